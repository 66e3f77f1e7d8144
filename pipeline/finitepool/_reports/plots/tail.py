"""The panel for the chance of a long wait."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

from finitepool._reports.plots.canvas import log_chances
from finitepool._reports.plots.kinds import MAX_CURVES, is_spread
from finitepool._reports.plots.scene import Scene

LEAST_COMPLEMENT = 1e-14  # 1 - cdf in floats is rounding below this
LEAST_OVER_ERROR = 10  # a value that is fewer times its error is not drawn
ASYMPTOTE = "wait_tail_asymptote"


def tail(scene: Scene) -> None:
    """For the selected customers, or else the last that each cell has."""
    name = "wait_tail" if scene.has("wait_tail") else "wait_cdf"
    room = MAX_CURVES // 2 if scene.has(ASYMPTOTE) else MAX_CURVES
    free = scene.narrow(name, ("x", "customer"), max(room // len(scene.places.get("customer", [0])), 1))
    values, errors = scene.values_and_errors(name)
    is_logarithmic = scene.has(ASYMPTOTE) or is_spread(values["x"])
    is_on_axis = (values["x"] > 0) | (not is_logarithmic)
    for text, point in _curves(scene, values, free):
        chance = _chance_of_longer(scene, name, values.sel(point), errors.sel(point))
        chance = scene.with_interval(chance, name, partial(_as_tail, name, point))
        colour = scene.line(values["x"], chance.where(is_on_axis), text).get_color()
        if scene.has(ASYMPTOTE):
            asymptote = scene.values(ASYMPTOTE).sel(point).where(lambda own: is_on_axis & (own > 0))
            scene.axes.plot(values["x"], asymptote, "--", color=colour, linewidth=1)
    if scene.has_points:
        if scene.has(ASYMPTOTE):
            scene.axes.plot([], [], "--", color="0.3", linewidth=1, label="asymptote")
        scene.axes.set_xscale("log" if is_logarithmic else "linear")
        log_chances(scene.axes)
    scene.finish("The tail of the wait", "x", "chance of waiting longer than x")


def _curves(scene: Scene, values: xr.DataArray, free: list[str]) -> Iterator[tuple[str, dict[str, float]]]:
    """The label and the coordinates of each."""
    for text, cell in scene.curves(values, free):
        customers = cell["customer"].values[np.asarray(cell.notnull().any("x"))]
        most = MAX_CURVES if "customer" in scene.places else 1
        if len(customers) > most > 1:
            scene.notes.append(f"Drawn for the last {most} of the customers selected.")
        for customer in customers[-most:]:
            point = {dim: cell[dim].item() for dim in free} | {"customer": customer}
            yield ", ".join(filter(None, [f"customer {customer}", text])), point


def _as_tail(name: str, point: dict[str, float], values: xr.DataArray) -> xr.DataArray:
    return values.sel(point) if name == "wait_tail" else 1 - values.sel(point)


def _chance_of_longer(scene: Scene, name: str, values: xr.DataArray, errors: xr.DataArray) -> xr.DataArray:
    """NaN where it cannot be told from 0."""
    chance, least = (values, 0.0) if name == "wait_tail" else (1 - values, LEAST_COMPLEMENT)
    is_lost = (chance <= LEAST_OVER_ERROR * errors) | (chance <= least)
    if (is_lost & (errors > 0)).any():
        remedy = "" if name == "wait_tail" else "; add wait_tail to the study to draw it"
        scene.notes.append(f"The tail is left empty where {name} cannot tell it from 0{remedy}.")
    return chance.where(~is_lost)
