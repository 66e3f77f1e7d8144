"""The O(m²) route, through q_n = E[e^(-γτ_n); the system empties, at time τ_n, while n are yet to arrive].

    f_m(α) = β(α)^k      q_n = f_n(s_n)      h_n(α) = (f_n(α) - α q_n/s_n) / (s_n - α)      f_(n-1) = λ_n β h_n

γ h_n is the transform of the workload at T while n are yet to arrive. At γ = 0, λ_n h_n is that of the wait of the
customer who arrives next. A random pool adds P(m = n) Σ P(k) β^k to each f_n.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import TypeVar

from finitepool_kernels.methods.shared.start import Start
from finitepool_kernels.methods.transforms.formulas.setting import Setting
from finitepool_kernels.numbers.arithmetic import Number, Vector
from finitepool_kernels.numbers.exact import Exact
from finitepool_kernels.numbers.series import Gap, Series

OfAlpha = TypeVar("OfAlpha", Vector, Series)  # a function of α: at many points, or as a series at one


def emptyings(setting: Setting, start: Start) -> Vector:
    """q_0, ..., q_m. It carries f_n on the spectrum alone, as h_n = (f_n - q_n) / (s_n - α) + q_n/s_n."""
    ar, spectrum, beta = setting.ar, setting.spectrum, setting.beta
    initial = start.initial_work(beta)
    for ns in spectrum.repeated:
        initial[ns] = start.initial_work(Series(ar, beta[ns])).terms
    f, q = ar.zeros(spectrum.m + 1), ar.zeros(spectrum.m + 1)
    for n in range(spectrum.m, -1, -1):
        if n in start.m:
            f = f + initial[: n + 1] * start.m[n]
        q[n] = f[spectrum.first[n]]
        if n:
            restart = q[n] * (setting.rates[n] / setting.s[n])
            f = spectrum.multiply(ar, spectrum.add_constant(spectrum.descend(ar, f), restart), beta)
    return q


def mean_joined(start: Start, rates: Vector, gamma: Number) -> Number:
    """E k, and the mean number of arrivals by T."""
    total = sum(p * k for k, p in start.k.items()) * sum(start.m.values())
    arrives, any_k = gamma * 0, sum(start.k.values())
    for n in range(len(rates) - 1, 0, -1):
        arrives = (arrives + start.m.get(n, 0) * any_k) * (rates[n] / (gamma + rates[n]))
        total = total + arrives
    return total


def mean_count(setting: Setting, start: Start, q: Vector) -> Number:
    """E Z(T): those who have joined, less those who have left. `busy` is the chance of a service's start before T."""
    m, total, busy = setting.spectrum.m, mean_joined(start, setting.rates, setting.gamma), setting.ar.number(0)
    for level in range(start.top, 0, -1):
        busy += sum(p for _, p in start.at_level(level))
        if level <= m:
            busy -= q[level] * (setting.gamma / setting.s[level])
        busy *= setting.beta[0]
        total -= busy
    return total


def workload_terms(
    setting: Setting, start: Start, q: Vector, alpha: OfAlpha, beta: OfAlpha, divide: Callable[[OfAlpha, int], OfAlpha]
) -> Iterator[OfAlpha]:
    """h_m(α), ..., h_1(α), and h_0(α) unless γ = 0.

    α and β(α) are both vectors, or both series, and `divide(x, n)` is x / (s_n - α).
    """
    initial = start.initial_work(beta)
    f = initial * 0
    for n in range(setting.spectrum.m, 0 if setting.exact_gamma == 0 else -1, -1):
        if n in start.m:
            f = f + initial * start.m[n]
        h = divide(f + alpha * (q[n] * (-1 / setting.s[n])), n)
        yield h
        f = h * beta * setting.rates[n]


def workload_series(setting: Setting, start: Start, q: Vector, alpha: Exact, length: int = 1) -> list[Vector]:
    """The Taylor series of each of `workload_terms` at one α, which may equal any of the s_n."""
    ar = setting.ar
    meeting = {int(n) for n in setting.meeting(alpha) if n or setting.exact_gamma != 0}
    size = length + len(meeting)
    gaps = setting.rates + ar.number(setting.exact_gamma - alpha)
    variable = Series(ar, ar.vector([alpha, 1, *[0] * size][:size]))
    beta = Series(ar, setting.beta_at(alpha, size))
    terms = workload_terms(setting, start, q, variable, beta, lambda x, n: x / Gap(None if n in meeting else gaps[n]))
    return [h.terms[:length] for h in terms]


def workload_many(setting: Setting, start: Start, q: Vector, alphas: Vector, betas: Vector) -> Iterator[Vector]:
    """`workload_terms` at many α, none of which is an s_n, given β there."""
    negated, spectrum = -alphas, setting.spectrum
    reciprocals = lru_cache(maxsize=1)(lambda n: 1 / (negated + setting.s[n]))
    return workload_terms(setting, start, q, alphas, betas, lambda x, n: x * reciprocals(spectrum.first[n]))
