"""How many servers a log shows to be on duty, through the day.

Two things tell against a number c at some time: a service that starts while c others are in hand, and a customer who
waits while fewer than c are. Both are counted in services' worth of work, over all days. The rota is that with the
least of them, where each change of shift has a price, so that chance makes none.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from finitepool._study.samples.visits import Visits
from finitepool._study.units import DAY

SLOTS = (1, 60, 300)  # seconds, at whose multiples a shift may change
FEWEST_SLOTS = 40
MOST_SLOTS = 600
LOOKS = 5  # at the queue, in each slot
HANDOVER = 0.1  # of the time from one end to the next: an overlap or a pause that is shorter does not count
LEAST_TRUST = 0.1
FEWER_IS_SIMPLER = 1e-7  # for each server in each slot, which settles ties
ROUNDER_IS_LIKELIER = 0.05  # off the price of a change, for each of these that its time is a multiple of
ROUND_TIMES = (900, 1800, 3600)
APART = 8 * DAY  # the days of a log, when they are laid end to end


class Rota(NamedTuple):
    """From each time on, in seconds since midnight, so many are on duty. Before the first there is nobody."""

    times: tuple[float, ...]
    servers: tuple[int, ...]

    def at(self, time: float) -> int:
        begun = bisect_right(self.times, time)
        return self.servers[begun - 1] if begun else 0

    def with_most(self, most: int) -> Rota:
        """Each shift that has anybody gains or loses as many as the largest does."""
        more = most - max(self.servers)
        return rota_of(self.times, [max(own + more, 1) if own else 0 for own in self.servers])


def rota_of(times: tuple[float, ...], servers: list[int]) -> Rota:
    changes = [i for i, own in enumerate(servers) if not i or own != servers[i - 1]]
    return Rota(tuple(times[i] for i in changes), tuple(servers[i] for i in changes))


def under_way(day: np.ndarray, since: np.ndarray, until: np.ndarray, days: np.ndarray, times: np.ndarray) -> np.ndarray:
    """How many of the spells [since, until) hold each of the times, on the day that stands beside that time."""
    begun, ended = (np.sort(_end_to_end(day, own)) for own in (since, np.maximum(since, until)))
    moments = _end_to_end(days, times)
    return np.searchsorted(begun, moments, side="right") - np.searchsorted(ended, moments, side="right")


def in_hand_at_starts(served: Visits) -> np.ndarray:
    """The services under way as each one starts, itself included."""
    starts = served.arrival + served.wait
    ends = served.departure - np.minimum(_handover(served), HANDOVER * served.service)
    return np.asarray(np.maximum(under_way(served.day, starts, ends, served.day, starts), 1))


def _handover(served: Visits) -> float:
    starts = served.arrival + served.wait
    busy = np.median(under_way(served.day, starts, served.departure, served.day, starts))
    return float(HANDOVER * served.service.mean() / max(busy, 1))


def _end_to_end(day: np.ndarray, time: np.ndarray) -> np.ndarray:
    """In whole milliseconds, so that a start and the end before it stay equal."""
    return np.asarray(np.rint(1000 * (day * APART + np.clip(time, -DAY, APART / 2))))


class Duty:
    """The evidence in a log that has starts: `misfit[slot, c]` tells against c servers in that slot."""

    def __init__(self, visits: Visits, opening: float) -> None:
        served = visits.only(~visits.is_unserved)
        starts, days = served.arrival + served.wait, visits.day.max() + 1
        span = min(max(starts.max(), visits.arrival.max()) - opening, 2 * DAY)
        self.slot = max(own for own in SLOTS if own == 1 or own * FEWEST_SLOTS <= span)
        self.slot *= max(1, math.ceil(span / self.slot / MOST_SLOTS))
        self.times = opening + self.slot * np.arange(max(span, 0) // self.slot + 1)
        self.luck = 1 + 0.1 * days  # the misfit that chance may give a true rota
        self.price = self.luck + 0.001 * len(served)

        mean = served.service.mean()
        in_hand = in_hand_at_starts(served)
        start_slot = np.clip((starts - opening) // self.slot, 0, len(self.times) - 1).astype(int)

        looks = opening + self.slot / LOOKS * (np.arange(LOOKS * len(self.times)) + 0.5)
        every_day = np.arange(days)[:, None]
        waiting = under_way(visits.day, visits.arrival, visits.arrival + visits.wait, every_day, looks)
        busy = under_way(served.day, starts, served.departure, every_day, looks)[waiting > 0]
        look_slot, waiting = np.nonzero(waiting)[1] // LOOKS, waiting[waiting > 0]
        trust = np.where(busy, _trust_in_waits(served), 1) * self.slot / LOOKS / mean

        def against(servers: int) -> np.ndarray:
            too_few = np.bincount(start_slot, np.maximum(1 - servers / in_hand, 0), len(self.times))
            too_many = np.bincount(look_slot, trust * np.clip(servers - busy, 0, waiting), len(self.times))
            return too_few + too_many + FEWER_IS_SIMPLER * servers

        self.misfit = np.transpose([against(servers) for servers in range(in_hand.max() + 2)])

    def likeliest(self) -> Rota:
        """By Viterbi's recursion: up to each slot, a number is kept from the slot before, or follows its best."""
        counts = np.arange(self.misfit.shape[1])
        total, before = self.misfit[0], []
        for time, misfit in zip(self.times[1:], self.misfit[1:], strict=True):
            changed = total.min() + self.price * (1 - ROUNDER_IS_LIKELIER * sum(time % own == 0 for own in ROUND_TIMES))
            before.append(np.where(total <= changed, counts, total.argmin()))
            total = np.minimum(total, changed) + misfit
        servers = [1 + int(total[1:].argmin())]  # somebody must stay until all have left
        for choice in reversed(before):
            servers.append(int(choice[servers[-1]]))
        return rota_of(tuple(self.times.tolist()), servers[::-1])

    def belied_at(self, rota: Rota) -> float | None:
        """The time at which the log tells most against this rota, if it tells clearly against it."""
        excess = self._against(rota) - self._against(self.likeliest())
        is_belied = excess.sum() > self.luck
        return float(self.times[excess.argmax()]) if is_belied else None

    def _against(self, rota: Rota) -> np.ndarray:
        servers = np.minimum([rota.at(time + self.slot / 2) for time in self.times], self.misfit.shape[1] - 1)
        return np.asarray(self.misfit[np.arange(len(self.times)), servers])


def _trust_in_waits(served: Visits) -> float:
    """Where servers pause between services, or customers wait for a booked time, a wait says little of their number."""
    waited = served.only(served.wait > 0)
    if not len(waited):
        return 1
    soon_after = served.departure + _handover(served)
    is_prompt = under_way(served.day, served.departure, soon_after, waited.day, waited.arrival + waited.wait) > 0
    return max(LEAST_TRUST, float(is_prompt.mean()) ** 2)
