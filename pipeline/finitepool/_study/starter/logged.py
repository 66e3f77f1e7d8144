"""The starter for a log with arrivals: a day like those in it."""

from __future__ import annotations

import logging
import math
from fractions import Fraction
from itertools import product

import numpy as np

from finitepool._study.clock import Clock, time_of_day
from finitepool._study.file.build import build_study, job_at
from finitepool._study.file.sampled import StoredSamples
from finitepool._study.log.staffing import Rota
from finitepool._study.log.usual import UsualDays
from finitepool._study.log.window import round_length, window_edges, window_shares
from finitepool._study.spelt import toml_number
from finitepool._study.starter.lines import to_digits, toml_lines, toml_list
from finitepool._study.starter.pool import pool_wordings
from finitepool._study.starter.service import ServiceSource, Wording
from finitepool._study.starter.station import is_plain, station_wording
from finitepool._study.study import Study
from finitepool._study.units import converted
from finitepool_kernels import ComputationError, InputError, jobs, spell

TEMPLATE = """\
# A day like those in the log: {arrivals:,} arrivals on {days:,} day(s).
#   finitepool compare study.toml
#   finitepool run study.toml -o study.zarr
#   finitepool show study.zarr closing_mean overall_wait_mean
#   finitepool plot study.zarr -o study.png

# When the last customer leaves, the mean wait, and at each time t: the number present, the chance that all have
# left, and the mean overtime if the day should end then.
quantities = ["closing_mean", "overall_wait_mean", "count_mean_t", "done_t", "overtime_mean"{of_station}]
{unit}  # every plain time below is in this unit
opening = "{opening}"  # the first may come then, and plain times count from it
time_digits = 4  # correct decimals

[log]  # for `finitepool compare`; it is no part of the model
{log}
[service]
{service}
{station}
[arrivals]
process = "window"  # each customer picks a period in proportion to its share, and any time within it
edges = {edges}
shares = {shares}  # the arrivals that the log has in each period

# Or customers are booked, and some stay away. Put their number under [grid] as m, in place of any [pool]:
#   process = "appointments"
#   every = {slot}
#   show = 0.9

{pool}t = {{ start = "{opening}", stop = "{stop}", step = {step} }}
{staffing}\
"""
MOST_TIMES = 24
LOAD = Fraction(4, 5)  # that a made-up service gives
QUICK = 30  # expected seconds of a run


class LoggedStarter:
    def __init__(self, days: UsualDays, rota: Rota, service: ServiceSource, log_section: str) -> None:
        self.days, self.rota, self.service, self.log_section = days, rota, service, log_section
        self.edges = window_edges(days.visits.arrival)
        self.clock = Clock(Fraction(self.edges[0]), converted(service.time_unit or "", "seconds"))

    def quickest(self, phases: int | None) -> Study:
        """Of the ways to write its sections: the nearest to the log that is quick, or else the quickest."""
        laws = list(self.service.in_phases(max(self.rota.servers), phases))
        if is_plain(self.rota, self.days.patience) and not phases:
            laws.insert(0, self.service.as_it_is(self.edges))
        station = station_wording(self.rota, self.days.patience, self.clock)
        choices = product(laws, [station], pool_wordings(self.days.counts.tolist()))
        tried = []
        for wordings in sorted(choices, key=lambda parts: sum(part.loss for part in parts)):
            study, _ = build_study(self._text(*wordings), StoredSamples(self.service.samples))
            tried.append((_seconds(study, math.prod(part.caution for part in wordings)), study, wordings))
            if tried[-1][0] <= QUICK:
                break
        _, study, wordings = min(tried, key=lambda own: own[0])
        if not self.service.samples:
            logging.getLogger("finitepool").warning("no service times are named, so the study's [service] is made up")
        for wording in wordings:
            wording.announce()
        return study

    def _text(self, law: Wording, station: Wording, pool: Wording) -> str:
        days, clock, edges = self.days, self.clock, self.edges
        length = self._long_enough()
        step = round_length(length / MOST_TIMES)
        of_station = {"served_within": not is_plain(self.rota, days.patience), "abandoned_mean": days.patience}
        return TEMPLATE.format(
            arrivals=days.counts.sum(),
            days=len(days.counts),
            of_station="".join(f', "{name}"' for name, is_wanted in of_station.items() if is_wanted),
            unit=toml_lines({"time_unit": self.service.time_unit}).strip(),
            opening=time_of_day(clock.opening),
            log=self.log_section,
            service=law.text,
            station=station.text,
            edges=toml_list(f'"{clock.label((edge - edges[0]) / clock.unit)}"' for edge in edges),
            shares=toml_list(map(str, window_shares(days.visits.arrival, edges))),
            slot=spell(to_digits(self.service.mean / max(self.rota.servers), 2)),
            pool=pool.text,
            staffing=self._staffing_lines() if of_station["served_within"] else "",
            stop=clock.label(math.ceil(length / step) * step / clock.unit),
            step=toml_number(step / clock.unit),
        )

    def _staffing_lines(self) -> str:
        servers, *shifts = self.rota.servers
        lines = (
            f"x = {spell(to_digits(self.service.mean / 2, 1))}  # served_within is the share who wait at most this\n"
        )
        return lines if shifts else f"{lines}# station.servers = [{servers}, {servers + 1}]  # to try other numbers\n"

    def _long_enough(self) -> float:
        """The seconds within which nearly every day's work is done: that of the fullest, and some luck."""
        mean, most, last = float(self.service.mean * self.clock.unit), self.days.counts.max(), self.rota.servers[-1]
        window, until_last = self.edges[-1] - self.edges[0], self.rota.times[-1] - self.edges[0]
        work_left = most * mean - np.dot(np.diff(self.rota.times), self.rota.servers[:-1])
        luck = math.ceil(2 * math.sqrt(most) / last + 3 * math.log(last)) * mean
        return float(max(window, until_last + max(work_left, 0) / last) + luck)


def workable_mean(days: UsualDays, time_unit: str) -> Fraction:
    """A mean service that keeps one server busy, but not behind."""
    span = Fraction(np.ptp(days.visits.arrival)) * converted("seconds", time_unit)
    return LOAD * span * len(days.counts) / len(days.visits)


def _seconds(study: Study, caution: float) -> float:
    try:
        job = job_at(study, {})
        jobs.check(job)
        return jobs.cost(job) * (caution if "Markov chain" in set().union(*jobs.methods(job).values()) else 1)
    except (InputError, ComputationError):  # it is too large, or lacks the phases that a station needs
        return math.inf
