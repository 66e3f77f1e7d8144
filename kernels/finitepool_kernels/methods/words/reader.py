"""What the plan and the solver ask of a family of quantities."""

from __future__ import annotations

from abc import ABC, abstractmethod
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from finitepool_kernels.methods.shared.regimes import Regimes, regimes_of
from finitepool_kernels.methods.words.chain import GammaBlock
from finitepool_kernels.model.pools import cut
from finitepool_kernels.model.queue import Cell
from finitepool_kernels.numbers.estimates import Estimates
from finitepool_kernels.numbers.results import Known, is_known
from finitepool_kernels.quantities.declaration import Quantity, quantities_of
from finitepool_kernels.quantities.job import Job


class BlockWork(NamedTuple):
    """What one block takes, beside the series."""

    chains: float  # counted as shares of the largest
    terms: float  # of the dot products in the passes
    m: int  # of the largest chain
    top: int
    kept: float  # numbers in memory, beside the tables


class WordsReader(ABC):
    """A quantity's kernel runs once, on a view that gives places for values: see `places_in`."""

    alphas: list[Fraction]  # of the tables V(α) that it reads

    def __init__(self, job: Job) -> None:
        self.job, self.quantities = job, quantities_of(job)
        self.known: dict[Known, int] = {}  # the values that the model's structure fixes; their places are negative

    @classmethod
    def takes(cls, job: Job) -> bool:
        return True

    @property
    def cancelled(self) -> float:
        """The factor that its differences are expected to lose."""
        return 1

    @cached_property
    def regimes(self) -> Regimes:
        return regimes_of(self.job.model, self.job.cells)

    @cached_property
    def sizes(self) -> np.ndarray:
        """k and m by cell, as far as they are shown."""
        return np.array([(k, m) if type(k) is type(m) is int else (cut(k), cut(m)) for k, m in self.job.cells])

    def places_in(self, view: object, quantity: Quantity, cell: Cell) -> np.ndarray:
        """In storage order. The view's places are numpy's ints, and so are not taken for known values."""
        found = (quantity.kernel(view, *point) for point in quantity.points(cell, self.job.grid))
        return np.array([self.known.setdefault(x, -1 - len(self.known)) if is_known(x) else x for x in found], int)

    @abstractmethod
    def places(self) -> dict[str, list[np.ndarray]]:
        """By quantity and cell."""

    @abstractmethod
    def read(self, block: GammaBlock, places: np.ndarray) -> Estimates:
        """By γ, the values at these places, which are sorted and not negative."""

    @abstractmethod
    def smallness(self, octave: float) -> float:
        """A guess at the nats of its least value, over the most that a lost path could add to that."""

    @abstractmethod
    def work(self, copies: int, width: int, depth: float) -> BlockWork:
        """For tables with a band of this width."""
