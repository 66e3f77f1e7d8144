"""A starter's [station] section: the servers, their shifts and the customers' patience, as a log shows them."""

from __future__ import annotations

import logging
import math
from fractions import Fraction
from pathlib import Path

import numpy as np

from finitepool._study.clock import Clock
from finitepool._study.log.sessions import on_the_clock
from finitepool._study.log.staffing import Duty, Rota, in_hand_at_starts
from finitepool._study.log.usual import UsualDays
from finitepool._study.log.window import window_ends
from finitepool._study.samples.reading import read_services
from finitepool._study.samples.recipe import Recipe
from finitepool._study.starter.lines import to_digits
from finitepool._study.starter.service import Wording
from finitepool_kernels import InputError, spell

OVERLOAD = 2  # the work that comes in, over the time in which it comes
FEWEST_FOR_LOAD = 10  # arrivals in a day
RARE_OVERLAP = 0.02  # of the starts, which may be slips in a stamp
HINT = """\
# For several servers, or a late start, add phases = 6 to [service], and a section such as:
#   [station]
#   servers = 0
#   shifts = [{{ at = "{time}", servers = 2 }}]
"""


def logged_rota(path: Path, days: UsualDays, servers: int | None) -> Rota:
    """From the window's opening. `servers` is the most on duty, if the user has named that."""
    opening, closing = window_ends(days.visits.arrival)
    if not days.visits.has_waits:
        load = np.nansum(days.visits.service) / len(days.counts) / (closing - opening)
        if servers is None and load > OVERLOAD and days.counts.mean() >= FEWEST_FOR_LOAD:
            raise InputError(
                f"{path}: a day's services take {load:.1f} times as long as its arrivals do, so there seem to be "
                f"several servers; say how many, as --servers {math.ceil(load)}, or insist on --servers 1. "
                "With --start and --end, the log would tell"
            )
        return Rota((opening,), (servers or 1,))
    rota = Duty(days.visits, opening).likeliest()
    if rota.servers != (1,):
        shifts = ", ".join(f"{own} from {on_the_clock(time)}" for time, own in zip(*rota, strict=True))
        logging.getLogger("finitepool").warning("%s: its services show servers on duty: %s", path, shifts)
    return rota.with_most(servers) if servers else rota


def overlapping_servers(path: Path, recipe: Recipe) -> int:
    """For a log with no arrivals: the number of services in hand that hardly any start exceeds."""
    if not recipe.start or not (visits := read_services(path, recipe)):
        return 1
    servers = int(np.quantile(in_hand_at_starts(visits), 1 - RARE_OVERLAP, method="lower"))
    if servers > 1:
        notice = "%s: its services overlap, %s at a time, so the study has as many servers; --servers sets the number"
        logging.getLogger("finitepool").warning(notice, path, servers)
    return servers


def station_wording(rota: Rota, patience: float | None, clock: Clock) -> Wording:
    """`patience` is in seconds. For one plain server there is only a comment."""

    def label(time: float) -> str:
        return clock.label((Fraction(time) - clock.opening) / clock.unit)

    if is_plain(rota, patience):
        return Wording(HINT.format(time=label(rota.times[0] + 3600)))
    first, *shifts = zip(*rota, strict=True)
    lines = ["[station]", f"servers = {first[1]}  # on duty from the opening"]
    if shifts:
        lines += ["shifts = [", *(f'    {{ at = "{label(time)}", servers = {own} }},' for time, own in shifts), "]"]
    if patience:
        mean = spell(to_digits(patience / clock.unit, 3))
        lines += [f'patience = {{ distribution = "exponential", mean = {mean} }}  # the time waited, for each who left']
    return Wording("\n".join(lines) + "\n")


def is_plain(rota: Rota, patience: float | None) -> bool:
    return rota.servers == (1,) and not patience
