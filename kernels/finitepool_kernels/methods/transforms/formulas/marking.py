"""The joint transform at one (z, α) from the emptyings alone, in O(m²), with no table and no pass through the levels.

Weigh the starts of services at level N by y^N, where y = z β(α). Summed over the levels, they solve X (I - U/y) = b,
where b holds what enters the chain: the start, less each emptying, plus the service that ends its idle spell. Then

    E[z^Z e^(-αW); Z > 0] = z Σ b[n] G[n, j] y^(-j),     for the table G of the function g/(y - β)

with g that of V(α). The poles at y = β(s_n) are removable, and cost digits nearby.
"""

from __future__ import annotations

from finitepool_kernels.methods.shared.start import Start
from finitepool_kernels.methods.transforms.formulas import pascal
from finitepool_kernels.methods.transforms.formulas.setting import Setting
from finitepool_kernels.numbers.arithmetic import Number, Vector

NEAREST = 2.0**-20  # to a pole


def busy_transform(setting: Setting, start: Start, q: Vector, g: Vector, z: Number, y: Number) -> Number:
    """For y ≠ 0."""
    ar, spectrum = setting.ar, setting.spectrum
    powers = ar.powers(y, spectrum.m + 1)
    emptied = q * powers
    entering = -emptied
    entering[:-1] += (emptied * setting.rates * (1 / setting.s))[1:]
    present = start.initial_work(y)
    for m, chance in start.m.items():
        entering[m] += present * chance * powers[m]
    quotient = spectrum.divide(ar, g, spectrum.add_constant(-setting.beta, y))
    marked_sum = pascal.marked_sum if spectrum.is_linear else _marked_sum
    return z * marked_sum(setting, entering, quotient, 1 / y)


def _marked_sum(setting: Setting, weights: Vector, g: Vector, mark: Number) -> Number:
    """As `pascal.marked_sum`, for any rates. Row n of g's table is g(s_n), and then row n - 1 of its `descend`'s."""
    ar, spectrum = setting.ar, setting.spectrum
    f, diagonal = ar.zeros(len(g)), ar.zeros(len(g))
    for n in range(spectrum.m, -1, -1):
        f = f + g[: n + 1] * weights[n]
        diagonal[n] = f[spectrum.first[n]]
        f = spectrum.descend(ar, f) if n else f
    return ar.dot(diagonal, ar.powers(mark, len(g)))


def is_near_a_pole(setting: Setting, y: Number) -> bool:
    ratios = setting.beta[setting.spectrum.leading] * (1 / y)
    return any(abs(complex(ratio) - 1) < NEAREST for ratio in ratios)
