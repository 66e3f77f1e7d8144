"""The ticks of an axis that shows the clock. Its data stay in the study's unit, counted from the opening."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.ticker import Locator

from finitepool._reports.labels import MINUTE
from finitepool._study.clock import Clock
from finitepool._study.units import DAY

HOUR = 3600  # seconds
ROUND_STEPS = (  # seconds
    *(count * unit for unit in (1, MINUTE) for count in (1, 2, 5, 10, 15, 30)),
    *(count * HOUR for count in (1, 2, 3, 6, 12)),
)
MAX_STEPS = 7  # along an axis


class ClockTicks(Locator):
    """At round times of day, wherever the opening lies."""

    def __init__(self, clock: Clock) -> None:
        self.opening, self.unit = float(clock.opening), float(clock.unit)

    def __call__(self) -> list[float]:
        return self.tick_values(*self.axis.get_view_interval()) if self.axis else []

    def tick_values(self, vmin: float, vmax: float) -> list[float]:
        first, last = sorted(self.opening + self.unit * end for end in (vmin, vmax))
        least = (last - first) / MAX_STEPS
        step = next((step for step in ROUND_STEPS if step >= least), DAY * math.ceil(least / DAY))
        seconds = step * np.arange(math.floor(first / step), math.ceil(last / step) + 1, dtype=float)
        return list((seconds - self.opening) / self.unit)
