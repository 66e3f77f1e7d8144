"""Which tiles have work, about how much, and the tasks that do it, made only as they are needed."""

from __future__ import annotations

import math
import random
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from finitepool._compute.cost import at_every_scale, at_its_last_point
from finitepool._compute.gaps import Gaps
from finitepool._compute.overruns import TimeLimit
from finitepool._compute.task import Task
from finitepool._store.layout import Group, Layout, Tile, is_derived
from finitepool._store.shard import Shard
from finitepool._store.store import Store
from finitepool_kernels import Cell, jobs

TASKS_PER_WORKER = 40  # so that no worker waits long for the last one
SHORTEST, LONGEST = 0.25, 20.0  # seconds aimed at for one task
KEPT_BUSY = 12  # workers, that the driver can feed with the shortest tasks; more get longer ones
LEEWAY = 1.5  # a task is cut when it is this many times the aim
SAMPLED_SECTIONS = 120  # of each group of quantities; the costs of the rest are inferred
SAMPLED_POINTS = 300_000  # rows and grid points, in the tiles that those come from; each takes time to look at
SORTED_TOGETHER = 256  # uncut tasks
MOST_COUNTED = 2000  # tasks; more are estimated


class Backlog(NamedTuple):
    """A tile that has work."""

    tile: Tile
    values: int  # that it lacks


class Specimen(NamedTuple):
    """An uncut task, whose cost stands for that of others."""

    task: Task
    hardest_part: Task
    weight: float  # how many tasks it stands for


