"""How many come in a day: the starter's m."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from statistics import variance

from scipy.special import chdtr

from finitepool._study.spelt import toml_number
from finitepool._study.starter.lines import toml_list
from finitepool._study.starter.service import Wording
from finitepool_kernels import MAX_CUSTOMERS, InputError

GRID = "[grid]\nk = 0  # present at the opening\n"
MOST_POISSON_MEAN = 10_000
UNLIKELY = 0.01  # in either tail of the test of a Poisson count's variance
COUNTED = 3  # any m but a Poisson one has its arrivals counted, whose cost is known only to this factor
LOSS = 0.05  # for each unit by which the variance over the mean is off


def pool_wordings(counts: Sequence[int]) -> Iterator[Wording]:
    """Each ends with the head of [grid]. A Poisson m is the quickest, but the days may vary too much or too little."""
    if max(counts) > MAX_CUSTOMERS:
        raise InputError(f"a day has {max(counts):,} arrivals; a pool may have {MAX_CUSTOMERS:,} at most")
    mean, freedom = Fraction(sum(counts), len(counts)), len(counts) - 1
    seen = f"the log has {min(counts):,} to {max(counts):,} arrivals in a day"
    poisson = f'[pool]\nm = {{ distribution = "poisson", mean = {toml_number(mean)} }}  # {seen}\n\n{GRID}'
    dispersion = variance(counts) / float(mean) if freedom else 0
    if not dispersion:
        yield Wording(f"{GRID}m = {counts[0]}  # the arrivals in a day\n", caution=COUNTED)
    elif UNLIKELY < chdtr(freedom, freedom * dispersion) < 1 - UNLIKELY and mean <= MOST_POISSON_MEAN:
        yield Wording(poisson)
        return
    else:
        frequency = Counter(counts)
        chances = toml_list(toml_number(Fraction(frequency[m], len(counts))) for m in range(max(counts) + 1))
        yield Wording(
            f'[pool]\nm.distribution = "listed"  # {seen}, and not as a Poisson count would\n'
            f"m.probabilities = {chances}\n\n{GRID}",
            caution=COUNTED * max(dispersion, 1),
        )
    if mean <= MOST_POISSON_MEAN:
        yield Wording(poisson, LOSS * abs(dispersion - 1), f"{seen}; for a quick answer the study has a Poisson m")
