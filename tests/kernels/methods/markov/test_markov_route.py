"""Counts for phase-type service by uniformization."""

from dataclasses import replace

import pytest

from finitepool_kernels import jobs
from finitepool_kernels.methods.markov import route as markov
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
    monkeypatch.setattr(markov, "LEAST_POOL", 0)
    found = jobs.solve(own)
    assert not isinstance(found, jobs.Needs)
    monkeypatch.setattr(markov, "LEAST_POOL", 1000)
    assert_agree(found, jobs.answer(replace(own, accuracy=replace(own.accuracy, time_digits=9))))


def test_a_time_of_very_many_events_is_left_to_inversion():
    own = job("done_t", [(0, 50)], LAWS[1], grid={"t": [10**7]})
    assert isinstance(jobs.solve(own), jobs.Needs)
