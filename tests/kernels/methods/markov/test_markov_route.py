"""Counts for phase-type service by uniformization."""

import math
from dataclasses import replace

import pytest

from finitepool_kernels import ComputationError, jobs
from finitepool_kernels.methods.markov import one_server, route
from kernels.asking import IN_ORDER, INDEPENDENT, POISSON, assert_agree, job, law

COUNTS = "pmf_t count_mean_t count_variance_t done_t pgf_t"
LAWS = [
    law("phase_type", start=[0.3, 0.7], generator=[[-3, 1], [0.5, -2]]),
    law("erlang", stages=4, mean=1),
    law("hyperexponential", weights=[0.5, 0.5], rates=[4, 0.5]),
]
RANDOM = {"distribution": "poisson", "mean": 0.5}, {"distribution": "binomial", "booked": 8, "show": 0.7}


@pytest.mark.parametrize("service", LAWS, ids=lambda table: table["distribution"])
@pytest.mark.parametrize(
    ("cell", "arrivals"),
    [((0, 7), INDEPENDENT), ((3, 8), IN_ORDER), ((30, 45), POISSON), (RANDOM, POISSON), ((0, 60), INDEPENDENT)],
)
def test_it_needs_no_nodes_and_agrees_with_inversion(cell, arrivals, service, monkeypatch):
    own = job(COUNTS, [cell], service, arrivals, grid={"t": [0.01, 15, 90], "z": [-1, 0.5]})
    monkeypatch.setattr(one_server, "LEAST_POOL", 0)
    found = jobs.solve(own)
    assert not isinstance(found, jobs.Needs)
    monkeypatch.setattr(one_server, "LEAST_POOL", 1000)
    assert_agree(found, jobs.answer(replace(own, accuracy=replace(own.accuracy, time_digits=9))))


def test_a_time_of_very_many_events_is_left_to_inversion():
    own = job("done_t", [(0, 50)], LAWS[1], grid={"t": [10**7]})
    assert isinstance(jobs.solve(own), jobs.Needs)


DAY = {"process": "window", "edges": [0, 20, 60], "shares": [2, 3]}
IN_A_DAY = {"t": [15, 70], "x": [2], "level": [0.9]}


def test_a_window_takes_the_chain_where_that_is_far_quicker():
    def methods(names, m, service=LAWS[0]):
        return set().union(*jobs.methods(job(names, [(1, m)], service, DAY, grid=IN_A_DAY)).values())

    assert methods("pmf_t wait_mean wait_cdf peak_cdf", 300) == {"Markov chain"}
    assert methods("pmf_t wait_mean", 3) == methods("workload_cdf_t workload_mean_t", 300) == {"window"}
    assert methods("pmf_t", 300, law("gamma", shape=2.5, mean=1)) == {"window"}
    assert methods("pmf_t", 100, law("hyperexponential", weights=[0.5, 0.5], rates=[0.5, 1e7])) == {"window"}


@pytest.mark.parametrize("m", [6, law("binomial", booked=8, show=0.5)])
def test_a_window_has_the_same_values_and_digits_by_either_method(m, monkeypatch):
    names = "pmf_t done_t idle_mean_t overtime_mean closing_mean wait_variance wait_cdf wait_quantile peak_cdf"
    day = {"process": "window", "edges": [1, 3, 6], "shares": [2, 3]}
    own = job(names, [(1, m)], LAWS[0], day, grid={"t": [2, 7], "x": [1], "level": [0.9]})
    monkeypatch.setattr(one_server, "LEAST_SECONDS", math.inf)
    by_the_window = jobs.answer(own)
    monkeypatch.setattr(one_server, "LEAST_SECONDS", 0)
    monkeypatch.setattr(one_server, "WORTH_CHANGING", 0)
    assert set().union(*jobs.methods(own).values()) == {"Markov chain"}
    assert jobs.time_digits(own.model, own.accuracy, own.cells) == 6
    assert_agree(jobs.answer(own), by_the_window)


def test_a_station_whose_plan_fails_says_so_beforehand(monkeypatch):
    def fail(*_):
        raise ComputationError("it is too large")

    own = job("closing_mean", [(0, 5)], LAWS[1], POISSON, station={"servers": 2})
    assert not jobs.cautions(own)
    monkeypatch.setattr(route, "ChainPlan", fail)
    assert jobs.cautions(own) == ["some values will fail: it is too large"]
