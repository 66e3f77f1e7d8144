"""One queue, asked one question at a time, with no store and no cluster."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from datetime import time
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, cast

from finitepool._api.asking import Choice, Scalar, ask
from finitepool._display import html_table, panel
from finitepool._numbers import Numbers
from finitepool._study.file.clocked import with_offsets
from finitepool._study.file.sampled import SampleFiles, with_samples
from finitepool._study.file.settings import read_accuracy, read_clock, read_time_unit
from finitepool._study.phased import LawReader, closeness
from finitepool_kernels import (
    ENGINES,
    MAX_CUSTOMERS,
    QUANTITIES,
    Accuracy,
    Cell,
    FunctionRule,
    Law,
    Model,
    PhaseFit,
    Pool,
    Spec,
    build_arrivals,
    build_kinds,
    build_pool,
    build_rules,
    build_station,
    shown,
    to_integer,
)

if TYPE_CHECKING:
    from finitepool._api.best import BestBook

Section: TypeAlias = Mapping[str, object]  # a dict with the keys of a study's section


class Queue:
    """A queue with k customers present at time 0 and m yet to arrive. It has one server, unless `station` says more.

    Each quantity is a method, whose arguments are the quantity's dimensions. Each takes a number or a list, and one
    that is left out takes all its values. Where all are single numbers the answer is one mpmath number; otherwise it
    is a numpy array of them, with an axis for each list and each omitted dimension.
    Every number has `.error` and `.proved`, and keeps its digits whatever `mp.dps` is. For labelled floats, ask
    `queue.floats` instead.

    Args:
        service, arrivals, station: dicts with the keys of a study's sections of those names. With `phases` in the
            service, answers are for the fitted law, and the queue's repr says how close that is.
        kinds: a dict like a study's [kinds], with a "service" and perhaps a "show" under each name.
        k, m: whole numbers, or dicts that describe random ones as a study's [pool] does.
        rules: a list of dicts like a study's [[rules]]; or a function of (present, remaining) that returns None, or a
            dict with "service", "arrivals" or both.
        digits, time_digits, certify, max_nodes, time_unit, opening: as in a study. With an opening, `t` and the
            times of arrivals and shifts may be times of day, such as "08:30".
        engine: "auto", "flint" or "mpmath".
    """

    def __init__(
        self,
        *,
        service: Section,
        arrivals: Section,
        k: int | Section = 0,
        m: int | Section,
        station: Section | None = None,
        kinds: Mapping[str, Section] | None = None,
        rules: Sequence[Section] | Callable[[int, int], Section | None] = (),
        digits: int = Accuracy.digits,
        time_digits: int | None = None,
        certify: bool = False,
        max_nodes: int = Accuracy.max_nodes,
        time_unit: str | None = None,
        engine: str = Accuracy.engine,
        opening: str | time | None = None,
    ) -> None:
        given = {
            "digits": digits,
            "time_digits": time_digits,
            "certify": certify,
            "max_nodes": max_nodes,
            "time_unit": time_unit,
            "engine": engine,
            "opening": opening,
        }
        settings = Spec({key: value for key, value in given.items() if value is not None}, "")
        self._accuracy = read_accuracy(settings, settings.choice("engine", ENGINES))
        self._time_unit, self._gives_floats = read_time_unit(settings), False
        self._clock = read_clock(settings)
        law = _LawReader(self._time_unit)
        rule = FunctionRule(rules, law) if callable(rules) else build_rules(rules or (), law)
        timetable = with_offsets(arrivals, "arrivals", self._clock)
        staff = build_station(with_offsets({} if station is None else station, "station", self._clock))
        self._model = Model(
            law(service, "service"),
            build_arrivals(timetable),
            rule,
            None if staff.is_plain else staff,
            build_kinds({} if kinds is None else kinds, law),
        )
        self._fit = closeness(law.fits) if law.fits else None
        self._cell = Cell(_pool(k, "k"), _pool(m, "m"))
        model: dict[str, object] = {
            "service": service,
            "answers are for": self._fit,
            "arrivals": arrivals,
            "station": station,
            "kinds": kinds,
        }
        model |= {"k": k, "m": m, "rules": rules or None}
        self._outline = [(key, _outlined(value)) for key, value in (model | given).items() if value is not None]

    @property
    def floats(self) -> Queue:
        """The same queue, whose methods give `xarray.DataArray`s of floats, as in `queue.floats.pmf_t([1, 2])`."""
        twin = copy.copy(self)
        twin._gives_floats = True
        return twin

    def __repr__(self) -> str:
        k, m = (size if isinstance(size, int) else "random" for size in self._cell)
        station, service = self._model.station, self._fit or f"{self._model.service.name} service"
        if self._model.kinds:
            service = f"kinds {', '.join(kind.name for kind in self._model.kinds)}" + f", {self._fit}" * bool(self._fit)
        servers = f", servers = {'by shift' if station.shifts else station.servers}" if station else ""
        return f"<Queue: {service}{servers}, k = {k}, m = {m}, {self._accuracy.digits} digits>"

    def _repr_html_(self) -> str:
        return panel("Queue, in floats" if self._gives_floats else "Queue", html_table((), self._outline))

    def _answer(self, name: str, **choices: Choice | None) -> Numbers:
        if "t" in choices:
            choices["t"] = cast("Choice", with_offsets(choices["t"], "t", self._clock))
        reply = ask(self._model, self._accuracy, self._cell, QUANTITIES[name], choices)
        if not self._gives_floats:
            return reply.as_numbers(self._accuracy)
        from finitepool._api.labelled import as_floats  # xarray is slow to import

        return as_floats(reply, QUANTITIES[name], self._time_unit)

    def best_book(
        self,
        *,
        wait: Scalar,
        idle: Scalar,
        overtime: Scalar = 0,
        t: Scalar | time | None = None,
        slot: Scalar | None = None,
    ) -> BestBook:
        """The appointment times that minimise, among the multiples of `slot` if that is given,

            wait × E(the sum of all waits) + idle × E(the idle time until closing) + overtime × E(closing time - t)⁺

        The answer has `times`, `cost` and `lower_bound`. No book costs less than that bound. With a station or
        walk-ins the book is a local optimum, and the bound is None.
        """
        from finitepool._api.best import best_book  # slow to import

        given = {"wait": wait, "idle": idle, "overtime": overtime, "t": with_offsets(t, "t", self._clock), "slot": slot}
        return best_book(self._model, self._accuracy, self._cell, given)

    def pgf(self, gamma: Choice, z: Choice) -> Numbers:
        """Generating function E z^Z(T) of the number present at T ~ Exp(γ)."""
        return self._answer("pgf", gamma=gamma, z=z)

    def pmf(self, gamma: Choice, *, present: Choice | None = None) -> Numbers:
        """Probability that so many are present at T ~ Exp(γ)."""
        return self._answer("pmf", gamma=gamma, present=present)

    def count_mean(self, gamma: Choice) -> Numbers:
        """Mean number present at T ~ Exp(γ)."""
        return self._answer("count_mean", gamma=gamma)

    def count_variance(self, gamma: Choice) -> Numbers:
        """Variance of the number present at T ~ Exp(γ)."""
        return self._answer("count_variance", gamma=gamma)

    def factorial_moment(self, gamma: Choice, order: Choice) -> Numbers:
        """Factorial moment E Z(Z-1)...(Z-order+1) of the number present at T ~ Exp(γ)."""
        return self._answer("factorial_moment", gamma=gamma, order=order)

    def workload_lst(self, gamma: Choice, alpha: Choice) -> Numbers:
        """Transform E e^(-αW(T)) of the workload at T ~ Exp(γ)."""
        return self._answer("workload_lst", gamma=gamma, alpha=alpha)

    def joint_lst(self, gamma: Choice, z: Choice, alpha: Choice) -> Numbers:
        """Joint transform E z^Z(T) e^(-αW(T)) of the number present and the workload at T ~ Exp(γ)."""
        return self._answer("joint_lst", gamma=gamma, z=z, alpha=alpha)

    def pgf_t(self, t: Choice, z: Choice) -> Numbers:
        """Generating function E z^Z(t) of the number present at time t."""
        return self._answer("pgf_t", t=t, z=z)

    def pmf_t(self, t: Choice, *, present: Choice | None = None) -> Numbers:
        """Probability that so many are present at time t."""
        return self._answer("pmf_t", t=t, present=present)

    def count_mean_t(self, t: Choice) -> Numbers:
        """Mean number present at time t."""
        return self._answer("count_mean_t", t=t)

    def count_variance_t(self, t: Choice) -> Numbers:
        """Variance of the number present at time t."""
        return self._answer("count_variance_t", t=t)

    def queue_mean_t(self, t: Choice) -> Numbers:
        """Mean number waiting at time t."""
        return self._answer("queue_mean_t", t=t)

    def done_t(self, t: Choice) -> Numbers:
        """Probability that all k + m customers have left by time t."""
        return self._answer("done_t", t=t)

    def workload_mean_t(self, t: Choice) -> Numbers:
        """Mean workload at time t."""
        return self._answer("workload_mean_t", t=t)

    def idle_mean_t(self, t: Choice) -> Numbers:
        """Mean time for which the server is idle between 0 and t."""
        return self._answer("idle_mean_t", t=t)

    def utilisation_t(self, t: Choice) -> Numbers:
        """Share of the time on duty up to t that is not idle."""
        return self._answer("utilisation_t", t=t)

    def overtime_mean(self, t: Choice) -> Numbers:
        """Mean time by which the last customer leaves after t, or 0 if by then."""
        return self._answer("overtime_mean", t=t)

    def workload_cdf_t(self, t: Choice, x: Choice) -> Numbers:
        """Probability that the workload at time t is at most x."""
        return self._answer("workload_cdf_t", t=t, x=x)

    def workload_density_t(self, t: Choice, x: Choice) -> Numbers:
        """Density of the workload at time t, without the atom at 0."""
        return self._answer("workload_density_t", t=t, x=x)

    def joint_cdf_t(self, t: Choice, x: Choice, *, present: Choice | None = None) -> Numbers:
        """Probability that so many are present at time t, with a workload of at most x.

        The axes of an array come in the order t, present, x.
        """
        return self._answer("joint_cdf_t", t=t, present=present, x=x)

    def joint_density_t(self, t: Choice, x: Choice, *, present: Choice | None = None) -> Numbers:
        """Density in x of the workload at time t, jointly with the number present, without the atom at 0.

        The axes of an array come in the order t, present, x.
        """
        return self._answer("joint_density_t", t=t, present=present, x=x)

    def wait_zero(self, *, customer: Choice | None = None) -> Numbers:
        """Probability that the customer does not wait."""
        return self._answer("wait_zero", customer=customer)

    def wait_lst(self, alpha: Choice, *, customer: Choice | None = None) -> Numbers:
        """Transform E e^(-αW) of the customer's wait.

        The axes of an array come in the order customer, alpha.
        """
        return self._answer("wait_lst", customer=customer, alpha=alpha)

    def wait_mean(self, *, customer: Choice | None = None) -> Numbers:
        """Mean wait of the customer."""
        return self._answer("wait_mean", customer=customer)

    def wait_variance(self, *, customer: Choice | None = None) -> Numbers:
        """Variance of the customer's wait."""
        return self._answer("wait_variance", customer=customer)

    def sojourn_mean(self, *, customer: Choice | None = None) -> Numbers:
        """Mean time from the customer's arrival to departure."""
        return self._answer("sojourn_mean", customer=customer)

    def sojourn_variance(self, *, customer: Choice | None = None) -> Numbers:
        """Variance of the time from the customer's arrival to departure."""
        return self._answer("sojourn_variance", customer=customer)

    def wait_tail_asymptote(self, x: Choice, *, customer: Choice | None = None) -> Numbers:
        """Asymptote (j-1) P(B > x) of the chance that customer j waits longer than x.

        The axes of an array come in the order customer, x.
        """
        return self._answer("wait_tail_asymptote", customer=customer, x=x)

    def wait_cdf(self, x: Choice, *, customer: Choice | None = None) -> Numbers:
        """Probability that the customer waits at most x.

        The axes of an array come in the order customer, x.
        """
        return self._answer("wait_cdf", customer=customer, x=x)

    def sojourn_cdf(self, x: Choice, *, customer: Choice | None = None) -> Numbers:
        """Probability that the customer leaves at most x after arriving.

        The axes of an array come in the order customer, x.
        """
        return self._answer("sojourn_cdf", customer=customer, x=x)

    def wait_quantile(self, level: Choice, *, customer: Choice | None = None) -> Numbers:
        """Least x such that the customer waits at most x with the given probability.

        The axes of an array come in the order customer, level.
        """
        return self._answer("wait_quantile", customer=customer, level=level)

    def wait_tail(self, x: Choice, *, customer: Choice | None = None) -> Numbers:
        """Probability that the customer waits longer than x, to relative digits.

        The axes of an array come in the order customer, x.
        """
        return self._answer("wait_tail", customer=customer, x=x)

    def overall_wait_mean(self) -> Numbers:
        """Mean of the sum of all waits, over the mean number who come."""
        return self._answer("overall_wait_mean")

    def overall_wait_cdf(self, x: Choice) -> Numbers:
        """Mean number who wait at most x, over the mean number who come."""
        return self._answer("overall_wait_cdf", x=x)

    def served_within(self, x: Choice) -> Numbers:
        """Mean number whose service starts within x of their arrival, over the mean number who come."""
        return self._answer("served_within", x=x)

    def turned_away_mean(self) -> Numbers:
        """Mean number who never join the queue."""
        return self._answer("turned_away_mean")

    def abandoned_mean(self) -> Numbers:
        """Mean number who join the queue, and leave unserved."""
        return self._answer("abandoned_mean")

    def closing_mean(self) -> Numbers:
        """Mean time at which the last customer has left."""
        return self._answer("closing_mean")

    def closing_variance(self) -> Numbers:
        """Variance of the time at which the last customer has left."""
        return self._answer("closing_variance")

    def closing_quantile(self, level: Choice) -> Numbers:
        """Least t by which all customers have left with the given probability."""
        return self._answer("closing_quantile", level=level)

    def peak_cdf(self, *, present: Choice | None = None) -> Numbers:
        """Probability that never more than so many are present."""
        return self._answer("peak_cdf", present=present)

    def pool_gf(self, gamma: Choice, p: Choice, r: Choice, z: Choice) -> Numbers:
        """G(p, r, z) = Σ_k Σ_m p^k r^m pgf(k, m), in closed form; times (1-p)(1-r), the pgf for geometric k and m."""
        return self._answer("pool_gf", gamma=gamma, p=p, r=r, z=z)

    def table_u(self, gamma: Choice, *, remaining: Choice | None = None, arrivals: Choice | None = None) -> Numbers:
        """u_ni: probability of i arrivals during a service that ends before T, with n yet to arrive at its start."""
        return self._answer("table_u", gamma=gamma, remaining=remaining, arrivals=arrivals)

    def table_v(self, gamma: Choice, *, remaining: Choice | None = None, arrivals: Choice | None = None) -> Numbers:
        """v_ni: probability that T falls within a service, after i arrivals, with n yet to arrive at its start."""
        return self._answer("table_v", gamma=gamma, remaining=remaining, arrivals=arrivals)

    def table_v_alpha(
        self, gamma: Choice, alpha: Choice, *, remaining: Choice | None = None, arrivals: Choice | None = None
    ) -> Numbers:
        """v_ni(α): v_ni, weighted by e^(-α × what is left of the service at T)."""
        return self._answer("table_v_alpha", gamma=gamma, alpha=alpha, remaining=remaining, arrivals=arrivals)

    def table_w(self, *, remaining: Choice | None = None, arrivals: Choice | None = None) -> Numbers:
        """w_ni: probability of i arrivals during a service, with n yet to arrive at its start."""
        return self._answer("table_w", remaining=remaining, arrivals=arrivals)

    def departure_transition(
        self, *, present: Choice | None = None, remaining: Choice | None = None, remaining_next: Choice | None = None
    ) -> Numbers:
        """Probability of each number yet to arrive at the next departure, given the state after a departure."""
        return self._answer("departure_transition", present=present, remaining=remaining, remaining_next=remaining_next)

    def departure_pmf(self, *, departure: Choice | None = None, present: Choice | None = None) -> Numbers:
        """Probability that a departure leaves so many present."""
        return self._answer("departure_pmf", departure=departure, present=present)


