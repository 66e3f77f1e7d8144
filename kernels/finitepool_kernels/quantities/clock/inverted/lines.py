"""The lines of the inversion in t for one cell, and the keys of their blocks of nodes."""

from __future__ import annotations

import hashlib
from fractions import Fraction
from functools import cache, cached_property
from typing import NamedTuple

from finitepool_kernels.inversion.line import Line, band_of, exponent_for
from finitepool_kernels.model.pools import cut
from finitepool_kernels.model.queue import Cell
from finitepool_kernels.model.truncation import Truncation, truncate
from finitepool_kernels.numbers.arithmetic import working
from finitepool_kernels.numbers.exact import ZERO, common_divisor
from finitepool_kernels.numbers.results import ROUGH, Goal, Rough, freeze, rough
from finitepool_kernels.quantities.customers.inverted import density_bound
from finitepool_kernels.quantities.declaration import QUANTITIES, Curve, Point, Quantity, Reads
from finitepool_kernels.quantities.digits import time_goal
from finitepool_kernels.quantities.job import Job
from finitepool_kernels.routes.regimes import laws_of
from finitepool_kernels.routes.ripples import is_discrete, ripples_of

METHOD = 1  # part of each key: change it whenever a block's meaning changes, so that stored blocks are not misread


class Channel(NamedTuple):
    """One quantity's nodes on one line."""

    quantity: str
    x: Fraction | None  # where the quantity has one
    band: int
    inner: int = 0  # nodes of the inversion in x
    jumps: bool = False  # the transform of the jumps alone


class Frame(NamedTuple):
    truncation: Truncation
    bound: Rough  # on the quantity's size
    tail: Rough  # what the truncation can cost
    exponent: int


class Lines:
    """The lines and keys of one cell. None of it depends on the job's times, or on its other quantities."""

    def __init__(self, job: Job, cell: Cell) -> None:
        self.job, self.cell, self.laws = job, cell, laws_of(job.model, [cell])
        self.goal = time_goal(job.model, job.accuracy, [cell], exact_route=constant_service(job) is not None)
        self._inverted_goal = time_goal(job.model, job.accuracy, [cell])
        self._frame, self._digest = cache(self._compute_frame), cache(self._compute_digest)

    def goal_of(self, name: str) -> Goal:
        """`goal`, but for the one quantity that constant service leaves to inversion."""
        return self._inverted_goal if QUANTITIES[name].reads is Reads.WORKLOAD_MEAN else self.goal

    @cached_property
    def lattice(self) -> Fraction | None:
        """δ, where every service is a multiple of it, and the jumps are large enough to matter, alone or in bunches."""
        if self.cell.k == 0 or not all(map(is_discrete, self.laws)):
            return None
        delta = common_divisor(value for law in self.laws for value, _ in law.atoms)
        least = min(law.typical for law in self.laws) / 10 ** (self.goal.digits + 2)
        ripples = (ripple for law in self.laws for ripple in ripples_of(law, self.job.accuracy.engine))
        bunched = any(ripple.is_fine and ripple.frequency * rough(least) < 0.1 for ripple in ripples)
        return delta if delta > least or bunched else None

    @cached_property
    def _mean(self) -> Rough:
        """The mean service, where the workload has one and it can be had."""
        law = self.job.model.service
        if "workload_mean_t" not in self.job.quantities or not law.has_moment(1):
            return ROUGH.zero
        with working(self.job.accuracy.engine, 64) as ar:
            return abs(freeze(ar, law.taylor(ar, ZERO, [ZERO], [2])[0][1]))

    def frame(self, quantity: Quantity, x: Fraction | None) -> Frame:
        if (
            x and (quantity.curve or Curve()).high
        ):  # dear to invert, so its lines are no longer than a probability needs
            return self.counts._replace(bound=ROUGH.one, exponent=exponent_for(self.goal, 1))
        scale = 16 * max(1, rough(self.job.model.service.typical))
        if (quantity.curve or Curve()).derivative > 0:
            bound = density_bound(self.job.model, cut(self.cell.m), x or ZERO)
            return self._frame(bound)._replace(bound=bound, exponent=exponent_for(self.goal, bound))
        while (quantity.curve or Curve()).derivative < 0 and scale < self._mean:
            scale *= 16
        return self._frame(scale)

    @property
    def counts(self) -> Frame:
        """The frame of the counts."""
        return self.frame(QUANTITIES["done_t"], None)

    def _compute_frame(self, scale: Rough) -> Frame:
        truncation = truncate(self.cell, self.goal.allowed(0) / (1000 * scale), power=2)
        bound = (truncation.top + 1) ** 2 * scale
        return Frame(truncation, bound, truncation.error(2) * scale, exponent_for(self.goal, bound))

    def band(self, t: Fraction) -> int:
        return band_of(t, self.lattice or Fraction(1))

    def line(self, channel: Channel) -> Line:
        exponent = self.frame(QUANTITIES[channel.quantity], channel.x).exponent
        # Work drains between lattice points, so only with no work in view are the jumps confined to them.
        lattice = self.lattice if channel.band >= 0 and not channel.x else None
        return Line((self.lattice or 1) * Fraction(2) ** (channel.band + 1), exponent, lattice=lattice)

    def inner_line(self, channel: Channel) -> Line:
        return Line.serving(channel.x or Fraction(1), self.line(channel).exponent)

    def points(self, quantity: Quantity, x: Fraction | None) -> list[Point]:
        return list(quantity.points(self.cell, {**self.job.grid, "x": (x or ZERO,)}))

    def key(self, channel: Channel, start: int) -> str:
        digest = self._digest(channel.quantity, channel.x)
        return f"{channel.quantity}.{digest}.{channel.band}.{channel.inner}.{int(channel.jumps)}.{start}"

    def _compute_digest(self, name: str, x: Fraction | None) -> str:
        frame = self.frame(QUANTITIES[name], x)
        points = [[str(value) for value in point] for point in self.points(QUANTITIES[name], x)]
        text = repr((METHOD, frame.truncation, frame.exponent, str(self.lattice), points))
        return hashlib.sha256(text.encode()).hexdigest()[:20]

    def parse(self, key: str) -> tuple[Channel, int] | None:
        """The reverse of `key`; None for another cell's."""
        name, digest, band, inner, jumps, start = key.split(".")
        for x in self.job.grid["x"] if "x" in QUANTITIES[name].dims else (None,):
            if self._digest(name, x) == digest:
                return Channel(name, x, int(band), int(inner), jumps == "1"), int(start)  # type: ignore[arg-type]
        return None


def constant_service(job: Job) -> Fraction | None:
    """D, where every service takes that long."""
    atoms = job.model.service.atoms
    return atoms[0][0] if not job.model.rule and len(atoms) == 1 and atoms[0][1] == 1 else None
