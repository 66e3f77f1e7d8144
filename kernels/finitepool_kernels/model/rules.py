"""State dependence: which service law and arrival rates hold with so many present and so many yet to arrive."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from finitepool_kernels.model.arrivals import Arrivals, build_arrivals
from finitepool_kernels.model.laws.base import Law
from finitepool_kernels.model.limits import MAX_CUSTOMERS
from finitepool_kernels.numbers.errors import InputError
from finitepool_kernels.numbers.spec import Spec, to_list

Change = tuple[Law | None, Arrivals | None]
LawBuilder = Callable[[object, str], Law]
MOST = 2 * MAX_CUSTOMERS


@dataclass(frozen=True)
class Rules:
    """A study's [[rules]]. The first that covers a state is the one that applies."""

    cases: tuple[tuple[range, range, Change], ...]

    def __call__(self, present: int, remaining: int) -> Change:
        for presents, remainings, change in self.cases:
            if present in presents and remaining in remainings:
                return change
        return None, None


class FunctionRule:
    """A user's function of (present, remaining), asked once for each state so that the model stays fixed."""

    def __init__(self, function: Callable[[int, int], object], law: LawBuilder) -> None:
        self.function, self.law = function, law
        self.known: dict[tuple[int, int], Change] = {}

    def __call__(self, present: int, remaining: int) -> Change:
        if (present, remaining) not in self.known:
            table = self.function(present, remaining)
            spec = Spec({} if table is None else table, f"rules({present}, {remaining})")
            spec.allow("service", "arrivals")
            self.known.setdefault((present, remaining), _change(spec, self.law))
        return self.known[present, remaining]


def build_rules(tables: object, law: LawBuilder) -> Rules | None:
    if not isinstance(tables, list | tuple):
        raise InputError("rules must be a list of tables; in a study file, start each rule with [[rules]]")
    if not tables:
        return None
    cases = []
    for i, table in enumerate(to_list(tables, "rules")):
        spec = Spec(table, f"rules[{i}]")
        spec.allow("min_present", "max_present", "min_remaining", "max_remaining", "service", "arrivals")
        if "service" not in spec and "arrivals" not in spec:
            raise InputError(f"{spec.where} changes nothing; give it a service table, an arrivals table, or both")
        cases.append((_bounds(spec, "present"), _bounds(spec, "remaining"), _change(spec, law)))
    return Rules(tuple(cases))


def _bounds(spec: Spec, name: str) -> range:
    low = spec.integer(f"min_{name}", 0, MOST) if f"min_{name}" in spec else 0
    high = spec.integer(f"max_{name}", 0, MOST) if f"max_{name}" in spec else MOST
    if low > high:
        spec.refuse(f"max_{name}", f"it must be at least min_{name}, which is {low}")
    return range(low, high + 1)


def _change(spec: Spec, law: LawBuilder) -> Change:
    return (
        law(spec["service"], spec.path("service")) if "service" in spec else None,
        build_arrivals(spec["arrivals"], spec.path("arrivals")) if "arrivals" in spec else None,
    )
