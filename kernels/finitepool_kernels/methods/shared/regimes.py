"""The laws and rates that a model uses in its states (present, remaining)."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

from finitepool_kernels.methods.shared.spectrum import Spectrum, spectrum_of
from finitepool_kernels.model.arrivals import Arrivals, Rates
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.pools import cut
from finitepool_kernels.model.queue import Cell, Model
from finitepool_kernels.numbers.arithmetic.on_floats import are_safe


@dataclass(frozen=True, eq=False)
class Regimes:
    services: list[tuple[Law, Spectrum]]  # each distinct pair, with rates for the most arrivals that it meets
    choice: dict[tuple[int, int], int]  # the pair of each busy state; empty for a model with no rule
    idle_rates: list[Fraction]
    nested: bool  # whether one pass can serve smaller pools too

    @cached_property
    def fastest_rate(self) -> Fraction:
        return max([*self.idle_rates, *(max(spectrum.distinct) for _, spectrum in self.services)])

    @cached_property
    def longest_gap(self) -> Fraction:
        """The largest mean time to the next arrival."""
        return max((1 / rate for rates in self.all_rates for rate in set(rates) if rate), default=Fraction(0))

    @cached_property
    def suits_floats(self) -> bool:
        return all(are_safe(rates) for rates in self.all_rates) and all(law.farthest for law, _ in self.services)

    @cached_property
    def all_rates(self) -> list[Rates]:
        return list(dict.fromkeys([tuple(self.idle_rates), *(spectrum.rates for _, spectrum in self.services)]))

    def laws_at(self, level: int) -> tuple[Law, ...]:
        """Those of a service that starts when so many have yet to leave."""
        if not self.choice:
            return (self.services[0][0],)
        rows = slice(0, min(level, len(self.idle_rates)))
        return tuple(dict.fromkeys(self.services[pair][0] for pair in self.groups(level, rows)))

    def laws_up_to(self, top: int) -> tuple[Law, ...]:
        return tuple(
            dict.fromkeys(law for level in range(1, top + 1 if self.choice else 2) for law in self.laws_at(level))
        )

    def groups(self, level: int, rows: slice) -> dict[int, Sequence[int]]:
        """The numbers yet to arrive among `rows`, by the pair of a service that starts with them at this level."""
        ns = range(rows.start, rows.stop)
        if not self.choice:
            return {0: ns}
        groups: dict[int, list[int]] = {}
        for n in ns:
            groups.setdefault(self.choice[level - n, n], []).append(n)
        return dict(groups)


@lru_cache(maxsize=32)
def regimes(model: Model, m: int, top: int) -> Regimes:
    """Ask the model's rule about each state of a pool of m, with at most `top` customers in all."""
    if not model.rule:
        spectrum = spectrum_of(model.arrivals, m)
        return Regimes([(model.service, spectrum)], {}, list(spectrum.rates), model.arrivals.nested)

    def spectrum_for(arrivals: Arrivals, remaining: int) -> Spectrum:
        if arrivals.nested:
            return spectrum_of(arrivals, remaining)
        return Spectrum(arrivals.rates(m)[: remaining + 1])

    pairs: dict[tuple[Law, Arrivals], tuple[int, int]] = {}  # to its number, and the most arrivals that it meets
    index = {}
    for n in range(m, -1, -1):
        for present in range(1, top - n + 1):
            index[present, n] = pairs.setdefault(model.at(present, n), (len(pairs), n))[0]
    idle = [model.at(0, n)[1] for n in range(1, m + 1)]
    return Regimes(
        [(law, spectrum_for(arrivals, most)) for (law, arrivals), (_, most) in pairs.items()],
        index,
        [Fraction(0), *(arrivals.rates(n if arrivals.nested else m)[n] for n, arrivals in enumerate(idle, 1))],
        all(arrivals.nested for arrivals in (*idle, *(arrivals for _, arrivals in pairs))),
    )


def regimes_of(model: Model, cells: Iterable[Cell]) -> Regimes:
    """Those of a pool large enough to hold each of the cells."""
    k, m = (max(map(cut, set(pools))) for pools in zip(*cells, strict=True))
    return regimes(model, m, k + m)


def laws_of(model: Model, cells: Iterable[Cell]) -> list[Law]:
    return list(dict.fromkeys(law for law, _ in regimes_of(model, cells).services)) or [model.service]