class TileSample(NamedTuple):
    """What is known of the costs in some tiles that are alike."""

    sections: list[list[Specimen]]  # those drawn, in the order of a tile's own
    is_whole: bool  # they are all the sections, of the only such tile

    @property
    def specimens(self) -> list[Specimen]:
        return [specimen for section in self.sections for specimen in section]

    @property
    def hardest_seconds(self) -> float:
        return max((specimen.hardest_part.seconds for specimen in self.specimens), default=0)

    def guess(self, position: int, sections: int) -> float:
        """The seconds of a task, in the section at this position among so many."""
        nearest = self.sections[((position + 1) * len(self.sections) - 1) // sections]
        return sum(specimen.task.seconds for specimen in nearest) / max(len(nearest), 1)


class Plan:
    """It counts the values exactly. It takes their cost from a sample of the tasks, or from all if they are few."""

    def __init__(self, layout: Layout, store: Store | None, engine: str, shard: Shard | None) -> None:
        self.layout, self.store, self.engine = layout, store, engine
        owned = layout.tiles(shard)
        backlogs = [Backlog(tile, gaps.values) for tile in owned if (gaps := self._gaps(tile)).has_work()]
        backlogs.sort(key=lambda backlog: self._customers(backlog.tile), reverse=True)
        self.values = sum(backlog.values for backlog in backlogs)

        self._samples: dict[Tile, TileSample] = {}
        self._specimens: list[Specimen] = []
        for group in layout.groups:
            self._sample_group(group, [backlog for backlog in backlogs if backlog.tile.group == group])
        self.tiles = sorted(self._samples, key=lambda tile: self._samples[tile].hardest_seconds, reverse=True)
        self.seconds = sum(specimen.weight * specimen.task.seconds for specimen in self._specimens)  # on one core

    def seconds_on(self, workers: int) -> float:
        """The hardest part of a task that does not fan out stays with one worker."""
        even = self.seconds / workers
        parts = (specimen.hardest_part for specimen in self._specimens)
        return max((part.seconds for part in parts if part.seconds > even and not part.fans_out), default=even)

    def memory(self) -> int:
        """About the most bytes that one task needs."""
        return int(max((jobs.memory(specimen.hardest_part.job) for specimen in self._specimens), default=0))

    def methods(self) -> dict[str, list[str]]:
        """Those that each quantity takes, in the tasks that were sampled."""
        found: dict[str, set[str]] = defaultdict(set)
        for specimen in self._specimens:
            job = specimen.task.job
            for name, own in jobs.methods(at_every_scale(job) if specimen.task.inverted else job).items():
                found[name] |= own
        return {name: sorted(found[name]) for name in self.layout.study.quantities if name in found}

    def cautions(self) -> list[str]:
        """Those of each group's largest cell."""
        by_size = sorted(self._specimens, key=_customers_of)
        largest = {specimen.task.quantities: specimen.hardest_part for specimen in by_size}
        cautions = (caution for task in largest.values() for caution in jobs.cautions(at_its_last_point(task.job)))
        return list(dict.fromkeys(cautions))

    def aim(self, workers: int, limit: TimeLimit | None) -> float:
        """The seconds that one task should take."""
        even = self.seconds / (workers * TASKS_PER_WORKER)
        longest = min(LONGEST, limit.longest_call / (2 * LEEWAY)) if limit else LONGEST
        return min(max(SHORTEST * max(1, workers / KEPT_BUSY), even), longest)

    def tasks(self, aim: float) -> Iterator[Task]:
        """First the tiles whose single cells take longest, and within each the longest tasks."""
        for tile in self.tiles:
            uncut = self._uncut_tasks(tile, aim)
            while some := list(islice(uncut, SORTED_TOGETHER)):
                parts = [part for task in some for part in _cut(task, aim)]
                yield from sorted(parts, key=lambda part: part.seconds, reverse=True)

    def count_tasks(self, aim: float) -> int:
        """Exactly for a small plan, and roughly for a large one."""
        count = sum(specimen.weight * _parts(specimen.task, aim) for specimen in self._specimens)
        if count <= MOST_COUNTED:
            count = sum(specimen.weight * len(list(_cut(specimen.task, aim))) for specimen in self._specimens)
        return round(count)

    def _uncut_tasks(self, tile: Tile, aim: float) -> Iterator[Task]:
        """A cost is slow to ask for, so a task that will not be cut takes that of the sample. No inverted one is."""
        sample = self._samples[tile]
        if sample.is_whole:
            yield from (specimen.task for specimen in sample.specimens)
            return
        gaps = self._gaps(tile)
        sections = gaps.sections().tolist()
        is_short = all(specimen.weight > 1 and specimen.task.seconds < LEEWAY * aim for specimen in sample.specimens)
        for position, number in enumerate(sections):
            for task in gaps.tasks(number):
                yield replace(task, guess=sample.guess(position, len(sections))) if is_short or task.inverted else task

    def _gaps(self, tile: Tile) -> Gaps:
        lacking = self.store.missing if self.store else self.layout.inside
        missing = {name: lacking(tile, name) for name in tile.group.quantities}
        return Gaps(self.layout, self.engine, tile, missing, self.store.nodes if self.store else None)

    def _points_in_a_tile(self, group: Group) -> int:
        further = (self.layout.dims[name][len(group.outer) :] for name in group.quantities)
        grids = ([len(self.layout.axes[dim]) for dim in dims if not is_derived(dim)] for dims in further)
        return math.prod(group.steps) + max(map(math.prod, grids))

    def _customers(self, tile: Tile) -> int:
        """k + m at the tile's corner, as far as they are fixed."""
        corner = zip(tile.group.outer, tile.corner, strict=True)
        return sum(int(self.layout.axes[dim][position]) for dim, position in corner if dim in Cell._fields)

    def _sample_group(self, group: Group, backlogs: list[Backlog]) -> None:
        most_tiles = min(SAMPLED_SECTIONS, math.ceil(SAMPLED_POINTS / self._points_in_a_tile(group)))
        strata = _strata(len(backlogs), most_tiles)
        for stratum in strata:
            alike = backlogs[stratum.start : stratum.stop]
            sample = self._sample(alike, SAMPLED_SECTIONS // len(strata))
            self._specimens += sample.specimens
            self._samples |= {backlog.tile: sample for backlog in alike}

    def _sample(self, alike: list[Backlog], most_sections: int) -> TileSample:
        """Tasks from one of these tiles, weighted to stand for all of them."""
        draw = random.Random(len(self._specimens))  # the same study gets the same plan
        chosen = draw.choice(alike)
        tiles = sum(max(backlog.values, 1) for backlog in alike) / max(chosen.values, 1)
        gaps = self._gaps(chosen.tile)
        sections = gaps.sections().tolist()
        drawn = []
        for stratum in _strata(len(sections), most_sections):
            tasks = gaps.tasks(sections[draw.choice(stratum)])
            drawn.append([Specimen(task, task.hardest_part(), tiles * len(stratum)) for task in tasks])
        is_whole = len(alike) == 1 and len(drawn) == len(sections)
        return TileSample(drawn or [[]], is_whole)  # another run may have finished the tile since


def _customers_of(specimen: Specimen) -> int:
    """k + m, as far as they are fixed."""
    return sum(pool for pool in specimen.hardest_part.job.cells[-1] if isinstance(pool, int))


def _strata(size: int, most: int) -> list[range]:
    """range(size), in at most so many runs of about one length."""
    count = min(size, most)
    return [range(size * i // count, size * (i + 1) // count) for i in range(count)]


def _cut(task: Task, aim: float) -> Iterator[Task]:
    """Down to the aim, but never so as to do shared work twice."""
    halves = task.thrifty_halves() if task.seconds > LEEWAY * aim else []
    if not halves:
        yield task
    for half in halves:
        yield from _cut(half, aim)


def _parts(task: Task, aim: float) -> float:
    """About how many parts `_cut` would give."""
    most = len(task.cells) * math.prod(len(task.positions[dim]) for dim in task.family.independent)
    return most if task.seconds >= most * aim else max(task.seconds / aim, 1)
