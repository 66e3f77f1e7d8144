"""The starter for a log with arrivals: the opening time, the window and the pool of a day like those in it."""

from __future__ import annotations

import logging
import math
import statistics
import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np
import tomli_w

from finitepool._study.clock import Clock, time_of_day
from finitepool._study.log.usual import UsualDays
from finitepool._study.samples import Sample
from finitepool._study.samples.lattice import mean_of
from finitepool._study.spelt import toml_number
from finitepool._study.starter.service import ServiceSection
from finitepool._study.starter.window import ROUND_LENGTHS, round_length, window_edges, window_shares
from finitepool._study.units import converted
from finitepool_kernels import MAX_CUSTOMERS, InputError, spell, to_multiples

TEMPLATE = """\
# One server, on a day like those in the log: {arrivals:,} arrivals on {days:,} day(s).
#   finitepool run study.toml -o study.zarr
#   finitepool show study.zarr closing_mean overall_wait_mean
#   finitepool plot study.zarr -o study.png

# When the last customer leaves, the mean wait, and at each time t: the number present, the chance that all have
# left, and the mean overtime if the day should end then.
quantities = ["closing_mean", "overall_wait_mean", "count_mean_t", "done_t", "overtime_mean"]
{unit}  # every plain time below is in this unit
opening = "{opening}"  # the server starts then, and plain times count from it
time_digits = 4  # correct decimals

[service]
{service}
[arrivals]
process = "window"  # each customer picks a period in proportion to its share, and any time within it
edges = {edges}
shares = {shares}  # the arrivals that the log has in each period

# Or customers are booked, and some stay away. Put their number under [grid] as m, in place of any [pool]:
#   process = "appointments"
#   every = {mean}
#   show = 0.9
{pool}
[grid]
k = 0  # present at the opening
{m}t = {{ start = "{opening}", stop = "{stop}", step = {step} }}
"""
MOST_TIMES = 24
FEWEST_STEPS = 8  # of the resolution, in a mean service
MOST_SHIFT = Fraction(1, 200)  # of the mean service, by that resolution
LOAD = Fraction(4, 5)  # that a made-up service gives
MOST_POISSON_MEAN = 10_000
UNLIKELY = 0.01  # in either tail of the test of a Poisson count's variance
LINE = 100


def logged_study(days: UsualDays, service: ServiceSection) -> str:
    unit = converted(service.time_unit or "", "seconds")
    edges = window_edges(days.visits.arrival)
    counts = days.counts.tolist()
    clock = Clock(Fraction(edges[0]), unit)
    if not service.is_sampled:
        logging.getLogger("finitepool").warning("no service times are named, so the study's [service] is made up")
    if max(counts) > MAX_CUSTOMERS:
        raise InputError(f"a day has {max(counts):,} arrivals; a pool may have {MAX_CUSTOMERS:,} at most")
    length = _long_enough(edges[-1] - edges[0], max(counts), service.mean * unit)
    step = round_length(length / MOST_TIMES)
    is_fixed = min(counts) == max(counts)
    return TEMPLATE.format(
        arrivals=sum(counts),
        days=len(days.counts),
        unit=tomli_w.dumps({"time_unit": service.time_unit}).strip(),
        opening=time_of_day(clock.opening),
        service=service.text,
        edges=_listed(f'"{clock.label((edge - edges[0]) / unit)}"' for edge in edges),
        shares=_listed(map(str, window_shares(days.visits.arrival, edges))),
        mean=spell(service.mean),
        pool="" if is_fixed else f"\n[pool]\n{_random_pool(counts)}\n",
        m=f"m = {days.counts[0]}  # the arrivals in a day\n" if is_fixed else "",
        stop=clock.label(math.ceil(length / step) * step / unit),
        step=toml_number(step / unit),
    )


def workable_mean(days: UsualDays, time_unit: str) -> Fraction:
    """A mean service that keeps the server busy, but not behind."""
    span = Fraction(np.ptp(days.visits.arrival)) * converted("seconds", time_unit)
    return LOAD * span * len(days.counts) / len(days.visits)


def quick_resolution(sample: Sample) -> Fraction | None:
    """A window costs in proportion to the steps in its day. Take the coarsest that leaves the sample much as it is."""
    second, mean = converted("seconds", sample.time_unit), mean_of(sample.values)
    for step in (length * second for length in reversed(ROUND_LENGTHS)):
        if step * FEWEST_STEPS <= mean and abs(mean_of(to_multiples(sample.values, step)) - mean) <= MOST_SHIFT * mean:
            return step
    return None


def _long_enough(window: int, most: int, mean: Fraction) -> Fraction:
    """The seconds within which nearly every day's work is done."""
    return max(Fraction(window), most * mean) + math.ceil(2 * math.sqrt(most)) * mean


def _random_pool(counts: Sequence[int]) -> str:
    """Poisson, unless the days vary too much or too little for that."""
    from scipy.special import chdtr

    mean, freedom = Fraction(sum(counts), len(counts)), len(counts) - 1
    seen = f"the log has {min(counts):,} to {max(counts):,} arrivals in a day"
    below = chdtr(freedom, freedom * statistics.variance(counts) / float(mean))
    if UNLIKELY < below < 1 - UNLIKELY and mean <= MOST_POISSON_MEAN:
        return f'm = {{ distribution = "poisson", mean = {toml_number(mean)} }}  # {seen}'
    frequency = Counter(counts)
    chances = _listed(toml_number(Fraction(frequency[m], len(counts))) for m in range(max(counts) + 1))
    return f'm.distribution = "listed"  # {seen}, and not as a Poisson count would\nm.probabilities = {chances}'


def _listed(items: Iterable[str]) -> str:
    lines = textwrap.wrap(", ".join(items), LINE, break_on_hyphens=False)
    return f"[{lines[0]}]" if len(lines) == 1 else "\n    ".join(["[", *lines]) + "\n]"
