"""Each kind of panel."""

from __future__ import annotations

import numpy as np
import xarray as xr

from finitepool._reports.plots.canvas import whole_ticks
from finitepool._reports.plots.scene import Scene
from finitepool_kernels import QUANTITIES

MAX_CURVES = 8
MAX_MARKED = 30  # points on a curve
BANDS = {"90% of days": (0.05, 0.95, 0.18), "50% of days": (0.25, 0.75, 0.3)}  # two levels, and a shade
FAINT = 1e-4  # a probability that the heat map need not show
LEAST_TAIL = 1e-14  # 1 - cdf in floats is rounding below this


def queue(scene: Scene) -> None:
    if not scene.has("pmf_t"):
        curves(scene, "count_mean_t", "t")
        return
    pmf = _whole_pmf(scene)
    cdf = pmf.cumsum("present", skipna=False)
    for name, (*levels, shade) in BANDS.items():
        low, high = ((cdf < level).sum("present").where(cdf.notnull().all("present")) for level in levels)
        scene.axes.fill_between(pmf["t"], low, high, step="mid", color="C0", alpha=shade, linewidth=0, label=name)
    _line(scene, pmf["t"], (pmf * pmf["present"]).sum("present", skipna=False), color="C0", label="mean")
    scene.axes.set_ylim(bottom=0)
    scene.axes.margins(x=0)
    whole_ticks(scene.axes.yaxis)
    scene.caption("The queue over time", "t", "customers present")


def heatmap(scene: Scene) -> None:
    from matplotlib.colors import PowerNorm

    pmf = _whole_pmf(scene)
    seen = np.flatnonzero((pmf > FAINT).any("t"))
    pmf = pmf.isel(present=slice(max(seen.max(initial=0), 1) + 1)).transpose("present", "t").clip(0, 1)
    mesh = scene.axes.pcolormesh(
        pmf["t"], pmf["present"], pmf, cmap="Blues", norm=PowerNorm(0.5, 0, 1), rasterized=True
    )
    scene.axes.figure.colorbar(mesh, ax=scene.axes, label="probability", ticks=[0, 0.01, 0.1, 0.25, 0.5, 1])
    scene.axes.grid(False)
    whole_ticks(scene.axes.yaxis)
    scene.caption("The distribution of the number present", "t", "customers present")


def wait(scene: Scene) -> None:
    names = [name for name in ("wait_mean", "wait_quantile") if scene.has(name)]
    free = scene.narrow(names[-1], ("customer", "level"), MAX_CURVES if names == ["wait_mean"] else 1)
    for name in names:
        waits = _finite(scene, name)
        for text, curve in scene.curves(waits, ["level"] if name == "wait_quantile" else free):
            if name == "wait_quantile":
                text = f"{100 * curve['level'].item():.10g}% wait at most"
            _line(scene, curve["customer"], curve, label=text or "mean")
    scene.axes.set_ylim(bottom=0)
    scene.caption("The wait by customer", "customer", scene.with_unit("mean wait" if free else "wait", 1))


def closing(scene: Scene) -> None:
    free = scene.narrow("done_t", ("t",), MAX_CURVES)
    for text, curve in scene.curves(scene.values("done_t"), free):
        _line(scene, curve["t"], curve, label=text)
    scene.axes.set_ylim(-0.02, 1.02)
    scene.caption("The closing time", "t", "chance that all have left")


def tail(scene: Scene) -> None:
    scene.narrow("wait_cdf", ("x", "customer"))
    cdf = scene.values("wait_cdf")
    present = np.flatnonzero(cdf.notnull().any("x"))
    # Unless customers are selected, the last one that this cell has.
    chosen = present[-MAX_CURVES:] if "customer" in scene.places else present[-1:]
    _, error = scene.values_and_errors("wait_cdf")
    survival = (1 - cdf).where((1 - cdf > 10 * error) & (1 - cdf > LEAST_TAIL) & (cdf["x"] > 0))
    asymptote = scene.values("wait_tail_asymptote").where(lambda values: (values > 0) & (values["x"] > 0))
    for colour, i in enumerate(chosen):
        text = f"customer {cdf['customer'][i].item()}"
        _line(scene, cdf["x"], survival.isel(customer=i), color=f"C{colour}", label=text)
        scene.axes.plot(cdf["x"], asymptote.isel(customer=i), "--", color=f"C{colour}", label=f"{text}, asymptote")
    if survival.isel(customer=chosen).notnull().any():
        scene.axes.set(xscale="log", yscale="log")
        scene.axes.set_ylim(top=min(scene.axes.get_ylim()[1], 2))
    scene.caption("The tail of the wait", "x", "chance of waiting longer than x")


def curves(scene: Scene, name: str, along: str | None = None) -> None:
    """Any quantity, by default along its longest dimension."""
    chosen = scene.reader.chosen(name, scene.places)
    along = along or max(reversed(chosen), key=lambda dim: len(chosen[dim]))
    free = scene.narrow(name, (along,), MAX_CURVES)
    for text, curve in scene.curves(_finite(scene, name), free):
        _line(scene, curve[along], curve, label=text)
    x = scene.reader.axes[along][chosen[along]]
    if x[0] > 0 and x.max() > 10 * np.median(x):
        scene.axes.set_xscale("log")
    scene.caption(QUANTITIES[name].description, along, scene.with_unit(name, QUANTITIES[name].unit_power))


def _whole_pmf(scene: Scene) -> xr.DataArray:
    scene.places.pop("present", None)  # quantiles need all of it
    scene.narrow("pmf_t", ("t", "present"))
    return scene.values("pmf_t")


def _finite(scene: Scene, name: str) -> xr.DataArray:
    values = scene.values(name)
    if np.isinf(values).any():
        scene.notes.append(f"{name} is infinite in places, which the picture leaves empty.")
    return values.where(np.isfinite(values))


def _line(scene: Scene, x: xr.DataArray, y: xr.DataArray, label: str, color: str | None = None) -> None:
    scene.axes.plot(x, y, marker="o" if len(x) <= MAX_MARKED else "", markersize=3, label=label, color=color)
