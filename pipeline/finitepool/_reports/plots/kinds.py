"""The panels that draw a quantity along one of its dimensions."""

from __future__ import annotations

import numpy as np
import xarray as xr

from finitepool._reports.plots.canvas import log_chances, show_clock, whole_ticks
from finitepool._reports.plots.scene import Scene
from finitepool_kernels import QUANTITIES, InputError, suggest

MAX_CURVES = 8
BANDS = {"90% of days": (0.05, 0.95, 0.18), "50% of days": (0.25, 0.75, 0.3)}  # two levels, and a shade
FAINT = 1e-4  # a probability that a picture on a plain scale need not show
HEADROOM = 1.15  # over the bands, for their legend


def queue(scene: Scene) -> None:
    if scene.has("pmf_t"):
        pmf = _whole_pmf(scene)
        mean = (pmf * pmf["present"]).sum("present", skipna=False)
        colour = scene.line(pmf["t"], mean, "mean").get_color()
        cdf = pmf.cumsum("present", skipna=False)
        for name, (*levels, shade) in BANDS.items():
            low, high = ((cdf < level).sum("present").where(cdf.notnull().all("present")) for level in levels)
            scene.axes.fill_between(pmf["t"], low, high, step="mid", color=colour, alpha=shade, linewidth=0, label=name)
        scene.legend_style = {"loc": "upper right", "ncols": 1 + len(BANDS)}
        scene.axes.set_ylim(0, HEADROOM * max(scene.axes.dataLim.y1, 1))
        whole_ticks(scene.axes.yaxis)
    else:
        _family(scene, "count_mean_t", "t")
        scene.axes.set_ylim(bottom=0)
    scene.axes.margins(x=0)
    scene.finish("The queue over time", "t", "customers present" if scene.has("pmf_t") else "mean number present")


def heatmap(scene: Scene) -> None:
    from matplotlib.colors import PowerNorm

    pmf = _whole_pmf(scene)
    seen = np.flatnonzero((pmf > FAINT).any("t"))
    pmf = pmf.isel(present=slice(max(seen.max(initial=0), 1) + 1)).transpose("present", "t").clip(0, 1)
    edges = _edges(pmf["t"].values), _edges(pmf["present"].values)
    mesh = scene.axes.pcolormesh(*edges, pmf, cmap="Blues", norm=PowerNorm(0.5, 0, 1), rasterized=True)
    scene.axes.figure.colorbar(mesh, ax=scene.axes, label="probability", ticks=[0, 0.01, 0.1, 0.25, 0.5, 1])
    scene.axes.grid(False)
    whole_ticks(scene.axes.yaxis)
    scene.finish("The distribution of the number present", "t", "customers present")


def wait(scene: Scene) -> None:
    names = [name for name in ("wait_mean", "wait_quantile") if scene.has(name)]
    free = scene.narrow(names[-1], ("customer", "level"), MAX_CURVES if names == ["wait_mean"] else 1)
    for name in names:
        for text, curve in scene.curves(scene.values(name), ["level"] if name == "wait_quantile" else free):
            if name == "wait_quantile":
                text = f"{100 * curve['level'].item():.10g}% wait at most"
            scene.line(curve["customer"], curve, text or "mean")
    scene.axes.set_ylim(bottom=0)
    scene.finish("The wait by customer", "customer", scene.labels.with_unit("mean wait" if free else "wait", 1))


def closing(scene: Scene) -> None:
    """Over time; for a single t, along whatever else varies."""
    along = "t" if len(scene.chosen("done_t")["t"]) > 1 else scene.longest("done_t")
    _family(scene, "done_t", along)
    scene.axes.set_ylim(-0.02, 1.02)
    scene.finish("The closing time", along, "chance that all have left")


def peak(scene: Scene) -> None:
    free = scene.narrow("peak_cdf", ("present",), MAX_CURVES)
    cdf = scene.values("peak_cdf")
    is_uncertain = (cdf < 1 - FAINT).any(free)
    if is_uncertain.any() and "present" not in scene.places:
        cdf = cdf.isel(present=slice(np.flatnonzero(is_uncertain).max() + 2))
    for text, curve in scene.curves(cdf, free):
        scene.line(curve["present"], curve, text)
    scene.axes.set_ylim(-0.02, 1.02)
    scene.finish("The peak of the queue", "present", "chance that there are never more")


def curves(scene: Scene, name: str) -> None:
    """Any quantity, by default along its longest dimension."""
    if not (chosen := scene.chosen(name)):
        raise InputError(f"{name} is a single number in this store, so there is no curve; `finitepool show` prints it")
    along = scene.along or scene.longest(name)
    if along not in chosen:
        raise InputError(f"{name} has no {along} to draw it along; {suggest(along, chosen)}")
    values = _family(scene, name, along)
    if is_spread(values[along]):
        scene.axes.set_xscale("log")
    if name == "wait_tail" and (values > 0).any():
        log_chances(scene.axes)
    if clock := scene.labels.clock_of_quantity(name):
        show_clock(scene.axes.yaxis, clock)
    scene.finish(QUANTITIES[name].description, along, name if clock else scene.labels.quantity(name))


def is_spread(x: xr.DataArray) -> bool:
    """Whether coordinates call for a logarithmic axis."""
    return bool(x[0] > 0 and x.max() > 10 * np.median(x))


def _family(scene: Scene, name: str, along: str) -> xr.DataArray:
    """Draw a curve for each combination of the other dimensions that there is room for."""
    free = scene.narrow(name, (along,), MAX_CURVES)
    values = scene.values(name)
    for text, curve in scene.curves(values, free):
        scene.line(curve[along], curve, text)
    return values


def _whole_pmf(scene: Scene) -> xr.DataArray:
    scene.places.pop("present", None)  # quantiles need all of it
    scene.narrow("pmf_t", ("t", "present"))
    return scene.values("pmf_t")


def _edges(centres: np.ndarray) -> np.ndarray:
    """Of the cells around some coordinates. A lone one's cell is 1 wide."""
    half = np.diff(centres) / 2 if len(centres) > 1 else np.array([0.5])
    return np.concatenate([centres[:1] - half[0], centres[:-1] + half, centres[-1:] + half[-1]])
