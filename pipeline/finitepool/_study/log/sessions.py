"""Days that are alike but for the clock: sessions at different hours, and stamps that ignore summer time."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date, datetime, time
from fractions import Fraction

import numpy as np

from finitepool._study.clock import Clock
from finitepool._study.samples.recipe import setting

HOUR, QUARTER = 3600, 900  # seconds
SUMMER_TIMES = ("Europe/Paris", "America/New_York", "Australia/Sydney", "Pacific/Auckland")  # one for each calendar
CLEAR = 4  # standard errors
DISTINCT = 5  # errors of one day's mean time, between two sessions
LEAST_MOVE = 2 * QUARTER
FEWEST_IN_SESSION = 8  # arrivals


class Hours:
    """When each day's arrivals come: their mean time, with the error that chance gives it, and the first."""

    def __init__(self, day: np.ndarray, arrival: np.ndarray) -> None:
        self.counts = np.bincount(day)
        self.middle = np.bincount(day, arrival) / self.counts
        freedom = len(day) - len(self.counts)
        self.spread = np.sqrt(np.sum((arrival - self.middle[day]) ** 2) / freedom) if freedom else np.inf
        self.first = np.full(len(self.counts), np.inf)
        np.minimum.at(self.first, day, arrival)

    def lead(self, chosen: np.ndarray) -> tuple[float, float]:
        """How much earlier the arrivals of some days come than those of the rest, and the error of that."""
        own, rest = (np.average(self.middle[days], weights=self.counts[days]) for days in (chosen, ~chosen))
        return rest - own, self.spread * np.sqrt(1 / self.counts[chosen].sum() + 1 / self.counts[~chosen].sum())


def summer_moves(hours: Hours, dates: Sequence[date], notices: list[str]) -> np.ndarray:
    """The seconds to add to each day's stamps: an hour in summer, if they come that much earlier then."""
    from dateutil import tz

    best, clearest = np.zeros(len(hours.counts), bool), 0.0
    for zone in map(tz.gettz, SUMMER_TIMES):
        is_summer = np.array([bool(datetime.combine(own, time(12), zone).dst()) for own in dates], bool)
        if is_summer.any() and not is_summer.all():
            lead, error = hours.lead(is_summer)
            is_an_hour = abs(lead - HOUR) < min(HOUR / 2, CLEAR * error + QUARTER)
            if is_an_hour and lead / max(error, 1) > max(CLEAR, clearest):
                best, clearest = is_summer, lead / max(error, 1)
    if best.any():
        first = min(own for own, is_moved in zip(dates, best, strict=True) if is_moved)
        notices.append(
            f"on {best.sum():,} day(s) of summer time, the first being {first}, arrivals come an hour earlier, as "
            "stamps in UTC do across a change of the clocks. They are moved an hour on; for local times, add one such "
            f"as {setting('time_zone', 'Europe/London')}"
        )
    return HOUR * best


def session_moves(hours: Hours, notices: list[str]) -> np.ndarray:
    """The seconds to add to each day's stamps, so that all open when the commonest session does."""
    moves = np.zeros(len(hours.counts))
    sessions = _sessions(hours, np.argsort(hours.middle))
    if len(sessions) < 2:
        return moves
    openings = [_opening(hours, days) for days in sessions]
    usual = openings[int(np.argmax([len(days) for days in sessions]))]
    for days, opening in zip(sessions, openings, strict=True):
        moves[days] = usual - opening if abs(usual - opening) >= LEAST_MOVE else 0
    kinds = ", ".join(
        f"{len(days):,} from {on_the_clock(opening)} that centre on {on_the_clock(hours.middle[days].mean())}"
        for days, opening in zip(sessions, openings, strict=True)
    )
    done = f"They are laid over one another, from {on_the_clock(usual)}" if moves.any() else "They are taken together"
    notices.append(
        f"the days hold sessions at different hours: {kinds}. {done}; to study one alone, name it in a column, and "
        "select it with --where HEADING=VALUE"
    )
    return moves


def _sessions(hours: Hours, days: np.ndarray) -> list[np.ndarray]:
    """Days in the order of their mean times, split where they differ most, for as long as one day tells its side."""
    if len(days) < 2:
        return [days]
    sums, early = np.cumsum(hours.middle[days]), np.arange(1, len(days))
    late = len(days) - early
    apart = (sums[-1] - sums[:-1]) / late - sums[:-1] / early
    best = int(np.argmax(early * late * apart**2))
    sides = days[: best + 1], days[best + 1 :]
    error = max(hours.spread * np.sqrt(np.mean(1 / hours.counts[side])) for side in sides)
    is_thin = min(hours.counts[side].sum() for side in sides) < FEWEST_IN_SESSION
    if is_thin or apart[best] < max(DISTINCT * error, LEAST_MOVE):
        return [days]
    return [session for side in sides for session in _sessions(hours, side)]


def _opening(hours: Hours, days: np.ndarray) -> float:
    """Among many days the very first arrival may be a stray."""
    return float(np.quantile(hours.first[days], 0.1, method="lower") // QUARTER * QUARTER)


def on_the_clock(seconds: float) -> str:
    """To the minute, from the seconds since the day's midnight."""
    return Clock(Fraction(0), Fraction(60)).label(round(seconds / 60))
