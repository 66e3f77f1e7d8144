"""A forecast in clock time rises with the work. The benchmark sets them beside real times."""

from itertools import pairwise
from random import Random

import pytest

from finitepool_kernels import jobs
from kernels.asking import GAMMA, job, law

RANDOM = Random(1)
SAMPLE = law("empirical", values=[round(RANDOM.lognormvariate(6.6, 0.44)) for _ in range(3000)])
LOGNORMAL = law("lognormal", mean=800, sd=400)
SLOT = 840  # for each customer


def in_a_window(service, m, periods=3, name="count_mean_t", **accuracy):
    edges = [SLOT * m * i // periods for i in range(periods + 1)]
    window = {"process": "window", "edges": edges, "shares": [2 + i % 2 for i in range(periods)]}
    grid = {"t": [SLOT * m]} if name.endswith("_t") else {"x": [SLOT]}
    return jobs.cost(job(name, [(0, m)], service, window, grid=grid, **accuracy))


def with_gaps(service, m, t):
    return jobs.cost(job("pmf_t", [(2, m)], service, {"process": "independent", "rate": f"2/{m}"}, grid={"t": [t]}))


RISING = {
    "a window's pool": lambda: [in_a_window(LOGNORMAL, m) for m in (10, 30, 100, 300, 1000, 2300)],
    "a sample's pool": lambda: [in_a_window(SAMPLE, m) for m in (10, 100, 300, 1000)],
    "a sample's pool, to 4 digits": lambda: [in_a_window(SAMPLE, m, time_digits=4) for m in (30, 300, 1000, 2300)],
    "a smooth law's digits": lambda: [in_a_window(LOGNORMAL, 100, time_digits=digits) for digits in (3, 4, 6)],
    "a sample's digits": lambda: [in_a_window(SAMPLE, 100, time_digits=digits) for digits in (2, 4, 8, 11)],
    "periods": lambda: [in_a_window(LOGNORMAL, 20, periods) for periods in (3, 80, 800)],
    "the laws of waits": lambda: [in_a_window(LOGNORMAL, m, name="wait_cdf") for m in (5, 20, 80)],
    "inversion's pool": lambda: [with_gaps(GAMMA, m, m) for m in (20, 200, 2000)],
    "inversion's time": lambda: [with_gaps(GAMMA, 200, t) for t in (3, 30, 300)],
    "the lattice's pool": lambda: [with_gaps(law("deterministic", mean=1), m, m) for m in (10, 40, 160)],
}


@pytest.mark.parametrize("work", RISING)
def test_a_forecast_rises_with_the_work(work):
    forecasts = RISING[work]()
    assert all(0 < less < more for less, more in pairwise(forecasts)), forecasts


def test_a_sample_to_a_few_digits_is_put_far_below_its_lattice():
    assert 5 * in_a_window(SAMPLE, 100, time_digits=3) < in_a_window(SAMPLE, 100)
