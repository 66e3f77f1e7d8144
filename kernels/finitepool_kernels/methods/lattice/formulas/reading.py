"""The queue at given times, from the starts of its services.

A service of age i starts in (t - (i + 1)δ, t - iδ]. It goes on at t just when it lasts more than i steps, and the
arrivals since its start fix the number present.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from finitepool_kernels.methods.lattice.formulas.arrivals import land
from finitepool_kernels.methods.lattice.formulas.chain import CACHED, Patch, Service, Stage
from finitepool_kernels.methods.lattice.formulas.phases import Events, Phases
from finitepool_kernels.methods.shared.slicing import slices
from finitepool_kernels.numbers.arithmetic import Arrays, Number, Vector

MOST_GATHERED = 2_000_000  # entries at once


@dataclass
class Wanted:
    """What to read at a time, besides the counts."""

    parts: set[Fraction] = field(default_factory=set)  # of a step, for which `Census.by_age` is wanted
    residual: bool = False  # needs `Events`
    times: bool = False  # the time spent idle, and done; likewise


class Census:
    """The queue at one time."""

    def __init__(self, ar: Arrays, top: int, wanted: Wanted) -> None:
        self.wanted = wanted
        self.pmf: Vector = ar.zeros(top + 1)
        self.done: Number = ar.number(0)
        self.residual: Number = ar.number(0)  # the mean of what is left of the service in hand
        self.idle_time: Number = ar.number(0)  # the means so far
        self.done_time: Number = ar.number(0)
        # For each part of a step, [present, age]: the starts within that part of their step, whether or not they last.
        self.by_age: dict[Fraction, np.ndarray] = {}
        self.least, self.most = top, 0  # the counts that were not dropped as negligible

    def add(self, fewest_present: int, chances: Vector) -> None:
        self.pmf[fewest_present : fewest_present + len(chances)] += chances
        self.least, self.most = min(self.least, fewest_present), max(self.most, fewest_present + len(chances) - 1)


def read(phases: Phases, stages: Iterable[Stage], censuses: Mapping[Fraction, Census]) -> None:
    """Add one pass to the census at each time."""
    by_phase: dict[Fraction, dict[int, Census]] = {}
    for t, census in censuses.items():
        step, phase = divmod(t, phases.step)
        by_phase.setdefault(phase, {})[step] = census
    for stage in stages:
        for phase, by_step in by_phase.items():
            if stage.idle:
                _read_idle(phases, stage.idle, phase, by_step)
                _read_idle_time(phases, stage.idle, phase, by_step)
            for service, starts in stage.starts:
                for steps in _batches(starts, service, by_step):
                    _Ages(phases, phase, service, starts, steps).add_to([by_step[j] for j in steps], stage.level)


def _read_idle(phases: Phases, idle: Patch, phase: Fraction, by_step: Mapping[int, Census]) -> None:
    for step, census in by_step.items():
        if idle.steps.start <= step < idle.steps.stop:
            chance = phases.ar.dot(idle.values[0, :, step - idle.earliest], phases.at(phase))
            census.add(0, np.array([chance]))
            if idle.fewest == 0:
                census.done += chance


def _read_idle_time(phases: Phases, idle: Patch, phase: Fraction, by_step: Mapping[int, Census]) -> None:
    wanting = {step: census for step, census in by_step.items() if census.wanted.times and step >= idle.earliest}
    if not wanting:
        return
    assert isinstance(phases, Events)
    held, ar = idle.values[0], phases.ar
    by_step_end = ar.decay((held * phases.dwell(phases.step)[:, None]).sum(axis=0), Fraction(0))
    for step, census in wanting.items():
        whole = min(step - idle.earliest, len(by_step_end))
        time = by_step_end[whole - 1] if whole else ar.number(0)
        if whole < len(by_step_end):
            time = time + ar.dot(held[:, whole], phases.dwell(phase))
        census.idle_time += time
        if idle.fewest == 0:
            census.done_time += time


def _batches(starts: Patch, service: Service, steps: Iterable[int]) -> Iterator[list[int]]:
    """The steps at which some of these services may go on, a few at a time."""
    seen = [step for step in steps if starts.earliest <= step < starts.steps.stop + service.horizon]
    rows, elements, length = starts.values.shape
    widest = rows * elements if rows * elements * length > MOST_GATHERED else elements
    size = 1 + MOST_GATHERED // (widest * service.horizon)
    return (seen[i : i + size] for i in range(0, len(seen), size))


class _Ages:
    """Some starts by their age at the times jδ + phase, for each j in `steps`."""

    def __init__(self, phases: Phases, phase: Fraction, service: Service, starts: Patch, steps: Sequence[int]) -> None:
        self.ar, self.phases, self.phase, self.service, self.starts = phases.ar, phases, phase, service, starts
        margin = self.ar.zeros((*starts.values.shape[:2], service.horizon))
        self.backward = np.concatenate([margin, starts.values[..., ::-1], margin], axis=-1)
        self.latest = service.horizon + starts.steps.stop - 1 - np.array(steps)  # the place there of age 0, for each j

    def _gathered(self, part: Fraction) -> Iterator[tuple[int, np.ndarray]]:
        """[n, j, age]: those within a part of their step, with the arrivals until that step's end.

        They come a few n at a time, after the least of those.
        """
        horizon, fewest, sums, places = self.service.horizon, self.starts.fewest, self.backward[:, 0], self.latest
        before, within = (own[self.starts.rows] for own in self.phases.gathering(self.service.flow, self.phase, part))
        if before.shape[1:] != (1, 1) or part != self.phases.step:  # or else there is one element, at this very phase
            is_read = np.zeros(self.backward.shape[-1], bool)  # a step may be read at several times
            for place in places:
                is_read[place : place + horizon] = True
            steps = np.flatnonzero(is_read)
            both = np.concatenate([self.backward.take(steps + 1, axis=-1), self.backward.take(steps, axis=-1)], axis=1)
            fewest, sums = land(self.ar.matmul(np.concatenate([before, within], axis=-1), both), fewest)
            places = np.searchsorted(steps, places)
        windows = sliding_window_view(sums, horizon, axis=-1)
        for own in slices(len(sums), len(places) * horizon, CACHED):
            yield fewest + own.start, windows[own, places]

    def add_to(self, censuses: Sequence[Census], level: int) -> None:
        service, stop = self.service, self.starts.rows.stop
        by_remaining, least = self.ar.zeros((stop, len(censuses))), stop
        wants_residual = any(census.wanted.residual for census in censuses)
        by_age = self.ar.zeros((len(censuses), service.horizon if wants_residual else 0))
        for fewest, starts in self._gathered(self.phases.step):
            last = fewest + len(starts)
            if wants_residual:
                by_age += starts.sum(axis=0)
            lasting = self.ar.matmul(starts, service.lasting[fewest:last, :, :last])
            first, landed = land(lasting.transpose(0, 2, 1), fewest)
            by_remaining[first:last] += landed
            least = min(least, first)
        for census, chances in zip(censuses, by_remaining[least:].T, strict=True):
            census.add(level - stop + 1, chances[::-1])
        for part in set().union(*(census.wanted.parts for census in censuses)):
            for fewest, starts in self._gathered(part):
                self._add_by_age(censuses, level, part, fewest, starts)
        if wants_residual:
            for census, residual in zip(censuses, self._residuals(by_age), strict=True):
                census.residual += residual

    def _add_by_age(
        self, censuses: Sequence[Census], level: int, part: Fraction, fewest: int, starts: np.ndarray
    ) -> None:
        arrivals = self.service.ages[fewest : fewest + len(starts)].transpose(0, 2, 1)
        for j, census in enumerate(censuses):
            if part in census.wanted.parts:
                least, aged = land(arrivals * starts[:, j, None], fewest)
                if part not in census.by_age:
                    census.by_age[part] = self.ar.zeros((len(census.pmf), self.service.horizon))
                census.by_age[part][level - least - len(aged) + 1 : level - least + 1] += aged[::-1]

    def _residuals(self, starts: np.ndarray) -> Vector:
        """A start of age i has E(B - iδ)⁺ left, less the time by which it came before t - iδ if it lasts."""
        assert isinstance(self.phases, Events)
        ar, service = self.ar, self.service
        before, within = (ages[:, None, None] for ages in self.phases.ages(self.phase))
        recent = sliding_window_view(self.backward.sum(axis=0), service.horizon + 1, axis=-1)[:, self.latest]
        early = (recent[..., 1:] * before + recent[..., :-1] * within).sum(axis=0)
        left = np.cumsum(service.survival[::-1])[::-1] + ar.number(service.steps.beyond(service.horizon))
        return (starts * left * ar.number(self.phases.step) - early * service.survival).sum(axis=-1)
