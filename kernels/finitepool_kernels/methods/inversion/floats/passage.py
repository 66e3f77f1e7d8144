"""A model's chain, laid out for the compiled loop in `levels`, which takes the nodes a group at a time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from finitepool_kernels.methods.inversion.floats.lanes import LANES, ROW, from_rows, to_rows
from finitepool_kernels.methods.inversion.floats.levels import ChainLayout, Factors, Findings, Pilot, Work, descend
from finitepool_kernels.methods.inversion.floats.tables import Band, Expansion
from finitepool_kernels.methods.shared.regimes import Regimes
from finitepool_kernels.methods.shared.start import Start
from finitepool_kernels.numbers.aligned import aligned_array

ROWS_TOGETHER = 40_000  # of tables, so that they stay near the processor
NO_PILOT = Pilot(np.zeros(0), 0.0)


class Passage:
    def __init__(
        self,
        start: Start,
        regimes: Regimes,
        expansions: Sequence[Expansion],
        spans: np.ndarray,
        span: slice,
        floors: Sequence[int],
    ) -> None:
        """`spans` and `floors` are as in a `ChainLayout`, and the one `span` holds those of all levels."""
        self._idle_rates = np.array(regimes.idle_rates, float)
        self._rows, self._levels = len(self._idle_rates), start.top + 1
        self._rates = self._by_regime([own.rates for own in expansions], float)
        widths = self._by_regime([own.widths for own in expansions], int)
        depths = self._by_regime([own.depths for own in expansions], int)
        tails = np.zeros((*widths.shape, widths.max(initial=0)))
        for own, part in zip(expansions, tails, strict=True):
            part[: len(own.tails), : own.widths[-1]] = own.tails[:, : own.widths[-1]]

        self._bands = [Band(own, span) for own in expansions]
        self._bounds = np.cumsum([0, *(band.size for band in self._bands)])  # in the table
        strides = np.array([band.width for band in self._bands], int)
        origins = self._bounds[:-1] - strides * np.array([band.fewest for band in self._bands], int)

        regime_of = np.zeros((self._levels if regimes.choice else 0, self._rows), int)
        for state, regime in regimes.choice.items():
            regime_of[state] = regime
        pools = _dense(start.k), _dense(start.m), min(start.k) + min(start.m)
        bands = widths, depths, tails, origins, strides
        self._layout = ChainLayout(*pools, spans, regime_of, *bands, np.array(floors, int))

    def _by_regime(self, lists: Sequence[np.ndarray], kind: type) -> np.ndarray:
        """[regime, n], with 0 where a regime meets no such n."""
        return np.array([np.pad(own, (0, self._rows - len(own))) for own in lists], kind).reshape(-1, self._rows)

    def at(self, nodes: np.ndarray, terms: Sequence[np.ndarray], with_counts: bool, with_starts: bool) -> Findings:
        """Each by row and node. `terms` has each regime's c_r, by node and r."""
        rows = self._blank(-(-len(nodes) // LANES), with_counts, with_starts)
        for group, factors in enumerate(self._factors(nodes, terms)):
            descend(self._layout, factors, Findings(*(own[group].ravel() for own in rows)), NO_PILOT, self._work())
        return Findings(*(from_rows(own, len(nodes)) for own in rows))

    def choose_spans(self, nodes: np.ndarray, terms: Sequence[np.ndarray], gains: np.ndarray, each: float) -> float:
        """Fill them in from one group of real nodes, and give the probability that they drop."""
        [factors] = self._factors(nodes, terms)
        found = Findings(*(own.ravel() for own in self._blank(1, with_counts=False, with_starts=False)))
        return descend(self._layout, factors, found, Pilot(gains, float(each)), self._work())

    def _blank(self, groups: int, with_counts: bool, with_starts: bool) -> Findings:
        lengths = self._rows, len(self._bands), self._levels * with_counts, self._rows * self._levels * with_starts
        return Findings(*(np.zeros((groups, length, ROW)) for length in lengths))

    def _work(self) -> Work:
        return Work(_aligned(3 * self._rows).reshape(3, -1), np.zeros(self._rows), np.zeros(self._rows, int))

    def _factors(self, nodes: np.ndarray, terms: Sequence[np.ndarray]) -> Iterator[Factors]:
        """A few groups' tables are made in one reading of the powers of P, just before they are used."""
        idle_rates, rates = self._idle_rates[:, None], self._rates.reshape(-1, 1)
        waking, passing, staying = map(
            to_rows, (idle_rates / (idle_rates + nodes), rates / (rates + nodes), 1 / (rates + nodes))
        )
        groups, size = len(waking), int(self._bounds[-1])
        together = min(groups, 1 + ROWS_TOGETHER // (size + 1))
        tables, in_rows = _aligned(together * size).reshape(together, size, ROW), [to_rows(own.T) for own in terms]
        for first in range(0, groups, together):
            filled = tables[: groups - first]
            for band, own, part in zip(self._bands, in_rows, np.split(filled, self._bounds[1:], axis=1), strict=False):
                band.fill(part, own[first : first + together])
            for group, table in enumerate(filled, first):
                yield Factors(table.ravel(), waking[group].ravel(), passing[group].ravel(), staying[group].ravel())


def _dense(chances: Mapping[int, float]) -> np.ndarray:
    return np.array([chances.get(count, 0) for count in range(max(chances) + 1)], float)


def _aligned(rows: int) -> np.ndarray:
    return aligned_array(np.zeros, (rows, ROW))
