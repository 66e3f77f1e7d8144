"""Fitted laws over the sample that they were fitted to."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from finitepool._reports.plots.canvas import panels, set_texts
from finitepool._study.fit import Fit
from finitepool._study.text import one_line, with_unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_BINS = 50


def draw_fits(figure: Figure, times: np.ndarray, fits: Sequence[Fit], name: str, time_unit: str | None) -> None:
    """The body on a plain scale, and beside it the tail, which decides the long waits, on a logarithmic one."""
    body, tail = panels(figure, 2)
    top = min(times.max(), 1.5 * np.quantile(times, 0.99))
    counts, edges = np.histogram(times, min(MAX_BINS, round(2 * len(times) ** 0.4)), (0, top))
    heights = counts / (len(times) * np.diff(edges))
    body.stairs(heights, edges, fill=True, color="0.82", label=f"{len(times):,} times")
    tail.step(np.sort(times), np.arange(len(times), 0, -1) / len(times), where="pre", color="0.3", label="sample")
    near, far = np.linspace(0, top, 400)[1:], np.linspace(0, times.max(), 400)
    for fit in fits:
        body.plot(near, fit.law.pdf(near), label=fit.distribution)
        tail.plot(far, fit.law.sf(far), label=fit.distribution)
    body.set(xlim=(0, top), ylim=(0, 1.3 * heights.max()))
    tail.set(yscale="log", xlim=(0, None), ylim=(0.3 / len(times), 1.3))
    x = with_unit("service time", time_unit, 1)
    set_texts(body, f"Fits to {one_line(name)[:50]}", x, with_unit("density", time_unit, -1))
    set_texts(tail, "The tail", x, "chance of a longer service")
    body.legend()
    tail.legend()
