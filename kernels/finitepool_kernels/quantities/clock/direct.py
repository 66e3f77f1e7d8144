"""Clock times that need no inversion in t: time 0, constant service, and large phase-type models."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache, lru_cache, partial
from typing import Any

from finitepool_kernels.inversion.reading import allowed, clipped
from finitepool_kernels.model.queue import Cell
from finitepool_kernels.model.truncation import Truncation
from finitepool_kernels.numbers.arithmetic import Arithmetic, vector, working
from finitepool_kernels.numbers.exact import ZERO
from finitepool_kernels.numbers.precision import refine
from finitepool_kernels.numbers.results import ROUGH, Estimate, Value, as_estimate, freeze, rough
from finitepool_kernels.quantities import effort
from finitepool_kernels.quantities.clock.inverted.lines import Lines, constant_service
from finitepool_kernels.quantities.clock.view import AtConstant, AtStart, AtTime
from finitepool_kernels.quantities.customers.inverted import Waits
from finitepool_kernels.quantities.declaration import QUANTITIES, Curve, Quantity, Reads
from finitepool_kernels.quantities.timed.case import Case, Question
from finitepool_kernels.quantities.timed.route import Asked, Outcome, Route
from finitepool_kernels.routes.constant import ConstantService
from finitepool_kernels.routes.start import starts_of
from finitepool_kernels.routes.uniformization import TAIL, Uniformized

COUNTS = {Reads.PMF, Reads.MEAN, Reads.DONE}  # those that the law of the count serves
MOST_STEPS = 4096  # of constant service, for a workload
LEAST_UNIFORMIZED = 40  # a smaller pool is quick to invert, and then its nodes are kept
MOST_STATES = 20_000_000


Found = dict[Question, Outcome]


class Direct(Route):
    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.lines = Lines(case.job, case.cell)

    def default_digits(self, question: Question) -> int:
        return self.lines.goal_of(question.name).digits

    def seconds(self, questions: Sequence[Question]) -> float:
        return 1e-3 * len(questions)


class Initial(Direct):
    def serves(self, question: Question) -> bool:
        return not question.t or not self.lines.counts.truncation.top

    def answer(self, asked: Sequence[Asked], nodes: Mapping[str, str]) -> Found:
        return _at_start(self.lines, [question for question, _ in asked])


class Infinite(Direct):
    def serves(self, question: Question) -> bool:
        return question.reads is Reads.WORKLOAD_MEAN and not self.case.model.service.has_moment(1)

    def answer(self, asked: Sequence[Asked], nodes: Mapping[str, str]) -> Found:
        return {question: [math.inf] for question, _ in asked}


class Constant(Direct):
    """After k + m services' time no count has a jump or a kink left, and from twice that inversion does as well."""

    def serves(self, question: Question) -> bool:
        service, top = constant_service(self.case.job), self.lines.counts.truncation.top
        if service is None or question.reads is Reads.WORKLOAD_MEAN:
            return False
        return question.t <= service * (2 * top if question.reads in COUNTS else max(2 * top, MOST_STEPS))

    def seconds(self, questions: Sequence[Question]) -> float:
        service, truncation = self.case.model.service.typical, self.lines.counts.truncation
        steps = sum(min(t // service + 1, 2 * truncation.top) for t in {question.t for question in questions})
        return steps * (1e-3 + 2e-6 * truncation.top * truncation.m) * effort.slowdown(self.case.accuracy.engine, 0)

    def answer(self, asked: Sequence[Asked], nodes: Mapping[str, str]) -> Found:
        return _constant(self.lines, [question for question, _ in asked])


class Uniformization(Direct):
    def serves(self, question: Question) -> bool:
        return question.reads in COUNTS and bool(uniformized_times(self.lines, [question.t])[1])

    def seconds(self, questions: Sequence[Question]) -> float:
        chain, times = uniformized_times(self.lines, [max(question.t for question in questions)])
        return float(chain.seconds(times[0])) if chain else 0

    def answer(self, asked: Sequence[Asked], nodes: Mapping[str, str]) -> Found:
        return _uniformized(self.lines, [question for question, _ in asked])


def _evaluate(
    lines: Lines,
    questions: Sequence[Question],
    views: Callable[[Arithmetic, Truncation], Callable[[Fraction], Any]],
    error: Callable[[Question, Any], Any] = lambda question, value: 0,
    loss: float = 0,
) -> Found:
    """`views` gives the view at each time, and `error` what a value's error holds besides rounding and truncation."""
    if not questions:
        return {}
    job, questions = lines.job, sorted(questions, key=lambda question: question.t)
    frames = [lines.frame(QUANTITIES[name], x) for name, _, x, _ in questions]
    frame = max(frames, key=lambda own: (own.truncation.top, own.tail))
    truncation = frame.truncation

    def compute(ar: Arithmetic) -> Iterator[Any]:
        view = lru_cache(maxsize=1)(views(ar, truncation))
        for name, t, x, _ in questions:
            yield from (QUANTITIES[name].kernel(view(t), *point) for point in lines.points(QUANTITIES[name], x))

    values = iter(refine(compute, lines.goal, job.accuracy.engine, loss))

    def widened(question: Question, value: Value) -> Value:
        if isinstance(value, float) or not (extra := frame.tail + error(question, value)):
            return _in_range(QUANTITIES[question.name], value)
        estimate = as_estimate(value, lines.goal.bits + 64)
        return _in_range(QUANTITIES[question.name], Estimate(estimate.value, estimate.error + extra))

    return {q: [widened(q, next(values)) for _ in lines.points(QUANTITIES[q.name], q.x)] for q in questions}


def _in_range(quantity: Quantity, value: Value) -> Value:
    shape = quantity.curve or Curve()
    return clipped(value.value, value.error, shape.low, shape.high) if isinstance(value, Estimate) else value


def _at_start(lines: Lines, questions: Sequence[Question]) -> Found:
    """Time 0, and every time for a cell with no customers."""
    job, law = lines.job, lines.job.model.service
    errors: dict[tuple[Fraction | None, int], Any] = {}

    @cache
    def waits(k: int) -> Waits:
        """A sum of j services is the wait of customer j + 1 of those present at time 0."""
        return Waits(job.model, job.accuracy, Cell(k + 1, 0), lines.goal)

    def views(ar: Arithmetic, truncation: Truncation) -> Callable[[Fraction], AtStart]:
        view = AtStart(ar, law, starts_of(ar, job.model, truncation), truncation.top, partial(work, truncation.k))
        return lambda t: view

    @cache
    def work(k: int, count: int, x: Fraction, order: int) -> Value:
        if not order:
            value = waits(k).cdf(count + 1, x, with_service=False)
        else:
            value = waits(k).density(count + 1, x) if x else _onset(lines, count)
        if isinstance(value, Estimate):
            errors[x, order] = max(errors.get((x, order), 0), value.error)
        return value

    return _evaluate(
        lines, questions, views, lambda q, value: errors.get((q.x, (QUANTITIES[q.name].curve or Curve()).derivative), 0)
    )


def _onset(lines: Lines, count: int) -> Value:
    """The density of a sum of `count` services just above 0: the limit of α β(α)^count, read at two vast α."""
    if not count:
        return 0
    law = lines.job.model.service
    with working(lines.job.accuracy.engine, lines.goal.bits + 128) as ar:
        alphas = [10 ** (power * (lines.goal.digits + 40)) / law.typical for power in (1, 2)]
        near, far = (freeze(ar, ar.number(a) * law.taylor(ar, a, [ZERO], [1])[0][0] ** count) for a in alphas)
    if abs(far - near) <= abs(far) / 10 ** (lines.goal.digits + 10):
        return Estimate(far, abs(far) / 10 ** (lines.goal.digits + 10))
    return math.inf if far > near else Estimate(far, far)


def _constant(lines: Lines, questions: Sequence[Question]) -> Found:
    if not (service := constant_service(lines.job)):
        return {}
    m, top = lines.counts.truncation.m, lines.counts.truncation.top

    def views(ar: Arithmetic, truncation: Truncation) -> Callable[[Fraction], AtConstant]:
        model = lines.job.model
        routes = [ConstantService(ar, service, model.arrivals, start) for start in starts_of(ar, model, truncation)]
        return lambda t: AtConstant(ar, routes, truncation.top, t)

    return _evaluate(lines, questions, views, loss=effort.loss(lines.job.model, m, top, ZERO))


def uniformized_times(lines: Lines, times: Iterable[Fraction]) -> tuple[Uniformized | None, list[Fraction]]:
    """The chain, and the times at which it has the digits and costs less than one line of nodes."""
    job, (k, m) = lines.job, lines.cell
    if job.accuracy.engine != "auto" or job.for_later or job.model.rule or not job.model.service.phases:
        return None, []
    if not (isinstance(k, int) and isinstance(m, int) and m >= LEAST_UNIFORMIZED):
        return None, []
    chain = Uniformized(job.model.service.phases, job.model.arrivals.rates(m), k)
    budget, most = 300 * effort.pass_seconds(job.model, m, k + m, True), allowed(lines.goal, 0)
    fits = chain.states * chain.width <= MOST_STATES
    return chain, [t for t in times if fits and chain.seconds(t) < budget and _float_error(chain, t, 1) < most]


def _float_error(chain: Uniformized, t: Fraction, size: Any) -> Any:
    """Scaling the pmf to sum to 1 doubles its relative error, which bounds that of the mean and variance too."""
    return 2.01 * rough(chain.relative_error(t)) * max(1, size) + TAIL * (1 + chain.k + chain.m) ** 2


def _uniformized(lines: Lines, questions: Sequence[Question]) -> Found:
    chain, times = uniformized_times(lines, sorted({question.t for question in questions}))
    if not chain or not times:
        return {}
    laws = dict(zip(times, chain.solve(times), strict=True))

    def view(ar: Arithmetic, t: Fraction) -> AtTime:
        pmf = vector(ar.number(Fraction(chance)) for chance in laws[t][0])
        return AtTime(ar, pmf / pmf.sum(), ar.number(Fraction(laws[t][1])))

    def error(question: Question, value: Any) -> Any:
        return _float_error(chain, question.t, abs(value.value) if isinstance(value, Estimate) else ROUGH.one)

    return _evaluate(lines, [q for q in questions if q.t in laws], lambda ar, _: partial(view, ar), error)
