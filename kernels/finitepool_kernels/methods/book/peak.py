"""The chance that a book never has more than so many present.

A line is the laws of those who wait, in order. For each line we follow the law of what is left of the service in hand,
on the days that have kept the bound so far. With one law, or with no no-shows, there is one line of each length.
Otherwise they multiply, since who has come decides both the count and the work, so the least likely are set aside.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np

from finitepool_kernels.methods.mesh.measure import Measure
from finitepool_kernels.methods.mesh.service import Services
from finitepool_kernels.methods.shared.inexact import SURE, Inexact
from finitepool_kernels.model.queue import Booking
from finitepool_kernels.numbers.exact import ZERO

Line: TypeAlias = tuple[int, ...]  # places among the book's services


class Pruning(NamedTuple):
    negligible: float = 0.0  # the chance that may be set aside in all
    most_lines: int = 0  # past one of each length


class Peak:
    def __init__(self, services: Services, bookings: Sequence[Booking], bound: int, pruning: Pruning) -> None:
        self.services, self.bookings, self.bound, self.pruning = services, bookings, bound, pruning
        self.empty, self.in_hand = 1.0, dict[Line, Measure]()
        self.doubt = 0.0  # the chance that was set aside, or whose service may have ended on the wrong side of a time

    def chance(self, sizes: np.ndarray) -> Inexact:
        """`sizes` has the chance that the book ends after so many of the bookings."""
        kept, now = SURE * sizes[0], ZERO
        for size, (time, show, law) in enumerate(self.bookings, 1):
            if time > now:
                self._serve(time - now, self.bookings[-1].time - now)
            # The services of the last so many end too late to matter, so they may as well be alike.
            place = self.services.place_of(law) if size + self.bound <= len(self.bookings) else 0
            self._arrive(float(show), place, self.bookings[-1].time - time)
            self._prune()
            laws, now = self.in_hand.values(), time
            rounding = size * (self.bound + 1) * self.services.relative
            error = self.doubt + sum(own.radius.dropped for own in laws) + rounding
            kept += Inexact(self.empty + sum(own.mass for own in laws), error) * sizes[size]
        return kept

    def _serve(self, gap: Fraction, limit: Fraction) -> None:
        """Longest lines first, since each service that ends within the gap leaves a shorter one."""
        by_length: dict[int, dict[Line, Measure]] = defaultdict(dict)
        for line, left in self.in_hand.items():
            by_length[len(line)][line] = left
        self.in_hand = {}
        for length in range(max(by_length, default=-1), -1, -1):
            for line, left in by_length[length].items():
                ended, self.in_hand[line] = left.up_to(gap), left.past(gap)
                self.doubt += left.unresolved(gap)
                if not line:
                    self.empty += ended.mass
                elif ended.mass:
                    _add(by_length[length - 1], line[1:], ended.served(line[0], limit))

    def _arrive(self, show: float, place: int, limit: Fraction) -> None:
        joined = {(*line, place): left for line, left in self.in_hand.items() if len(line) + 2 <= self.bound}
        if self.bound:
            joined[()] = Measure.at_zero(self.services, self.empty).served(place, limit)
        if show < 1:
            joined = {line: left * show for line, left in joined.items()}
            for line, left in self.in_hand.items():
                _add(joined, line, left * (1 - show))
        self.empty, self.in_hand = self.empty * (1 - show), joined

    def _prune(self) -> None:
        if len(self.in_hand) <= self.bound:
            return
        allowed = self.pruning.negligible / len(self.bookings)
        for chance, line in sorted((abs(left.mass), line) for line, left in self.in_hand.items()):
            allowed -= chance
            if allowed < 0 and len(self.in_hand) <= self.bound + self.pruning.most_lines:
                return
            self.doubt += chance + self.in_hand.pop(line).radius.dropped


def _add(in_hand: dict[Line, Measure], line: Line, left: Measure) -> None:
    in_hand[line] = in_hand[line] + left if line in in_hand else left
