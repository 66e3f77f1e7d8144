"""The panels that draw a quantity along one of its dimensions."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np
import xarray as xr

from finitepool._reports.plots.canvas import log_chances, show_clock, whole_ticks
from finitepool._reports.plots.scene import Scene
from finitepool._reports.staff import stations_at
from finitepool_kernels import QUANTITIES, InputError, suggest

MAX_CURVES = 8
BANDS = {"90% of days": (0.05, 0.95, 0.18), "50% of days": (0.25, 0.75, 0.3)}  # two levels, and a shade
FAINT = 1e-4  # a probability that a picture on a plain scale need not show
HEADROOM = 1.15  # over the bands, for each row of their legend
LEGEND_COLUMNS = 3
LOSSES = {"turned_away_mean": "turned away", "abandoned_mean": "leave the queue"}


def queue(scene: Scene) -> None:
    has_present = scene.has("pmf_t") or scene.has("count_mean_t")
    if scene.has("pmf_t"):
        pmf = _whole_pmf(scene)
        mean = scene.with_interval(_mean_of(pmf), "pmf_t", _mean_of)
        colour = scene.line(pmf["t"], mean, "mean").get_color()
        cdf = pmf.cumsum("present", skipna=False)
        for name, (*levels, shade) in BANDS.items():
            low, high = ((cdf < level).sum("present").where(cdf.notnull().all("present")) for level in levels)
            scene.axes.fill_between(pmf["t"], low, high, step="mid", color=colour, alpha=shade, linewidth=0, label=name)
        whole_ticks(scene.axes.yaxis)
        y = "customers present"
    else:
        mean = _family(scene, "count_mean_t" if has_present else "queue_mean_t", "t")
        y = f"mean number {'present' if has_present else 'waiting'}"
    _staff(scene, mean)
    if mean.ndim == 1 and has_present and scene.has("queue_mean_t"):
        scene.lines[0].set_label("mean present")
        scene.line(mean["t"], scene.values("queue_mean_t"), "mean waiting")
        y = "customers"
    if mean.ndim == 1 and (entries := len(scene.axes.get_legend_handles_labels()[0])):
        scene.legend_style = {"loc": "upper right", "ncols": LEGEND_COLUMNS, "columnspacing": 1}
        scene.axes.set_ylim(top=HEADROOM ** math.ceil(entries / LEGEND_COLUMNS) * max(scene.axes.dataLim.y1, 1))
    scene.axes.set_ylim(bottom=0)
    scene.axes.margins(x=0)
    scene.finish("The queue over time", "t", y)


def heatmap(scene: Scene) -> None:
    from matplotlib.colors import PowerNorm

    pmf = _whole_pmf(scene)
    seen = np.flatnonzero((pmf > FAINT).any("t"))
    pmf = pmf.isel(present=slice(max(seen.max(initial=0), 1) + 1)).transpose("present", "t").clip(0, 1)
    edges = _edges(pmf["t"].values), _edges(pmf["present"].values)
    mesh = scene.axes.pcolormesh(*edges, pmf, cmap="Blues", norm=PowerNorm(0.5, 0, 1), rasterized=True)
    scene.axes.figure.colorbar(mesh, ax=scene.axes, label="probability", ticks=[0, 0.01, 0.1, 0.25, 0.5, 1])
    _staff(scene, pmf.isel(present=0))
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
    _shares(scene, "done_t", "t", "The closing time", "chance that all have left")


def service_level(scene: Scene) -> None:
    _shares(scene, "served_within", "x", "The service level", "share whose service starts within x")


def utilisation(scene: Scene) -> None:
    _shares(scene, "utilisation_t", "t", "The utilisation", "busy share of the time on duty so far")


def losses(scene: Scene) -> None:
    names = [name for name in LOSSES if scene.has(name)]
    if not scene.chosen(names[0]):
        raise InputError(
            "the losses are single numbers in this store, so there is no curve; `finitepool show` prints them"
        )
    along = scene.longest(names[0])
    free = scene.narrow(names[0], (along,), MAX_CURVES // len(names))
    for name, style in zip(names, ("-", "--"), strict=False):
        for i, (text, curve) in enumerate(scene.curves(scene.values(name), free)):
            label = ", ".join(filter(None, [LOSSES[name], text]))
            scene.line(curve[along], curve, label, linestyle=style, **({"color": f"C{i}"} if free else {}))
    scene.axes.set_ylim(bottom=0)
    scene.finish("Those who are not served", along, "mean number of customers")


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


def _shares(scene: Scene, name: str, usual: str, title: str, y: str) -> None:
    """A quantity between 0 and 1, along its usual dimension; for a single value of that, along whatever else varies."""
    along = usual if len(scene.chosen(name)[usual]) > 1 else scene.longest(name)
    _family(scene, name, along)
    scene.axes.set_ylim(-0.02, 1.02)
    scene.finish(title, along, y)


def _staff(scene: Scene, drawn: xr.DataArray) -> None:
    """Those on duty, beside curves over time: once where all have the same, and else in the colour of each."""
    free = [str(dim) for dim in drawn.dims if dim != "t"]
    points = [scene.fixed | {dim: own[dim].item() for dim in free} for _, own in scene.curves(drawn, free)]
    first, last = drawn["t"].values[[0, -1]]
    staffings = []
    for station in stations_at(scene.reader, points):
        starts = [Fraction(first), *(shift.at for shift in station.shifts if first < shift.at < last)]
        staffings.append(([station.on_duty(start) for start in starts], [*map(float, starts), last]))
    is_shared = all(staffing == staffings[0] for staffing in staffings)
    for i, (servers, edges) in enumerate(staffings[:1] if is_shared else staffings):
        colour = "0.2" if is_shared else scene.lines[i].get_color()
        label = "" if i else "servers on duty"
        scene.axes.stairs(
            servers, edges, baseline=None, color=colour, linestyle="--", linewidth=1.2, label=label, zorder=3
        )


def _whole_pmf(scene: Scene) -> xr.DataArray:
    scene.places.pop("present", None)  # quantiles need all of it
    scene.narrow("pmf_t", ("t", "present"))
    return scene.values("pmf_t")


def _mean_of(pmf: xr.DataArray) -> xr.DataArray:
    return (pmf * pmf["present"]).sum("present", skipna=False)


def _edges(centres: np.ndarray) -> np.ndarray:
    """Of the cells around some coordinates. A lone one's cell is 1 wide."""
    half = np.diff(centres) / 2 if len(centres) > 1 else np.array([0.5])
    return np.concatenate([centres[:1] - half[0], centres[:-1] + half, centres[-1:] + half[-1]])
