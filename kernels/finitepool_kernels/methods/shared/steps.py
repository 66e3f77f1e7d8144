"""The atoms of a service law, counted in steps of a lattice, and sequences over those steps."""

from __future__ import annotations

import operator
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.numbers.arithmetic import Arrays, Packed, Vector
from finitepool_kernels.numbers.exact import common_divisor

SHORTEST_BLOCK = 64


@lru_cache(maxsize=32)
def _own_step(law: Law) -> Fraction:
    return common_divisor(value for value, _ in law.atoms)


def step_of(laws: Iterable[Law]) -> Fraction:
    """The longest time of which every atom is a whole multiple; 0 if there is no atom."""
    return common_divisor(map(_own_step, laws))


class Steps(NamedTuple):
    """A service that is no atom counts as one that never ends."""

    lengths: tuple[int, ...]  # rising
    chances: tuple[Fraction, ...]
    endless: Fraction

    @property
    def longest(self) -> int:
        return self.lengths[-1] if self.lengths else 0

    def pmf(self, ar: Arrays, size: int) -> Vector:
        """P(B = i steps), for i < size."""
        count = int(np.searchsorted(np.array(self.lengths, dtype=object), size))
        pmf = ar.zeros(size)
        pmf[list(self.lengths[:count])] = ar.vector(self.chances[:count])
        return pmf

    def survival(self, ar: Arrays, size: int) -> Vector:
        """P(B > i steps), for i < size. The sums are exact, and so each is rounded once."""
        left = ar.vector(accumulate(self.chances, operator.sub, initial=Fraction(1)))
        return np.repeat(left, np.diff([0, *(min(length, size) for length in self.lengths), size]))

    def beyond(self, size: int) -> Fraction:
        """E(B - size)⁺, in steps."""
        pairs = zip(self.lengths, self.chances, strict=True)
        return sum(((length - size) * chance for length, chance in pairs if length > size), Fraction(0))


@lru_cache(maxsize=32)
def steps_of(law: Law, step: Fraction) -> Steps:
    chances = tuple(chance for _, chance in law.atoms)
    return Steps(tuple(value // step for value, _ in law.atoms), chances, 1 - sum(chances, Fraction(0)))


class Blocks:
    """Convolution with kernels of one length. A long sequence is cut into blocks, whose results overlap and add.

    So a kernel is packed once, and the rounding of floats is small beside the terms nearby, not just the largest.
    """

    def __init__(self, ar: Arrays, kernel_length: int) -> None:
        self.ar, self.kernel_length = ar, kernel_length
        self.length = max(SHORTEST_BLOCK, 1 << (2 * kernel_length).bit_length())
        self.stride = self.length - kernel_length + 1

    def pack_kernel(self, kernel: np.ndarray) -> Packed:
        return self.ar.pack(kernel[..., None, :], self.length)

    def pack(self, x: np.ndarray) -> Packed:
        *leading, size = x.shape
        count = -(-size // self.stride)
        if count > 1:
            x = np.concatenate([x, self.ar.zeros((*leading, count * self.stride - size))], axis=-1)
        return self.ar.pack(x.reshape(*leading, count, -1), self.length)

    def unpack(self, products: Packed, size: int) -> np.ndarray:
        """The whole convolution, for sequences of `size` terms."""
        blocks = self.ar.unpack(products, self.length)
        *leading, count, _ = blocks.shape
        joined = self.ar.zeros((*leading, count + 1, self.stride))
        joined[..., :-1, :] = blocks[..., : self.stride]
        joined[..., 1:, : self.kernel_length - 1] += blocks[..., self.stride :]
        return joined.reshape(*leading, -1)[..., : size + self.kernel_length - 1]


def convolve(ar: Arrays, x: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """Along the last axis."""
    blocks = Blocks(ar, kernel.shape[-1])
    return blocks.unpack(blocks.pack(x) * blocks.pack_kernel(kernel), x.shape[-1])


def log2_negligible(ar: Arrays) -> int:
    """The probability that one truncation may lose. It is never below the range of floats, in which it is counted."""
    return max(-ar.bits - 4, -1060)
