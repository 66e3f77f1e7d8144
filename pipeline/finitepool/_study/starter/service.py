"""A starter's [service] section: the law as it is, or with the phases that a station needs."""

from __future__ import annotations

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from finitepool._study.log.window import ROUND_LENGTHS
from finitepool._study.samples.lattice import mean_of, needed_resolution, relative_variance, resolution_setting
from finitepool._study.samples.recipe import Recipe
from finitepool._study.samples.times import Sample
from finitepool._study.starter.lines import relative, to_digits, toml_lines
from finitepool._study.units import converted
from finitepool_kernels import MAX_FITTED_PHASES, spell, to_multiples

GAMMA = """\
distribution = "gamma"  # `finitepool fit SAMPLES` prints this section for your own times
shape = 2.5
mean = {mean}
"""
ERLANG = """\
distribution = "erlang"  # with the log's mean; more stages are nearer to its times, and slower
stages = {stages}
mean = {mean}
"""
FITTED_PHASES = (6, 4, 3, 2)
STAGES = (40, 20, 12, 8, 6, 4, 3, 2, 1)
ROOM_TO_NARROW = 1.25  # times the phases that a sample needs, so that its resamples can be fitted too
MOST_WAYS = 5000  # for the servers to be busy, in all their phases
FEWEST_STEPS = 8  # of the resolution, in a mean service
MOST_SHIFT = Fraction(1, 200)  # of the mean service, by that resolution


class Wording(NamedTuple):
    """One way to write a part of a study."""

    text: str
    loss: float = 0  # roughly, the share by which it moves the waits
    notice: str = ""  # for the user, if it is taken
    caution: float = 1  # by which a run on the Markov chain may take longer than is expected

    def announce(self) -> None:
        if self.notice:
            logging.getLogger("finitepool").warning("%s", self.notice)


class ServiceSource(ABC):
    mean: Fraction
    variance: float  # over the squared mean
    time_unit: str | None
    samples: Mapping[str, Sequence[Fraction]]  # as a study has them

    @abstractmethod
    def as_it_is(self, edges: Sequence[int] = ()) -> Wording:
        """`edges` are those of a window, in seconds."""

    def in_phases(self, servers: int, asked: int | None) -> Iterator[Wording]:
        """With ever fewer. p phases have a relative variance of at least 1/p, and Erlang's law has just that."""
        needed = max(2, math.ceil(1 / max(self.variance, 1e-9) + 1e-9))
        roomy = min(math.ceil(ROOM_TO_NARROW * needed), MAX_FITTED_PHASES)
        counts = [asked] if asked else sorted({*FITTED_PHASES, needed, roomy, *STAGES}, reverse=True)
        for count in counts:
            if not asked and count > 1 and math.comb(servers + count - 1, servers) > MOST_WAYS:
                continue
            if count < needed:
                yield self._erlang(count)
            elif asked or count <= max(roomy, *FITTED_PHASES):
                law = self.as_it_is()
                line = f"phases = {count}  # answers are exact for a law of so many phases, fitted to this one\n"
                yield law._replace(text=law.text + line, loss=0.1 / count)

    def _erlang(self, stages: int) -> Wording:
        notice = (
            f"the services' standard deviation is {math.sqrt(self.variance):.2f} of their mean, which is too narrow "
            f"for {stages} phase(s); the study has Erlang's law instead, with their mean and {stages**-0.5:.2f} of it. "
            "--phases sets the number"
        )
        text = ERLANG.format(stages=stages, mean=spell(to_digits(self.mean, 5)))
        return Wording(text, 0.05 + abs(1 / stages - self.variance), notice)


class MadeUpService(ServiceSource):
    def __init__(self, mean: Fraction, time_unit: str) -> None:
        self.mean, self.variance, self.time_unit, self.samples = to_digits(mean, 2), 1 / 2.5, time_unit, {}

    def as_it_is(self, edges: Sequence[int] = ()) -> Wording:
        return Wording(GAMMA.format(mean=spell(self.mean)))


class SampledService(ServiceSource):
    """For a study in that folder. `step` is the resolution, if one is asked for."""

    def __init__(self, path: Path, folder: Path, recipe: Recipe, sample: Sample, step: Fraction | None) -> None:
        self.path, self.values, self.step = path, sample.values, step
        self.keys = toml_lines({"distribution": "empirical", "file": relative(path, folder), **recipe.keys})
        rounded = to_multiples(sample.values, step) if step else sample.values
        self.mean, self.variance = mean_of(rounded), relative_variance(rounded)
        self.time_unit, self.samples = sample.time_unit, {"service.file": sample.values}
        self.needed = None if step else needed_resolution(sample.values)

    def as_it_is(self, edges: Sequence[int] = ()) -> Wording:
        if self.step:
            return self._rounded(self.step, "")
        if edges and (step := self._quick_resolution(edges)):
            setting = resolution_setting(step)
            return self._rounded(step, f"for a quick answer the study has {setting}; a finer one is closer, and slower")
        if self.needed:
            return self._rounded(self.needed.step, f"{self.needed.reason}; the study has {self.needed.setting}")
        return Wording(self.keys)

    def _rounded(self, step: Fraction, notice: str) -> Wording:
        text = f"{self.keys}{resolution_setting(step)}  # each time is rounded to a multiple of this\n"
        return Wording(text, notice=notice and f"{self.path}: {notice}")

    def _quick_resolution(self, edges: Sequence[int]) -> Fraction | None:
        """A window costs in proportion to its steps. Take the coarsest that leaves the sample much as it is."""
        second, common = converted("seconds", self.time_unit), math.gcd(*(edge - edges[0] for edge in edges))
        for step in (length * second for length in reversed(ROUND_LENGTHS) if common % length == 0):
            is_fine = step * FEWEST_STEPS <= self.mean
            if is_fine and abs(mean_of(to_multiples(self.values, step)) - self.mean) <= MOST_SHIFT * self.mean:
                return step
        return None
