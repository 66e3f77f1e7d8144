"""Clock times that need no inversion in t: time 0, constant service, and large phase-type models."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

from finitepool_kernels.inversion.reading import allowed, clipped
from finitepool_kernels.model.queue import Cell
from finitepool_kernels.model.truncation import Truncation
from finitepool_kernels.numbers.arithmetic import Arithmetic, vector, working
from finitepool_kernels.numbers.exact import ZERO
from finitepool_kernels.numbers.precision import refine
from finitepool_kernels.numbers.results import ROUGH, Estimate, Value, as_estimate, freeze, rough
from finitepool_kernels.quantities import effort
from finitepool_kernels.quantities.clock.inverted.lines import Layout, constant_service
from finitepool_kernels.quantities.clock.view import AtConstant, AtStart, AtTime
from finitepool_kernels.quantities.customers.inverted import Waits
from finitepool_kernels.quantities.declaration import QUANTITIES, Quantity
from finitepool_kernels.routes.constant import ConstantService
from finitepool_kernels.routes.start import starts_of
from finitepool_kernels.routes.uniformization import TAIL, Uniformized

COUNTS = {"pmf", "mean", "done"}  # the uses that the law of the count serves
MOST_STEPS = 4096  # of constant service, for a workload
LEAST_UNIFORMIZED = 40  # a smaller pool is quick to invert, and then its nodes are kept
MOST_STATES = 20_000_000


class Question(NamedTuple):
    """A quantity at one time, and one x if it has that dimension. Its answer runs over any other dimension."""

    name: str
    t: Fraction
    x: Fraction | None


Found = dict[Question, list[Value]]


def solve_directly(layout: Layout, questions: Sequence[Question]) -> Found:
    """The answers to those of the questions that have a direct route."""
    found: Found = {}
    for route in (_at_start, _infinite, _constant, _uniformized):
        found |= route(layout, [question for question in questions if question not in found])
    return found


def _evaluate(
    layout: Layout,
    questions: Sequence[Question],
    views: Callable[[Arithmetic, Truncation], Callable[[Fraction], Any]],
    error: Callable[[Question, Any], Any] = lambda question, value: 0,
    loss: float = 0,
) -> Found:
    """`views` gives the view at each time, and `error` what a value's error holds besides rounding and truncation."""
    if not questions:
        return {}
    job, questions = layout.job, sorted(questions, key=lambda question: question.t)
    frames = [layout.frame(QUANTITIES[name], x) for name, _, x in questions]
    frame = max(frames, key=lambda own: (own.truncation.top, own.tail))
    truncation = frame.truncation

    def compute(ar: Arithmetic) -> Iterator[Any]:
        view = lru_cache(maxsize=1)(views(ar, truncation))
        for name, t, x in questions:
            yield from (QUANTITIES[name].kernel(view(t), *point) for point in layout.points(QUANTITIES[name], x))

    values = iter(refine(compute, layout.goal, job.accuracy.engine, loss))

    def widened(question: Question, value: Value) -> Value:
        if isinstance(value, float) or not (extra := frame.tail + error(question, value)):
            return _in_range(QUANTITIES[question.name], value)
        estimate = as_estimate(value, layout.goal.bits + 64)
        return _in_range(QUANTITIES[question.name], Estimate(estimate.value, estimate.error + extra))

    return {q: [widened(q, next(values)) for _ in layout.points(QUANTITIES[q.name], q.x)] for q in questions}


def _in_range(quantity: Quantity, value: Value) -> Value:
    shape = quantity.inversion
    return clipped(value.value, value.error, shape.low, shape.high) if isinstance(value, Estimate) else value


def _at_start(layout: Layout, questions: Sequence[Question]) -> Found:
    """Time 0, and every time for a cell with no customers."""
    job, law = layout.job, layout.job.model.service
    errors: dict[tuple[Fraction | None, int], Any] = {}

    @cache
    def waits(k: int) -> Waits:
        """A sum of j services is the wait of customer j + 1 of those present at time 0."""
        return Waits(job.model, job.accuracy, Cell(k + 1, 0), layout.goal)

    def views(ar: Arithmetic, truncation: Truncation) -> Callable[[Fraction], AtStart]:
        view = AtStart(ar, law, starts_of(ar, job.model, truncation), truncation.top, partial(work, truncation.k))
        return lambda t: view

    @cache
    def work(k: int, count: int, x: Fraction, order: int) -> Value:
        if not order:
            value = waits(k).cdf(count + 1, x, with_service=False)
        else:
            value = waits(k).density(count + 1, x) if x else _onset(layout, count)
        if isinstance(value, Estimate):
            errors[x, order] = max(errors.get((x, order), 0), value.error)
        return value

    own = [question for question in questions if not question.t or not layout.counts.truncation.top]
    return _evaluate(layout, own, views, lambda q, value: errors.get((q.x, QUANTITIES[q.name].inversion.order), 0))


