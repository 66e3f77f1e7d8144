"""Service tables with `phases`: each law is fitted once, and is then kept, in the study and in its store."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

from finitepool_kernels import MAX_FITTED_PHASES, Law, PhaseFit, Spec, build_law, fit_phases

Fits: TypeAlias = Mapping[str, PhaseFit]  # by names such as "service.phases" and "service.phases service_mean=2"
PARTS = PhaseFit._fields  # in a store, each has a list of numbers, under the fit's name and its own


@dataclass(frozen=True)
class LawReader:
    """Builds the laws of one swept point. A fit that is in `fits` is taken from there, and a new one is added."""

    fits: dict[str, PhaseFit]
    point: tuple[str, ...] = ()  # such as "service_mean=2"

    def __call__(self, table: object, where: str = "service") -> Law:
        spec = Spec(table, where)
        if "phases" not in spec:
            return build_law(table, where)
        name = " ".join((spec.path("phases"), *self.point))
        if name not in self.fits:
            count = spec.integer("phases", 1, MAX_FITTED_PHASES)
            law = unfitted(table, where)
            if not (fit := fit_phases(law, count, spec.path("phases"))):
                return law
            self.fits[name] = fit
        return self.fits[name].law


def unfitted(table: object, where: str = "service") -> Law:
    return build_law({key: value for key, value in Spec(table, where).table.items() if key != "phases"}, where)


def closeness(fits: Sequence[PhaseFit]) -> str:
    """How close the worst of them is, in one line."""
    gap = f"{float(max(fit.gap for fit in fits)):g}"
    counts = sorted({len(fit.rates) for fit in fits})
    phases = f"{counts[0]} phases" if len(counts) == 1 else f"{counts[0]} to {counts[-1]} phases"
    if len(fits) == 1:
        return f"a fitted law of {phases}, with the given law's mean and variance, and a cdf within {gap} of its own"
    return f"{len(fits):,} fitted laws of {phases}, each with its given law's mean and variance, and a cdf within {gap}"


def as_numbers(fits: Fits) -> dict[str, Sequence[Fraction]]:
    """As a store keeps them, beside its samples."""
    lists = {name: (fit.start, fit.rates, (fit.gap,)) for name, fit in sorted(fits.items())}
    return {f"{name}: {part}": own for name in lists for part, own in zip(PARTS, lists[name], strict=True)}


def from_numbers(kept: Mapping[str, Sequence[Fraction]]) -> tuple[Fits, dict[str, Sequence[Fraction]]]:
    """The fits among a store's lists of numbers, and the rest, which are its samples."""
    fits, samples = {}, dict(kept)
    for name in (key.removesuffix(": gap") for key in kept if key.endswith(": gap")):
        start, rates, (gap,) = (tuple(samples.pop(f"{name}: {part}")) for part in PARTS)
        fits[name] = PhaseFit(start, rates, gap)
    return fits, samples
