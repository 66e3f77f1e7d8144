"""The same queue, in which a service that is no atom never ends. All the jumps of the true queue are its jumps."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from finitepool_kernels.model.arrivals import Arrivals
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.laws.discrete import Discrete
from finitepool_kernels.model.laws.mixture import Mixture
from finitepool_kernels.model.queue import Model, Rule


@lru_cache(maxsize=64)
def atoms_alone(law: Law) -> Law:
    """Its transform falls short of 1 at 0, by the chance of the rest."""
    total = sum((chance for _, chance in law.atoms), Fraction(0))
    table = tuple((value, chance / total) for value, chance in law.atoms) or ((law.typical, Fraction(1)),)
    return Mixture(law.name, (total,), (Discrete(law.name, table),))


@dataclass(frozen=True)
class _AtomsRule:
    rule: Rule

    def __call__(self, present: int, remaining: int) -> tuple[Law | None, Arrivals | None]:
        law, arrivals = self.rule(present, remaining)
        return law and atoms_alone(law), arrivals


def with_atoms_alone(model: Model) -> Model:
    return Model(atoms_alone(model.service), model.arrivals, model.rule and _AtomsRule(model.rule))
