"""The sampling error of a curve. Its two ends travel with the values, as coordinates that survive any selection."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

ENDS = ("interval_low", "interval_high")
SHADE = 0.13


def with_ends(values: xr.DataArray, ends: np.ndarray) -> xr.DataArray:
    return values.assign_coords({name: (values.dims, end) for name, end in zip(ENDS, ends, strict=True)})


def draw_interval(axes: Axes, line: Line2D, x: xr.DataArray, y: xr.DataArray) -> bool:
    """A band about a curve, or bars through a lone point and where x is uncertain too. False if it has none."""
    if ENDS[0] not in y.coords:
        return False
    low, high = _ends(y)
    style: dict[str, Any] = {"color": line.get_color(), "linestyle": ":", "linewidth": 1}
    is_x_uncertain = x.name not in x.dims
    if is_x_uncertain:
        left, right = _ends(x)
        axes.hlines(y, left, right, **style)
    if is_x_uncertain or y.count() == 1:
        axes.vlines(x, low, high, **style)
    else:
        axes.fill_between(x, low, high, color=line.get_color(), alpha=SHADE, linewidth=0)
        axes.plot(x, np.transpose([low, high]), **style)
    return True


def _ends(values: xr.DataArray) -> list[np.ndarray]:
    return [np.where(values.notnull(), values[name], np.nan) for name in ENDS]
