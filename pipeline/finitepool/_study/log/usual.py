"""A log's days, laid over one another as repeats of one day."""

from __future__ import annotations

import logging
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from finitepool._study.log.sessions import Hours, session_moves, summer_moves
from finitepool._study.log.strays import at_stray_hours, on_stray_dates, with_stray_waits
from finitepool._study.samples.invalid import MOST_NAMED
from finitepool._study.samples.visits import Log, Visits
from finitepool._study.units import DAY

FEW_LEAVERS = 0.002  # of all arrivals; fewer may as well be stamps that were forgotten


class UsualDays(NamedTuple):
    visits: Visits  # all on one clock, with no strays
    counts: np.ndarray  # of those who come on each day, at whatever hour

    @property
    def patience(self) -> float | None:
        """The likeliest mean of an exponential one, in seconds: all the time waited, over the number who gave up."""
        leavers = self.visits.is_unserved.sum()
        return float(np.nansum(self.visits.wait.clip(min=0)) / leavers) if leavers else None


def usual_days(path: Path, log: Log) -> UsualDays:
    """Whatever is moved or left out is named in a notice."""
    notices: list[str] = []
    visits = _without_untimed_leavers(log.visits, notices)
    if log.sample:  # one whose service was passed over took the usual time
        visits = replace(visits, service=np.nan_to_num(visits.service, nan=np.nanmean(log.visits.service)))
    is_alone = on_stray_dates(visits.day)
    if is_alone.any():
        notices.append(f"{_named(visits.row[is_alone])} have a day all but to themselves; such days are left out")
    visits = _on_one_clock(visits.only(~is_alone), log, notices)
    is_stray = at_stray_hours(visits.arrival)
    if is_stray.any():
        notices.append(f"{_named(visits.row[is_stray])} come far outside the others' hours, and do not set the periods")
    is_overlong = with_stray_waits(visits.wait)
    if is_overlong.any():
        notices.append(f"{_named(visits.row[is_overlong])} wait far longer than any other, and do not set the shifts")
    counts = np.bincount(visits.day)
    visits = visits.only(~is_stray & ~is_overlong)
    kept_days, day = np.unique(visits.day, return_inverse=True)
    if (is_early := visits.wait < 0).any():
        notices.append(f"{_named(visits.row[is_early])} start before they come, and count as not waiting")
    for notice in notices:
        logging.getLogger("finitepool").warning("%s: %s", path, notice)
    since_midnight = visits.arrival - visits.arrival.min() // DAY * DAY
    return UsualDays(replace(visits, day=day, arrival=since_midnight), counts[kept_days])


def _on_one_clock(visits: Visits, log: Log, notices: list[str]) -> Visits:
    """Strays have no say in how far a day is moved."""
    is_usual = ~at_stray_hours(visits.arrival)
    days, day = np.unique(visits.day[is_usual], return_inverse=True)
    moves = np.zeros(visits.day.max() + 1)
    if log.dates and not log.recipe.time_zone:
        moves[days] = summer_moves(Hours(day, visits.arrival[is_usual]), [log.dates[own] for own in days], notices)
    moves[days] += session_moves(Hours(day, (visits.arrival + moves[visits.day])[is_usual]), notices)
    return replace(visits, arrival=visits.arrival + moves[visits.day])


def _without_untimed_leavers(visits: Visits, notices: list[str]) -> Visits:
    """Those who leave unserved can be part of the day only if the log tells how long most of them stayed."""
    leavers = visits.is_unserved
    if not leavers.any():
        return visits
    who = f"{_named(visits.row[leavers], len(visits))} have no service, and count as having left unserved"
    if leavers.mean() < FEW_LEAVERS:
        notices.append(f"{who}. So few are left out")
        return visits.only(~leavers)
    if 2 * np.sum(visits.wait[leavers] > 0) > leavers.sum():
        untimed = leavers & np.isnan(visits.wait)
        notices.append(who + (f"; {untimed.sum():,} have no stamp for that, and are left out" if untimed.any() else ""))
        return visits.only(~untimed)
    notices.append(f"{who}. The log does not say when, so they are left out; if it does, name that column with --left")
    return visits.only(~leavers)


def _named(rows: np.ndarray, among: int | None = None) -> str:
    first = ", ".join([*map(str, rows[:MOST_NAMED]), *(["..."] if len(rows) > MOST_NAMED else [])])
    return f"{len(rows):,}{f' of {among:,}' if among else ''} arrival(s) (row {first})"