class _LawReader:
    """Builds laws, with sample files taken from the working folder. Unlike a closure, it pickles."""

    def __init__(self, time_unit: str | None) -> None:
        self.samples, self.time_unit = SampleFiles(Path.cwd()), time_unit
        self.fits: list[PhaseFit] = []

    def __call__(self, table: object, where: str) -> Law:
        reader = LawReader({})
        law = reader(with_samples(table, where, self.samples, self.time_unit), where)
        self.fits += reader.fits.values()
        return law


def _outlined(value: object) -> str:
    """An argument as it was given, with long lists cut short."""
    if isinstance(value, Mapping):
        texts = {
            key: f"{{{_outlined(own)}}}" if isinstance(own, Mapping) else _outlined(own) for key, own in value.items()
        }
        return ", ".join(f"{key} = {text}" for key, text in texts.items())
    if isinstance(value, list | tuple) and any(isinstance(own, Mapping) for own in value):
        return "[" + "; ".join(map(_outlined, value)) + "]"
    if callable(value):
        return f"the function {getattr(value, '__name__', type(value).__name__)}"
    return value if isinstance(value, str) else shown(value)


def _pool(value: object, key: str) -> Pool:
    return build_pool(value, key) if isinstance(value, Mapping) else to_integer(value, key, 0, MAX_CUSTOMERS)
