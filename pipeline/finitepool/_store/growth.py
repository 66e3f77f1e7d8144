"""A stored study and a new one, merged: the same model, with everything that either asks for."""

from __future__ import annotations

import sys
from dataclasses import dataclass, replace

import numpy as np

from finitepool._store.layout import follows_time_digits
from finitepool._store.values import Status, Values
from finitepool._study.file.axes import coordinates
from finitepool._study.file.build import check_study
from finitepool._study.file.clocked import corrected_clock
from finitepool._study.study import Study
from finitepool_kernels import QUANTITIES, Accuracy, Cell, InputError, jobs

GROWING = ("quantities", "accuracy", "grid", "horizon", "time_unit", "clock")  # the fields that a run can change
LONGEST_SHOWN = 120  # characters of a parameter, in a message


def merge(old: Study, new: Study) -> Study:
    """`old` itself, if `new` asks for nothing more. The unit of time is only a label, so `new` may correct it."""
    new = replace(new, sweep=new.sweep.with_fits(old.sweep.fits))
    _check_same_model(old, new)
    horizons = [*(old.horizon or ()), *(new.horizon or ())]
    grid = dict(old.grid)
    for name, values in new.grid.items():
        if values != grid.setdefault(name, values):
            grid[name] = coordinates((*grid[name], *values), f"{name}, with the store's values,")
    merged = replace(
        new,
        quantities=tuple(dict.fromkeys((*old.quantities, *new.quantities))),
        accuracy=_finer(old, new),
        grid=grid,
        swept=old.swept,
        horizon=(min(horizons), max(horizons)) if horizons else None,
        time_unit=new.time_unit or old.time_unit,
        clock=corrected_clock(old, new),
    )
    if all(getattr(merged, key) == getattr(old, key) for key in GROWING):
        return old
    try:
        check_study(merged)
    except InputError as error:
        raise InputError(f"together with what the store holds, {error}") from None
    return merged


@dataclass(frozen=True)
class Demand:
    """What a run newly asks of the values that a store holds."""

    more_digits: bool = False
    time_digits: int = 0  # that inverted values must have, or 0
    proof: bool = False
    more_nodes: bool = False
    timed: frozenset[str] = frozenset()  # the quantities that follow `time_digits`

    @classmethod
    def between(cls, old: Study, new: Study, merged: Study, time_digits_met: int) -> Demand:
        """A default can rise from one release to the next, so it says nothing of the digits that old values have."""
        before, after = old.accuracy, merged.accuracy
        asked = (new.accuracy.time_digits or 0) if _has(new, inverted=True) else 0
        if after.time_digits != before.time_digits:
            time_digits = _time_digits(merged, after)
        else:
            time_digits = asked if asked > time_digits_met else 0
        proof = after.certify and not before.certify
        timed = frozenset(name for name in merged.quantities if follows_time_digits(merged, name))
        return cls(after.digits > before.digits, time_digits, proof, after.max_nodes > before.max_nodes, timed)

    def bears_on(self, name: str) -> bool:
        return self.proof or (bool(self.time_digits) or self.more_nodes if name in self.timed else self.more_digits)

    def outdates(self, name: str, values: Values) -> np.ndarray:
        """Which values must be computed again."""
        stale = np.zeros(values.status.shape, bool)
        if self.proof:
            stale |= values.status != Status.PROVED
        if name not in self.timed:
            stale |= self.more_digits
        else:
            stale |= (values.status == Status.SHORT) & self.more_nodes
            if self.time_digits:
                least = sys.float_info.min if QUANTITIES[name].is_relative else 1
                size = np.where(np.isfinite(values.floats), abs(values.floats), 1).clip(min=least)
                stale |= values.error > np.log10(size) - self.time_digits
        return np.asarray(stale & values.holds_value & (values.error > -np.inf))


def model_differences(old: Study, new: Study, old_name: str, new_name: str) -> list[str]:
    """A line for each parameter in which they differ, or else for each fitted law."""
    ours, theirs = (dict(own.identity) | dict.fromkeys(own.swept, "swept") for own in (old, new))
    keys = sorted(key for key in {*ours, *theirs} if ours.get(key) != theirs.get(key))
    lines = [f"  {key}: {_cut(ours.get(key))} in {old_name}, {_cut(theirs.get(key))} in {new_name}" for key in keys]
    refitted = (name for name, fit in old.sweep.fits.items() if new.sweep.fits.get(name, fit) != fit)
    return lines or [f"  {name}: each has its own fitted law" for name in refitted]


def _check_same_model(old: Study, new: Study) -> None:
    if lines := model_differences(old, new, "the store", "the study"):
        raise InputError("\n".join(["the store holds another model; name another output path. They differ in", *lines]))


def _cut(text: str | None) -> str:
    if text is None:
        return "absent"
    return text if len(text) < LONGEST_SHOWN else f"{text[: LONGEST_SHOWN - 4]} ..."


def _has(study: Study, inverted: bool) -> bool:
    return any(follows_time_digits(study, name) == inverted for name in study.quantities)


def _finer(old: Study, new: Study) -> Accuracy:
    """The stricter of each setting, among the studies that use it. An absent `time_digits` counts as its default."""
    direct = [own.accuracy for own in (old, new) if _has(own, inverted=False)] or [old.accuracy]
    inverted = [own.accuracy for own in (old, new) if _has(own, inverted=True)] or [old.accuracy]
    time_digits = inverted[0].time_digits
    if inverted[-1].time_digits != time_digits:
        time_digits = max(inverted, key=lambda own: _time_digits(new, own)).time_digits
    return Accuracy(
        digits=max(own.digits for own in direct),
        time_digits=time_digits,
        certify=old.accuracy.certify or new.accuracy.certify,
        max_nodes=max(own.max_nodes for own in inverted),
    )


def _time_digits(study: Study, accuracy: Accuracy) -> int:
    """Those asked for, or else the lesser default at the two ends of the sweep."""
    points = [{name: study.grid[name][end] for name in study.swept} for end in (0, -1)]
    largest = Cell(*(int(study.grid.get(size, (0,))[-1]) for size in Cell._fields))
    cells = [largest._replace(**study.pools_at(point)) for point in points]
    return min(
        jobs.time_digits(study.model_at(point), accuracy, [cell]) for point, cell in zip(points, cells, strict=True)
    )
