"""Two exact descriptions of the phase u, from 0 to below one step, at which something happens.

Each is a short list of elements. A service keeps the element, and only an idle spell passes from one to the next.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.lattice.formulas.arrivals import Band, Flow, after
from finitepool_kernels.methods.shared.steps import log2_negligible
from finitepool_kernels.numbers.arithmetic import Arrays, Vector
from finitepool_kernels.numbers.poisson import poisson_length, poisson_terms


class Idle(NamedTuple):
    """An idle state, by step."""

    carried: Vector  # the chance of being in it as the step begins
    held: np.ndarray  # [element, step]: `Phases.at` turns these into the chance of being in it at a phase


class Gathering(NamedTuple):
    """Takes the elements of two steps to the moment jδ + u, with the arrivals on the way: entries [n, d, element]."""

    before: np.ndarray  # for step j - 1
    within: np.ndarray  # for step j


class Phases(ABC):
    def __init__(self, ar: Arrays, step: Fraction, size: int) -> None:
        self.ar, self.step, self.size = ar, step, size
        self.at, self.gathering = cache(self._at), cache(self._gathering)

    @property
    @abstractmethod
    def masses(self) -> np.ndarray:
        """The probability in a unit of each element, as floats."""

    @abstractmethod
    def at_time_zero(self, flow: Flow) -> Band:
        """The arrivals between time 0 and element 0."""

    @abstractmethod
    def _at(self, phase: Fraction) -> Vector: ...

    @abstractmethod
    def _stays(self, rate: Fraction) -> Vector:
        """The chance that an idle spell goes on to each element, from the one before."""

    @property
    @abstractmethod
    def _end(self) -> Fraction:
        """The phase from which the next step takes over."""

    def idle(self, emptied: np.ndarray, rate: Fraction) -> Idle:
        """From emptied[element, step], where an idle spell begins, and the rate at which it ends."""
        stays, held = self._stays(rate), emptied.copy()
        for element in range(1, self.size):
            held[element] += held[element - 1] * stays[element]
        at_end = self.ar.decay((held * self.at(self._end)[:, None]).sum(axis=0), rate * self.step)
        carried = np.concatenate([self.ar.zeros(1), at_end[:-1]])
        return Idle(carried, held + np.outer(np.cumprod(stays), carried))

    @abstractmethod
    def wake(self, idle: Idle, flow: Flow, n: int, rate: Fraction) -> np.ndarray:
        """The services that end the idle state n: entry [i, element, step] starts with n - 1 - i yet to arrive."""

    @abstractmethod
    def _gathering(self, flow: Flow, phase: Fraction, part: Fraction) -> Gathering:
        """Of what happens in the one step up to jδ + phase, all that is within `part` of its beginning."""


class Slots(Phases):
    """Each arrival is rounded up to the next of a few phases.

    Departure j is the largest of A_i + B_i + ... + B_j, so that rounds each departure up likewise, and does no more. At
    those phases the queue is exactly as it was. This fails under rules, which would see the rounded arrivals.
    """

    def __init__(self, ar: Arrays, step: Fraction, phases: Sequence[Fraction]) -> None:
        super().__init__(ar, step, len(phases))
        self.phases = phases
        self.gaps = [later - earlier for earlier, later in pairwise([phases[-1] - step, *phases])]

    @property
    def masses(self) -> np.ndarray:
        return np.ones(self.size)

    def at_time_zero(self, flow: Flow) -> Band:
        return flow.over(self.phases[0])

    def _at(self, phase: Fraction) -> Vector:
        return self.ar.vector(int(own == phase) for own in self.phases)

    def _stays(self, rate: Fraction) -> Vector:
        return np.array([self.ar.exp(self.ar.number(-rate * gap)) for gap in self.gaps])

    @property
    def _end(self) -> Fraction:
        return self.phases[-1]

    def wake(self, idle: Idle, flow: Flow, n: int, rate: Fraction) -> np.ndarray:
        starts = self.ar.zeros((min(n, flow.width(self.step) - 1), *idle.held.shape))
        for element, before in enumerate([idle.carried, *idle.held[:-1]]):
            arrivals = flow.over(self.gaps[element])[n, 1 : len(starts) + 1]
            starts[: len(arrivals), element] = np.outer(arrivals, before)
        return starts

    def _gathering(self, flow: Flow, phase: Fraction, part: Fraction) -> Gathering:
        ages = [(phase - own) % self.step for own in self.phases]
        shape = len(flow.rates), flow.width(max(ages)), self.size
        gathering = Gathering(self.ar.zeros(shape), self.ar.zeros(shape))
        for element, (own, age) in enumerate(zip(self.phases, ages, strict=True)):
            if self.step - age <= part:
                band = flow.over(age)
                (gathering.within if own <= phase else gathering.before)[:, : band.shape[1], element] = band
        return gathering


class Events(Phases):
    """Every phase at once. Element 0 is u = 0, and element e is the density of event e of a Poisson stream of rate Λ.

    With Λ at least every arrival rate, an idle spell ends at each event with chance λ/Λ. Each step feeds at most one
    unit into element 0, so the elements left out hold at most P(Poisson(Λδ) ≥ size) a step.
    """

    def __init__(self, ar: Arrays, step: Fraction, speed: Fraction, steps: int) -> None:
        super().__init__(ar, step, events_needed(ar, speed * step, steps))
        self.speed = speed
        self._powers = cache(lambda flow: flow.events(speed, self.size))

    def reached(self, phase: Fraction) -> Vector:
        """The share of each element that lies at or before a phase."""
        shares = np.cumsum(self.at(phase)[::-1])[::-1]
        return np.concatenate([self.ar.vector([1]), shares[1:]])

    @property
    def masses(self) -> np.ndarray:
        return self.ar.sizes(self.reached(self.step))

    def at_time_zero(self, flow: Flow) -> Band:
        return flow.over(Fraction(0))

    def _at(self, phase: Fraction) -> Vector:
        return poisson_terms(self.ar, self.speed * phase, self.size)

    def _stays(self, rate: Fraction) -> Vector:
        return self.ar.vector([1, *[1 - rate / self.speed if rate else 1] * (self.size - 1)])

    @property
    def _end(self) -> Fraction:
        return self.step

    def ends(self, idle: Idle, rate: Fraction) -> np.ndarray:
        """Where the idle spells end: entry [element, step]."""
        ends = self.ar.zeros(idle.held.shape)
        ends[1:] = idle.held[:-1] * self.ar.number(rate / self.speed)
        return ends

    def wake(self, idle: Idle, flow: Flow, n: int, rate: Fraction) -> np.ndarray:
        return self.ends(idle, rate)[None]

    def _until(self, flow: Flow, phase: Fraction, later: Fraction) -> np.ndarray:
        """The part of element e up to a phase, Σ_r Poisson(Λ phase; e + r) P^r, and then the arrivals until `later`."""
        ar, powers = self.ar, self._powers(flow)
        weights = np.concatenate([self.at(phase), ar.zeros(self.size)])
        by_element = weights[np.add.outer(np.arange(self.size), np.arange(self.size))]
        rows, width, _ = powers.shape
        bands = ar.matmul(powers.reshape(1, rows * width, -1), by_element[None]).reshape(rows, width, -1)
        aged = after(ar, bands.transpose(0, 2, 1), flow.over(later - phase), min(rows, width + flow.width(self.step)))
        return aged.transpose(0, 2, 1)

    def _gathering(self, flow: Flow, phase: Fraction, part: Fraction) -> Gathering:
        end = phase + part - self.step  # as a phase of step j, so it is negative in step j - 1
        before = self._until(flow, self.step + min(end, Fraction(0)), self.step + phase)
        before -= self._until(flow, phase, self.step + phase)
        return Gathering(before, self._until(flow, end, phase) if end >= 0 else self.ar.zeros(before.shape))

    def dwell(self, phase: Fraction) -> Vector:
        """∫ `at` up to a phase. It takes one more term than there are elements, since it divides by Λ."""
        if not self.speed:
            return self.ar.vector([phase])
        terms = poisson_terms(self.ar, self.speed * phase, self.size + 1)
        return np.cumsum(terms[:0:-1])[::-1] * self.ar.number(1 / self.speed)

    def ages(self, phase: Fraction) -> tuple[Vector, Vector]:
        """E[jδ + phase - the time of each element], over the one step up to then: for steps j - 1 and j."""
        ar, step = self.ar, self.step

        def age_at(own: Fraction) -> Vector:
            """∫ `reached` up to a phase."""
            return np.concatenate([ar.vector([own]), np.cumsum(self.dwell(own)[:0:-1])[::-1]])

        whole = age_at(step) + self.reached(step) * ar.number(phase)
        return whole - age_at(phase) - self.reached(phase) * ar.number(step), age_at(phase)


def events_needed(ar: Arrays, events: Fraction, steps: int) -> int:
    """The elements at which a pass, and the reading of it, lose a negligible probability. `events` is Λδ."""
    return poisson_length(events, log2_negligible(ar) - (4 * (steps + 2)).bit_length())
