"""Which panels a store can give, and their arrangement in one figure."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from finitepool._reports.plots import kinds
from finitepool._reports.plots.canvas import panels
from finitepool._reports.plots.scene import Scene
from finitepool._reports.reader import Reader
from finitepool._reports.selection import locate, read_words
from finitepool_kernels import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_PLAIN_PANELS = 4


class Kind(NamedTuple):
    draw: Callable[[Scene], None]
    needs: tuple[tuple[str, ...], ...]  # one quantity out of each group


KINDS = {
    "queue": Kind(kinds.queue, (("pmf_t", "count_mean_t"),)),
    "heatmap": Kind(kinds.heatmap, (("pmf_t",),)),
    "wait": Kind(kinds.wait, (("wait_mean", "wait_quantile"),)),
    "closing": Kind(kinds.closing, (("done_t",),)),
    "tail": Kind(kinds.tail, (("wait_cdf",), ("wait_tail_asymptote",))),
}


def draw_store(figure: Figure, reader: Reader, words: Sequence[str]) -> list[str]:
    """Draw what the words name, and return notes on what was left out."""
    names, choices = read_words(words, [*KINDS, *reader.names])
    places = locate(reader.axes, choices)
    filled = [name for name in reader.names if all(reader.manifest.chunkings[name].shape)]
    possible = [name for name, kind in KINDS.items() if all(set(group) & set(filled) for group in kind.needs)]
    for name in names:
        if name in KINDS and name not in possible:
            needs = " and ".join(" or ".join(group) for group in KINDS[name].needs)
            raise InputError(f"the {name} picture needs values of {needs}; add them to the study, and run it again")
    names = names or possible or (filled or reader.names)[:MAX_PLAIN_PANELS]
    notes = [] if reader.manifest.complete else ["The store is not complete; missing values are left empty."]
    for name, axes in zip(names, panels(figure, len(names)), strict=True):
        scene = Scene(reader, places, axes)
        if name in KINDS:
            KINDS[name].draw(scene)
        else:
            kinds.curves(scene, name)
        notes += scene.notes
    return list(dict.fromkeys(notes))
