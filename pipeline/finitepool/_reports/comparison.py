"""A study beside its log, in words: a table of their figures, and the verdict."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

from finitepool._study.log.comparison import Comparison, Pair
from finitepool._study.log.sessions import on_the_clock
from finitepool._study.text import aligned, one_line, with_unit

FEW_DAYS = 10


def comparison_table(found: Comparison, time_unit: str | None) -> str:
    unit = float(found.day.clock.unit)

    def length(seconds: float) -> str:
        return _rounded(seconds / unit)

    def row(name: str, pair: Pair, value: Callable[[float], str], error: Callable[[float], str]) -> list[str]:
        spread = "-" if math.isnan(pair.error) else error(pair.error)
        return [name, value(pair.study), value(pair.log), spread, "apart" if pair.is_apart else ""]

    time, waiting = _telling_time(found)
    rows = [
        ["", "study", "replay" if found.is_replay else "log", "its standard error", ""],
        row(with_unit("mean wait", time_unit, 1), found.wait, length, length),
        row("share who do not wait", found.no_wait, _rounded, _rounded),
        row("closing time", found.closing, on_the_clock, lambda error: f"{length(error)} {time_unit}"),
        row(f"number waiting at {on_the_clock(time)}", waiting, _rounded, _rounded),
    ]
    return "\n".join(map(one_line, aligned(rows, flush_right=(1, 2, 3))))


def verdict(found: Comparison, time_unit: str | None) -> str:
    return "\n".join(map(one_line, _verdict(found, time_unit)))


def _verdict(found: Comparison, time_unit: str | None) -> Iterator[str]:
    unit = float(found.day.clock.unit)
    if found.is_replay:
        yield "The log has no starts, so its arrivals and services are replayed through the study's servers."
    other = "replay" if found.is_replay else "log"
    study, log = (_rounded(own / unit) for own in (found.wait.study, found.wait.log))
    waits = f"The mean wait is {study} {time_unit} in the study, and {log} in the {other}."
    if found.causes:
        yield f"The study and its log are apart in {_where_apart(found)}. {waits}"
        yield from (f"Likely cause: {cause}." for cause in found.causes)
    elif found.days < FEW_DAYS:
        yield f"The study is not clearly apart from its log, but {found.days} day(s) can show little. {waits}"
    else:
        yield f"The study agrees with its log of {found.days:,} days. {waits}"


def _where_apart(found: Comparison) -> str:
    named = {"the mean wait": found.wait, "the share who do not wait": found.no_wait, "the closing time": found.closing}
    places = [name for name, pair in named.items() if pair.is_apart]
    if times := [on_the_clock(time) for time, pair in found.waiting.items() if pair.is_apart]:
        places.append(f"the queue at {times[0]}" if len(times) == 1 else f"the queue from {times[0]} to {times[-1]}")
    return " and ".join(filter(None, [", ".join(places[:-1]), places[-1]]))


def _telling_time(found: Comparison) -> tuple[int, Pair]:
    """That at which the queues are furthest apart, or else that of the longest."""
    if apart := [(time, pair) for time, pair in found.waiting.items() if pair.is_apart]:
        return max(apart, key=lambda own: abs(own[1].study - own[1].log))
    return max(found.waiting.items(), key=lambda own: own[1].study + own[1].log)


def _rounded(value: float) -> str:
    """To three digits, and to no more than the three decimals that the study's figures are good for."""
    return f"{max(value, 0):,.{3 if value < 1 else 2 if value < 10 else 1 if value < 100 else 0}f}"
