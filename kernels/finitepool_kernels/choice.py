"""Which method serves which model and quantity. Refusals, default digits and cost guesses all follow from `TABLE`."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

from finitepool_kernels.methods.book.plan import BookRoute
from finitepool_kernels.methods.derived.closing import ClosingQuantile
from finitepool_kernels.methods.derived.initial import Infinite, Initial
from finitepool_kernels.methods.derived.utilisation import Utilisation
from finitepool_kernels.methods.derived.waits import OverallWait, WaitTail
from finitepool_kernels.methods.inversion.in_t.in_floats import InversionInFloats, InversionInFloatsAgain
from finitepool_kernels.methods.inversion.in_t.route import Inversion
from finitepool_kernels.methods.inversion.in_x.route import WaitInversion, WaitInversionInFloats
from finitepool_kernels.methods.lattice.counts import OnTheLattice, OnTheLatticeInFloats
from finitepool_kernels.methods.lattice.waits import LatticeWaits, LatticeWaitsInFloats
from finitepool_kernels.methods.markov.checks import cause
from finitepool_kernels.methods.markov.killing import StationKilling
from finitepool_kernels.methods.markov.one_server import MarkovChain, WindowOnChain
from finitepool_kernels.methods.markov.route import StationRouter
from finitepool_kernels.methods.mesh.route import MeshRouter
from finitepool_kernels.methods.shared.router import Router
from finitepool_kernels.methods.shared.solver import Solver
from finitepool_kernels.methods.transforms.solvers.customers import CustomerSolver
from finitepool_kernels.methods.transforms.solvers.day import DaySolver
from finitepool_kernels.methods.transforms.solvers.geometric import GeometricSolver
from finitepool_kernels.methods.transforms.solvers.killing import KillingSolver
from finitepool_kernels.methods.transforms.solvers.tables import TableSolver
from finitepool_kernels.methods.window.coarse import CoarseWindowRoute
from finitepool_kernels.methods.window.plan import WindowRoute
from finitepool_kernels.methods.words.entries import EntryReader
from finitepool_kernels.methods.words.killing import KillingReader
from finitepool_kernels.methods.words.solver import WordsFirst
from finitepool_kernels.methods.words.waits import WaitReader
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


class Offer(NamedTuple):
    """A solver, and the quantities that it gives."""

    quantities: set[str]
    solver: Solver
    family: Family | None = None  # stands for their own families, where one pass serves them all


def _of(*families: Family) -> set[str]:
    return {name for name, quantity in QUANTITIES.items() if quantity.family in families}


WAIT_LAWS = {name for name in _of(CUSTOMER) if QUANTITIES[name].inverted}
BY_THE_CLOCK = _of(AT_TIME, CUSTOMER, DAY) - {"workload_density_t", "joint_cdf_t", "joint_density_t"}
AT_A_STATION = BY_THE_CLOCK - {"workload_mean_t", "workload_cdf_t", "wait_lst", "wait_tail_asymptote"}
ONE_PASS = Family("one_pass")

# Each question takes the first route that serves it to its digits.
WAITS = Router(LatticeWaitsInFloats, LatticeWaits, WaitInversionInFloats, WaitInversion)
WAITS_AND_MORE = Router(partial(OverallWait, waits=WAITS), partial(WaitTail, waits=WAITS), *WAITS.route_types)
IN_TIME = Router(
    partial(Initial, waits=WAITS),
    Infinite,
    OnTheLatticeInFloats,
    OnTheLattice,
    MarkovChain,
    InversionInFloats,
    InversionInFloatsAgain,
    Inversion,
)
IN_A_WINDOW = MeshRouter(
    BookRoute, partial(WindowOnChain, rival=WindowRoute, names=AT_A_STATION), CoarseWindowRoute, WindowRoute
)

TABLE: dict[ModelKind, list[Offer]] = {
    ModelKind.GAPS: [
        Offer(_of(KILLING), WordsFirst(KillingReader, KillingSolver())),
        Offer(_of(GEOMETRIC), GeometricSolver()),
        Offer(_of(TABLES), WordsFirst(EntryReader, TableSolver())),
        Offer(_of(DEPARTURES), WordsFirst(EntryReader, TableSolver())),
        Offer(_of(AT_TIME), Router(partial(Utilisation, at_time=IN_TIME), *IN_TIME.route_types)),
        Offer(WAIT_LAWS, WAITS_AND_MORE),
        Offer(_of(CUSTOMER) - WAIT_LAWS, WordsFirst(WaitReader, CustomerSolver())),
        Offer({"closing_quantile"}, Router(partial(ClosingQuantile, at_time=IN_TIME, waits=WAITS))),
        Offer(_of(DAY) - {"closing_quantile"}, DaySolver()),
    ],
    ModelKind.BOOK: [Offer(BY_THE_CLOCK, MeshRouter(BookRoute), ONE_PASS)],
    ModelKind.WINDOW: [Offer(BY_THE_CLOCK, IN_A_WINDOW, ONE_PASS)],
    ModelKind.STATION: [Offer(AT_A_STATION, StationRouter(), ONE_PASS)],
    ModelKind.STEADY_STATION: [
        Offer(_of(KILLING) - {"workload_lst", "joint_lst"}, StationKilling()),
        Offer(AT_A_STATION, StationRouter(), ONE_PASS),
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
