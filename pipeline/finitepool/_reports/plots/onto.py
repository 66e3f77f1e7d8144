"""Drawing from Python: onto the caller's axes, in the caller's style, or else into a new figure of pyplot's."""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING

import numpy as np

from finitepool._reports.plots.canvas import STYLE, panels, require_matplotlib
from finitepool._reports.plots.store import Drawing
from finitepool_kernels import InputError, shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_onto(drawing: Drawing, ax: object) -> Axes | list[Axes]:
    """Returns the axes of each picture, or those of the only one."""
    require_matplotlib()
    from matplotlib.axes import Axes

    if ax is None:
        used, notes = _in_new_figure(drawing)
    else:
        given = np.ravel(np.array(ax, object)).tolist()
        if not given or not all(isinstance(axes, Axes) for axes in given):
            raise InputError(f"ax is {shown(ax)}; it must be matplotlib's Axes, or a list or array of them")
        if len(given) < len(drawing.names):
            raise InputError(
                f"ax has {len(given)} Axes for {len(drawing.names)} pictures ({', '.join(drawing.names)}); "
                f'give one for each, or name fewer, as in plot("{drawing.names[0]}", ax=ax)'
            )
        used = given[: len(drawing.names)]
        notes = drawing.draw(used)
    for note in notes:
        logging.getLogger("finitepool").warning("%s", note)
    return used if len(used) > 1 else used[0]


def _in_new_figure(drawing: Drawing) -> tuple[list[Axes], list[str]]:
    from matplotlib import pyplot

    with pyplot.style.context(STYLE):
        figure = pyplot.figure(layout="constrained")
        try:
            used = panels(figure, len(drawing.names))
            return used, drawing.draw(used)
        except BaseException:
            pyplot.close(figure)  # or a notebook would show it, half drawn
            raise
