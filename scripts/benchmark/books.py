"""The rows for the best book, with the sample of the other rows. These are in processor time."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from clock import SAMPLED
from rows import Row, require
from scipy.optimize import minimize

from finitepool import Queue

SHOW, MEAN = 0.9, float(np.mean(SAMPLED["values"]))
WAIT, IDLE, OVERTIME = 1, 2, 3
MOST_EVALUATIONS = 200  # that the search may be worth, and that the peer is given
NUDGE = 4  # seconds, for the peer's differences


class Spent(Exception):
    """The peer has had its evaluations."""


def _timed(function: Callable[[], Any]) -> tuple[float, Any]:
    start = time.process_time()
    result = function()
    return time.process_time() - start, result


def _queue(times: np.ndarray) -> Queue:
    """In whole seconds: times off the sample's lattice would make each evaluation many times dearer."""
    book = {"process": "appointments", "times": np.round(times).astype(int).tolist(), "show": SHOW}
    return Queue(service=SAMPLED, arrivals=book, m=len(times))


def _end_of(m: int) -> int:
    return round(m * SHOW * MEAN * 1.05 / 300) * 300


def _cost(times: np.ndarray) -> float:
    queue, come = _queue(times), SHOW * len(times)
    closing, overtime = queue.overtime_mean([0, _end_of(len(times))])
    return float(WAIT * come * queue.overall_wait_mean() + IDLE * (closing - come * MEAN) + OVERTIME * overtime)


def _best(m: int, slot: int | None = None) -> tuple[float, Any, float]:
    """The seconds of the search, its answer, and the seconds of one evaluation of that answer's cost."""
    queue = _queue(MEAN * np.arange(m))
    seconds, best = _timed(lambda: queue.best_book(wait=WAIT, idle=IDLE, overtime=OVERTIME, t=_end_of(m), slot=slot))
    each, cost = _timed(lambda: _cost(np.array(best.times, float)))
    require(abs(cost - best.cost) <= 1e-7 * cost + best.cost.error, "the cost of the best book")
    return seconds, best, each


def _row(work: str, seconds: float, best: Any, each: float, most: int | None = None) -> Row:
    gap = float(1 - best.lower_bound / best.cost)
    is_met = gap <= 1e-4 and (most is None or seconds <= most * each)
    target = f"{f'{most} evaluations, ' if most else ''}1e-4 ({'met' if is_met else 'MISSED'})"
    ours = f"{seconds:.2f} s, bound within {gap:.0e}"
    return work, ours, f"one evaluation: {each:.2f} s", f"{seconds / each:.0f} evaluations", target


def _by_slsqp(m: int) -> float:
    """The least cost that it finds. It works on the gaps in mean services, from equal ones."""
    costs: list[float] = []

    def cost(gaps: np.ndarray) -> float:
        if len(costs) == MOST_EVALUATIONS:
            raise Spent
        costs.append(_cost(MEAN * np.cumsum([0, *gaps])))
        return costs[-1] / (4 * MEAN)  # so that its first guess at the curvature is about right

    with suppress(Spent):
        minimize(cost, np.ones(m - 1), method="SLSQP", bounds=[(0, 5)] * (m - 1), options={"eps": NUDGE / MEAN})
    return min(costs)


def best_book() -> Iterator[Row]:
    _best(2)  # for the imports
    seconds, best, each = _best(40)
    yield _row("40 bookings at free times", seconds, best, each, MOST_EVALUATIONS)
    theirs, cost = _timed(lambda: _by_slsqp(40))
    require(cost >= best.lower_bound, "the lower bound")
    peer = f"SLSQP, stopped {cost / float(best.cost) - 1:.2%} above our cost: {theirs:.1f} s"
    yield "the same", f"{seconds:.2f} s", peer, f"{theirs / seconds:.0f}× faster", ""
    yield _row("20 bookings on five-minute slots", *_best(20, slot=300))
    yield _row("200 bookings at free times", *_best(200))


ROWS = (best_book,)
