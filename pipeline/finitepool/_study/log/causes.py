"""Why a study may be apart from its log: each way in which the log is clearly not what the study assumes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtr, chdtrc, fdtrc

from finitepool._study.log.answers import ModelDay
from finitepool._study.log.figures import figures_of
from finitepool._study.log.replay import replayed
from finitepool._study.log.sessions import on_the_clock
from finitepool._study.log.staffing import Duty
from finitepool._study.log.usual import UsualDays
from finitepool._study.samples.visits import Visits

UNLIKELY = 0.002  # the chance below which a pattern is more than luck
NOTABLE = 1.25  # a ratio of variances, or of waits, that is worth a word
OTHER_MEAN = 0.05  # likewise, of a difference between two means
IN_A_SPELL = 3  # arrivals on one day, on average, whose counts are compared between days


def likely_causes(days: UsualDays, day: ModelDay, duty: Duty | None) -> list[str]:
    visits = days.visits
    return [
        *(_of_servers(visits, day, duty) if duty else ()),
        *_of_service(visits, day),
        *(_of_arrivals(days, day) if day.is_window else ()),
    ]


def _of_servers(visits: Visits, day: ModelDay, duty: Duty) -> Iterator[str]:
    serves_all = day.serves_all(np.bincount(visits.day).max())
    if (time := duty.belied_at(day.rota)) is not None:
        middle = time + duty.slot / 2
        yield (
            f"the number of servers: at {on_the_clock(time)} the log shows {duty.likeliest().at(middle)} on duty, and "
            f"the study has {day.rota.at(middle)}; change [station]"
        )
    elif serves_all and not visits.is_unserved.any():
        own, replay = (figures_of(log, np.empty(0)) for log in (visits, replayed(visits, day.rota)))
        if own.wait.value > NOTABLE * replay.wait.value or NOTABLE * own.no_wait.value < replay.no_wait.value:
            yield (
                "customers wait while a server is free: servers pause between services, some days have fewer, or the "
                "arrivals are booked times. For a pause, add its length to [service] as shift"
            )
        elif NOTABLE * own.wait.value < replay.wait.value:
            yield "the number of servers: some days have more than the study, or serve the short ones first"
    if serves_all and (share := visits.is_unserved.mean()) > OTHER_MEAN / 5:
        yield f"{share:.0%} leave unserved, and the study serves all; add patience to [station]"


def _of_service(visits: Visits, day: ModelDay) -> Iterator[str]:
    served = visits.only(~visits.is_unserved)
    mean, unit = served.service.mean(), float(day.clock.unit)
    if not day.model.kinds and abs(day.mean_service - mean) > OTHER_MEAN * mean:
        yield f"the mean service is {mean / unit:.3g} in the log, and {day.mean_service / unit:.3g} in the study"
    for groups, cause in (
        (served.day, "days that differ: service is slower on some than on others; select days alike with --where"),
        (served.arrival // 3600, "service is slower at some hours than at others, which the study does not describe"),
    ):
        if _means_differ(served.service, groups):
            yield cause


def _means_differ(values: np.ndarray, groups: np.ndarray) -> bool:
    """By the analysis of variance, and by enough to matter."""
    _, group, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    means = np.bincount(group, values) / sizes
    between, within = len(sizes) - 1, len(values) - len(sizes)
    if not between or not within:
        return False
    explained = np.sum(sizes * (means - values.mean()) ** 2)
    noise = max(np.sum((values - means[group]) ** 2) / within, 1e-12)
    matters = explained - between * noise > len(values) * (OTHER_MEAN * values.mean()) ** 2
    return bool(matters and fdtrc(between, within, explained / between / noise) < UNLIKELY)


def _of_arrivals(days: UsualDays, day: ModelDay) -> Iterator[str]:
    counts, (mean, variance) = days.counts, day.pool_moments()
    if abs(mean - counts.mean()) > OTHER_MEAN * counts.mean():
        yield f"a day has {counts.mean():,.1f} arrivals in the log, and {mean:,.1f} in the study"
    if len(counts) < 2:
        return
    if _exceeds(np.sum((counts - counts.mean()) ** 2) / max(variance, mean / 4, 1), len(counts) - 1):
        yield (
            f"days that differ: {counts.min():,} to {counts.max():,} come, which varies more than the study's pool; "
            "select days alike with --where, or list the chances of m under [pool]"
        )
    statistic, freedom = _unevenness(days.visits)
    if _exceeds(statistic, freedom):
        yield "days that differ in their busy hours, or arrivals in groups; select days alike with --where"
    elif freedom and NOTABLE * statistic < freedom and chdtr(freedom, statistic) < UNLIKELY:
        yield 'arrivals more regular than random, as booked ones are; try process = "appointments"'


def _exceeds(chi_square: float, freedom: int) -> bool:
    return bool(freedom and chi_square > NOTABLE * freedom and chdtrc(freedom, chi_square) < UNLIKELY)


def _unevenness(visits: Visits) -> tuple[float, int]:
    """Pearson's χ² for the counts by day and spell, and its degrees of freedom, which random arrivals give it."""
    days = visits.day.max() + 1
    spells = int(np.clip(len(visits) / days / IN_A_SPELL, 2, 48))
    edges = np.quantile(visits.arrival, np.linspace(0, 1, spells + 1)[1:-1], method="higher")
    _, spell = np.unique(np.searchsorted(edges, visits.arrival, side="right"), return_inverse=True)
    counts = np.zeros((days, spell.max() + 1))
    np.add.at(counts, (visits.day, spell), 1)
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / len(visits)
    return float(np.sum((counts - expected) ** 2 / expected)), int((days - 1) * spell.max())
