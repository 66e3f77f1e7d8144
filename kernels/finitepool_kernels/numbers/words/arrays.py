"""Arrays of numbers in words: from exact ratios, and back to whole numbers."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from finitepool_kernels.numbers.aligned import aligned_array
from finitepool_kernels.numbers.arithmetic import Arithmetic, Number
from finitepool_kernels.numbers.compiled import compiled
from finitepool_kernels.numbers.estimates import Estimates
from finitepool_kernels.numbers.words.instructions import LANES, NOTHING

Words: TypeAlias = np.ndarray  # its last two axes are the words with the exponent, and the lanes
Singles: TypeAlias = np.ndarray  # the same, without the lanes
BITS = 53
LEAST_EXPONENT = -(2**30)  # so that no product's overflows
_whole = np.frompyfunc(int, 1, 1)


def empty(shape: Sequence[int], words: int) -> Words:
    return aligned_array(np.empty, (*shape, words + 1, LANES), np.int64)


def zeros(shape: Sequence[int], words: int) -> Words:
    numbers = empty(shape, words)
    numbers[..., :words, :], numbers[..., words, :] = 0, NOTHING
    return numbers


def bytes_of(numbers: float, words: int) -> float:
    return numbers * (words + 1) * LANES * 8


def side_by_side(lanes: Sequence[Singles]) -> Words:
    """With one for all the lanes, or one for each; any lanes left over hold 0."""
    numbers = zeros(lanes[0].shape[:-1], lanes[0].shape[-1] - 1)
    numbers[..., : LANES if len(lanes) == 1 else len(lanes)] = np.stack(lanes, axis=-1)
    return numbers


def from_ratios(ratios: Iterable[tuple[int, int]], words: int) -> Singles:
    """Each top/bottom, cut to 53 bits a word."""
    bits, wholes, exponents = BITS * words, [], []
    for top, bottom in ratios:
        shift = bits - top.bit_length() + bottom.bit_length()
        whole = (top << shift) // bottom if shift >= 0 else (top >> -shift) // bottom
        extra = whole >> bits
        wholes.append(whole >> extra)
        exponents.append(bits - 1 - shift + extra if top else NOTHING)
    rest, numbers = np.array(wholes, object), np.empty((len(wholes), words + 1), np.int64)
    for i in reversed(range(words)):
        numbers[:, i] = np.ldexp((rest & 2**BITS - 1).astype(float), 1 - BITS * (i + 1)).view(np.int64)
        rest >>= BITS
    numbers[:, words] = exponents
    return numbers


def from_exact(values: Iterable[Fraction | int], words: int) -> Singles:
    return from_ratios((value.as_integer_ratio() for value in values), words)


def from_engine(ar: Arithmetic, values: Iterable[Number], words: int) -> Singles:
    """One that rounding has left below 0 counts as 0, and so does one below 2^LEAST_EXPONENT."""
    binary = [own if own[0] > 0 and own[1] > LEAST_EXPONENT else (0, 0) for own in map(ar.binary, values)]
    numbers = from_ratios(((mantissa, 1) for mantissa, _ in binary), words)
    numbers[:, words] += np.array([exponent for _, exponent in binary], np.int64)
    return numbers


def log2_of(numbers: Words) -> np.ndarray:
    """By lane; -inf at 0."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log2(numbers[..., 0, :].view(float)) + numbers[..., -1, :])


def to_estimates(numbers: Singles, relative: float) -> Estimates:
    """`relative` is their error, which is far more than the last bits that are dropped here."""
    words = numbers.shape[-1] - 1
    mantissas = _whole(np.ldexp(numbers[..., :words].view(float), BITS * words)).sum(axis=-1)
    sizes = log2_of(numbers[..., None])[..., 0]
    exponents = np.where(sizes > -math.inf, numbers[..., words] - BITS * words, 0)
    return Estimates(mantissas, exponents, sizes, sizes + math.log2(relative))


@compiled
def copy(out: Words, numbers: Words) -> None:
    """Of contiguous arrays. numba takes seconds to compile an assignment to a slice."""
    target, source = out.reshape(-1), numbers.reshape(-1)
    for i in range(len(source)):
        target[i] = source[i]
