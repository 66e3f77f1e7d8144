"""One pass through the day: stretches, and between them the changes of shift and the bookings."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.markov.generator import States, gathered, shift_begins, start_roundings
from finitepool_kernels.methods.markov.servers import busy_ways
from finitepool_kernels.methods.markov.setting import ChainSetting, Occupancy, trimmed
from finitepool_kernels.methods.markov.streams import BookingChances
from finitepool_kernels.methods.markov.stretch import FOREVER, ChainStretch, StationCensus, TimeCourse
from finitepool_kernels.methods.shared.inexact import Inexact
from finitepool_kernels.numbers.arithmetic.on_floats import ROUNDING
from finitepool_kernels.numbers.exact import ZERO


class PassReadings(NamedTuple):
    """What will be read from a pass."""

    until: Fraction = ZERO
    censuses: frozenset[Fraction] = frozenset()
    courses: frozenset[TimeCourse] = frozenset()
    meetings: bool = False  # the states that arrivals find

    def joined(self, other: PassReadings) -> PassReadings:
        return PassReadings(
            max(self.until, other.until),
            self.censuses | other.censuses,
            self.courses | other.courses,
            self.meetings or other.meetings,
        )


class ErrorSoFar(NamedTuple):
    """The error of a pass so far."""

    roundings: float = 0
    lost: float = 0.0

    @property
    def relative(self) -> float:
        return 1.01 * ROUNDING * self.roundings

    def rounded(self, value: float) -> Inexact:
        return Inexact(value, self.relative * value)


class Meeting(NamedTuple):
    """The states that the arrivals of a stretch find, or that one booking finds."""

    met: Occupancy
    error: ErrorSoFar
    stretch: ChainStretch | None = None
    time: Fraction = ZERO
    booking: int = 0


class DayPass:
    def __init__(self, setting: ChainSetting, ks: dict[int, float], negligible: float, readings: PassReadings) -> None:
        self.setting, self.negligible, self.readings = setting, negligible, readings
        self.stretches: list[ChainStretch] = []
        self.errors: list[ErrorSoFar] = []  # of what is read from each
        self.censuses: dict[Fraction, StationCensus] = {}
        self.meetings: list[Meeting] = []
        self.turned_away_at_bookings = Inexact()
        self.error = ErrorSoFar(8 + setting.stream.roundings + len(ks) + 2 * len(setting.stream.start))
        self._whole = cache(self._part)
        self._times = sorted(readings.censuses)
        self._run(ks)

    def _run(self, ks: dict[int, float]) -> None:
        station, stream = self.setting.station, self.setting.stream
        shifts = {ZERO, *(shift.at for shift in station.shifts)}
        changes = sorted({*shifts, *stream.changes, FOREVER})
        waiting = States(np.array(list(ks), int), np.zeros(len(ks), int))
        time, law = ZERO, trimmed(waiting, 0, np.outer(list(ks.values()), stream.start))
        while time <= self.readings.until and time < FOREVER and law.chances.size:
            if time in shifts:
                law = self._shift_begins(law, station.on_duty(time))
            for booking in stream.bookings_at(time):
                law = self._booked(law, time, booking) if law.chances.size else law
            if law.chances.size:
                law = self._stretch(law, time, changes[bisect_right(changes, time)])
                time = self.stretches[-1].end

    def _shift_begins(self, law: Occupancy, on_duty: int) -> Occupancy:
        ways = busy_ways(self.setting.law, self.setting.space(law.states, on_duty, 0, 0).most_busy)
        started = shift_begins(ways, law.states, on_duty)
        states, matrix = gathered(started, len(law.chances), len(ways.busy))
        self._count(start_roundings(ways, on_duty) + int(np.diff(matrix.indptr).max()))
        return Occupancy(states, law.first_column, matrix @ law.chances)

    def _booked(self, law: Occupancy, time: Fraction, booking: BookingChances) -> Occupancy:
        """The first column is for a book that goes on."""
        if law.first_column:
            return law
        chain = self.setting.chain(self.setting.space(law.states, self.setting.station.on_duty(time), 1, 0))
        chances = np.zeros((chain.size, len(self.setting.stream.start)))
        chances[chain.rows_of(law.states), : len(law.columns)] = law.chances
        met = chances[:, :1] * booking.comes
        chances[:, 1:] += chances[:, :1] * booking.is_unbooked
        chances[:, :1] = chances[:, :1] * booking.stays_away + chain.arrival @ met
        self._count(8 + chain.rate_roundings + int(np.diff(chain.arrival.indptr).max()))
        summed = self.error._replace(roundings=self.error.roundings + len(law.chances))
        self.turned_away_at_bookings += summed.rounded(float(chain.refused @ met[:, 0]))
        if self.readings.meetings and met.any():
            self.meetings.append(Meeting(trimmed(chain.states, 0, met), self.error, None, time, booking.number))
        return trimmed(chain.states, 0, chances)

    def _stretch(self, law: Occupancy, start: Fraction, limit: Fraction) -> Occupancy:
        allowance = self.negligible / (3 * (1 + len(self.stretches)) ** 1.5)  # which adds up to less than 1
        stretch = ChainStretch(self.setting, law, start, limit, allowance)
        times = self._times[bisect_left(self._times, start) : bisect_left(self._times, stretch.end)]
        law, censuses, met = stretch.run(times, self.readings.courses, self.readings.meetings)
        self.censuses.update(zip(times, censuses, strict=True))
        self._count(stretch.roundings, stretch.lost)
        self.stretches.append(stretch)
        self.errors.append(self.error._replace(roundings=self.error.roundings + stretch.reading_roundings))
        if met and met.chances.size:
            self.meetings.append(Meeting(met, self.errors[-1], stretch))
        if not (met and self.setting.station.shifts):
            stretch.before = None
        return law

    def _count(self, roundings: int, lost: float = 0.0) -> None:
        self.error = ErrorSoFar(self.error.roundings + roundings, self.error.lost + lost)

    def _place(self, time: Fraction) -> int | None:
        """Of the stretch that holds a time; None once all has been dropped."""
        place = bisect_right(self.stretches, time, key=lambda stretch: stretch.end)
        return place if place < len(self.stretches) else None

    def error_at(self, time: Fraction) -> ErrorSoFar:
        return self.error if (place := self._place(time)) is None else self.errors[place]

    def census(self, time: Fraction) -> StationCensus:
        return StationCensus(np.zeros(1), 0.0) if self._place(time) is None else self.censuses[time]

    def value(self, course: TimeCourse, time: Fraction) -> Inexact:
        """Its error is that of rounding alone, here and below."""
        if (place := self._place(time)) is None:
            return Inexact()
        return self.errors[place].rounded(self.stretches[place].value(course, time))

    def integral(self, course: TimeCourse, low: Fraction, high: Fraction, about: Fraction | None = None) -> Inexact:
        """With `about`, each time is weighted by its distance from that, which is one of the two ends."""
        first = bisect_right(self.stretches, low, key=lambda stretch: stretch.end)
        last = bisect_left(self.stretches, high, key=lambda stretch: stretch.start)
        found = Inexact()
        for place in range(first, last):
            is_whole = about is None and low <= self.stretches[place].start and self.stretches[place].end <= high
            found += self._whole(course, place) if is_whole else self._part(course, place, low, high, about)
        return found

    def _part(
        self,
        course: TimeCourse,
        place: int,
        low: Fraction = ZERO,
        high: Fraction = FOREVER,
        about: Fraction | None = None,
    ) -> Inexact:
        stretch = self.stretches[place]
        value = stretch.integral(course, max(low, stretch.start), min(high, stretch.end), about)
        return self.errors[place].rounded(value)
