"""The panel for the chance of a long wait."""

from __future__ import annotations

import numpy as np
import xarray as xr

from finitepool._reports.plots.kinds import MAX_CURVES, is_spread
from finitepool._reports.plots.scene import Scene

LEAST_COMPLEMENT = 1e-14  # 1 - cdf in floats is rounding below this
LEAST_OVER_ERROR = 10  # a value that is fewer times its error is not drawn
ASYMPTOTE = "wait_tail_asymptote"


def tail(scene: Scene) -> None:
    """For the selected customers, or else the last that the cell has."""
    name = "wait_tail" if scene.has("wait_tail") else "wait_cdf"
    scene.narrow(name, ("x", "customer"))
    chance = _chance_of_longer(scene, name)
    is_logarithmic = scene.has(ASYMPTOTE) or is_spread(chance["x"])
    is_on_axis = (chance["x"] > 0) | (not is_logarithmic)
    for i in _customers(scene, name):
        curve = chance.isel(customer=i).where(is_on_axis)
        text = f"customer {curve['customer'].item()}"
        colour = scene.line(curve["x"], curve, text).get_color()
        if scene.has(ASYMPTOTE):
            asymptote = scene.values(ASYMPTOTE).isel(customer=i).where(lambda values: is_on_axis & (values > 0))
            scene.axes.plot(curve["x"], asymptote, "--", color=colour, label=f"{text}, asymptote")
    if any(np.isfinite(line.get_ydata()).any() for line in scene.lines):
        scene.axes.set(xscale="log" if is_logarithmic else "linear", yscale="log")
        scene.axes.set_ylim(top=min(scene.axes.get_ylim()[1], 2))
    scene.finish("The tail of the wait", "x", "chance of waiting longer than x")


def _chance_of_longer(scene: Scene, name: str) -> xr.DataArray:
    """NaN where it cannot be told from 0."""
    values, error = scene.values_and_errors(name)
    chance, least = (values, 0.0) if name == "wait_tail" else (1 - values, LEAST_COMPLEMENT)
    is_lost = (chance <= LEAST_OVER_ERROR * error) | (chance <= least)
    if (is_lost & (error > 0)).isel(customer=_customers(scene, name)).any():
        remedy = "" if name == "wait_tail" else "; add wait_tail to the study to draw it"
        scene.notes.append(f"The tail is left empty where {name} cannot tell it from 0{remedy}.")
    return chance.where(~is_lost)


def _customers(scene: Scene, name: str) -> np.ndarray:
    values, _ = scene.values_and_errors(name)
    present = np.flatnonzero(values.notnull().any("x"))
    if "customer" in scene.places and len(present) > MAX_CURVES:
        scene.notes.append(f"Drawn for the last {MAX_CURVES} of the customers selected.")
    return present[-MAX_CURVES:] if "customer" in scene.places else present[-1:]
