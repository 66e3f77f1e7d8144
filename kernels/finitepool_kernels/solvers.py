"""The solvers that `choice` offers, each put together from the methods.

A study needs few of the methods, and importing them all would take as long as a small run. So each is imported when it
is first wanted. A router gives each question to the first of its routes that serves it to its digits.
"""

from __future__ import annotations

from collections.abc import Collection
from functools import partial

from finitepool_kernels.methods.shared.case import Case
from finitepool_kernels.methods.shared.route import Route
from finitepool_kernels.methods.shared.router import Router
from finitepool_kernels.methods.shared.solver import Solver


def _wait_laws() -> Router:
    from finitepool_kernels.methods.inversion.in_x.route import WaitInversion, WaitInversionInFloats
    from finitepool_kernels.methods.lattice.waits import LatticeWaits, LatticeWaitsInFloats

    return Router(LatticeWaitsInFloats, LatticeWaits, WaitInversionInFloats, WaitInversion)


def wait_laws_and_more() -> Router:
    from finitepool_kernels.methods.derived.waits import OverallWait, WaitTail

    waits = _wait_laws()
    return Router(partial(OverallWait, waits=waits), partial(WaitTail, waits=waits), *waits.route_types)


def _counts_on_the_chain(case: Case) -> Route | None:
    if not case.model.service.phases:
        return None
    from finitepool_kernels.methods.markov.one_server import MarkovChain

    return MarkovChain(case)


def _in_time() -> Router:
    from finitepool_kernels.methods.derived.initial import Infinite, Initial
    from finitepool_kernels.methods.inversion.in_t.in_floats import InversionInFloats, InversionInFloatsAgain
    from finitepool_kernels.methods.inversion.in_t.route import Inversion
    from finitepool_kernels.methods.lattice.counts import OnTheLattice, OnTheLatticeInFloats

    return Router(
        partial(Initial, waits=_wait_laws()),
        Infinite,
        OnTheLatticeInFloats,
        OnTheLattice,
        _counts_on_the_chain,
        InversionInFloats,
        InversionInFloatsAgain,
        Inversion,
    )


def in_time_and_more() -> Router:
    from finitepool_kernels.methods.derived.utilisation import Utilisation

    at_time = _in_time()
    return Router(partial(Utilisation, at_time=at_time), *at_time.route_types)


def closing_quantile() -> Router:
    from finitepool_kernels.methods.derived.closing import ClosingQuantile

    return Router(partial(ClosingQuantile, at_time=_in_time(), waits=_wait_laws()))


def at_an_exponential_time() -> Solver:
    from finitepool_kernels.methods.transforms.solvers.killing import KillingSolver
    from finitepool_kernels.methods.words.killing import KillingReader
    from finitepool_kernels.methods.words.solver import WordsFirst

    return WordsFirst(KillingReader, KillingSolver())


def geometric() -> Solver:
    from finitepool_kernels.methods.transforms.solvers.geometric import GeometricSolver

    return GeometricSolver()


def entries() -> Solver:
    from finitepool_kernels.methods.transforms.solvers.tables import TableSolver
    from finitepool_kernels.methods.words.entries import EntryReader
    from finitepool_kernels.methods.words.solver import WordsFirst

    return WordsFirst(EntryReader, TableSolver())


def customers() -> Solver:
    from finitepool_kernels.methods.transforms.solvers.customers import CustomerSolver
    from finitepool_kernels.methods.words.solver import WordsFirst
    from finitepool_kernels.methods.words.waits import MomentReader

    return WordsFirst(MomentReader, CustomerSolver())


def day() -> Solver:
    from finitepool_kernels.methods.transforms.solvers.day import DaySolver

    return DaySolver()


def book() -> Solver:
    from finitepool_kernels.methods.book.plan import BookRoute
    from finitepool_kernels.methods.mesh.route import MeshRouter

    return MeshRouter(BookRoute)


def _window_on_the_chain(case: Case, names: Collection[str]) -> Route | None:
    if not case.model.service.phases:
        return None
    from finitepool_kernels.methods.markov.one_server import WindowOnChain
    from finitepool_kernels.methods.window.plan import WindowRoute

    return WindowOnChain(case, WindowRoute(case), names)


def window(on_the_chain: Collection[str]) -> Solver:
    from finitepool_kernels.methods.book.plan import BookRoute
    from finitepool_kernels.methods.mesh.route import MeshRouter
    from finitepool_kernels.methods.window.coarse import CoarseWindowRoute
    from finitepool_kernels.methods.window.plan import WindowRoute

    return MeshRouter(BookRoute, partial(_window_on_the_chain, names=on_the_chain), CoarseWindowRoute, WindowRoute)


def station() -> Solver:
    from finitepool_kernels.methods.markov.route import StationRouter

    return StationRouter()


def station_at_an_exponential_time() -> Solver:
    from finitepool_kernels.methods.markov.killing import StationKilling

    return StationKilling()
