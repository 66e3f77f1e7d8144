"""A checked study: all that a run needs, with every input exact."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction

from finitepool_kernels import Accuracy, Model, Pool


@dataclass(frozen=True)
class Study:
    text: str  # the study file, decoded
    samples: Mapping[str, tuple[Fraction, ...]]  # the values read from each sample file, by the key that names it
    quantities: tuple[str, ...]
    accuracy: Accuracy
    grid: Mapping[str, tuple[Fraction, ...]]  # k, m, swept parameters and given dimensions; each rises strictly
    swept: tuple[str, ...]  # the dimensions that are model parameters, such as service_mean
    model_at: Callable[[Mapping[str, Fraction]], Model]  # the model at one value of each swept dimension
    pools_at: Callable[[Mapping[str, Fraction]], Mapping[str, Pool]]  # likewise k and m, where they are random
    identity: Mapping[str, str]  # every unswept model parameter, by dotted key, in one spelling; a sample as a digest
    horizon: tuple[Fraction, Fraction] | None  # earliest and latest time that the stored nodes are to serve
    time_unit: str | None
    cluster: Mapping[str, object]  # the [cluster] table, unchecked
