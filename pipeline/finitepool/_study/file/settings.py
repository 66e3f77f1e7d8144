"""The keys at the top of a study, which `Queue` shares."""

from __future__ import annotations

from fractions import Fraction

from finitepool._study.clock import Clock
from finitepool_kernels import (
    MAX_DIGITS,
    MAX_NODES,
    MAX_TIME_DIGITS,
    QUANTITIES,
    Accuracy,
    InputError,
    Spec,
    shown,
    suggest,
)

MIN_NODES = 16
MAX_UNIT_LENGTH = 40
HORIZON_SPAN = 100  # by default, stored nodes serve the times from horizon/100 on


def read_accuracy(spec: Spec, engine: str = Accuracy.engine) -> Accuracy:
    default = Accuracy()
    if "certify" in spec and not isinstance(spec["certify"], bool):
        spec.refuse("certify", "it must be true or false, with no quotes")
    return Accuracy(
        digits=spec.integer("digits", 1, MAX_DIGITS) if "digits" in spec else default.digits,
        time_digits=spec.integer("time_digits", 1, MAX_TIME_DIGITS) if "time_digits" in spec else None,
        engine=engine,
        certify=spec.table.get("certify", default.certify),
        max_nodes=spec.integer("max_nodes", MIN_NODES, MAX_NODES) if "max_nodes" in spec else default.max_nodes,
    )


def read_time_unit(spec: Spec) -> str | None:
    if "time_unit" not in spec:
        return None
    unit = spec["time_unit"]
    if not isinstance(unit, str) or not unit.isprintable() or not 0 < len(unit.strip()) <= MAX_UNIT_LENGTH:
        spec.refuse("time_unit", f'it must be a name of at most {MAX_UNIT_LENGTH} characters, such as "minutes"')
    return unit.strip()


def read_clock(spec: Spec) -> Clock | None:
    return Clock.read(spec["opening"], read_time_unit(spec)) if "opening" in spec else None


def read_quantities(spec: Spec) -> tuple[str, ...]:
    if "quantities" not in spec:
        raise InputError('quantities is missing; add one such as quantities = ["wait_mean"], above the first [section]')
    entries = (
        [(spec["quantities"], "quantities")] if isinstance(spec["quantities"], str) else spec.entries("quantities")
    )
    names = []
    for value, key in entries:
        if (name := str(value).strip().lower()) not in QUANTITIES:
            raise InputError(f"{key} is {shown(value)}; {suggest(name, QUANTITIES)}")
        names.append(name)
    return tuple(dict.fromkeys(names))


def read_horizon(spec: Spec, quantities: tuple[str, ...]) -> tuple[Fraction, Fraction] | None:
    if "nodes" not in spec:
        return None
    nodes = Spec(spec["nodes"], "nodes")
    nodes.allow("horizon", "earliest")
    horizon = nodes.positive("horizon")
    earliest = nodes.positive("earliest") if "earliest" in nodes else horizon / HORIZON_SPAN
    if earliest > horizon:
        nodes.refuse("earliest", f"it must be at most nodes.horizon, which is {shown(horizon)}")
    if not any("t" in QUANTITIES[name].dims for name in quantities):
        raise InputError("[nodes] serves clock times, but no quantity has them; add one such as pmf_t, or remove it")
    return earliest, horizon
