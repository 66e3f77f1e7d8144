"""The cost of books on a lattice, and its slopes. Times are in steps, and each row of an array is one book.

Booking j could start at S_j = max(F_(j-1), t_j), and leaves the server free at F_j = S_j + B_j if it comes, or else at
S_j. It comes with chance c_j, and is the last to come with chance q_j. But for a constant, the cost is

    Σ_j  wait c_j E(S_j - t_j) + q_j (idle E S_j + overtime E(S_j + B_j - t)⁺)

E S_j is E F_(j-1) + E(t_j - F_(j-1))⁺, so only the early part of each law is needed, and a heavy tail costs nothing.

Each maximum is at least the one of its two terms that this book takes, whatever the times are. That gives a plane under
the cost. Its slope in t_j is P(F_(j-1) ≤ t_j) V_j(t_j) - wait c_j, where V_j(s) is what a delay costs at S_j = s: the
weights of booking j, and of each later one that it would still reach. One pass backward gives every V_j.
At a tie either term will do. Each is taken half of the time, so that the slopes are centred, unless the gap is 0.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.book.lindley import nobody_after
from finitepool_kernels.methods.mesh.plan import mean_of
from finitepool_kernels.numbers.arithmetic.on_floats import ROUNDING
from finitepool_kernels.search.plain.rounded import (
    NEGLIGIBLE,
    NEGLIGIBLE_BY_FFT,
    RoundedLaw,
    rounded_law,
    worth_keeping,
)
from finitepool_kernels.search.problem import Problem

OVERHEAD = 4000  # of one booking in one pass, in entries of an array


class AtBooking(NamedTuple):
    """What the pass forward finds at one booking."""

    first: int  # the time of its arrays' first entries
    starts: int  # the length of the law of S_j
    ends: int  # and of S_j + B_j
    no_wait: np.ndarray
    tied: np.ndarray  # P(F_(j-1) = t_j)
    idle: np.ndarray  # E(t_j - F_(j-1))⁺
    early: np.ndarray  # E(t - S_j - B_j)⁺


class LatticeCost:
    def __init__(self, problem: Problem, step: Fraction, reach: int) -> None:
        """It takes books whose times rise, and are at most `reach`."""
        costs, self.problem, self.step = problem.costs, problem, step
        self.wait, self.idle, self.overtime = (float(weight * step) for weight in costs[:3])
        self.t = float(costs.t / step) if costs.t and costs.overtime else 0.0
        self.reach = max(reach, math.ceil(self.t))
        self.laws = [rounded_law(own.law, step, self.reach + 1) for own in problem.bookings]
        self.means, self.first_work = problem.means / float(step), problem.first_work / float(step)
        self.nobody, *later = nobody_after(problem.ms, problem.shows.tolist())
        self.is_last = problem.shows * later
        self.of_waits = self.wait * problem.comes
        self.of_delays = self.of_waits + self.is_last * (self.idle + self.overtime)
        self.of_all_later = np.cumsum(np.append(self.of_delays, 0)[::-1])[::-1]  # V_j, where every later one waits
        self.effort, self.widest = 0, 1  # so far: the entries computed, and the most in one law

    @cached_property
    def _first_law(self) -> RoundedLaw:
        return rounded_law(self.problem.model.service, self.step, self.reach + 1)

    @cached_property
    def _at_the_start(self) -> np.ndarray:
        """[1, step]: the law of the work present at time 0."""
        *fewer, most = self.problem.ks
        work = np.array([[most]])
        for chance in reversed(fewer):
            work = self._first_law.added_to(work, self.reach + 1)
            work[0, 0] += chance
        return work[:, : worth_keeping(work, self._negligible)]

    @cached_property
    def blur(self) -> float:
        """The most by which rounding the services raises the cost of any book."""
        closing = self.idle + self.overtime
        later_waits = self.of_waits.sum() - np.cumsum(self.of_waits)  # each of whom is booked only if this one is
        slopes = self.problem.shows * later_waits + self.problem.comes * closing
        booked = slopes @ [law.blur for law in self.laws]
        present = self.problem.mean_k and self.problem.mean_k * (self.of_waits.sum() + closing) * self._first_law.blur
        return float(booked + present)

    @property
    def whole_blur(self) -> float:
        """With free times, a best book is on the lattice only if t is. So t is rounded too, as a service would be."""
        is_free, part = (self.problem.costs.slot or 0) < self.step, self.t % 1
        return self.blur + (self.overtime * part * (1 - part) if is_free else 0)

    @cached_property
    def _laws_served(self) -> list[RoundedLaw]:
        return self.laws + [self._first_law] * (len(self.problem.ks) - 1) if self.problem.mean_k else self.laws

    @cached_property
    def _negligible(self) -> float:
        return NEGLIGIBLE if all(law.is_plain for law in self._laws_served) else NEGLIGIBLE_BY_FFT

    @property
    def _chance_noise(self) -> float:
        """The error of any chance so far, from floats and from the tails that were cut."""
        roundings = 4 + (2 * math.sqrt(self.widest) if self._negligible == NEGLIGIBLE_BY_FFT else 0)
        return len(self._laws_served) * (self._negligible + roundings * ROUNDING)

    @property
    def _misplacing(self) -> float:
        """What it can cost to misplace a chance, over that chance: a delay of all bookings by the whole day."""
        day = self.reach + self.first_work + self.means.sum()
        return float(day * (self.of_all_later[0] + self.idle + self.overtime))

    @property
    def noise(self) -> float:
        """The error of any cost so far, for the laws as they are held."""
        return self._chance_noise * self._misplacing

    @property
    def slope_noise(self) -> float:
        """Likewise of any slopes, added over the bookings."""
        return self._chance_noise * float(self.of_all_later.sum())

    @property
    def bias(self) -> float:
        """What the errors of those laws can do to any cost."""
        return sum(law.error for law in self._laws_served) * self._misplacing

    def costs(self, books: np.ndarray) -> np.ndarray:
        return self._total(books, list(self._forward(books)))

    def planes(self, books: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cost of each book, and its slopes [book, booking]."""
        turns = list(self._forward(books))
        held = (np.diff(books, prepend=0) > 0) / 2  # the share of ties in which the earlier work decides the start
        no_wait = np.transpose([turn.no_wait for turn in turns]) - held * np.transpose([turn.tied for turn in turns])
        return self._total(books, turns), no_wait * self._backward(books, turns, held) - self.of_waits

    def _forward(self, books: np.ndarray) -> Iterator[AtBooking]:
        """Books that agree so far share a row."""
        free, first, row_of = self._at_the_start, 0, np.zeros(len(books), int)
        last = max(int(books.max()), math.floor(self.t))
        for times, law, show in zip(books.T, self.laws, self.problem.shows, strict=True):
            if len(free) < len(books):
                _, kept, new_row_of = np.unique(row_of * (last + 1) + times, return_index=True, return_inverse=True)
                free, row_of, times = free[row_of[kept]], new_row_of, times[kept]
            else:
                times = times[np.argsort(row_of)]
            start, no_wait, tied, idle = _not_before(free, times - first)
            first = int(times.min())
            end = law.added_to(start, last + 1 - first)
            end = end[:, : worth_keeping(end, self._negligible)]
            yield AtBooking(
                first,
                start.shape[1],
                end.shape[1],
                no_wait[row_of],
                tied[row_of],
                idle[row_of],
                self._early(end, first)[row_of],
            )
            free = _widened(end * show, start.shape[1])
            free[:, : start.shape[1]] += start * (1 - show)
            self.effort, self.widest = self.effort + free.size + OVERHEAD, max(self.widest, free.shape[1])

    def _early(self, masses: np.ndarray, first: int) -> np.ndarray:
        """E(t - X)⁺."""
        in_time = masses[:, : max(0, math.ceil(self.t) - first)]
        return in_time @ (self.t - first - np.arange(in_time.shape[1]))

    def _total(self, books: np.ndarray, turns: list[AtBooking]) -> np.ndarray:
        problem, work = self.problem, self.problem.shows * self.means
        idle = np.cumsum([turn.idle for turn in turns], axis=0).T
        starts = self.first_work + np.cumsum(work) - work + idle
        closing = (starts + self.means) @ self.is_last + self.nobody * self.first_work
        early = self.is_last @ [turn.early for turn in turns] + self.nobody * self._early(self._at_the_start, 0)
        pairs = problem.ks @ [k * (k - 1) / 2 for k in range(len(problem.ks))]
        among_the_present = pairs and pairs * mean_of(problem.model.service) / float(self.step)
        return (
            (starts - books) @ self.of_waits
            + self.wait * among_the_present
            + self.idle * (closing - self.first_work - problem.comes @ self.means)
            + self.overtime * (closing - self.t + early)
        )

    def _backward(self, books: np.ndarray, turns: list[AtBooking], held: np.ndarray) -> np.ndarray:
        """V_j(t_j). We follow what V_j falls short of its greatest value, since that is 0 past the arrays' ends."""
        delays, rows = np.zeros(books.shape), np.arange(len(books))
        spared, later_first = np.zeros((len(books), 0)), 0
        for j in reversed(range(len(turns))):
            turn, show = turns[j], self.problem.shows[j]
            by_free = np.zeros((len(books), max(turn.starts, turn.ends)))
            if j + 1 < len(turns):
                shifted = by_free[:, later_first - turn.first :][:, : spared.shape[1]]
                shifted[:] = spared[:, : shifted.shape[1]]
                ahead = books[:, j + 1, None] - turn.first - np.arange(by_free.shape[1])
                by_free[ahead > 0] = self.of_all_later[j + 1]
                tied, at = np.nonzero(ahead == 0)
                by_free[tied, at] = self.of_all_later[j + 1] - held[tied, j + 1] * delays[tied, j + 1]
            by_end = show * by_free[:, : turn.ends]
            in_time = np.heaviside(self.t - turn.first - np.arange(turn.ends), 1 / 2)
            by_end += self.overtime * self.is_last[j] * in_time
            spared = self.laws[j].mean_after(by_end, turn.starts) + (1 - show) * by_free[:, : turn.starts]
            delays[:, j], later_first = self.of_all_later[j] - spared[rows, books[:, j] - turn.first], turn.first
            self.effort += by_free.size + OVERHEAD
        return delays


def _not_before(masses: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, ...]:
    """By row: the law of max(X, time) from the least of the times on, P(X ≤ time), P(X = time) and E(time - X)⁺."""
    least, most = int(times.min()), int(times.max())
    ahead = times[:, None] - np.arange(min(most + 1, masses.shape[1]))
    early = masses[:, : ahead.shape[1]] * (ahead >= 0)
    chances, moved = early.sum(axis=1), _widened(masses[:, least:], most + 1 - least)
    moved[:, : max(0, early.shape[1] - least)] -= early[:, least:]
    moved[np.arange(len(times)), times - least] += chances
    return moved, chances, (early * (ahead == 0)).sum(axis=1), (early * ahead).sum(axis=1)


def _widened(masses: np.ndarray, least: int) -> np.ndarray:
    """A copy, with at least so many steps."""
    wide = np.zeros((len(masses), max(least, masses.shape[1])))
    wide[:, : masses.shape[1]] = masses
    return wide
