"""What every route starts from: the service transform on the spectrum."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from finitepool_kernels.methods.shared.spectrum import Spectrum, numbers
from finitepool_kernels.methods.transforms.formulas.shaking import transform
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.numbers.arithmetic import Arithmetic, Vector, vector
from finitepool_kernels.numbers.exact import Exact
from finitepool_kernels.numbers.series import Gap, Series


class Setting:
    """One law, one list of rates and one γ, at one precision."""

    def __init__(self, ar: Arithmetic, law: Law, spectrum: Spectrum, gamma: Exact) -> None:
        self.ar, self.law, self.spectrum, self.exact_gamma = ar, law, spectrum, gamma
        self.gamma, self.rates = ar.number(gamma), numbers(ar, spectrum)
        self.s = self.rates + self.gamma

    @cached_property
    def beta(self) -> Vector:
        """β on the spectrum: the function behind the table U."""
        spectrum = self.spectrum
        return spectrum.spread(transform(self.ar, self.law, self.exact_gamma, spectrum.distinct, spectrum.lengths))

    def series(self, count: int) -> list[Vector]:
        """β's Taylor series at each distinct point, as `Spectrum.derivatives` takes them."""
        rates, lengths = self.spectrum.distinct[1:], [length + count - 1 for length in self.spectrum.lengths[1:]]
        others = transform(self.ar, self.law, self.exact_gamma, rates, lengths) if rates else []
        return [self.beta_at(self.exact_gamma, count), *map(vector, others)]

    def beta_at(self, alpha: Exact, length: int = 1) -> Vector:
        """β's Taylor series at α. An infinite moment stands as 0: the caller must see that nothing depends on it."""
        if alpha == 0 and length == 1:
            return self.ar.vector([1])
        if alpha == 0 and not self.law.has_moment(length - 1):
            return np.concatenate([self.beta_at(alpha, length - 1), self.ar.zeros(1)])
        return vector(transform(self.ar, self.law, alpha, (Fraction(0),), (length,))[0])

    def meeting(self, alpha: Exact) -> Sequence[int]:
        """Each n at which s_n is exactly α."""
        return self.spectrum.places.get(alpha - self.exact_gamma, ())  # type: ignore[arg-type,return-value]

    def residual(self, alpha: Exact) -> Vector:
        """The function behind the table V(α)."""
        return self.lingering(alpha) * self.gamma

    def lingering(self, alpha: Exact) -> Vector:
        """(β(α) - β(s)) / (s - α) on the spectrum. At α = 0, its table is a service's time in each state."""
        meeting = self.meeting(alpha)
        series = self.beta_at(alpha, len(meeting) + 1)
        gaps = self.rates + self.ar.number(self.exact_gamma - alpha)
        if len(meeting):
            gaps[meeting] = self.ar.number(1)  # a stand-in: the limit follows
        g = self._lingerings(series[:1], gaps[None, :])[0]
        if len(meeting):
            g[meeting] = -series[1:]
        return g

    def residuals(self, betas: Vector, gaps: np.ndarray) -> np.ndarray:
        """`residual` for many α, a row each, from β(α) and the gaps s_n - α, none of which is 0."""
        return self._lingerings(betas, gaps) * self.gamma

    def _lingerings(self, betas: Vector, gaps: np.ndarray) -> np.ndarray:
        tops = np.subtract.outer(betas, self.beta)
        g = tops * (1 / gaps)
        for ns in self.spectrum.repeated:
            for row, top, gap in zip(g, tops, gaps, strict=True):
                terms = self.beta[ns]
                terms[0] = -top[ns[0]]
                row[ns] = (Series(self.ar, terms) / Gap(-gap[ns[0]])).terms
        return g
