"""The moments of the closing time C. Its transform is q_0, so they come from a pass on power series in γ, at 0.

A series is a list by the power of γ. That of a function of s = γ + λ holds the function's derivatives.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from finitepool_kernels.methods.shared.start import Start
from finitepool_kernels.methods.transforms.formulas.chain import Chain
from finitepool_kernels.methods.transforms.formulas.setting import Setting
from finitepool_kernels.numbers.arithmetic import Number, Vector, vector
from finitepool_kernels.numbers.series import Series


def closing_series(chain: Chain, start: Start, length: int) -> list[Number]:
    """The first terms of q_0 at γ = 0, which are (-1)^i E C^i / i!. Those moments must be finite."""
    return _by_levels(chain, start, length) if chain.model.rule else _by_emptyings(chain.setting, start, length)


def _by_emptyings(setting: Setting, start: Start, length: int) -> list[Number]:
    """`emptying.emptyings`. Its divided differences do not depend on γ."""
    ar, spectrum, about = setting.ar, setting.spectrum, setting.series(length)
    beta = spectrum.derivatives(about, length)
    initial = spectrum.derivatives([start.initial_work(Series(ar, own)).terms for own in about], length)
    f = [ar.zeros(spectrum.m + 1)] * length
    for n in range(spectrum.m, -1, -1):
        if n in start.m:
            f = [own + more[: n + 1] * start.m[n] for own, more in zip(f, initial, strict=True)]
        q = [own[spectrum.first[n]] for own in f]
        if n:
            restarts = _after_gap(q, setting.rates[n])
            h = [spectrum.add_constant(spectrum.descend(ar, own), more) for own, more in zip(f, restarts, strict=True)]
            f = _product(h, [partial(spectrum.multiply, ar, g=own) for own in beta])
    return q


def _by_levels(chain: Chain, start: Start, length: int) -> list[Number]:
    """`chain.forward`."""

    def derivative(order: int, setting: Setting) -> Vector:
        return setting.spectrum.derivatives(setting.series(length), length)[order]

    tables = [chain.table(partial(derivative, order)) for order in range(length)]
    x = [chain.ar.zeros(chain.m + 1) for _ in range(length)]
    for level in range(start.top, -1, -1):
        for m, chance in start.at_level(level):
            x[0][m] += chance
        if level:
            serving = [own[:level].copy() for own in x]
            if level <= chain.m:
                woken = _after_gap([own[level] for own in x], chain.idle_rates[level])
                for own, more in zip(serving, woken, strict=True):
                    own[-1] += more
            x = _product(serving, [partial(table.left, level=level) for table in tables])
    return [own[0] for own in x]


def _after_gap(series: Sequence[Number], rate: Number) -> Vector:
    """The series, times λ / (λ + γ)."""
    terms, mean_gap = vector(series), 1 / rate
    for i in range(1, len(terms)):
        terms[i] -= terms[i - 1] * mean_gap
    return terms


def _product(series: Sequence[Vector], factors: Sequence[Callable[[Vector], Vector]]) -> list[Vector]:
    """Each term of the second series is given as the function that multiplies by it."""
    return [
        sum((factors[i](series[power - i]) for i in range(1, power + 1)), factors[0](series[power]))
        for power in range(len(series))
    ]
