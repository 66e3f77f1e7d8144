"""From a study's [service] table to a law."""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Callable
from pathlib import Path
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


def _declare(name: str) -> None:
    """Import the modules beside this one until the distribution is found, and first the one that is named after it."""
    modules = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    for module in sorted(modules, key=lambda own: own != name):
        importlib.import_module(f"{__package__}.{module}")
        if name in DISTRIBUTIONS:
            return


def build_law(table: object, where: str = "service") -> Law:
    spec = Spec(table, where)
    if (name := str(spec.table.get("distribution")).strip().lower()) not in DISTRIBUTIONS:
        _declare(name)
    keys, build = DISTRIBUTIONS[spec.choice("distribution", DISTRIBUTIONS)]
    spec.allow("distribution", "shift", "phases", *keys)
    if "phases" in spec:  # whoever keeps the fit has taken the key away
        spec.refuse("phases", "only a whole law is fitted, and no part of a mixture; write it beside the weights")
    law, shift = build(spec), spec.real("shift") if "shift" in spec else 0
    if shift < 0:
        spec.refuse("shift", "it must be 0 or more")
    return Shifted(law.name, law, spec.real("shift")) if shift else law
