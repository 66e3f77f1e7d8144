"""Which panels a store can give, and the drawing of each onto its axes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from finitepool._reports.plots import kinds, tail, tradeoff
from finitepool._reports.plots.scene import Scene
from finitepool._reports.reader import Reader
from finitepool._reports.resamples import over_resamples
from finitepool._reports.selection import locate, to_name
from finitepool_kernels import InputError, shown, suggest

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_PLAIN_PANELS = 4


class Kind(NamedTuple):
    draw: Callable[[Scene], None]
    needs: tuple[tuple[str, ...], ...]  # one quantity out of each group


KINDS = {
    "queue": Kind(kinds.queue, (("pmf_t", "count_mean_t", "queue_mean_t"),)),
    "heatmap": Kind(kinds.heatmap, (("pmf_t",),)),
    "wait": Kind(kinds.wait, (("wait_mean", "wait_quantile"),)),
    "closing": Kind(kinds.closing, (("done_t",),)),
    "service_level": Kind(kinds.service_level, (("served_within",),)),
    "utilisation": Kind(kinds.utilisation, (("utilisation_t",),)),
    "losses": Kind(kinds.losses, (tuple(kinds.LOSSES),)),
    "tradeoff": Kind(tradeoff.tradeoff, ((tradeoff.WAIT,), tuple(tradeoff.COSTS))),
    "peak": Kind(kinds.peak, (("peak_cdf",),)),
    "tail": Kind(tail.tail, (("wait_tail", "wait_cdf"),)),
}


class Drawing:
    """The pictures and quantities that are named, or else all that suit the store, at a selection."""

    def __init__(self, reader: Reader, names: Sequence[str], choices: Mapping[str, Any], along: str | None) -> None:
        self.places = locate(reader.axes, choices, reader.manifest.clock)
        self.along = None if along is None else to_name(str(along))
        self.reader = over_resamples(reader, [*self.places, self.along])
        self.filled = [name for name in reader.names if all(reader.manifest.chunkings[name].shape)]
        self.names = list(names) or self._suitable()
        for name in self.names:
            self._check(name)
        if self.along is not None and all(name in KINDS and name != "tradeoff" for name in self.names):
            raise InputError(f"along is {shown(along)}, but it applies only to tradeoff or to a quantity; name one")

    def draw(self, panels: Sequence[Axes]) -> list[str]:
        """Returns notes on what was left out."""
        notes = [] if self.reader.manifest.complete else ["The store is not complete; missing values are left empty."]
        for name, axes in zip(self.names, panels, strict=True):
            scene = Scene(self.reader, self.places, axes, self.along)
            if name in KINDS:
                KINDS[name].draw(scene)
            else:
                kinds.curves(scene, name)
            notes += scene.notes
        return list(dict.fromkeys(notes))

    def _is_possible(self, kind: Kind) -> bool:
        return all(set(group) & set(self.filled) for group in kind.needs)

    def _varies(self, quantity: str) -> bool:
        return any(len(at) > 1 for at in self.reader.chosen(quantity, self.places).values())

    def _suitable(self) -> list[str]:
        names = [name for name, kind in KINDS.items() if self._is_possible(kind)]
        if "tradeoff" in names and not tradeoff.choices(self.reader.chosen(tradeoff.WAIT, self.places)):
            names.remove("tradeoff")
        for name in {"service_level", "utilisation", "losses"} & set(names):
            if not any(self._varies(quantity) for quantity in KINDS[name].needs[0] if quantity in self.filled):
                names.remove(name)
        if "t" in self.reader.axes and len(self.places.get("t", self.reader.axes["t"])) == 1:
            names = [name for name in names if name not in ("queue", "heatmap")]
        with_curves = [name for name in self.filled if self.reader.dims(name)]
        return names or (with_curves or self.reader.names)[:MAX_PLAIN_PANELS]

    def _check(self, name: str) -> None:
        if name not in (known := [*KINDS, *self.reader.names]):
            raise InputError(f"this store has no {shown(name)}; {suggest(str(name), known)}")
        if name in KINDS and not self._is_possible(KINDS[name]):
            needs = ", and of ".join(" or ".join(group) for group in KINDS[name].needs)
            raise InputError(f"the {name} picture needs values of {needs}; add them to the study, and run it again")
