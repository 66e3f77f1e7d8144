"""Which method serves which model and quantity. Refusals, default digits and cost guesses all follow from `TABLE`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

from finitepool_kernels import solvers
from finitepool_kernels.methods.shared.solver import Solver
from finitepool_kernels.model.queue import Model, ModelKind
from finitepool_kernels.numbers.errors import InputError
from finitepool_kernels.numbers.results import Answers
from finitepool_kernels.quantities import QUANTITIES, Family
from finitepool_kernels.quantities.at_time import AT_TIME
from finitepool_kernels.quantities.customers import CUSTOMER
from finitepool_kernels.quantities.day import DAY
from finitepool_kernels.quantities.job import Job
from finitepool_kernels.quantities.killing import GEOMETRIC, KILLING
from finitepool_kernels.quantities.tables import DEPARTURES, TABLES


@dataclass
class Offer:
    """A solver, and the quantities that it gives."""

    quantities: set[str]
    make: Callable[[], Solver]
    family: Family | None = None  # stands for their own families, where one pass serves them all

    @cached_property
    def solver(self) -> Solver:
        return self.make()


def _of(*families: Family) -> set[str]:
    return {name for name, quantity in QUANTITIES.items() if quantity.family in families}


WAIT_LAWS = {name for name in _of(CUSTOMER) if QUANTITIES[name].inverted}
BY_THE_CLOCK = _of(AT_TIME, CUSTOMER, DAY) - {"workload_density_t", "joint_cdf_t", "joint_density_t"}
AT_A_STATION = BY_THE_CLOCK - {"workload_mean_t", "workload_cdf_t", "wait_lst", "wait_tail_asymptote"}
ONE_PASS = Family("one_pass")


TABLE: dict[ModelKind, list[Offer]] = {
    ModelKind.GAPS: [
        Offer(_of(KILLING), solvers.at_an_exponential_time),
        Offer(_of(GEOMETRIC), solvers.geometric),
        Offer(_of(TABLES), solvers.entries),
        Offer(_of(DEPARTURES), solvers.entries),
        Offer(_of(AT_TIME), solvers.in_time_and_more),
        Offer(WAIT_LAWS, solvers.wait_laws_and_more),
        Offer(_of(CUSTOMER) - WAIT_LAWS, solvers.customers),
        Offer({"closing_quantile"}, solvers.closing_quantile),
        Offer(_of(DAY) - {"closing_quantile"}, solvers.day),
    ],
    ModelKind.BOOK: [Offer(BY_THE_CLOCK, solvers.book, ONE_PASS)],
    ModelKind.WINDOW: [Offer(BY_THE_CLOCK, partial(solvers.window, on_the_chain=AT_A_STATION), ONE_PASS)],
    ModelKind.STATION: [Offer(AT_A_STATION, solvers.station, ONE_PASS)],
    ModelKind.STEADY_STATION: [
        Offer(_of(KILLING) - {"workload_lst", "joint_lst"}, solvers.station_at_an_exponential_time),
        Offer(AT_A_STATION, solvers.station, ONE_PASS),
    ],
}

# What is left of those under rules.
WITH_RULES = {
    *("pgf", "pmf", "count_mean", "count_variance", "factorial_moment"),
    *("pgf_t", "pmf_t", "count_mean_t", "count_variance_t", "done_t", "idle_mean_t", "overtime_mean"),
    *("queue_mean_t", "utilisation_t", "turned_away_mean", "abandoned_mean"),
    *("wait_zero", "wait_mean", "sojourn_mean", "overall_wait_mean"),
    *_of(DAY),
    *("departure_transition", "departure_pmf"),
}


def offered(model: Model) -> list[str]:
    """The quantities that some method gives, in the catalogue's order."""
    names = set().union(*(offer.quantities for offer in TABLE[model.kind]))
    return [name for name in QUANTITIES if name in names and (name in WITH_RULES or not model.rule)]


def offer_of(model: Model, name: str) -> Offer:
    for offer in TABLE[model.kind]:
        if name in offer.quantities:
            return offer
    raise InputError(
        f"quantities has {name}, but {_lacking(model, name)}, which does not give it; "
        f"choose from {', '.join(offered(model))}"
    )


def _lacking(model: Model, name: str) -> str:
    """The part of a model that rules a quantity out."""
    from finitepool_kernels.methods.markov.checks import cause

    if model.kind in (ModelKind.STATION, ModelKind.STEADY_STATION):
        if not any(name in offer.quantities for offer in TABLE[ModelKind.STEADY_STATION]):
            return cause(model)
        if not model.arrivals.timetable:
            return "the station has a list of shifts"
    return f"arrivals.process is {model.arrivals.pattern}"


def parts_of(job: Job) -> list[tuple[Solver, Job]]:
    """Each solver that the job needs, with its part. Those that may wait for nodes come first."""
    names: dict[Solver, list[str]] = {}
    for name in job.quantities:
        names.setdefault(offer_of(job.model, name).solver, []).append(name)
    solvers = sorted(names, key=lambda solver: not solver.follows_time_digits)
    return [(solver, replace(job, quantities=tuple(names[solver]))) for solver in solvers]


def answer(job: Job) -> Answers:
    """Answer any job in this process."""
    return {name: own for solver, part in parts_of(job) for name, own in solver.answer(part).items()}
