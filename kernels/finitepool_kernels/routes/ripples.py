"""Oscillations too fast for the nodes so far, which no comparison of partial sums can see.

While the server has never been idle, departure d comes at a sum of d services. If β(iω) winds round 0 while it is
still large, as for a nearly constant law or a sample in whole seconds, those sums bunch at regular instants. The
transform is then quiet over a wide range of frequencies and revives at ω. Until the nodes reach ω, the size of the
oscillation counts in the error.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from finitepool_kernels.model.laws.base import Atoms, Law
from finitepool_kernels.numbers.arithmetic import working
from finitepool_kernels.numbers.exact import common_divisor, exact_complex
from finitepool_kernels.numbers.results import ROUGH, Rough, freeze, rough

GRID = Fraction(8, 7)  # between the frequencies at which a continuous law is tried
FAINT = 0.02  # a revival this weak has died out at any time at which the nodes do not reach it
HARMONICS = 4  # of a lattice; once the nodes are past these, every band of frequencies holds another
BINS = 2**20


class Ripple(NamedTuple):
    frequency: Rough  # ω
    height: float  # |β(iω)|
    spacing: Rough  # the time between departures while it lasts, at the least
    pace: Rough  # and at the most, on average
    longest: Rough  # the longest service that keeps it alive

    @property
    def is_fine(self) -> bool:
        """Whether it has many cycles to a service, so that the nodes may never reach it."""
        return bool(self.frequency * self.spacing > 50)


def hidden(
    ripples: Iterable[Ripple],
    t: Fraction,
    reach: Rough,
    customers: int,
    order: int,
    rate: Rough,
    jumps_until: Rough,
    climb: Rough = None,
) -> Rough:
    """The size at time t of the ripples beyond `reach`, in a count of departures or in its `order`-th derivative.

    Steps at intervals 2π/ω that climb 1/spacing per unit of time stray π/(ω spacing) from a straight line, and each
    service so far has damped them by |β(iω)|. Above the frequency `jumps_until`, jumps are absent or accounted for.
    What is left is the kinks that follow an idle spell, smaller by the chance of an arrival, at `rate`, in one cycle.
    Where the steps' `climb` per unit of time has been measured, it takes the place of 1/spacing.
    """
    time, worst = rough(t), ROUGH.zero
    for ripple in ripples:
        omega = ripple.frequency
        if omega > reach and time <= customers * ripple.longest:
            size = ROUGH.pi / (omega * ripple.spacing) * ripple.height ** max(1, time / (2 * ripple.pace))
            kinks = rate * 2 * ROUGH.pi / omega
            jumps = 0 if omega > jumps_until else 1 if climb is None else climb * ripple.spacing
            worst = max(worst, size * omega**order * min(1, jumps + kinks))
    return 2 * worst


@lru_cache(maxsize=64)
def ripples_of(law: Law, engine: str) -> tuple[Ripple, ...]:
    continuous = [part for part in law.parts if not is_discrete(part)]
    found = [ripple for part in continuous for ripple in _of_density(part, engine)]
    return (*found, *(_of_atoms(law.atoms) if law.atoms else ()))


@lru_cache(maxsize=64)
def is_discrete(law: Law) -> bool:
    return sum(chance for _, chance in law.atoms) == 1


def _of_density(law: Law, engine: str) -> Iterator[Ripple]:
    """Follow β up the imaginary axis. Its phase is the integral of the delay -d arg β(iω)/dω."""
    unit = law.typical
    phase, faint, omega, nudge = 0.0, 0, Fraction(1, 8), Fraction(1, 2**20)
    while faint < 8 and omega < 2**24:
        with working(engine, 96) as ar:
            offsets = [exact_complex(0, w / unit) for w in (omega, omega + nudge)]
            here, beside = (freeze(ar, terms[0]) for terms in law.taylor(ar, 1 / (1024 * unit), offsets, (1, 1)))
        height = min(1.0, float(abs(here)) * 1.01)
        delay = max(abs(float(ROUGH.arg(beside / here))) / nudge, 1e-9) if height > 1e-12 else 1.0
        phase += delay * float(omega * (1 - 1 / GRID if phase else 1))
        faint = faint + 1 if height < FAINT else 0
        if height >= FAINT and phase * GRID**2 >= 2 * math.pi:
            pace = delay * rough(unit)
            yield Ripple(rough(omega * GRID / unit), height, pace, pace, 2 * pace)
        omega = Fraction(float(omega * GRID))


def _of_atoms(atoms: Atoms) -> Iterator[Ripple]:
    """The strongest revival in each half octave, by one FFT, and the harmonics of the atoms' lattice."""
    longest = atoms[-1][0]
    total = sum(chance for _, chance in atoms)
    values = np.array([float(value / longest) for value, _ in atoms])
    chances = np.array([float(chance / total) for _, chance in atoms])
    mean = rough(longest) * max(float(values @ chances), 1e-300)
    median = rough(atoms[int(np.searchsorted(np.cumsum(chances), 0.25))][0])

    def ripple(omega: Rough, height: float) -> Ripple:
        return Ripple(omega, height, min(mean, 2 * median), mean, rough(longest))

    lattice = 2 * ROUGH.pi / rough(common_divisor(value for value, _ in atoms))
    yield from (ripple(lattice * r, 1.0) for r in range(1, HARMONICS + 1))

    step = 2 * ROUGH.pi / rough(8 * longest)
    spectrum = np.fft.rfft(np.bincount(np.rint(values * BINS / 8).astype(int), chances, BINS)).real[: BINS // 8]
    peaks = 1 + np.flatnonzero((spectrum[1:-1] >= np.maximum(spectrum[:-2], spectrum[2:])) & (spectrum[1:-1] > 0.4))
    octaves = np.floor(2 * np.log2(peaks))
    for octave in np.unique(octaves):
        own = peaks[octaves == octave]
        if step * own[0] < 0.9 * lattice:
            yield ripple(step * int(own[np.argmax(spectrum[own])] + 1), min(1.0, spectrum[own].max() + 0.1))
    if step * len(spectrum) < lattice:  # what lies beyond the FFT is taken at its worst
        yield ripple(step * len(spectrum), 1.0)
