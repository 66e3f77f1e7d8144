"""Terms in floats for a law with a density: Gauss-Legendre panels, one rule for all the nodes.

Where e^(-γb) turns many times in a panel, the rest of the integrand is expanded in Legendre polynomials, whose
transforms are spherical Bessel functions (Filon's idea). So a node's cost does not grow with its frequency.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from finitepool_kernels.model.laws.floats import FloatSeries, FloatTerms, poisson_rows, sum_over_times

ORDER, CHECK_ORDER = 32, 26  # points to a panel: of the rule, and of the one that measures its error
RADIANS = 32  # that e^(-γb) may turn through in a plain panel, and must in half of an expanded one
PARTS = 4  # of a panel that is expanded, since a polynomial must then match the integrand, and not just its integral

Function = Callable[[np.ndarray], np.ndarray]


class Standardised(NamedTuple):
    """A service time as a rising function of a variable y, whose density is smooth between the edges."""

    edges: tuple[float, ...]  # what lies below the first, and above the last, is negligible
    density: Function
    time: Function
    variable: Function  # the inverse of `time`
    slope: Function  # of `variable`


class Panels(NamedTuple):
    plain: np.ndarray  # [panel, end], in y
    expanded: np.ndarray  # likewise, in time


def integrate(law: Standardised, series: FloatSeries) -> FloatTerms:
    """The error is the distance to a coarser rule, at the node that is hardest to resolve."""
    with np.errstate(over="ignore", divide="ignore"):
        panels = _panels(law, series)
    values = _sum(law, series, panels, ORDER)
    if not series.needs_error:
        return FloatTerms(values)
    hardest = int(abs(series.nodes).argmax())
    check = _sum(law, series._replace(nodes=series.nodes[[hardest]]), panels, CHECK_ORDER)
    return FloatTerms(values, float(abs(values[hardest] - check[0]).sum()))


def _edges(law: Standardised, series: FloatSeries) -> np.ndarray:
    """In y. They resolve the density, the damping, the Poisson terms, and the growth of the time with y."""
    shortest, longest = law.time(np.array([law.edges[0], law.edges[-1]]))
    longest = min(longest, series.longest)
    if longest <= shortest:
        return np.zeros(0)
    damping = np.arange(shortest, longest, RADIANS / series.nodes[0].real)
    poisson = np.arange(0, math.sqrt(series.rate * longest), 2.5) ** 2 / (series.rate or 1)
    unit = 1 / (abs(series.nodes).max() + series.rate)
    growing = unit * np.concatenate([256.0 ** np.arange(-7, 0), 4.0 ** np.arange(math.log(1 + longest / unit, 4))])
    times = np.concatenate([damping, poisson, growing])
    last = min(law.edges[-1], float(law.variable(np.array(longest))))
    edges = np.concatenate([law.edges, law.variable(times[times > shortest])])
    return np.unique(np.clip(edges, law.edges[0], last))


def _panels(law: Standardised, series: FloatSeries) -> Panels:
    slowest, fastest = abs(series.nodes.imag).min(), abs(series.nodes).max()
    edges = _edges(law, series)
    times = law.time(np.linspace(edges[:-1], edges[1:], PARTS + 1, axis=1))  # [panel, end of a part]
    is_wide = np.diff(times).min(axis=1) * slowest >= 2 * RADIANS
    expanded = np.stack([times[is_wide, :-1], times[is_wide, 1:]], axis=-1)
    plain = list[tuple[float, float]]()
    for i in np.flatnonzero(~is_wide):
        first, length = times[i, 0], times[i, -1] - times[i, 0]
        count = math.ceil(length * fastest / RADIANS)
        inside = law.variable(first + np.arange(1, count) * (length / count)) if count > 1 else ()
        plain += pairwise([edges[i], *inside, edges[i + 1]])
    return Panels(np.reshape(plain, (-1, 2)), expanded.reshape(-1, 2))


def _sum(law: Standardised, series: FloatSeries, panels: Panels, order: int) -> np.ndarray:
    points, weights, _ = _gauss(order)
    halves = np.diff(panels.plain) / 2
    ys = (panels.plain[:, :1] + halves * (1 + points)).ravel()
    values = sum_over_times(series, law.time(ys), (halves * weights).ravel() * law.density(ys))
    for low, high in panels.expanded:
        values += _expanded(law, series, low, high, order)
    return values


def _expanded(law: Standardised, series: FloatSeries, low: float, high: float, order: int) -> np.ndarray:
    """∫ P_k(x) e^(-iκx) dx = 2 (-i)^k j_k(κ), over -1 < x < 1. The recurrence for j_k is stable while k < κ."""
    points, _, to_legendre = _gauss(order)
    middle, half = (low + high) / 2, (high - low) / 2
    times = middle + half * points
    density = law.density(law.variable(times)) * law.slope(times) * np.exp(-series.nodes[0].real * times)
    coefficients = to_legendre @ (poisson_rows(series.rate * times, series.length) * density[:, None])
    turns = series.nodes.imag * half
    bessel = [np.cos(turns) / turns, np.sin(turns) / turns]  # from j_(-1) on
    for k in range(order - 1):
        bessel.append(bessel[-1] * ((2 * k + 1) / turns) - bessel[-2])
    signs = np.resize([1, -1j, -1, 1j], order)[:, None]
    return (
        np.transpose(bessel[1:])
        @ (coefficients * signs)
        * (2 * half * np.exp(-1j * series.nodes.imag * middle))[:, None]
    )


@cache
def _gauss(order: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points, the weights, and the matrix from values at the points to Legendre coefficients."""
    points, weights = legendre.leggauss(order)
    return points, weights, (legendre.legvander(points, order - 1) * (np.arange(order) + 0.5)).T * weights
