"""The picture of a study beside its log: the number waiting through the day."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import stdtrit

from finitepool._reports.plots.canvas import set_texts, show_clock
from finitepool._study.log.comparison import Comparison

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INCHES = 7.5, 4.2
HEADROOM = 1.25  # over the curves, for their legend


def draw_comparison(figure: Figure, found: Comparison) -> None:
    figure.set_size_inches(*INCHES)
    axes, clock = figure.add_subplot(), found.day.clock
    times = (np.array(list(found.waiting)) - float(clock.opening)) / float(clock.unit)
    study, log, error, is_apart = np.array(list(found.waiting.values()), float).T
    source = "replay of the log" if found.is_replay else "log"
    axes.plot(times, study, label="study", linewidth=2)
    (line,) = axes.plot(times, log, "o-", markersize=3.5, linewidth=1, label=f"{source}, {found.days:,} day(s)")
    if found.days > 1:
        reach = stdtrit(found.days - 1, 0.95) * error
        low, high = (log - reach).clip(min=0), log + reach
        axes.fill_between(times, low, high, color=line.get_color(), alpha=0.2, linewidth=0, label="its 90% interval")
    if is_apart.any():
        ends = (own[is_apart > 0] for own in (times, study, log))
        axes.vlines(*ends, color="crimson", linestyle=":", label="apart")
    axes.set_xlim(left=0)
    axes.set_ylim(0, HEADROOM * max(axes.dataLim.y1, 0.1))
    show_clock(axes.xaxis, clock)
    title = "The study and its log are apart" if found.causes else "The study beside its log"
    set_texts(axes, title, "time of day", "mean number waiting")
    axes.legend(loc="upper right", ncols=4)
