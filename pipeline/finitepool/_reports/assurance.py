"""How sure a decision is: the share of a store's resamples in which some goals are met."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import islice, product

import numpy as np

from finitepool._reports.goals import EVERY, Target, Verdict
from finitepool._reports.labels import Labels
from finitepool._reports.resamples import Resampled
from finitepool._reports.selection import Places
from finitepool._reports.table import cut_short, legend, no_values, with_values
from finitepool._study.text import aligned, one_line
from finitepool_kernels import InputError

HEADING = "resamples that meet it"


def shares_met(reader: Resampled, goals: Sequence[Target], places: Places, along: str = "") -> np.ndarray:
    """One for each place `along` a dimension, or just one. All else that is chosen must meet them in one resample.

    NaN where a resample is pending or has failed.
    """
    is_met, is_unknown = np.ones((1, reader.count), bool), np.zeros(1, bool)
    for goal in goals:
        stored = reader.stored.chosen(goal.name, places | reader.resamples)
        judged = [goal.judge(entry) for entry in reader.stored.entries(goal.name, stored)]
        verdicts = reader.by_resample(goal.name, np.reshape(judged, [len(at) for at in stored.values()]))
        dims = reader.dims(goal.name)
        verdicts = np.moveaxis(verdicts, dims.index(along), 0) if along in dims else verdicts[None]
        verdicts = verdicts.reshape(len(verdicts), -1, reader.count)  # along, all else, resample
        is_met = is_met & np.isin(verdicts, [Verdict.MET, Verdict.ABSENT]).all(axis=1)
        is_unknown = is_unknown | (verdicts == Verdict.UNKNOWN).any(axis=(1, 2))
    return np.where(is_unknown, np.nan, is_met.mean(axis=1))


def printed_share(share: float) -> str:
    """Rounded down, so that 100% means all."""
    return "unknown" if math.isnan(share) else f"{math.floor(100 * share + 1e-9)}%"


def shares_table(reader: Resampled, goals: Sequence[Target], places: Places, digits: int, most: int | None) -> str:
    """A row for each point that is chosen."""
    return "\n".join(map(one_line, _lines(reader, goals, places, digits, most)))


def _lines(reader: Resampled, goals: Sequence[Target], places: Places, digits: int, most: int | None) -> Iterator[str]:
    labels, axes = Labels(reader.manifest), reader.axes
    chosen = {dim: at for goal in goals for dim, at in reader.chosen(goal.name, places).items()}
    if empty := no_values(chosen):
        raise InputError(f"the goal cannot be tested: {empty}")
    whom = f", for every {EVERY} selected" if chosen.pop(EVERY, None) else ""
    yield f"The share of resamples with {' and '.join(map(str, goals))}{whom}"
    if fixed := {dim: axes[dim][at[0]] for dim, at in chosen.items() if len(at) == 1}:
        yield f"at {labels.point(fixed)}"
    free = [dim for dim, at in chosen.items() if len(at) > 1]
    rows = [[*map(labels.dimension, free), *(labels.quantity(goal.name) for goal in goals), HEADING]]
    entries = {}
    for point in islice(product(*map(chosen.__getitem__, free)), most):
        here = places | {dim: [place] for dim, place in zip(free, point, strict=True)}
        worst = [goal.worst(reader.entries(goal.name, here)).entry for goal in goals]
        entries[len(rows)] = worst
        where = [labels.coordinate(dim, axes[dim][place]) for dim, place in zip(free, point, strict=True)]
        share = printed_share(shares_met(reader, goals, here).item()) if all(own.applies for own in worst) else "-"
        rows.append([*where, *[""] * len(goals), share])
    yield ""
    names = [goal.name for goal in goals]
    yield from aligned(with_values(labels, rows, len(free), names, entries, digits), flush_right=range(len(free)))
    if (total := math.prod(map(len, chosen.values()))) > len(rows) - 1:
        yield cut_short(len(rows) - 1, total)
    yield from legend(reader, (entry for own in entries.values() for entry in own))
