"""Bootstrap resamples of a sample, which may never change."""

import hashlib
import random
import statistics
from collections import Counter
from fractions import Fraction as F

import pytest

import finitepool
from finitepool import InputError
from finitepool_kernels import build_law

TIMES = [5, 8, 12, 7, 9, 6, 8, 30]


def law(values, **keys):
    return dict(build_law({"distribution": "empirical", "values": values, **keys}).atoms)


def study(grid, values=TIMES):
    return {
        "quantities": ["wait_mean"],
        "service": {"distribution": "empirical", "values": values},
        "arrivals": {"process": "poisson", "rate": 1},
        "grid": {"k": 2, "m": 0, **grid},
    }


def test_the_draws_are_pinned():
    assert law(TIMES, resample=0) == law(TIMES)
    assert {value: 8 * chance for value, chance in law(TIMES, resample=1).items()} == {
        5: 1,
        6: 1,
        8: 1,
        9: 2,
        12: 1,
        30: 2,
    }
    assert sum(value * chance for value, chance in law(range(1, 1001), resample=77).items()) == F("493.224")


@pytest.mark.parametrize("number", [1, 2, 10**9])
def test_the_draws_are_those_that_the_manual_describes(number):
    values = [F(random.Random(i).randrange(1, 40), 3) for i in range(101)]
    tally = (f" {x.numerator}/{x.denominator}x{values.count(x)}" for x in sorted(set(values)))
    stream = hashlib.shake_256(f"{number}{''.join(tally)}".encode()).digest(808)
    drawn = Counter(sorted(values)[int.from_bytes(stream[i : i + 8], "little") % 101] for i in range(0, 808, 8))
    assert (
        law(values, resample=number) == law(values[::-1], resample=number) == {x: F(n, 101) for x, n in drawn.items()}
    )


@pytest.mark.parametrize("number", [-1, 0.5, "first"])
def test_a_bad_number_is_refused(number):
    with pytest.raises(InputError, match=r"service\.resample is"):
        law(TIMES, resample=number)


def test_a_sweep_grows_and_its_means_scatter_as_the_bootstrap_says(store):
    finitepool.run(study({"service.resample": [0, 1]}), store, workers=1)
    assert finitepool.run(study({"service.resample": {"start": 0, "stop": 200}}), store, workers=1).computed == 2 * 199
    results = finitepool.open(store)
    means = [float(results.exact("wait_mean", k=2, m=0, customer=2, service_resample=n)) for n in range(201)]
    assert means[0] == statistics.mean(TIMES)
    assert statistics.stdev(means[1:]) == pytest.approx(statistics.pstdev(TIMES) / 8**0.5, rel=0.15)


def test_a_run_says_once_how_uncertain_the_mean_is(store, caplog):
    finitepool.run(study({}), store, workers=1)
    percent = 100 * statistics.stdev(TIMES) / 8**0.5 / statistics.mean(TIMES)
    assert caplog.messages == [
        f"service: the mean of its 8 times has a standard error of {percent:.0f}%; to carry that into the answers, "
        "add service.resample = { start = 0, stop = 99 } under [grid]"
    ]
