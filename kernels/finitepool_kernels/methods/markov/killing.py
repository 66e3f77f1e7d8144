"""Solves a station's jobs at T ~ Exp(γ): forward for each cell, or backward for all at once where that is cheaper."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, cached_property, partial

from finitepool_kernels.methods.markov.checks import check_size, check_station
from finitepool_kernels.methods.markov.cost import ChainCost, resolvent_cost
from finitepool_kernels.methods.markov.resolvent import Resolvent, most_present
from finitepool_kernels.methods.shared.count import Count
from finitepool_kernels.methods.shared.direct import arrange, at_killing_with_cut_tail, evaluate
from finitepool_kernels.methods.shared.solver import Nodes, Solver, slowdown
from finitepool_kernels.methods.shared.start import starts_of
from finitepool_kernels.model.pools import cut, largest, weights
from finitepool_kernels.model.queue import Cell, Model
from finitepool_kernels.model.station import Station
from finitepool_kernels.model.truncation import Truncation
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number, Vector, vector
from finitepool_kernels.numbers.exact import Exact
from finitepool_kernels.numbers.results import Answers, Value
from finitepool_kernels.quantities.declaration import Reads, quantities_of, reads_of
from finitepool_kernels.quantities.job import Job

CUT_DEPTH = 2.0  # an unbounded pool is followed about so many times as far as `present` goes


class StationCount(Count):
    """A count that cannot occur has a chance of exactly 0."""

    def probability(self, present: int) -> Number:
        return self.pmf[present] if present <= self.top else 0


class StationAtKilling(StationCount):
    def __init__(self, ar: Arithmetic, model: Model, truncation: Truncation, gamma: Exact) -> None:
        self.ar, self._starts, self._arrivals = ar, starts_of(ar, model, truncation), model.arrivals
        self.top = max(
            most_present(_station(model), k, truncation.m) for k in weights(ar, truncation.cell.k, truncation.k)
        )
        self._resolvent = Resolvent(ar, model.service, _station(model), self.top, gamma)

    @cached_property
    def pmf(self) -> Vector:
        parts = (self._resolvent.pmf(own, self._arrivals.rates(max(own.m)), self.top) for own in self._starts)
        return sum(map(vector, parts), self.ar.zeros(self.top + 1))


class StationGrid:
    """Many fixed cells, from one pass for each reward."""

    def __init__(self, ar: Arithmetic, model: Model, cells: list[tuple[int, int]], gamma: Exact) -> None:
        self.ar, self.tops = ar, [most_present(_station(model), k, m) for k, m in cells]
        self.top = max(self.tops)
        resolvent = Resolvent(ar, model.service, _station(model), self.top, gamma)
        means = partial(resolvent.means, cells=cells, rates=model.arrivals.rates(max(m for _, m in cells)))
        self.pgfs = cache(lambda z: means(list(ar.powers(ar.number(z), self.top + 1))))
        self.means = cache(lambda rewards: means(list(ar.vector(rewards))))


class CellOfGrid(StationCount):
    def __init__(self, grid: StationGrid, place: int) -> None:
        self.grid, self.place, self.top = grid, place, grid.tops[place]

    @property
    def pmf(self) -> Vector:
        raise NotImplementedError("a job with a pmf goes forward")

    def pgf(self, z: Exact) -> Number:
        return self.grid.pgfs(z)[self.place]

    def expectation(self, f: Callable[[int], int]) -> Number:
        return self.grid.means(tuple(map(f, range(self.grid.top + 1))))[self.place]


class StationKilling(Solver):
    method = "Markov chain"

    def check(self, job: Job) -> None:
        check_station(job)
        super().check(job)
        check_size(job, max(_forward_costs(job), key=lambda own: own.memory))

    def solve(self, job: Job, nodes: Nodes) -> Answers:
        route = _backward if _backward_seconds(job) < _forward_seconds(job) else _forward
        return arrange(job, (route(job, gamma) for gamma in job.grid["gamma"]))

    def seconds(self, job: Job) -> float:
        each = min(_backward_seconds(job), _forward_seconds(job))
        return each * len(job.grid["gamma"]) * slowdown(job.accuracy.engine, job.accuracy.digits)

    def memory(self, job: Job) -> float:
        return max(own.memory for own in _forward_costs(job))


def _station(model: Model) -> Station:
    return model.station or Station()


def _forward_costs(job: Job) -> list[ChainCost]:
    def of(cell: Cell) -> ChainCost:
        k, m = (cut(pool) if largest(pool) is not None else math.ceil(CUT_DEPTH * cut(pool)) for pool in cell)
        own = resolvent_cost(job.model, k, m, job.accuracy.digits)
        passes = 1 if job.model.arrivals.nested or isinstance(cell.m, int) else 1 + m / 3
        return own._replace(seconds=own.seconds * passes)

    return list(map(of, job.cells))


def _forward_seconds(job: Job) -> float:
    return sum(own.seconds for own in _forward_costs(job))


def _backward_seconds(job: Job) -> float:
    if Reads.PMF in reads_of(job) or not job.model.arrivals.nested or not all(cell.is_fixed for cell in job.cells):
        return math.inf
    passes = sum(math.prod(quantity.shape(job.cells[0], job.grid)[1:]) for quantity in quantities_of(job))
    top, m = max(cut(k) + cut(m) for k, m in job.cells), max(cut(m) for _, m in job.cells)
    return (passes + ("count_variance" in job.quantities)) * resolvent_cost(job.model, top - m, m, 0).seconds


def _loss(top: int) -> float:
    return 8 + 3 * top.bit_length()


def _backward(job: Job, gamma: Exact) -> list[Value]:
    cells = [(cut(k), cut(m)) for k, m in job.cells]

    def views(ar: Arithmetic) -> list[CellOfGrid]:
        grid = StationGrid(ar, job.model, cells, gamma)
        return [CellOfGrid(grid, place) for place in range(len(cells))]

    return evaluate(job, job.cells, views, _loss(max(map(sum, cells))))


def _forward(job: Job, gamma: Exact) -> list[Value]:
    def values(truncation: Truncation) -> list[Value]:
        view = partial(StationAtKilling, model=job.model, truncation=truncation, gamma=gamma)
        return evaluate(job, [truncation.cell], lambda ar: [view(ar)], _loss(truncation.top))

    def is_capped(truncation: Truncation) -> bool:
        """Whether the same counts could occur, however far the pools were followed."""
        station, k = _station(job.model), truncation.k
        is_stopped = most_present(station, k, truncation.m + 1) == most_present(station, k, truncation.m)
        return is_stopped and largest(truncation.cell.k) is not None

    return [own for cell in job.cells for own in at_killing_with_cut_tail(job, cell, gamma, values, is_capped)]
