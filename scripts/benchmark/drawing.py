"""Quick random times for the simulations: Vigna's xoshiro256+, and Marsaglia and Tsang's ziggurats.

numba's calls to numpy's generators cannot be inlined, and take about twice as long. A `Draw` fills a flat array.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np
from numba import int64, uint64

Draw = Callable[[np.random.Generator, np.ndarray], None]

LAYERS = 256
inlined = numba.njit(inline="always", fastmath=True)
quick = numba.njit(fastmath=True, error_model="numpy")


class Ziggurat(NamedTuple):
    """Layers of one area under a falling density. The lowest has the tail."""

    widths: np.ndarray
    heights: np.ndarray


def _ziggurat(density: Callable, inverse: Callable, edge: float, tail: float) -> Ziggurat:
    area = edge * density(edge) + tail
    widths = [area / density(edge), edge]
    while len(widths) < LAYERS:
        widths.append(inverse(density(widths[-1]) + area / widths[-1]))
    return Ziggurat(np.array([*widths, 0]), np.array([0, *map(density, widths[1:]), 1]))


EXPONENTIAL_EDGE, NORMAL_EDGE = 7.69711747013105, 3.65415288536101  # at which the layers just reach the top
EXPONENTIAL = _ziggurat(lambda x: math.exp(-x), lambda y: -math.log(y), EXPONENTIAL_EDGE, math.exp(-EXPONENTIAL_EDGE))
NORMAL = _ziggurat(
    lambda x: math.exp(-x * x / 2),
    lambda y: math.sqrt(-2 * math.log(y)),
    NORMAL_EDGE,
    math.sqrt(math.pi / 2) * math.erfc(NORMAL_EDGE / math.sqrt(2)),
)


@inlined
def _next(state):
    """64 bits, and the next state, which stays in registers."""
    a, b, c, d = state
    c, d = c ^ a, d ^ b
    return state[0] + state[3], (a ^ d, b ^ c, c ^ (b << uint64(17)), (d << uint64(45)) | (d >> uint64(19)))


@inlined
def _fraction(bits):
    return int64(bits >> uint64(11)) * 2.0**-53


@inlined
def _layer(bits):
    return (bits >> uint64(3)) & uint64(LAYERS - 1)


@inlined
def _is_under(height, heights, layer, state):
    bits, state = _next(state)
    return heights[layer] + _fraction(bits) * (heights[layer + uint64(1)] - heights[layer]) < height, state


@quick
def _exponentials(state, out):
    (widths, heights), filled, beyond = EXPONENTIAL, 0, 0.0
    while filled < len(out):
        bits, state = _next(state)
        layer = _layer(bits)
        x = _fraction(bits) * widths[layer]
        if x >= widths[layer + uint64(1)]:
            if not layer:
                beyond += EXPONENTIAL_EDGE
                continue
            is_under, state = _is_under(math.exp(-x), heights, layer, state)
            if not is_under:
                continue
        out[uint64(filled)], filled, beyond = beyond + x, filled + 1, 0.0


@quick
def _normal_tail(state):
    while True:
        first, state = _next(state)
        second, state = _next(state)
        x = -math.log1p(-_fraction(first)) / NORMAL_EDGE
        if -2 * math.log1p(-_fraction(second)) > x * x:
            return NORMAL_EDGE + x, state


@quick
def _normals(state, out, mean, sd):
    (widths, heights), filled = NORMAL, 0
    while filled < len(out):
        bits, state = _next(state)
        layer = _layer(bits)
        x = (2 * _fraction(bits) - 1) * widths[layer]
        if abs(x) >= widths[layer + uint64(1)]:
            if not layer:
                far, state = _normal_tail(state)
                x = math.copysign(far, x)
            else:
                is_under, state = _is_under(math.exp(-x * x / 2), heights, layer, state)
                if not is_under:
                    continue
        out[uint64(filled)], filled = mean + sd * x, filled + 1


@quick
def _picks(state, out, values):
    for i in range(len(out)):
        bits, state = _next(state)
        out[i] = values[(bits >> uint64(32)) * uint64(len(values)) >> uint64(32)]


def _seed(random: np.random.Generator) -> tuple:
    return tuple(random.bit_generator.random_raw(4))


def exponentials(random: np.random.Generator, out: np.ndarray) -> None:
    _exponentials(_seed(random), out)


def from_sample(values: np.ndarray) -> Draw:
    return lambda random, out: _picks(_seed(random), out, values)


def lognormal(mean: float, sd: float) -> Draw:
    variance = math.log1p((sd / mean) ** 2)

    def draw(random: np.random.Generator, out: np.ndarray) -> None:
        _normals(_seed(random), out, math.log(mean) - variance / 2, math.sqrt(variance))
        np.exp(out, out=out)

    return draw


def gamma_of_five_halves(mean: float) -> Draw:
    """Two exponential times and half a squared normal one, which is quicker than a general method."""

    def draw(random: np.random.Generator, out: np.ndarray) -> None:
        pairs = np.empty((2, len(out)))
        _exponentials(_seed(random), pairs.ravel())
        _normals(_seed(random), out, 0.0, math.sqrt(1 / 2))
        _add_up(out, pairs, mean / 2.5)

    return draw


@quick
def _add_up(roots, pairs, scale):
    for i in range(len(roots)):
        roots[i] = (roots[i] * roots[i] + pairs[0, i] + pairs[1, i]) * scale
