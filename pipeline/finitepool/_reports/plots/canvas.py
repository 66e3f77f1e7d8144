"""A figure that ends up in a file. Users' words are drawn as they are, never as mathtext."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from finitepool._study.clock import Clock
from finitepool._study.files import writing
from finitepool._study.text import one_line
from finitepool_kernels import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

FORMATS = (".png", ".svg", ".pdf")
STYLE = {
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.axisbelow": True,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "legend.fontsize": 9,
}
PANEL_INCHES = 5.6, 3.8
DOTS_PER_INCH = 130
MANY_DECADES = 12
ABOVE_ONE = 0.03  # of a logarithmic axis, the part that may lie above a chance of 1


def require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise InputError('pictures need matplotlib; run `pip install matplotlib`, or install ".[plot]"') from None


@contextmanager
def picture(path: Path, force: bool) -> Iterator[Figure]:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"the picture is to be {path}; end its name in one of {', '.join(FORMATS)}")
    require_matplotlib()
    import matplotlib.style
    from matplotlib.figure import Figure

    with writing(path, force) as scratch, matplotlib.style.context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(layout="constrained")
        yield figure
        figure.savefig(scratch, dpi=DOTS_PER_INCH)


def panels(figure: Figure, count: int) -> list[Axes]:
    columns = min(count, 2)
    rows = -(-count // columns)
    figure.set_size_inches(PANEL_INCHES[0] * columns, PANEL_INCHES[1] * rows)
    return [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def set_texts(axes: Axes, title: str, x: str, y: str) -> None:
    for setter, text in ((axes.set_title, title), (axes.set_xlabel, x), (axes.set_ylabel, y)):
        setter("\n".join(map(one_line, text.split("\n"))), parse_math=False, usetex=False)


def show_clock(axis: Axis, clock: Clock) -> None:
    from finitepool._reports.plots.clock_ticks import ClockTicks

    axis.set_major_locator(ClockTicks(clock))
    next_day = "\n+" if axis is axis.axes.xaxis else "+"  # below the time, where labels stand side by side
    axis.set_major_formatter(lambda offset, _: clock.label(offset).replace("+", next_day))


def log_chances(axes: Axes) -> None:
    """A logarithmic scale for the chances that have been drawn, which may span hundreds of decades."""
    from matplotlib.ticker import MaxNLocator

    axes.set_yscale("log", nonpositive="mask")
    bottom, top = axes.get_ylim()
    if math.log10(top) - math.log10(bottom) > MANY_DECADES:
        powers = MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]).tick_values(math.log10(bottom), 0)
        axes.set_yticks([10.0**power for power in powers if bottom <= 10.0**power <= 1])
        axes.tick_params(axis="y", which="minor", left=False)
    axes.set_ylim(bottom, min(top, max(2, bottom**-ABOVE_ONE)))


def whole_ticks(axis: Axis) -> None:
    from matplotlib.ticker import MaxNLocator

    if isinstance(locator := axis.get_major_locator(), MaxNLocator):
        locator.set_params(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
