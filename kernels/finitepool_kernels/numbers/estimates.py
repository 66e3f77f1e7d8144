"""Many real values with their errors, as arrays. Their sums and products are exact, and the errors follow."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

SLACK = 1e-6  # in the log2 of an error, for the rounding of floats


@dataclass(frozen=True)
class Estimates:
    """Each is mantissa × 2^exponent."""

    mantissas: np.ndarray  # of Python's ints
    exponents: np.ndarray
    log2_sizes: np.ndarray
    log2_errors: np.ndarray

    @classmethod
    def of(cls, numbers: Sequence[tuple[int, int]], log2_errors: np.ndarray) -> Estimates:
        """From mantissas with their exponents."""
        mantissas, exponents = np.array([own[0] for own in numbers], object), np.array([own[1] for own in numbers], int)
        return cls(mantissas, exponents, _log2(mantissas) + exponents, log2_errors)

    def binary(self) -> list[tuple[int, int]]:
        """The reverse, for one row."""
        return list(zip(self.mantissas.tolist(), self.exponents.tolist(), strict=True))

    @classmethod
    def joined(cls, parts: Sequence[Estimates], axis: int) -> Estimates:
        return cls(*(np.concatenate(arrays, axis) for arrays in zip(*(part._arrays for part in parts), strict=True)))

    @property
    def _arrays(self) -> tuple[np.ndarray, ...]:
        return self.mantissas, self.exponents, self.log2_sizes, self.log2_errors

    def __getitem__(self, index: Any) -> Estimates:
        return Estimates(*(array[index] for array in self._arrays))

    def reshape(self, *shape: int) -> Estimates:
        return Estimates(*(array.reshape(shape) for array in self._arrays))

    def widened(self, log2_errors: np.ndarray | float) -> Estimates:
        return replace(self, log2_errors=np.logaddexp2(self.log2_errors, log2_errors) + SLACK)

    def __neg__(self) -> Estimates:
        return replace(self, mantissas=-self.mantissas)

    def __add__(self, other: Estimates) -> Estimates:
        exponents = np.minimum(self.exponents, other.exponents)
        first, second = (own.mantissas << (own.exponents - exponents).astype(object) for own in (self, other))
        mantissas = first + second
        return Estimates(mantissas, exponents, _log2(mantissas) + exponents, self.log2_errors).widened(
            other.log2_errors
        )

    def __sub__(self, other: Estimates) -> Estimates:
        return self + -other

    def squared(self) -> Estimates:
        errors = self.log2_errors + np.logaddexp2(self.log2_sizes + 1, self.log2_errors) + SLACK
        return Estimates(self.mantissas * self.mantissas, 2 * self.exponents, 2 * self.log2_sizes, errors)


def _log2(mantissas: np.ndarray) -> np.ndarray:
    return np.array([math.log2(abs(own)) if own else -math.inf for own in mantissas.flat]).reshape(mantissas.shape)
