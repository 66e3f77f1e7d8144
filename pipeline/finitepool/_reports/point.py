"""One point of a study's grid, for the commands that work on a single queue."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from finitepool._reports.selection import locate, read_words
from finitepool._study.study import Study
from finitepool_kernels import Cell, InputError, spell, to_real


def chosen_point(study: Study, words: Sequence[str]) -> dict[str, Fraction]:
    """Where the grid has several values and none is named, that which the study's own section has."""
    grid = {name: own for name, own in study.grid.items() if name in (*Cell._fields, *study.swept)}
    for word in words:
        if "=" not in word:
            raise InputError(f"{word!r} is no selection; name one value of a swept parameter, as in station.servers=3")
    axes = {name: np.array(own, float) for name, own in grid.items()}
    choices, point = read_words(words, ())[1], {}
    places = locate(axes, choices, study.clock, holder="study")
    for name, own in grid.items():
        values = [own[i] for i in places[name]] if name in places else _usual_values(study, name)
        if len(values) > 1:
            key = ".".join(study.sweep.swept.get(name, [name]))
            raise InputError(f"the grid has several values of {key}; name one, as in {key}={spell(own[0])}")
        point[name] = values[0]
    return point


def _usual_values(study: Study, name: str) -> Sequence[Fraction]:
    if name.endswith("_resample"):
        return [Fraction(0)]
    written = study.sweep.written(name) if name in study.swept and len(study.grid[name]) > 1 else None
    return study.grid[name] if written is None else [to_real(written, name)]
