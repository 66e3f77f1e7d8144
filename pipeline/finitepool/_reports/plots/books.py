"""The best book beside the usual ones, and the frontier of the best books for several weights."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from finitepool._reports.books import Units, aim, named_scores, varying_weights, weights_of
from finitepool._reports.plots.canvas import panels, set_texts, show_clock, whole_ticks
from finitepool._study.text import with_unit
from finitepool_kernels import books

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LOOKS = {"the study's own": ("C1", "s"), "Bailey's rule": ("C2", "^"), "the best equal slots": ("C3", "x")}
MOST_LABELS = 12


def draw_book(figure: Figure, problem: books.Problem, best: books.Best, rivals: books.Rivals, units: Units) -> None:
    """The gaps, whose shape is what sets the best book apart, and the wait that each booking then has."""
    gaps, waits = panels(figure, 2)
    times = np.array(best.score.times, float)
    for name, score in named_scores(best, rivals).items():
        colour, marker = LOOKS.get(name, ("C0", "o"))
        style = {"linewidth": 1, "linestyle": "--"} if name in LOOKS else {"linewidth": 2, "zorder": 3}
        own = np.diff(np.array(score.times, float))
        gaps.plot(np.arange(1, len(times)), own, color=colour, marker=marker, markersize=4, label=name, **style)
    gaps.set_ylim(0, None)
    whole_ticks(gaps.xaxis)
    gaps.legend()
    set_texts(gaps, "The gap to the next booking", "booking", with_unit("gap", units.time_unit, 1))

    means = np.array([own.value for own in rivals.waits])
    waits.vlines(times, 0, means, color="0.8")
    kinds = np.array([kind.name for kind, _ in zip(cycle(problem.model.booked_kinds), times)])
    marks = {
        name: waits.plot(times[kinds == name], means[kinds == name], "o", clip_on=False)[0]
        for name in dict.fromkeys(kinds)
    }
    waits.set_ylim(0, None)
    if problem.model.kinds:
        waits.legend(marks.values(), marks.keys())
    if units.clock:
        show_clock(waits.xaxis, units.clock)
    booked_at = "booked for" if units.clock else with_unit("booked for", units.time_unit, 1)
    set_texts(waits, "The wait of each booking", booked_at, units.heading("wait"))
    _set_title(figure, f"{'A good' if best.lower_bound is None else 'The best'} book for {aim(problem.costs, units)}")


def draw_frontier(
    figure: Figure,
    problems: Sequence[books.Problem],
    found: Sequence[books.Best],
    rivals: Mapping[str, books.Score],
    units: Units,
) -> None:
    measures = ["idle"] if problems[0].costs.t is None else ["idle", "overtime"]
    varying, scores = varying_weights(problems), [best.score for best in found]
    labels = [", ".join(f"{name} = {weights_of(own.costs)[name]}" for name in varying) for own in problems]
    title = "Local optima" if found[0].lower_bound is None else "The best books"
    for axes, measure in zip(panels(figure, len(measures)), measures, strict=True):
        points = [(getattr(own, measure).value, own.wait.value) for own in scores]
        axes.plot(*np.transpose(points), "o-" if len(varying) == 1 else "o", label=title.lower())
        by_point = dict(zip(points, labels, strict=True))  # weights that give one book share a label
        for point, label in list(by_point.items())[:: -(-len(by_point) // MOST_LABELS)]:
            axes.annotate(label, point, xytext=(5, 4), textcoords="offset points", fontsize=8)
        for name, own in rivals.items():
            colour, marker = LOOKS[name]
            axes.plot(getattr(own, measure).value, own.wait.value, marker, color=colour, label=name)
        axes.margins(x=0.12, y=0.1)
        axes.legend()
        set_texts(axes, "", units.heading(measure), units.heading("wait"))
    _set_title(figure, f"{title} for {aim(problems[0].costs, units, varying)}")


def _set_title(figure: Figure, text: str) -> None:
    figure.suptitle(text, x=0.01, horizontalalignment="left", fontsize=11, parse_math=False, usetex=False)
