"""The door to the kernels: check a job, guess its cost, and solve it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from finitepool_kernels.inversion.line import probe_times
from finitepool_kernels.model.arrivals import Pattern
from finitepool_kernels.model.limits import MAX_WITH_RULES
from finitepool_kernels.model.pools import cut, largest
from finitepool_kernels.model.queue import Cell, Model
from finitepool_kernels.numbers.errors import InputError
from finitepool_kernels.numbers.results import Answers
from finitepool_kernels.quantities import QUANTITIES
from finitepool_kernels.quantities.customers.declarations import WAIT_CDF
from finitepool_kernels.quantities.customers.laws import WAIT_LAWS
from finitepool_kernels.quantities.declaration import Family, Needs, Nodes, Quantity, Solver, quantities_of
from finitepool_kernels.quantities.direct import count_values
from finitepool_kernels.quantities.job import Accuracy, Job
from finitepool_kernels.quantities.killing.declarations import KILLING
from finitepool_kernels.quantities.killing.paper import answer_by_the_paper
from finitepool_kernels.quantities.timed.case import Case, Question
from finitepool_kernels.quantities.timetable.checks import check_timetable
from finitepool_kernels.quantities.timetable.route import TIMETABLE
from finitepool_kernels.routes.regimes import laws_of

__all__ = [
    "BY_THE_CLOCK",
    "Answers",
    "Needs",
    "answer",
    "check",
    "compute_nodes",
    "cost",
    "is_by_the_clock",
    "memory",
    "probe_times",
    "recompute",
    "solve",
    "time_digits",
]


BY_THE_CLOCK = Family("timetable", TIMETABLE)  # stands for every quantity's own, where `is_by_the_clock`


def check(job: Job) -> None:
    """Raise InputError unless each quantity is defined for the job's model, pools and engine."""
    model, accuracy = job.model, job.accuracy
    if model.station or getattr(model.arrivals.timetable, "walk_ins", None):
        raise InputError("no method serves a station or walk-ins; remove [station] and arrivals.walk_ins")
    if is_by_the_clock(model):
        check_timetable(job)
        return
    if model.arrivals.pattern in (Pattern.IN_ORDER, Pattern.BY_REMAINING) and any(
        largest(m) is None for _, m in job.cells
    ):
        raise InputError(
            f"{model.arrivals.key} lists finitely many rates, but the random m has no largest value; "
            "use a binomial or listed m, or independent or poisson arrivals"
        )
    if model.rule and (most := max(cut(k) + cut(m) for k, m in job.cells)) > MAX_WITH_RULES:
        raise InputError(f"k + m reaches {most:,}; with rules it may be {MAX_WITH_RULES:,} at most, so lower it")
    laws = laws_of(model, job.cells)
    if accuracy.certify and accuracy.engine == "mpmath":
        raise InputError("certify is true, but the engine is mpmath; proof needs ball arithmetic, so use auto or flint")
    for law in laws if accuracy.certify else ():
        if law.unprovable:
            raise InputError(
                f"certify is true, but the transform of the {law.unprovable} law cannot be enclosed; "
                "set certify = false, or choose another law"
            )
    for quantity in quantities_of(job):
        _check_quantity(job, quantity)


def is_by_the_clock(model: Model) -> bool:
    """Whether its arrivals are. Every quantity then follows `time_digits`, and one job may hold any of them."""
    return model.arrivals.timetable is not None


def _check_quantity(job: Job, quantity: Quantity) -> None:
    if job.model.rule and not quantity.with_rules:
        raise InputError(
            f"quantities has {quantity.name}, which the state-dependent model does not define; remove the rules, "
            f"or choose from {', '.join(name for name, other in QUANTITIES.items() if other.with_rules)}"
        )
    random = [name for name in quantity.pool if any(not isinstance(getattr(cell, name), int) for cell in job.cells)]
    if random and not quantity.family.random_pools:
        raise InputError(
            f"quantities has {quantity.name}, which needs a fixed {random[0]}, and {random[0]} is random; "
            "give it fixed values, or leave the quantity out"
        )
    if quantity.check:
        quantity.check(job)


def cost(job: Job) -> float:
    """Rough seconds on one core."""
    return sum(_solver(part).seconds(part) for part in _by_family(job))


def memory(job: Job) -> float:
    """Rough peak bytes of one worker, beyond its imports."""
    results = count_values(job) * (400 + 4 * job.accuracy.digits)
    return results + max(_solver(part).memory(part) for part in _by_family(job))


def time_digits(model: Model, accuracy: Accuracy, cells: Iterable[Cell]) -> int:
    """Those asked for, or else the default for these cells' laws."""
    cases = (Case(Job(model, accuracy, (), (cell,), {}), cell) for cell in cells)
    solver = TIMETABLE if is_by_the_clock(model) else WAIT_LAWS
    return min(solver.goal(case, Question(WAIT_CDF)).digits for case in cases)


def solve(
    job: Job, nodes: Mapping[str, str] | None = None, memo: object = None, stored: frozenset[str] = frozenset()
) -> Answers | Needs:
    """Answer a job of one family, or say which nodes that needs. Call again with those too, and the memo.

    On the first call, `stored` has the keys of the nodes that can be had without computing them.
    """
    return _solver(job).solve(job, Nodes(nodes or {}, stored, memo))


def compute_nodes(job: Job, keys: Sequence[str]) -> dict[str, str]:
    """The text of each block of one batch that `solve` asked for."""
    return _solver(job).compute_nodes(job, keys)


def answer(job: Job) -> Answers:
    """Answer any job in this process."""
    answers: Answers = {}
    for part in _by_family(job):
        nodes: dict[str, str] = {}
        found = solve(part)
        while isinstance(found, Needs):
            for batch in found.batches:
                nodes.update(compute_nodes(part, batch))
            found = solve(part, nodes, found.memo)
        answers.update(found)
    return answers


def recompute(job: Job) -> Answers:
    """A second opinion, in mpmath: by the paper's recursion for fixed pools at T ~ Exp(γ), else by the usual routes."""
    if is_by_the_clock(job.model):  # it has only floats, so ask for more of them
        digits = time_digits(job.model, job.accuracy, job.cells) + 1
        return answer(replace(job, accuracy=replace(job.accuracy, time_digits=digits)))
    job = replace(job, accuracy=replace(job.accuracy, engine="mpmath", certify=False))
    is_fixed = all(cell.is_fixed for cell in job.cells)
    at_killing = all(quantity.family is KILLING for quantity in quantities_of(job))
    return answer_by_the_paper(job) if is_fixed and at_killing else answer(job)


def _solver(job: Job) -> Solver:
    return TIMETABLE if is_by_the_clock(job.model) else QUANTITIES[job.quantities[0]].family.solver


def _by_family(job: Job) -> list[Job]:
    if is_by_the_clock(job.model):
        return [job]
    names: dict[str, list[str]] = {}
    for quantity in quantities_of(job):
        names.setdefault(quantity.family.name, []).append(quantity.name)
    return [replace(job, quantities=tuple(own)) for own in names.values()]