def _onset(layout: Layout, count: int) -> Value:
    """The density of a sum of `count` services just above 0: the limit of α β(α)^count, read at two vast α."""
    if not count:
        return 0
    law = layout.job.model.service
    with working(layout.job.accuracy.engine, layout.goal.bits + 128) as ar:
        alphas = [10 ** (power * (layout.goal.digits + 40)) / law.typical for power in (1, 2)]
        near, far = (freeze(ar, ar.number(a) * law.taylor(ar, a, [ZERO], [1])[0][0] ** count) for a in alphas)
    if abs(far - near) <= abs(far) / 10 ** (layout.goal.digits + 10):
        return Estimate(far, abs(far) / 10 ** (layout.goal.digits + 10))
    return math.inf if far > near else Estimate(far, far)


def _infinite(layout: Layout, questions: Sequence[Question]) -> Found:
    own = [question for question in questions if QUANTITIES[question.name].uses == "work"]
    return {question: [math.inf] for question in own if not layout.job.model.service.has_moment(1)}


def _constant(layout: Layout, questions: Sequence[Question]) -> Found:
    """After k + m services' time no count has a jump or a kink left, and from twice that inversion does as well."""
    if not (service := constant_service(layout.job)):
        return {}
    m, top = layout.counts.truncation.m, layout.counts.truncation.top
    most = dict.fromkeys(COUNTS, 2 * top) | {"cdf": max(2 * top, MOST_STEPS)}

    def views(ar: Arithmetic, truncation: Truncation) -> Callable[[Fraction], AtConstant]:
        model = layout.job.model
        routes = [ConstantService(ar, service, model.arrivals, start) for start in starts_of(ar, model, truncation)]
        return lambda t: AtConstant(ar, routes, truncation.top, t)

    own = [question for question in questions if question.t <= service * most.get(QUANTITIES[question.name].uses, 0)]
    return _evaluate(layout, own, views, loss=effort.loss(layout.job.model, m, top, ZERO))


def uniformized_times(layout: Layout, times: Iterable[Fraction]) -> tuple[Uniformized | None, list[Fraction]]:
    """The chain, and the times at which it has the digits and costs less than one line of nodes."""
    job, (k, m) = layout.job, layout.cell
    if job.accuracy.engine != "auto" or job.for_later or job.model.rule or not job.model.service.phases:
        return None, []
    if not (isinstance(k, int) and isinstance(m, int) and m >= LEAST_UNIFORMIZED):
        return None, []
    chain = Uniformized(job.model.service.phases, job.model.arrivals.rates(m), k)
    budget, most = 300 * effort.pass_seconds(job.model, m, k + m, True), allowed(layout.goal, 0)
    fits = chain.states * chain.width <= MOST_STATES
    return chain, [t for t in times if fits and chain.seconds(t) < budget and _float_error(chain, t, 1) < most]


def _float_error(chain: Uniformized, t: Fraction, size: Any) -> Any:
    """Scaling the pmf to sum to 1 doubles its relative error, which bounds that of the mean and variance too."""
    return 2.01 * rough(chain.relative_error(t)) * max(1, size) + TAIL * (1 + chain.k + chain.m) ** 2


def _uniformized(layout: Layout, questions: Sequence[Question]) -> Found:
    questions = [question for question in questions if QUANTITIES[question.name].uses in COUNTS]
    chain, times = uniformized_times(layout, sorted({question.t for question in questions}))
    if not chain or not times:
        return {}
    laws = dict(zip(times, chain.solve(times), strict=True))

    def view(ar: Arithmetic, t: Fraction) -> AtTime:
        pmf = vector(ar.number(Fraction(chance)) for chance in laws[t][0])
        return AtTime(ar, pmf / pmf.sum(), ar.number(Fraction(laws[t][1])))

    def error(question: Question, value: Any) -> Any:
        return _float_error(chain, question.t, abs(value.value) if isinstance(value, Estimate) else ROUGH.one)

    return _evaluate(layout, [q for q in questions if q.t in laws], lambda ar, _: partial(view, ar), error)
