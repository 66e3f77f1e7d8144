"""Linear algebra on a Markov generator, given as {(from, to): rate}. Nothing here comes from the product."""

from contextlib import contextmanager
from fractions import Fraction

import flint
import mpmath
import numpy as np
from scipy import sparse, stats
from scipy.sparse.linalg import spsolve

mp = mpmath.MPContext()
mp.dps = 1100


@contextmanager
def precision(bits):
    before, flint.ctx.prec = flint.ctx.prec, bits
    try:
        yield
    finally:
        flint.ctx.prec = before


def ball(x):
    if isinstance(x, Fraction | int):
        return flint.acb(flint.arb(x.numerator) / x.denominator)
    return flint.acb(mp.convert(x).real, mp.convert(x).imag)


def number(x):
    real, imag = (mp.mpf(tuple(map(int, part.mid().man_exp()))) for part in (x.real, x.imag))
    return mp.mpc(real, imag) if imag else real


class Dense:
    """At high precision, for a small chain, at any time."""

    slack = 0

    def __init__(self, rates, size, bits):
        self.rates, self.size, self.bits = rates, size, bits

    def _generator(self, transposed):
        matrix = flint.acb_mat(self.size, self.size)
        for (i, j), rate in self.rates.items():
            matrix[(j, i) if transposed else (i, j)] += ball(rate)
            matrix[i, i] -= ball(rate)
        return matrix

    def solve(self, shift, vector, transposed):
        """(shift - generator)⁻¹ vector, where `shift` has an entry for each state."""
        with precision(self.bits):
            matrix = -self._generator(transposed)
            for i in range(self.size):
                matrix[i, i] += ball(shift[i])
            found = matrix.solve(flint.acb_mat([[ball(x)] for x in vector]), algorithm="lu")
        return np.array([number(x) for x in found.entries()])

    def evolve(self, t, vector, transposed):
        with precision(self.bits):
            matrix = (self._generator(transposed) * ball(t)).real.exp()
            found = matrix * flint.acb_mat([[ball(x)] for x in vector]).real
        return np.array([number(flint.acb(x)) for x in found.entries()])


class Sparse:
    """In floats, for a chain of many phases."""

    slack = 2e-12

    def __init__(self, rates, size):
        flow = sparse.csr_array((list(map(float, rates.values())), tuple(zip(*rates, strict=True))), shape=(size, size))
        self.generator = (flow - sparse.diags_array(flow.sum(axis=1))).tocsr()

    def solve(self, shift, vector, transposed):
        matrix = sparse.diags_array(np.array(shift, float)) - self.generator
        return spsolve((matrix.T if transposed else matrix).tocsc(), np.array(vector, float), permc_spec="NATURAL")

    def evolve(self, t, vector, transposed):
        speed, vector = -self.generator.diagonal().min(), np.array(vector, float)
        step = (sparse.eye_array(len(vector)) + (self.generator.T if transposed else self.generator) / speed).tocsr()
        mean = speed * float(t)
        weights = stats.poisson.pmf(np.arange(int(mean + 9 * mean**0.5 + 30)), mean)
        total = np.zeros(len(vector))
        for weight in weights / weights.sum():
            if weight > 1e-30:
                total += weight * vector
            vector = step @ vector
        return total
