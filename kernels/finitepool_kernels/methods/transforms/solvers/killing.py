"""Solves jobs at T ~ Exp(γ): forward for each cell, or backward for all at once where that is cheaper."""

from __future__ import annotations

import math
from functools import cache, partial

from finitepool_kernels.methods.shared.direct import arrange, at_killing_with_cut_tail, evaluate
from finitepool_kernels.methods.shared.regimes import regimes_of
from finitepool_kernels.methods.shared.solver import Nodes, on_mpmath
from finitepool_kernels.methods.transforms import effort
from finitepool_kernels.methods.transforms.solvers.base import TransformSolver, engine_seconds
from finitepool_kernels.methods.transforms.views.killing import AtFewPoints, AtKilling, Backward, FromBackward
from finitepool_kernels.methods.transforms.views.paper import ByThePaper
from finitepool_kernels.model.arrivals import Pattern
from finitepool_kernels.model.pools import cut
from finitepool_kernels.model.queue import Cell
from finitepool_kernels.model.truncation import Truncation
from finitepool_kernels.numbers.arithmetic import Arithmetic
from finitepool_kernels.numbers.exact import ZERO, Exact
from finitepool_kernels.numbers.results import Answers, Value
from finitepool_kernels.quantities.declaration import Reads, quantities_of, reads_of
from finitepool_kernels.quantities.job import Job

TRANSFORMS = {Reads.PGF, Reads.WORKLOAD_TRANSFORM, Reads.JOINT_TRANSFORM}  # what the backward recursion serves
LEAST_FOR_POINTS = 30  # a smaller pool's whole pmf is as quick


class KillingSolver(TransformSolver):
    def solve(self, job: Job, nodes: Nodes) -> Answers:
        route = _backward if _backward_seconds(job) < _forward_seconds(job) else _forward
        return arrange(job, (route(job, gamma) for gamma in job.grid["gamma"]))

    def seconds(self, job: Job) -> float:
        gammas, tails = job.grid["gamma"], Reads.PMF in reads_of(job)
        passes = min(_backward_seconds(job), _forward_seconds(job)) * len(gammas)
        return engine_seconds(job, passes, gammas, tails)

    def recompute(self, job: Job) -> Answers:
        """Fixed pools take the paper's own recursion."""
        if not all(cell.is_fixed for cell in job.cells):
            return super().recompute(job)
        job = on_mpmath(job)
        return arrange(job, (_by_the_paper(job, gamma) for gamma in job.grid["gamma"]))


def _alphas(job: Job) -> tuple[Exact, ...]:
    """Each α at which a forward pass must tell the counts apart."""
    reads = reads_of(job)
    for_counts = [ZERO] if reads & {Reads.PGF, Reads.PMF, Reads.MOMENTS} else []
    for_joint = job.grid["alpha"] if Reads.JOINT_TRANSFORM in reads else ()
    return tuple(dict.fromkeys([*for_counts, *for_joint]))


def loss(job: Job, m: int, top: int, gamma: Exact) -> float:
    reads = reads_of(job)
    alphas = job.grid["alpha"] if reads & {Reads.WORKLOAD_TRANSFORM, Reads.JOINT_TRANSFORM} else ()
    return effort.loss(job.model, m, top, gamma, alphas, tails=Reads.PMF in reads)


def _has_few_points(job: Job, m: int) -> bool:
    """Whether the z are so few that taking them one by one beats a pass for the whole pmf."""
    if job.model.rule or m < LEAST_FOR_POINTS or not _alphas(job) or reads_of(job) & {Reads.PMF, Reads.MOMENTS}:
        return False
    if job.model.arrivals.pattern is Pattern.POISSON:  # its whole pmf is O(m²) too, and cheaper than one z
        return False
    return len(job.grid["z"]) <= (8 if job.model.arrivals.pattern is Pattern.INDEPENDENT else m // LEAST_FOR_POINTS)


def _forward_seconds(job: Job) -> float:
    alphas = len(_alphas(job))
    workloads = len(job.grid["alpha"]) if Reads.WORKLOAD_TRANSFORM in reads_of(job) else 0
    from_emptyings = 1 / 12 if job.model.arrivals.pattern is Pattern.INDEPENDENT else 1 / 2  # of a pass, for each
    has_few_points = cache(partial(_has_few_points, job))

    def seconds(m: int, top: int) -> float:
        if job.model.rule or (alphas and not has_few_points(m)):
            return effort.pass_seconds(job.model, m, top, whole_pmf=True) * (1 + max(alphas, 1)) / 2
        points = 2 + workloads + (alphas and alphas * len(job.grid["z"]))
        return effort.pass_seconds(job.model, m, top, whole_pmf=False) * from_emptyings * points

    return sum(seconds(cut(m), cut(k) + cut(m)) * (1 if Cell(k, m).is_bounded else 8) for k, m in job.cells)


def _backward_seconds(job: Job) -> float:
    fixed = all(cell.is_fixed for cell in job.cells)
    if not fixed or len(job.cells) < 2 or reads_of(job) - TRANSFORMS or not regimes_of(job.model, job.cells).nested:
        return math.inf
    passes = sum(math.prod(quantity.shape(job.cells[0], job.grid)[1:]) for quantity in quantities_of(job))
    m, top = max(cut(m) for _, m in job.cells), max(cut(k) + cut(m) for k, m in job.cells)
    reading = effort.SECONDS_PER_OPERATION * sum(cut(m) + 50 for _, m in job.cells)
    return passes * (0.4 * effort.pass_seconds(job.model, m, top, True) + reading)


def _backward(job: Job, gamma: Exact) -> list[Value]:
    cells = [(cut(k), cut(m)) for k, m in job.cells]

    def views(ar: Arithmetic) -> list[FromBackward]:
        shared = Backward(ar, job.model, cells, gamma)
        return [FromBackward(shared, i) for i in range(len(cells))]

    return evaluate(job, job.cells, views, loss(job, max(m for _, m in cells), max(map(sum, cells)), gamma))


def _forward(job: Job, gamma: Exact) -> list[Value]:
    values = partial(_evaluate_forward, job, gamma)
    return [value for cell in job.cells for value in at_killing_with_cut_tail(job, cell, gamma, values)]


def _evaluate_forward(job: Job, gamma: Exact, truncation: Truncation) -> list[Value]:
    def view(ar: Arithmetic) -> AtKilling:
        if _has_few_points(job, truncation.m):
            return AtFewPoints(ar, job.model, truncation, gamma)
        return AtKilling(ar, job.model, truncation, gamma, _alphas(job))

    return evaluate(job, [truncation.cell], lambda ar: [view(ar)], loss(job, truncation.m, truncation.top, gamma))


def _by_the_paper(job: Job, gamma: Exact) -> list[Value]:
    def values(cell: Cell) -> list[Value]:
        k, m = map(cut, cell)
        return evaluate(job, [cell], lambda ar: [ByThePaper(ar, job.model, k, m, gamma)], loss(job, m, k + m, gamma))

    return [value for cell in job.cells for value in values(cell)]
