"""The level method: better books and better bounds, until they meet or the effort is spent.

On the multiples of any unit the cost is L♮-convex. So its linear interpolation over each chain is convex and has the
same least value, where a chain moves the bookings one unit later, one after another. A chain costs a book for each
booking, and gives a plane that is exact at a kink. Where every step of the lattice may be booked, the slopes of a
single book are tried first.
"""

from __future__ import annotations

import math

import numpy as np

from finitepool_kernels.search.plain.newton import in_order, on_lattice
from finitepool_kernels.search.plain.planes import Planes
from finitepool_kernels.search.plain.recursion import LatticeCost

DEEPER, SHALLOWER, SETTLED = 2, 0.85, 0.25  # factors of the depth: after a good step, a poor one, and a new bound


class Levels:
    def __init__(self, cost: LatticeCost, root: np.ndarray, book: np.ndarray, far: float, unit: int = 1) -> None:
        """No step moves a booking by more than `far`."""
        self.cost, self.root, self.far, self.unit = cost, root, far, unit
        (value,), (slopes,) = cost.planes(book[None])
        self.book, self.value, self.lower_bound = book, float(value), 0.0
        self.planes = Planes(root, self._latest(self.value))
        self.planes.add(book, value - self._single_error, slopes)

    def _latest(self, value: float) -> float:
        """No book that costs at most so much has a later time. If the last booking comes, the server has been idle
        for all of its time but the earlier work, and the overtime is at least its lateness."""
        cost = self.cost
        most = (value + cost.noise + cost.bias) / cost.problem.comes[-1] * (1 + 1e-9)
        work = cost.first_work + cost.problem.shows @ cost.means
        by_idle = work + most / cost.idle if cost.idle else math.inf
        return 1 + min(by_idle, cost.t + most / cost.overtime if cost.overtime else math.inf)

    @property
    def _single_error(self) -> float:
        """Of the plane from one book's slopes, anywhere on the simplex."""
        return self.cost.noise + self._distances.max() * self.cost.slope_noise

    @property
    def _chain_error(self) -> float:
        """Its slopes are differences of costs."""
        return self.cost.noise * (1 + 2 * self._distances.sum() / self.unit)

    @property
    def _least_error(self) -> float:
        return self._single_error if self.unit == 1 else self._chain_error

    @property
    def _distances(self) -> np.ndarray:
        """The most by which each time can differ, between a book near the best and one on the simplex."""
        return np.maximum(self.book, self.planes.latest - self.book) + self.far + 2 * self.unit

    @property
    def gap(self) -> float:
        return self.value - self.lower_bound

    @property
    def effort(self) -> int:
        return self.cost.effort + self.planes.effort

    def on_slots(self, unit: int) -> Levels:
        """The search among its multiples. What was proved of all books holds for these."""
        roundings = chain_around(self.book, unit, self.cost.reach)[0]
        slotted = Levels(self.cost, self.root, roundings[np.argmin(self.cost.costs(roundings))], self.far, unit)
        slotted.lower_bound = self.lower_bound
        return slotted

    def close_to(self, share: float, most_effort: float) -> None:
        """Until the bound is within that share of the cost."""
        depth = share * self.value / 2
        while (
            self.gap > (goal := max(share * self.value, 4 * self._least_error, self.cost.problem.nothing / 4))
            and self.effort < most_effort
        ):
            depth, before = min(max(depth, goal / 2), self.gap / 2), self.value
            bound, book = self.planes.probe(self.book, before - depth, depth)
            self.lower_bound = max(self.lower_bound, bound)
            if self.gap <= 1.5 * depth:
                depth *= SETTLED
            elif book is None or not self._cut_off(book, depth):
                share = 4 * depth / self.value  # so fine a level is lost in the lattice, or in the planes' errors
            elif self.unit == 1:
                depth *= DEEPER if self.value < before - depth / 2 else SHALLOWER
        self._take_stock(share)

    def _take_stock(self, share: float) -> None:
        """The best bound that the planes so far can give, by bisection of the depth's logarithm."""
        shallow = share * self.value
        while self.gap > 1.2 * shallow > 0:
            depth = math.sqrt(shallow * self.gap)
            self.lower_bound = max(self.lower_bound, self.planes.probe(self.book, self.value - depth, depth).bound)
            shallow = depth if self.gap > 1.05 * depth else shallow

    def _cut_off(self, book: np.ndarray, depth: float) -> bool:
        """Find a better book on the way to this one, or a plane that is above the level there; or fail."""
        step, before = book - self.book, self.value
        nearer = self.book + step * min(1, max(self.far, self.unit) / max(abs(step).max(), 1e-300))

        def has_helped() -> bool:
            return self.value < before or self.planes.highest_at(book) > before - depth / 2

        if self.unit == 1:
            single = on_lattice(nearer, self.cost.reach - 1)
            if (single != self.book).any():
                (value,), (slopes,) = self.cost.planes(single[None])
                self.planes.add(single, value - self._single_error, slopes)
                self._consider(single, value)
            if (is_enough := has_helped()) or self._chain_error > depth / 2:
                return is_enough
        self._chain(nearer)
        return has_helped()

    def _chain(self, times: np.ndarray) -> None:
        books, turn = chain_around(times, self.unit, self.cost.reach)
        values = self.cost.costs(books)
        self.planes.add(books[0], values[0] - self._chain_error, np.diff(values)[turn] / self.unit)
        self._consider(books[np.argmin(values)], values.min())

    def _consider(self, book: np.ndarray, value: float) -> None:
        if value < self.value:
            self.book, self.value = book, float(value)


def chain_around(times: np.ndarray, unit: int, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """The books of the chain whose simplex holds these times, and the turn at which each booking moves."""
    units, parts = np.divmod(in_order(times / unit, reach // unit - 1), 1)
    order = np.argsort(parts, kind="stable")[::-1]  # of equal ones the later goes first, so each is a book
    turn = np.argsort(order)
    return (units.astype(int) + (turn < np.arange(len(times) + 1)[:, None])) * unit, turn
