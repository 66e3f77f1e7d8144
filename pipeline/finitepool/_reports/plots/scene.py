"""The part of a store that one panel draws."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from finitepool._reports.labels import Labels
from finitepool._reports.plots.canvas import set_texts, show_clock, whole_ticks
from finitepool._reports.plots.intervals import draw_interval, with_ends
from finitepool._reports.plots.overlap import reveal
from finitepool._reports.reader import Reader
from finitepool._reports.resamples import Resampled, interval_of
from finitepool._reports.selection import Places, clock_of
from finitepool_kernels import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import Collection
    from matplotlib.lines import Line2D

VISIBLE_ERROR = 1e-3  # of the values' size
TITLE_WIDTH = 58  # characters
MAX_MARKED = 30  # points on a curve
LEGEND_MARKER = 13  # points, at most
AXIS_NAMES = {"t": "time", "present": "customers present"}


class Scene:
    """Dimensions that the panel has no room for are fixed at their last chosen value, which the title states."""

    def __init__(self, reader: Reader, places: Places, axes: Axes, along: str | None) -> None:
        self.reader, self.axes, self.along = reader, axes, along
        self.places = {dim: sorted(set(at)) for dim, at in places.items()}
        self.labels = Labels(reader.manifest)
        self.fixed: dict[str, float] = {}
        self.notes: list[str] = []
        self.lines: list[Line2D] = []
        self.has_intervals = False
        self.legend_style: dict[str, Any] = {}

    def has(self, name: str) -> bool:
        return name in self.reader.names and all(self.reader.manifest.chunkings[name].shape)

    def chosen(self, name: str) -> Places:
        chosen = self.reader.chosen(name, self.places)
        for dim, at in chosen.items():
            if not at:
                raise InputError(f"{name} has no {dim} in this store, so there is nothing to draw")
        return chosen

    def narrow(self, name: str, keep: Sequence[str], curves: int = 1) -> list[str]:
        """Fix the shortest dimensions besides `keep`, and thin the last, to leave so many curves. Returns the free."""
        chosen = self.chosen(name)
        varying = (dim for dim in chosen if dim not in keep and len(chosen[dim]) > 1)
        free = sorted(varying, key=lambda dim: len(chosen[dim]))
        while math.prod(len(chosen[dim]) for dim in free) > curves:
            dim = free[0]
            if curves > 1 and len(free) == 1:
                self._thin(dim, chosen[dim], curves)
            else:
                self.fix(free.pop(0), chosen[dim][-1])
            chosen[dim] = self.places[dim]
        self.fixed = {d: self.reader.axes[d][at[0]] for d, at in chosen.items() if len(at) == 1 and d not in keep}
        return [dim for dim in free if len(chosen[dim]) > 1]

    def fix(self, dim: str, place: int, reason: str = "") -> None:
        self.places[dim] = [place]
        point = self.labels.point({dim: self.reader.axes[dim][place]})
        self.notes.append(f"Drawn at {point}{reason}; select another as {dim}=VALUE.")

    def _thin(self, dim: str, at: list[int], count: int) -> None:
        """Keep at most so many places, evenly spaced, with the last among them."""
        self.places[dim] = at[:: -math.ceil(len(at) / count)][::-1]
        self.notes.append(f"Drawn for {len(self.places[dim])} of {len(at)} values of {dim}; choose as {dim}=A,B.")

    def longest(self, name: str) -> str:
        """The dimension with the most chosen values."""
        chosen = self.chosen(name)
        return max(reversed(chosen), key=lambda dim: len(chosen[dim]))

    def values(self, name: str) -> xr.DataArray:
        """NaN where there is nothing to draw."""
        values, errors = self.values_and_errors(name)
        if (errors > VISIBLE_ERROR * abs(values).clip(min=1)).any():
            self.notes.append(f"{name} has errors of up to {float(errors.max()):.1g}, which the picture omits.")
        if np.isinf(values).any():
            self.notes.append(f"{name} is infinite in places, which the picture leaves empty.")
        return self.with_interval(values.where(np.isfinite(values)), name)

    def with_interval(
        self, drawn: xr.DataArray, name: str, derive: Callable[[xr.DataArray], xr.DataArray] = lambda own: own
    ) -> xr.DataArray:
        """Where the store has resamples, `line` draws the interval of what `derive` makes of that quantity."""
        if not isinstance(self.reader, Resampled):
            return drawn
        chosen = self.chosen(name)
        resampled = xr.DataArray(self.reader.floats(name, chosen), dims=[*chosen, "resample"])
        resampled = resampled.assign_coords({dim: self.reader.axes[dim][at] for dim, at in chosen.items()})
        derived = derive(resampled.isel({dim: 0 for dim in chosen if dim in self.fixed}))
        return with_ends(drawn, interval_of(derived.transpose(*drawn.dims, "resample").values))

    def values_and_errors(self, name: str) -> tuple[xr.DataArray, xr.DataArray]:
        chosen = self.chosen(name)
        stored = self.reader.values(name, chosen)
        coordinates = [(dim, self.reader.axes[dim][at]) for dim, at in chosen.items()]
        fixed = {dim: 0 for dim in chosen if dim in self.fixed}
        values, log10_errors = (xr.DataArray(own, coordinates).isel(fixed) for own in (stored.floats, stored.error))
        return values, 10.0**log10_errors

    def curves(self, array: xr.DataArray, free: Sequence[str]) -> Iterator[tuple[str, xr.DataArray]]:
        for at in product(*(range(array.sizes[dim]) for dim in free)):
            curve = array.isel(dict(zip(free, at, strict=True)))
            yield self.labels.point({dim: curve[dim].item() for dim in free}), curve

    def line(self, x: xr.DataArray, y: xr.DataArray, label: str, **style: Any) -> Line2D:
        """A curve that no later one will hide. One with no points stays out of the legend."""
        style = {"marker": "o" if y.count() <= MAX_MARKED else "", "markersize": 3.5} | style
        is_empty = not np.isfinite(x.values + y.values).any()
        self.lines += self.axes.plot(x, y, label="" if is_empty else label, **style)
        self.has_intervals |= draw_interval(self.axes, self.lines[-1], x, y)
        return self.lines[-1]

    @property
    def has_points(self) -> bool:
        return any(np.isfinite(line.get_xydata()).all(axis=1).any() for line in self.lines)

    def finish(self, title: str, x: str, y: str) -> None:
        """`x` is the dimension along the bottom; `y` is finished text."""
        name, coordinates = AXIS_NAMES.get(x, x), self.reader.axes[x]
        if clock := clock_of(x, self.labels.clock):
            self.axes.set_xscale("linear")
            show_clock(self.axes.xaxis, clock)
            name = "time of day" if x == "t" else name
        elif (coordinates % 1 == 0).all() and self.axes.get_xscale() == "linear":
            whole_ticks(self.axes.xaxis)
        if len(drawn := coordinates[self.places.get(x, slice(None))]) == 1:
            self.axes.set_xticks(drawn)
        self.caption(title, self.labels.dimension(x, name), y)

    def caption(self, title: str, x: str, y: str) -> None:
        lines = [*textwrap.wrap(title, TITLE_WIDTH), *textwrap.wrap(self.labels.point(self.fixed), TITLE_WIDTH)]
        if self.has_intervals and isinstance(self.reader, Resampled):
            lines.append(f"dotted: the {self.reader.interval_name}")
        set_texts(self.axes, "\n".join(lines), x, y)
        if not self.has_points and not any(map(_is_mesh_with_values, self.axes.collections)):
            self.axes.set(xticks=[], yticks=[])
            self.axes.text(0.5, 0.5, "no values to draw", ha="center", transform=self.axes.transAxes)
        reveal(self.axes, self.lines)
        if self.axes.get_legend_handles_labels()[0]:
            widest = max(line.get_markersize() for line in self.lines) if self.lines else 0
            self.axes.legend(markerscale=LEGEND_MARKER / max(widest, LEGEND_MARKER), **self.legend_style)


def _is_mesh_with_values(collection: Collection) -> bool:
    values = collection.get_array()
    return values is not None and bool(np.ma.count(values))
