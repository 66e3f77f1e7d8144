"""Quick random times for the simulations. A `Draw` gives so many, in a flat array.

Each takes 32 random bits. They are worked in single precision, which is ample for three digits, and in which numpy's
logarithms and sines take vector instructions.
"""

import math
from collections.abc import Callable

import numba
import numpy as np
from numba import float32, uint64

Draw = Callable[[np.random.Generator, int], np.ndarray]

STREAMS = 64
quick = numba.njit(fastmath=True, error_model="numpy")


def _bits(random: np.random.Generator, count: int) -> np.ndarray:
    states, words = random.bit_generator.random_raw(4 * STREAMS), math.ceil(count / 2 / STREAMS)
    return _streams(*states.reshape(4, STREAMS), np.empty((words, STREAMS), np.uint64)).view(np.uint32).ravel()[:count]


@quick
def _streams(a, b, c, d, out):
    """Blackman and Vigna's xoshiro256++, side by side. numpy's generators give one word at a time."""
    for row in range(len(out)):
        words = out[row]
        for i in range(len(words)):
            words[i] = _rotated(a[i] + d[i], 23) + a[i]
            ac, bd = a[i] ^ c[i], b[i] ^ d[i]
            a[i], b[i], c[i], d[i] = a[i] ^ bd, b[i] ^ ac, ac ^ (b[i] << uint64(17)), _rotated(bd, 45)
    return out


@quick
def _rotated(word, places):
    return (word << uint64(places)) | (word >> uint64(64 - places))


def _uniforms(random: np.random.Generator, count: int) -> np.ndarray:
    """In (0, 1]."""
    bits = _bits(random, count).view(np.int32)
    return _as_fractions(bits, np.empty(count, np.float32))


@quick
def _as_fractions(bits, out):
    for i in range(len(bits)):
        out[i] = float32(bits[i] & 0x7FFFFFFF | 1) * float32(2.0**-31)
    return out


def exponentials(random: np.random.Generator, count: int) -> np.ndarray:
    own = _uniforms(random, count)
    return np.negative(np.log(own, out=own), out=own)


def _normals(random: np.random.Generator, count: int, variance: float) -> np.ndarray:
    """Box and Muller's pairs."""
    pairs = math.ceil(count / 2)
    radii, angles = np.sqrt(2 * variance * exponentials(random, pairs)), math.tau * _uniforms(random, pairs)
    own = np.empty((2, pairs), np.float32)
    np.cos(angles, out=own[0])
    np.sin(angles, out=own[1])
    own *= radii
    return own.ravel()[:count]


def from_sample(values: np.ndarray) -> Draw:
    single = values.astype(np.float32)
    return lambda random, count: _picks(_bits(random, count), single, np.empty(count, np.float32))


@quick
def _picks(bits, values, out):
    for i in range(len(bits)):
        out[i] = values[uint64(bits[i]) * uint64(len(values)) >> uint64(32)]
    return out


def lognormal(mean: float, sd: float) -> Draw:
    variance = math.log1p((sd / mean) ** 2)

    def draw(random: np.random.Generator, count: int) -> np.ndarray:
        own = _normals(random, count, variance)
        own += math.log(mean) - variance / 2
        return np.exp(own, out=own)

    return draw


def gamma_of_five_halves(mean: float) -> Draw:
    """Two exponential times and half a squared normal one, which is quicker than a general method."""

    def draw(random: np.random.Generator, count: int) -> np.ndarray:
        own = np.square(_normals(random, count, 1 / 2))
        own -= np.log(_uniforms(random, count) * _uniforms(random, count))
        own *= mean / 2.5
        return own

    return draw
