"""The panel that weighs the customers' wait against the server's overtime and idle time."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from finitepool._reports.plots.overlap import positions
from finitepool._reports.plots.scene import Scene
from finitepool._reports.selection import Places
from finitepool_kernels import Cell, InputError, suggest

WAIT = "overall_wait_mean"
COSTS = {"overtime_mean": "overtime", "idle_mean_t": "idle time"}
STYLES = {"overtime_mean": {"marker": "o"}, "idle_mean_t": {"marker": "s", "linestyle": "--"}}
HEADROOM = 1.1  # over the curves, for their legend
LABEL_GAP = 0.05  # of the panel's size, between labelled points
LABEL_STYLE: dict[str, Any] = {"fontsize": 9, "textcoords": "offset points", "ha": "center", "va": "center"}
LABEL_OFFSET = 10  # points, from a point to the middle of a label of one character
CHARACTER_WIDTH = 5.5  # points


def choices(chosen: Places) -> list[str]:
    """The dimensions along which there is a trade-off to draw. The longest comes first, and k and m lose a tie."""
    varying = [dim for dim in reversed(chosen) if len(chosen[dim]) > 1]
    return sorted(varying, key=lambda dim: (-len(chosen[dim]), dim in Cell._fields))


def tradeoff(scene: Scene) -> None:
    """Each point is one value of a swept parameter or m, and is labelled with it."""
    along = _along(scene)
    names = [name for name in COSTS if scene.has(name)]
    scene.narrow(names[0], (along, "t"))
    _fix_time(scene, names)
    scene.narrow(names[0], (along,))
    wait = scene.values(WAIT)
    for name in names:
        scene.line(scene.values(name), wait, COSTS[name], markersize=4, **STYLES[name])
    scene.axes.margins(0.1)
    scene.axes.set_ylim(bottom=0, top=HEADROOM * scene.axes.get_ylim()[1])
    _label_points(scene, wait[along])
    x = scene.labels.with_unit(f"mean {' or '.join(COSTS[name] for name in names)}", 1)
    scene.caption(f"The trade-off along {along}", x, scene.labels.with_unit("overall mean wait", 1))


def _along(scene: Scene) -> str:
    if not (dims := choices(scene.chosen(WAIT))):
        raise InputError("the tradeoff picture needs two or more values of m, k or a swept parameter")
    if scene.along and scene.along not in dims:
        raise InputError(f"there is no trade-off along {scene.along}; {suggest(scene.along, dims)}")
    return scene.along or dims[0]


def _fix_time(scene: Scene, names: list[str]) -> None:
    """Far from the usual closing time one of the two costs is all, so that the last t would make a poor default."""
    times = scene.chosen(names[0])["t"]
    if len(times) == 1 or len(names) == 1:
        return
    overtime, idle = (scene.values_and_errors(name)[0] for name in names)
    total = (overtime + idle).mean(overtime.dims[:1]).values
    if np.isfinite(total).any():
        scene.fix("t", times[np.nanargmin(total)], ", where overtime and idle time together are least")


def _label_points(scene: Scene, coordinates: xr.DataArray) -> None:
    """All that have room. The ends of a curve go first."""
    taken: list[complex] = []
    last = len(coordinates) - 1
    for line in scene.lines:
        points, in_panel = np.asarray(line.get_xydata()), positions(scene.axes, line)
        for i in dict.fromkeys([0, last, *range(last)]):
            if np.isfinite(in_panel[i]) and all(abs(in_panel[i] - other) >= LABEL_GAP for other in taken):
                taken.append(in_panel[i])
                text = scene.labels.coordinate(str(coordinates.name), coordinates[i].item())
                scene.axes.annotate(text, points[i], _beside(in_panel, i, text), color=line.get_color(), **LABEL_STYLE)


def _beside(path: np.ndarray, i: int, text: str) -> tuple[float, float]:
    """An offset at right angles to the curve, upwards or else to the right."""
    near = path[max(i - 1, 0) : i + 2]
    near = near[np.isfinite(near)]
    normal = 1j * (near[-1] - near[0]) or 1j
    normal /= abs(normal) if normal.real + normal.imag > 0 else -abs(normal)
    return (LABEL_OFFSET + CHARACTER_WIDTH * (len(text) - 1) / 2) * normal.real, LABEL_OFFSET * normal.imag
