"""One model of a study, on the log's clock: its rota, and its few digits of the figures that a log also has."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from finitepool._study.clock import Clock
from finitepool._study.log.staffing import Rota
from finitepool._study.study import Study
from finitepool._study.sweep import Point
from finitepool_kernels import (
    Accuracy,
    Cell,
    InputError,
    Job,
    Model,
    Pool,
    Station,
    build_arrivals,
    build_law,
    jobs,
)

QUANTITIES = ("overall_wait_mean", "served_within", "closing_mean", "queue_mean_t")
FEW_DIGITS = Accuracy(digits=6, time_digits=3)
UNIT_SERVICE = {"distribution": "deterministic", "mean": 1}


class ModelFigures(NamedTuple):
    """As `LogFigures` has them, in seconds."""

    wait: float
    no_wait: float
    closing: float
    waiting: list[float]


@dataclass(frozen=True)
class ModelDay:
    model: Model
    cell: Cell
    clock: Clock
    is_window: bool

    @classmethod
    def of(cls, study: Study, point: Point) -> ModelDay:
        """`point` has a value of each swept dimension, and of k and m unless they are random."""
        if study.clock is None:
            raise InputError('a log goes by the clock; add the time at which the day starts, as opening = "08:00"')
        model = study.model_at(point)
        return cls(model, study.cell_at(point), study.clock, hasattr(model.arrivals.timetable, "shares"))

    @property
    def station(self) -> Station:
        return self.model.station or Station()

    def serves_all(self, customers: int) -> bool:
        station = self.station
        return not station.patience and min(station.joins) == 1 and (station.room or customers) >= customers

    @property
    def rota(self) -> Rota:
        shifts = [(Fraction(0), self.station.servers), *self.station.shifts]
        times = tuple(float(self.clock.opening + at * self.clock.unit) for at, _ in shifts)
        return Rota(times, tuple(servers for _, servers in shifts))

    @cached_property
    def mean_service(self) -> float:
        return _work(self.model, 1, "closing_mean") * float(self.clock.unit)

    def pool_moments(self) -> tuple[float, float]:
        """The mean and the variance of m, which are those of the time to serve so many at one to a unit."""
        model = Model(build_law(UNIT_SERVICE), self.model.arrivals)
        return _work(model, self.cell.m, "closing_mean"), _work(model, self.cell.m, "closing_variance")

    def job(self, times: Sequence[int], moment: float) -> Job:
        """For the queue at these seconds of the day. A wait of at most `moment` seconds counts as none."""
        grid = {
            "t": tuple((time - self.clock.opening) / self.clock.unit for time in times),
            "x": (Fraction(moment) / self.clock.unit,),
        }
        job = Job(self.model, FEW_DIGITS, QUANTITIES, (self.cell,), grid)
        jobs.check(job)
        return job

    def figures(self, job: Job) -> ModelFigures:
        answers, unit = jobs.answer(job), float(self.clock.unit)
        (wait,), (no_wait,), (closing,), waiting = (_floats(answers, name) for name in QUANTITIES)
        return ModelFigures(wait * unit, no_wait, float(self.clock.opening) + closing * unit, waiting)


def _work(model: Model, customers: Pool, name: str) -> float:
    """A moment of the time in which one server serves those who are all present at the start."""
    alone = Model(model.service, build_arrivals({"process": "poisson", "rate": 1}))
    return _floats(jobs.answer(Job(alone, FEW_DIGITS, (name,), (Cell(customers, 0),), {})), name)[0]


def _floats(answers: jobs.Answers, name: str) -> list[float]:
    (results,) = answers[name]
    return [float(result.text) for result in np.asarray(results).flat]
