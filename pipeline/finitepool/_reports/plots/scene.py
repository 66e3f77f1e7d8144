"""The part of a store that one panel draws."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator, Sequence
from itertools import product
from typing import TYPE_CHECKING

import xarray as xr

from finitepool._reports.plots.canvas import set_texts, whole_ticks
from finitepool._reports.reader import Reader
from finitepool._reports.selection import Places, describe
from finitepool._study.text import with_unit
from finitepool_kernels import DIMENSIONS, InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

VISIBLE_ERROR = 1e-3  # of the values' size
TITLE_WIDTH = 58  # characters


class Scene:
    """Dimensions that the panel has no room for are fixed at their last chosen value, which the title states."""

    def __init__(self, reader: Reader, places: Places, axes: Axes) -> None:
        self.reader, self.places, self.axes = reader, dict(places), axes
        self.fixed: dict[str, float] = {}
        self.notes: list[str] = []

    def has(self, name: str) -> bool:
        return name in self.reader.names

    def narrow(self, name: str, keep: Sequence[str], curves: int = 1) -> list[str]:
        """Fix the dimensions besides `keep` until at most so many combinations remain. Returns those still free."""
        chosen = self.reader.chosen(name, self.places)
        for dim, at in chosen.items():
            if not at:
                raise InputError(f"{name} has no {dim} in this store, so there is nothing to draw")
        free = sorted((dim for dim in chosen if dim not in keep), key=lambda dim: len(chosen[dim]))
        while math.prod(len(chosen[dim]) for dim in free) > curves:
            dim = free.pop()
            self.places[dim] = chosen[dim] = chosen[dim][-1:]
            value = self.reader.axes[dim][chosen[dim][0]]
            self.notes.append(f"Drawn at {describe({dim: value})}; select another as {dim}=VALUE.")
        self.fixed = {d: self.reader.axes[d][at[0]] for d, at in chosen.items() if len(at) == 1 and d not in keep}
        return [dim for dim in free if len(chosen[dim]) > 1]

    def values(self, name: str) -> xr.DataArray:
        values, errors = self.values_and_errors(name)
        if (errors > VISIBLE_ERROR * abs(values).clip(min=1)).any():
            self.notes.append(f"{name} has errors of up to {float(errors.max()):.1g}, which the picture omits.")
        return values

    def values_and_errors(self, name: str) -> tuple[xr.DataArray, xr.DataArray]:
        chosen = self.reader.chosen(name, self.places)
        stored = self.reader.values(name, chosen)
        coordinates = [(dim, self.reader.axes[dim][at]) for dim, at in chosen.items()]
        fixed = {dim: 0 for dim in chosen if dim in self.fixed}
        values, log10_errors = (xr.DataArray(own, coordinates).isel(fixed) for own in (stored.floats, stored.error))
        return values, 10.0**log10_errors

    def curves(self, array: xr.DataArray, free: Sequence[str]) -> Iterator[tuple[str, xr.DataArray]]:
        for at in product(*(range(array.sizes[dim]) for dim in free)):
            curve = array.isel(dict(zip(free, at, strict=True)))
            yield describe({dim: curve[dim].item() for dim in free}), curve

    def caption(self, title: str, x: str, y: str) -> None:
        """`x` is a dimension; `y` is finished text."""
        dimension = DIMENSIONS.get(x)
        x_label = self.with_unit("time" if x == "t" else x, dimension.unit_power if dimension else 0)
        lines = [*textwrap.wrap(title, TITLE_WIDTH), *textwrap.wrap(describe(self.fixed), TITLE_WIDTH)]
        set_texts(self.axes, "\n".join(lines), x_label, y)
        if self.reader.axes[x].dtype.kind in "iu" and self.axes.get_xscale() == "linear":
            whole_ticks(self.axes.xaxis)
        if self.axes.get_legend_handles_labels()[0]:
            self.axes.legend()

    def with_unit(self, text: str, power: int) -> str:
        return with_unit(text, self.reader.manifest.time_unit, power)
