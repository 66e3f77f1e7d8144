"""Transform values at a run of nodes, as text in which they travel and rest without loss."""

from __future__ import annotations

import base64
import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from finitepool_kernels.numbers.arithmetic import Arithmetic, vector


class Block(NamedTuple):
    """Component c at node j is (rows[j][2c] + i rows[j][2c+1]) × 2^-scale, to within `error` × 2^-scale."""

    scale: int
    error: int
    rows: list[list[int]]

    @classmethod
    def parse(cls, text: str) -> Block:
        return cls(**json.loads(text))

    @property
    def text(self) -> str:
        return json.dumps(self._asdict(), separators=(",", ":"))

    def values(self, ar: Arithmetic, components: Sequence[int] | None = None) -> np.ndarray:
        """Nodes by components."""
        columns = range(len(self.rows[0]) // 2) if components is None else components
        pairs = (row[2 * c : 2 * c + 2] for row in self.rows for c in columns)
        numbers = vector(ar.complex(*(ar.from_binary((part, -self.scale)) for part in pair)) for pair in pairs)
        return numbers.reshape(len(self.rows), len(columns))


class FloatBlock(NamedTuple):
    """values[node, component] in machine floats."""

    values: np.ndarray
    noise: np.ndarray  # by node: the rounding of a component of size 1, as a standard deviation
    lost: float  # the probability that the route has dropped
    bias: float = 0.0  # the rounding that all nodes share, as it shows in a value of size 1
    is_absolute: bool = False  # those two hold as they are, for a component of any size

    @classmethod
    def parse(cls, text: str) -> FloatBlock:
        width, lost, bias, is_absolute, noise, values = text.split(",")
        noises = np.frombuffer(base64.b64decode(noise), "<f8")
        kept = np.frombuffer(base64.b64decode(values), "<c16").reshape(len(noises), -1)
        whole = np.zeros((len(kept), int(width)), complex)
        whole[:, : kept.shape[1]] = kept
        return cls(whole, noises, float(lost), float(bias), is_absolute == "1")

    @classmethod
    def joined(cls, blocks: Sequence[FloatBlock]) -> FloatBlock:
        values, noise, lost, bias, is_absolute = zip(*blocks, strict=True)
        return cls(np.concatenate(values), np.concatenate(noise), max(lost), max(bias), all(is_absolute))

    @property
    def text(self) -> str:
        """The last components are left out where they are all 0."""
        kept = self.values[:, : 1 + np.flatnonzero(self.values.any(axis=0)).max(initial=0)]
        arrays = (base64.b64encode(own.tobytes()).decode() for own in (self.noise.astype("<f8"), kept.astype("<c16")))
        numbers = self.values.shape[1], float(self.lost), float(self.bias), int(self.is_absolute)
        return ",".join([*map(repr, numbers), *arrays])
