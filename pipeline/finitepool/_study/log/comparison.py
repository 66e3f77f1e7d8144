"""A study's figures beside those of its log.

Two are apart if they differ by enough to matter, and by more than the log's luck from day to day explains. Luck is no
excuse where the log itself belies the study's servers.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from finitepool._study.log.answers import ModelDay
from finitepool._study.log.causes import likely_causes
from finitepool._study.log.figures import Observed, figures_of
from finitepool._study.log.replay import replayed
from finitepool._study.log.staffing import Duty
from finitepool._study.log.usual import UsualDays
from finitepool._study.log.window import round_length
from finitepool_kernels import InputError, jobs

FALSE_ALARM = 0.002  # the chance that luck alone sets one figure apart
WAIT_MARGIN = 0.2  # of the lesser wait
LEAST_WAIT = 0.002  # of the mean service; a smaller difference does not matter
SHARE_MARGIN = 0.08
CLOSING_MARGIN = 0.03  # of the day's length, besides half a mean service
QUEUE_MARGIN = 0.25  # of the longest mean queue, besides
LEAST_QUEUE = 0.1  # of a customer
GROSS = 4  # times the other wait plus a mean service: apart, however few the days
MOST_TIMES = 32
FINE_STAMPS = 0.02  # of the mean service; coarser stamps hide short waits
NO_CAUSE = "none stands out; check the study's arrivals and its service law against the log"


class Pair(NamedTuple):
    study: float
    log: float
    error: float  # the log's standard error; NaN for a single day
    is_apart: bool


@dataclass(frozen=True)
class Comparison:
    """Times are in seconds, and moments count from midnight."""

    day: ModelDay
    arrivals: int
    days: int
    is_replay: bool
    wait: Pair
    no_wait: Pair
    closing: Pair
    waiting: dict[int, Pair]  # by the time
    causes: list[str]  # none unless they are apart


class Judge(NamedTuple):
    days: int
    is_belied: bool  # the log shows other servers than the study's

    def pair(self, own: float, seen: Observed, margin: float, least_error: float = 0, among: int = 1) -> Pair:
        """A rare event may show no error in the log, hence `least_error`. `among` figures share one false alarm."""
        if self.is_belied:
            allowed = margin / 2
        elif self.days > 1:
            errors = stdtrit(self.days - 1, 1 - FALSE_ALARM / 2 / among)
            allowed = max(margin, errors * max(seen.error, least_error))
        else:
            allowed = math.inf
        return Pair(own, *seen, is_apart=bool(abs(own - seen.value) > allowed))

    def queues(self, model: list[float], log: list[Observed]) -> list[Pair]:
        """A queue varies from day to day at least as a Poisson count does."""
        margin = QUEUE_MARGIN * max(*model, *(seen.value for seen in log)) + LEAST_QUEUE
        return [
            self.pair(own, seen, margin, math.sqrt(max(own, 0) / self.days), among=len(log))
            for own, seen in zip(model, log, strict=True)
        ]


class Trial:
    """A comparison that is yet to be made, whose cost can be asked first."""

    def __init__(self, days: UsualDays, day: ModelDay) -> None:
        self.days, self.day, visits = days, day, days.visits
        self.is_replay = not visits.has_waits
        if self.is_replay and not day.serves_all(days.counts.max()):
            raise InputError(
                "the log has no starts, and a replay cannot tell who would leave; name log.start and log.end, or "
                "remove room, joins and patience from [station]"
            )
        self.visits = replayed(visits, day.rota) if self.is_replay else visits
        self.mean_service = float(visits.service[~visits.is_unserved].mean())
        self.opening = float(day.clock.opening)
        length = max(np.quantile(self.visits.departure, 0.999) - self.opening, 1)
        step = round_length(length / MOST_TIMES)
        first = (int(self.opening) // step + 1) * step
        self.times = range(first, first + math.ceil(length), step)
        unseen = self._shortest_wait()  # one plain server is slow to give the chance of that, but it is bounded
        self.job = day.job(self.times, unseen if day.model.station else 0)
        self.share_margin = SHARE_MARGIN + (0 if day.model.station else unseen / self.mean_service)

    @property
    def seconds(self) -> float:
        return jobs.cost(self.job)

    def run(self) -> Comparison:
        model, log = self.day.figures(self.job), figures_of(self.visits, np.array(self.times))
        days = len(self.days.counts)
        duty = None if self.is_replay else Duty(self.visits, min(self.opening, self.visits.arrival.min() // 60 * 60))
        is_belied = duty is not None and duty.belied_at(self.day.rota) is not None
        judge, service = Judge(days, is_belied), self.mean_service

        lesser, greater = sorted([model.wait, log.wait.value])
        wait = judge.pair(model.wait, log.wait, WAIT_MARGIN * lesser + LEAST_WAIT * service)
        wait = wait._replace(is_apart=wait.is_apart or greater > GROSS * (lesser + service))
        no_wait = judge.pair(model.no_wait, log.no_wait, self.share_margin, 0.5 / math.sqrt(len(self.visits)))
        length = log.closing.value - self.opening
        closing = judge.pair(model.closing, log.closing, CLOSING_MARGIN * length + service / 2)
        waiting = dict(zip(self.times, judge.queues(model.waiting, log.waiting), strict=True))

        is_apart = any(own.is_apart for own in (wait, no_wait, closing, *waiting.values()))
        causes = (likely_causes(self.days, self.day, duty) or [NO_CAUSE]) if is_apart else []
        return Comparison(self.day, len(self.visits), days, self.is_replay, wait, no_wait, closing, waiting, causes)

    def _shortest_wait(self) -> float:
        """Stamps in whole minutes make no wait of about half of those that last less than one."""
        step = float(np.gcd.reduce(np.rint(self.visits.wait).astype(np.int64)))
        return step / 2 if not self.is_replay and FINE_STAMPS * self.mean_service < step <= 60 else 0
