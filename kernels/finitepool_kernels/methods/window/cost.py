"""About how long a pass of a window's chain takes, on one core. The constants are fitted to timed passes."""

from __future__ import annotations

import math
from typing import NamedTuple

from finitepool_kernels.methods.window.kernel import MOST_PLAIN, MOST_PLAIN_ON_A_LATTICE
from finitepool_kernels.methods.window.segments import FFT_ARRIVALS, PLAIN_ARRIVALS
from finitepool_kernels.methods.window.stream import Stream

PER_LEVEL, PER_SEGMENT = 6e-4, 1.5e-4  # seconds
PER_ENTRY, PER_PRODUCT, BY_FFT = 3.5e-8, 8e-11, 2.5e-8  # of an entry: one node at one z
PER_SERVICE = 2.5e-4  # for the laws of waits, besides the nodes
PER_NODE_OF_A_LAW = 7e-8
PER_PAIR = 2e-5  # of panels in different zones
DEVIATIONS = 8  # of a count, between the least and the greatest that matter
LEVEL_SPAN = 4.5  # times √m: the arrivals between the earliest and the latest start of a level, on average
IN_ONE_SERVICE = 22  # arrivals that may matter, at a load of 1


class PassSize(NamedTuple):
    stream: Stream
    k: int
    mean_service: float
    arrivals: float  # that are followed, on average
    nodes: float  # up to the last time
    products: float  # for one output of the kernel
    is_scalar: bool  # the kernel, as on a lattice
    pairs: int

    @property
    def levels(self) -> float:
        return self.k + min(self.stream.most, self.arrivals + DEVIATIONS / 2 * math.sqrt(self.arrivals)) + 1

    @property
    def rows(self) -> float:
        """The numbers of arrivals in one level. Under a light load the queue is short."""
        load = self.stream.fastest * self.mean_service
        spread = min(self.arrivals + 1, DEVIATIONS * math.sqrt(self.arrivals) + 1)
        return spread * min(1, load) ** 2 + IN_ONE_SERVICE * min(1, load) ** 0.3

    @property
    def share(self) -> float:
        """Of the day, in which one level may lie."""
        return min(1, LEVEL_SPAN / math.sqrt(self.stream.most + 1))

    @property
    def seconds(self) -> float:
        is_plain = self.products <= (MOST_PLAIN_ON_A_LATTICE if self.is_scalar else MOST_PLAIN)
        per_entry = PER_ENTRY + (PER_PRODUCT * self.products if is_plain else BY_FFT * (1 if self.is_scalar else 4))
        segments = 2 + self.arrivals / (min(PLAIN_ARRIVALS) if is_plain else FFT_ARRIVALS)
        a_level = PER_LEVEL + self.share * (PER_SEGMENT * segments + self.nodes * self.rows / 2 * per_entry)
        return self.levels * a_level + PER_PAIR * self.pairs

    def seconds_for_waits(self, places: int, last_place: int, nodes: float) -> float:
        """For the laws of so many places, on a mesh with so many nodes. Each period starts afresh."""
        periods = len(self.stream.window.shares)
        in_a_period = self.stream.mean / periods
        terms = min(last_place / 2, 10 + in_a_period + DEVIATIONS * math.sqrt(in_a_period))
        services = terms * (2 * places * periods + last_place * (periods - 1) / 2)
        return services * (PER_SERVICE + PER_NODE_OF_A_LAW * nodes)
