"""The γ of a job at which words are cheaper than the engine, in blocks, and the time that the whole then takes."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import groupby
from typing import NamedTuple, cast

import numpy as np

from finitepool_kernels.methods.shared.direct import count_values
from finitepool_kernels.methods.shared.regimes import Regimes, regimes, regimes_of
from finitepool_kernels.methods.transforms.solvers.tables import gammas_of
from finitepool_kernels.methods.words import effort
from finitepool_kernels.methods.words.effort import LENGTHS, SLOWDOWNS, TERM_SECONDS, Effort, SeriesNeed
from finitepool_kernels.methods.words.reader import BlockWork, WordsReader
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.numbers.arithmetic.on_floats import SAFE_SIZES
from finitepool_kernels.numbers.errors import ComputationError
from finitepool_kernels.numbers.exact import Exact, ExactComplex
from finitepool_kernels.numbers.results import SPARE_DIGITS
from finitepool_kernels.numbers.words.arrays import bytes_of
from finitepool_kernels.numbers.words.instructions import LANES, WIDTHS
from finitepool_kernels.quantities.declaration import quantities_of
from finitepool_kernels.quantities.job import Job

LOADING_SECONDS = 0.6  # of numba and the compiled loops, once in each process
CHAIN_SECONDS = 1e-3  # of Python, for one regime of one block
NUMBER_SECONDS = 1e-6  # to put one in words
VALUE_SECONDS = 3e-6  # to read and print one
MOST_BYTES = 1e9
MOST_DIGITS = 60
MOST_DEPTH = 50_000
SPARE_NATS = 12  # of the cuts: for values down to 1e-3 or so, and so that they seldom show in the last digit printed

Octave = tuple[float, list[int]]  # where it ends, and the positions of its γ


class Guess(NamedTuple):
    """For the γ of one octave."""

    words: int
    depth: float
    needs: list[tuple[Law, SeriesNeed]]
    seconds: float  # of one block, beside its series and its values
    once: float  # those that the other blocks with the same series do not take again
    memory: float


class Rung(NamedTuple):
    """The γ that share their series."""

    positions: list[int]  # in the grid, by rising γ
    guesses: list[Guess]  # for each
    seconds: float

    def blocks(self) -> Iterator[tuple[list[int], Effort]]:
        for start in range(0, len(self.positions), LANES):
            own = self.guesses[start : start + LANES]
            depths = tuple(guess.depth for guess in own)
            yield self.positions[start : start + LANES], Effort(max(guess.words for guess in own), depths)


def may_serve(job: Job, engine_seconds: float) -> bool:
    """What can be told at a glance."""
    accuracy, names = job.accuracy, {name for quantity in quantities_of(job) for name in quantity.dims}
    if accuracy.engine != "auto" or accuracy.certify or accuracy.digits > MOST_DIGITS:
        return False
    if engine_seconds <= job.share * LOADING_SECONDS or os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
        return False
    axes = (job.grid[name] for name in names & {"gamma", "z", "alpha"})
    return all(map(_suit_floats, axes)) and regimes_of(job.model, job.cells).suits_floats


def _suit_floats(values: Sequence[Exact]) -> bool:
    if ExactComplex in set(map(type, values)):
        return False
    sizes = [x.numerator.bit_length() - x.denominator.bit_length() for x in cast(Sequence[Fraction], values)]
    return max(map(abs, sizes), default=0) < math.log2(SAFE_SIZES[1])


class WordsPlan:
    """`engine` gives the engine's seconds for a job. With no `rungs`, all is left to it."""

    def __init__(self, reader: WordsReader, engine: Callable[[Job], float], engine_seconds: float) -> None:
        job = reader.job
        self.reader, self._engine, self.gammas = reader, engine, cast(Sequence[Fraction], gammas_of(job))
        self._value_seconds = VALUE_SECONDS * count_values(job) / len(self.gammas)
        self.guess = cache(self._guess)
        sizes = np.array([gamma.numerator / gamma.denominator for gamma in self.gammas])
        rising = np.argsort(sizes, kind="stable")
        runs = np.split(rising, np.flatnonzero(np.diff(np.frexp(sizes[rising])[1])) + 1)
        octaves = [(effort.octave_of(sizes[run[0]]), run.tolist()) for run in runs]
        by_reach = groupby(octaves, lambda own: effort.reach(reader.regimes.fastest_rate, own[0] / 2))
        offers = [list(own) for _, own in by_reach]

        self.rungs = self._rungs(offers, engine_seconds / len(self.gammas))
        if self.rungs and (left := self.left):  # the engine may take longer for each of a few γ than for each of all
            self.rungs = self._rungs(offers, self.engine_seconds(left) / len(left))
        self.seconds = job.share * LOADING_SECONDS + sum(rung.seconds for rung in self.rungs)
        self.seconds += self.engine_seconds(self.left) if self.rungs else engine_seconds
        if self.seconds >= engine_seconds:
            self.rungs = []

    @property
    def left(self) -> list[int]:
        """The positions of the γ that it leaves to the engine."""
        return sorted(set(range(len(self.gammas))).difference(*(rung.positions for rung in self.rungs)))

    def job_at(self, positions: list[int]) -> Job:
        job = self.reader.job
        return replace(job, grid={**job.grid, "gamma": tuple(self.gammas[i] for i in positions)})

    def engine_seconds(self, positions: list[int]) -> float:
        return self._engine(self.job_at(positions)) if positions else 0

    def _rungs(self, offers: list[list[Octave]], engine_each: float) -> list[Rung]:
        """Of each offer, the γ that save the most. The small ones need the longest series, and are left out first."""
        rungs = []
        for octaves in offers:
            lanes = min(sum(len(positions) for _, positions in octaves), LANES)
            choices = [Rung([], [], 0)]
            for octave, positions in reversed(octaves):
                if guess := self.guess(octave, lanes):
                    guesses = [guess] * len(positions) + choices[-1].guesses
                    blocks = sum(own.seconds for own in guesses[::LANES]) + max(own.once for own in guesses)
                    seconds = blocks + len(guesses) * self._value_seconds
                    choices.append(Rung(positions + choices[-1].positions, guesses, seconds))
            rungs.append(min(choices, key=lambda rung: rung.seconds - len(rung.positions) * engine_each))
        return [rung for rung in rungs if rung.positions]

    def _guess(self, octave: float, lanes: int, depth: float = 0, words: int = 0) -> Guess | None:
        """For a block of so many γ, with at least this depth and these words. None if words cannot do it."""
        reader, digits = self.reader, self.reader.job.accuracy.digits + SPARE_DIGITS + 0.4
        try:
            depth = max(depth, digits * math.log(10) + SPARE_NATS + reader.smallness(octave))
            if depth > MOST_DEPTH:
                return None
            _, _, m, top, _ = reader.work(LANES // lanes, 1, depth)
        except ComputationError:  # as when a random pool cannot be followed so far
            return None
        own = regimes(reader.job.model, m, top)
        some = effort.sampled(own)
        width = 1 + max((effort.band(law, spectrum, octave, depth) for law, spectrum in some), default=0)

        def needs_at(size: int) -> list[tuple[Law, SeriesNeed]]:
            return [(law, effort.need(law, own.fastest_rate, octave / 2, size, depth, top)) for law, _ in some]

        length = max((need.length for _, need in needs_at(WIDTHS[0])), default=0)
        allowed = 10.0**-digits / max(2, reader.cancelled)
        enough = [size for size in WIDTHS if effort.relative_error(size, length, m, width, top) < allowed]
        if length == LENGTHS[-1] or not enough or (words := max(words, enough[0])) not in WIDTHS:
            return None
        needs, work = needs_at(words), reader.work(LANES // lanes, width, depth)
        guess = Guess(words, depth, needs, *_costs(own, needs, work, 1 + len(reader.alphas), width, words))
        return guess if guess.memory < MOST_BYTES else None


def _costs(
    own: Regimes, needs: list[tuple[Law, SeriesNeed]], work: BlockWork, tables: int, width: int, words: int
) -> tuple[float, float, float]:
    """The last three of a `Guess`, from the needs of the sampled regimes."""
    spectra, count = [spectrum for _, spectrum in effort.sampled(own)], len(own.services)
    scale, length = count / max(len(spectra), 1), max((need.length for _, need in needs), default=0)
    of_tables = scale * tables * sum(effort.table_terms(spectrum, length, width) for spectrum in spectra)
    seconds = TERM_SECONDS * SLOWDOWNS[words] * (work.terms + work.chains * of_tables)
    seconds += work.chains * (CHAIN_SECONDS * count + NUMBER_SECONDS * LANES * work.m)

    pairs = [len(spectrum.distinct) ** 2 / 2 for spectrum in spectra]
    gaps = sum(spectrum.m if spectrum.is_linear else most for spectrum, most in zip(spectra, pairs, strict=True))
    once = sum(law.seconds(*need) + 3 * NUMBER_SECONDS * tables * need.length for law, need in set(needs))
    once += NUMBER_SECONDS * work.chains * (gaps + sum(pairs) / 10)

    numbers = (count + (count > 1)) * tables * (work.m + 1) * width + scale * (gaps + tables * length) + work.kept
    return seconds, scale * once, bytes_of(numbers, words) + 8 * work.top * work.m
