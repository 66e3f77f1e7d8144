"""Independent arrivals, λ_n = nλ, in O(m²): the chain in Q's eigenbasis, which is Pascal's triangle.

The state n is Σ_j C(n, j) times mode j. A service multiplies mode j by β(s_j), and its generating function in 1/z
is (1/z - 1)^j. Writing C(n, j) as n!/(j! (n-j)!) spreads each binomial over three vectors.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import accumulate

import numpy as np

from finitepool_kernels.methods.shared.start import Start
from finitepool_kernels.methods.transforms.formulas.setting import Setting
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number, Vector, vector


@lru_cache(maxsize=8)
def _factorials(ar: Arithmetic, m: int) -> tuple[Vector, Vector]:
    """n! and 1/n!, for n ≤ m."""
    factorials = vector(accumulate(range(1, m + 1), lambda product, n: product * n, initial=ar.number(1)))
    return factorials, 1 / factorials


def emptyings(setting: Setting, start: Start) -> Vector:
    """q_0, ..., q_m. In `occupancy`, mode j must be empty at level j. With e_N = N! q_N/s_N, that says

        e_j = (what starts, in mode j) - Σ_(i≥1) e_(j+i) β(s_j)^i / i!

    and each of those polynomials in β is the integral of the one before.
    """
    ar, m = setting.ar, setting.spectrum.m
    factorial, inverse = _factorials(ar, m)
    starting = ar.zeros(m + 1)
    for n, chance in start.m.items():
        waited = vector(setting.beta[j] ** (n - j) for j in range(n + 1))
        starting[: n + 1] += waited * inverse[n::-1] * (chance * factorial[n])
    starting *= start.initial_work(setting.beta) * (1 / setting.s)
    emptied = starting.copy()
    later = ar.polynomial([emptied[m]])
    for j in range(m - 1, -1, -1):
        later.integrate()
        emptied[j] -= later(setting.beta[j])
        later.set_constant(emptied[j])
    return emptied * inverse * setting.s


def marked_sum(setting: Setting, weights: Vector, g: Vector, mark: Number) -> Number:
    """Σ weights[n] G[n, j] mark^j, for the table G of the function g."""
    ar, size = setting.ar, len(weights)
    factorial, inverse = _factorials(ar, size - 1)
    by_mode = ar.convolve((weights * factorial)[::-1], inverse, size)[::-1] * inverse
    return ar.dot(by_mode * g, ar.powers(mark - 1, size))


def occupancy(setting: Setting, start: Start, residuals: Sequence[Vector]) -> tuple[Vector, list[Vector]]:
    """As `chain.occupancy`, for tables given by their functions g on the spectrum.

    Let η_N be j!/s_j times mode j's weight as a service starts at level N. Then η_j = j! q_j/s_j, and

        η_N = β(s_j) η_(N+1) + (what starts at level N) - (N! q_N/s_N) / (N-j)!
        Σ_ℓ busy_ℓ z^ℓ = Σ_j (1-z)^j (g_j s_j/j!) Σ_(N>j) η_N z^(N-j)

    The outer sum is by Horner's rule, so memory is O(m).
    """
    ar, m, top = setting.ar, setting.spectrum.m, start.top
    factorial, inverse = _factorials(ar, m)
    emptied = ar.zeros(m + 1)  # N! q_N/s_N
    busy = [ar.zeros(top) for _ in residuals]
    for j in range(m, -1, -1):
        source = ar.zeros(top - j + 1)  # by N - j
        source[1 : m - j + 1] = emptied[j + 1 :] * inverse[1 : m - j + 1]
        for n, p in start.m.items():
            if n >= j:
                weight = p * factorial[n] * inverse[n - j] / setting.s[j]
                for k, chance in start.k.items():
                    source[k + n - j] -= weight * chance
        beta, last = setting.beta[j], 0
        eta = vector([last := beta * last - term for term in source[::-1]])[::-1]
        emptied[j] = eta[0]
        for total, g in zip(busy, residuals if top > j else (), strict=False):
            total[1 : top - j] -= total[: top - j - 1].copy()
            total[: top - j] += eta[1:] * (g[j] * setting.s[j] * inverse[j])
    return emptied * inverse * setting.s, busy


def grid(setting: Setting, g: Vector, z: Number, beta: Number, cells: Iterable[tuple[int, int]]) -> list[Number]:
    """The joint transform of each (k, m), where g belongs to V(α) and `beta` is β(α): the backward recursion.

    With y = z β(α), let χ_N[j] be s_j/j! times mode j's weight in the values at level N. Then

        χ_N[j] = β(s_j) χ_(N-1)[j] + z y^(N-j-1) (1-y)^j g_j s_j/j!   for j < N
        Σ_(j≤N) χ_N[j] / (N-j)! = γ/N!                                 the paper's equation for an empty system
        μ_km = m! Σ_j χ_(k+m)[j] / (s_j (m-j)!)
    """
    ar, cells, y = setting.ar, list(cells), z * beta
    top, most = max(k + m for k, m in cells), setting.spectrum.m
    factorial, inverse = _factorials(ar, most)
    rewards, powers = g * setting.s * inverse * ar.powers(1 - y, most + 1) * z, ar.powers(y, top)
    weights = {m: inverse[m::-1] / setting.s[: m + 1] * factorial[m] for m in {m for _, m in cells}}
    pools: dict[int, list[int]] = {}
    for k, m in cells:
        pools.setdefault(k + m, []).append(m)
    chi, found = ar.zeros(0), {}
    for level in range(top + 1):
        size = len(chi)
        chi = chi * setting.beta[:size] + rewards[:size] * powers[level - size : level][::-1]
        if level <= most:
            chi = np.append(chi, vector([setting.gamma * inverse[level] - ar.dot(chi, inverse[level:0:-1])]))
        for m in pools.get(level, ()):
            found[level - m, m] = ar.dot(chi[: m + 1], weights[m])
    return [found[cell] for cell in cells]
