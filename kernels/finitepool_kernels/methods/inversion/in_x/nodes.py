"""The transforms of all customers' waits, at blocks of nodes.

Their jumps are taken out, to be added back exactly: the atom of no wait, and the sums of atoms for which those present
at time 0 wait.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from finitepool_kernels.inversion.line import Line
from finitepool_kernels.inversion.nodes import Block, FloatBlock
from finitepool_kernels.inversion.summing import Keys
from finitepool_kernels.methods.inversion.floats.waits import wait_transforms
from finitepool_kernels.methods.shared.spectrum import spectrum_of
from finitepool_kernels.methods.shared.sums import sums_of
from finitepool_kernels.methods.transforms.formulas.shaking import transform
from finitepool_kernels.methods.transforms.views.customers import Customers
from finitepool_kernels.model.atoms import atoms_alone
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.laws.floats import FAR, FloatSeries
from finitepool_kernels.model.pools import cut
from finitepool_kernels.model.queue import Cell, Model
from finitepool_kernels.numbers.arithmetic import FLOATS, Arithmetic, Number, Vector, vector
from finitepool_kernels.numbers.precision import refine, refine_fixed
from finitepool_kernels.numbers.results import Estimate, Goal, Value, as_estimate, as_fraction

METHOD = 1  # part of each key: change it whenever a block's meaning changes, so that stored blocks are not misread
MOST_CELLS = 256  # whose passes are kept: a random pool comes back to each of its own for every block
FLOAT_SCALE = 60  # the bits after the point, at a node that floats cannot compute


class WaitLine(NamedTuple):
    line: Line
    with_service: bool
    in_floats: bool
    cut: str  # where random pools are cut, and the last customer

    def keys(self, size: int) -> Keys:
        line = self.line
        fields = METHOD, int(self.in_floats), int(self.with_service), line.band, line.exponent, line.stretch, line.block
        return tuple(".".join(map(str, ("waits", *fields, span.start, self.cut))) for span in line.spans(size))

    @classmethod
    def parse(cls, key: str) -> tuple[WaitLine, int]:
        """The line, and the first node of the block."""
        *numbers, cut = key.split(".")[2:]
        in_floats, with_service, band, exponent, stretch, block, start = map(int, numbers)
        return cls(Line(band, exponent, True, stretch, block), bool(with_service), bool(in_floats), cut), start


class WaitNodes:
    def __init__(self, model: Model, cell: Cell, engine: str) -> None:
        self.model, self.cell, self.engine, self.law = model, cell, engine, model.service
        self.k, self.m = cut(cell.k), cut(cell.m)
        self.spectrum = spectrum_of(model.arrivals, self.m)
        self.present = max(1, self.k)  # the first to arrive at an empty system is as one of those
        self.most_summed = sums_of(self.law).most(self.present) if self.law.atoms else 0

    def no_wait(self, digits: int) -> list[Value]:
        return _no_wait(self.model, self.cell, self.engine, digits)

    def atoms_in(self, customer: int, with_service: bool) -> int | None:
        """The number of services whose sums of atoms are taken out, in proportion to 1 or to the chance of no wait."""
        services = customer - 1 + with_service if customer <= self.present else int(with_service)
        return services if services <= self.most_summed else None

    def jumps(self, customer: int, with_service: bool, x: Fraction, digits: int) -> Estimate:
        """What the nodes leave out of a cdf."""
        services, bits = self.atoms_in(customer, with_service), 4 * digits + 64
        if services is None:
            return as_estimate(0, bits)
        share = sums_of(self.law).cdf(services, x) if services else 1
        chance = as_estimate(1 if customer <= self.present else self.no_wait(digits)[customer - 1], bits)
        rounded = as_estimate(as_fraction(chance.value) * share, bits)
        return Estimate(rounded.value, rounded.error + chance.error)

    def _less_jumps(self, rows: np.ndarray, of_atoms: Vector, no_wait: Vector, with_service: bool) -> None:
        """rows[customer - 1, node], where `of_atoms` is the atoms' part of β."""
        powers = [of_atoms * 0 + 1]
        for customer in range(1, len(rows) + 1):
            if (services := self.atoms_in(customer, with_service)) is not None:
                while len(powers) <= services:
                    powers.append(powers[-1] * of_atoms)
                rows[customer - 1] -= powers[services] * (1 if customer <= self.present else no_wait[customer - 1])

    def on_engine(self, own: WaitLine, numbers: Sequence[int], scale: int) -> Block:
        line, count = own.line, self.k + self.m
        offsets = line.offsets(numbers)

        def beta(ar: Arithmetic, law: Law) -> Vector:
            return vector(terms[0] for terms in transform(ar, law, line.damping, offsets, [1] * len(offsets)))

        def compute(ar: Arithmetic) -> Iterator[Number]:
            view, betas = _view(ar, self.model, self.cell), beta(ar, self.law)
            rows = np.array(view.transforms(ar.vector(line.damping + offset for offset in offsets), betas))
            rows = rows * betas if own.with_service else rows
            of_atoms = beta(ar, atoms_alone(self.law)) if self.most_summed else ar.zeros(len(offsets))
            self._less_jumps(rows, of_atoms, vector(map(view.no_wait, range(1, count + 1))), own.with_service)
            return iter(rows.T.flat)

        loss = self.spectrum.loss([line.damping + offsets[0]])
        parts, error = refine_fixed(compute, scale, self.engine, loss, self.law.effort)
        return Block(scale, error, [parts[i : i + 2 * count] for i in range(0, len(parts), 2 * count)])

    def in_floats(self, own: WaitLine, span: range) -> FloatBlock:
        alphas = own.line.nodes(FLOATS, span)
        series = FloatSeries(0.0, alphas, 1, FAR / alphas[0].real)
        beta = self.law.in_floats(series)
        no_wait = np.array([float(q.value if isinstance(q, Estimate) else q) for q in self.no_wait(17)])
        rates = np.array([0] * self.k + list(self.spectrum.rates[:0:-1]), float)
        values, noise, is_unstable = wait_transforms(alphas, beta, self.k, rates, no_wait)
        values[is_unstable] = 0
        rows = values.T * beta.values[:, 0] if own.with_service else values.T
        of_atoms = atoms_alone(self.law).in_floats(series).values[:, 0] if self.most_summed else alphas * 0
        self._less_jumps(rows, of_atoms, no_wait, own.with_service)
        if is_unstable.any():
            block = self.on_engine(own, (np.flatnonzero(is_unstable) + span.start).tolist(), FLOAT_SCALE)
            rows.T[is_unstable] = np.ldexp(np.array(block.rows, float), -FLOAT_SCALE).view(complex)
            noise[is_unstable] = np.ldexp(block.error + 2**7, -FLOAT_SCALE)
        return FloatBlock(rows.T, noise + beta.error, 0.0)


_view = lru_cache(maxsize=MOST_CELLS)(Customers)


@lru_cache(maxsize=2 * MOST_CELLS)
def _no_wait(model: Model, cell: Cell, engine: str, digits: int) -> list[Value]:
    def compute(ar: Arithmetic) -> Iterator[Number]:
        return map(_view(ar, model, cell).no_wait, range(1, cut(cell.k) + cut(cell.m) + 1))

    loss = spectrum_of(model.arrivals, cut(cell.m)).loss()
    return refine(compute, Goal(digits, floor=1), engine, loss, model.service.effort)
