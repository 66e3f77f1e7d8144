"""A stored study and a new one, merged: the same model, with everything that either asks for."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from finitepool._store.values import HOLDS_VALUE, Status, Values
from finitepool._study.file.axes import coordinates
from finitepool._study.file.build import check_study
from finitepool._study.study import Study
from finitepool_kernels import QUANTITIES, Accuracy, Cell, InputError, jobs


def merge(old: Study, new: Study) -> Study:
    """`old` itself, if `new` asks for nothing more."""
    ours, theirs = (dict(own.identity) | dict.fromkeys(own.swept, "swept") for own in (old, new))
    if old.time_unit and new.time_unit:
        ours["time_unit"], theirs["time_unit"] = old.time_unit, new.time_unit
    if keys := sorted(key for key in {*ours, *theirs} if ours.get(key) != theirs.get(key)):
        lines = (f"  {key}: {_cut(ours.get(key))} in the store, {_cut(theirs.get(key))} in the study" for key in keys)
        raise InputError("\n".join(["the store holds another model; name another output path. They differ in", *lines]))
    horizons = [*(old.horizon or ()), *(new.horizon or ())]
    merged = replace(
        new,
        quantities=tuple(dict.fromkeys((*old.quantities, *new.quantities))),
        accuracy=_finer(old, new),
        grid={
            name: coordinates((*old.grid.get(name, ()), *new.grid.get(name, ())), f"{name}, with the store's values,")
            for name in {**old.grid, **new.grid}
        },
        swept=old.swept,
        horizon=(min(horizons), max(horizons)) if horizons else None,
    )
    if all(getattr(merged, key) == getattr(old, key) for key in ("quantities", "accuracy", "grid", "horizon")):
        return old
    try:
        check_study(merged)
    except InputError as error:
        raise InputError(f"together with what the store holds, {error}") from None
    return merged


def _cut(text: str | None) -> str:
    return "absent" if text is None else text if len(text) < 120 else f"{text[:116]} ..."


def _finer(old: Study, new: Study) -> Accuracy:
    """The stricter of each setting, among the studies that use it. An absent `time_digits` counts as its default."""

    def using(inverted: bool) -> list[Accuracy]:
        kinds = ((own.accuracy, {QUANTITIES[name].inverted for name in own.quantities}) for own in (old, new))
        return [accuracy for accuracy, own in kinds if inverted in own] or [old.accuracy]

    model = new.model_at({name: new.grid[name][0] for name in new.swept})
    cells = [Cell(*(int(new.grid.get(size, (0,))[-1]) for size in Cell._fields))]
    return Accuracy(
        digits=max(own.digits for own in using(False)),
        time_digits=max(using(True), key=lambda own: jobs.time_digits(model, own, cells)).time_digits,
        certify=old.accuracy.certify or new.accuracy.certify,
        max_nodes=max(own.max_nodes for own in using(True)),
    )


def outdated(old: Study, new: Study, name: str, values: Values) -> np.ndarray:
    """Which values must be computed again to meet the new accuracy."""
    before, after = old.accuracy, new.accuracy
    inexact = np.isin(values.status, HOLDS_VALUE) & (values.error > -np.inf)
    if not QUANTITIES[name].inverted:
        return inexact & ((after.digits, after.certify) != (before.digits, before.certify))
    if after.time_digits != before.time_digits:
        return inexact
    return (values.status == Status.SHORT) & (after.max_nodes > before.max_nodes)
