"""From a study's [service] table to a law."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.laws.shifted import Shifted
from finitepool_kernels.numbers.spec import Spec

Builder = Callable[[Spec], Law]


class Distribution(NamedTuple):
    keys: tuple[str, ...]
    build: Builder


DISTRIBUTIONS: dict[str, Distribution] = {}


def distribution(*keys: str) -> Callable[[Builder], Builder]:
    """Declare a builder as the distribution of the same name, which takes these keys."""

    def declare(build: Builder) -> Builder:
        DISTRIBUTIONS[build.__name__] = Distribution(keys, build)
        return build

    return declare


def build_law(table: object, where: str = "service") -> Law:
    spec = Spec(table, where)
    keys, build = DISTRIBUTIONS[spec.choice("distribution", DISTRIBUTIONS)]
    spec.allow("distribution", "shift", "phases", *keys)
    if "phases" in spec:  # whoever keeps the fit has taken the key away
        spec.refuse("phases", "only a whole law is fitted, and no part of a mixture; write it beside the weights")
    law, shift = build(spec), spec.real("shift") if "shift" in spec else 0
    if shift < 0:
        spec.refuse("shift", "it must be 0 or more")
    return Shifted(law.name, law, spec.real("shift")) if shift else law
