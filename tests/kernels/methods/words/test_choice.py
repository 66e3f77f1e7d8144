"""Which jobs are done in words."""

import subprocess
import sys
from dataclasses import replace
from fractions import Fraction

import pytest

from finitepool_kernels import jobs
from kernels.asking import GAMMA, assert_agree, job, law

RATES = {"process": "independent", "rate": 0.01}
GAMMAS = [Fraction(n, 100) for n in range(1, 200)]


def sweep(service=GAMMA, gammas=GAMMAS, z=(0.5,), **accuracy):
    return job("pgf", [(5, 100)], service, RATES, grid={"gamma": gammas, "z": z}, **accuracy)


def test_a_sweep_takes_words_and_is_expected_to_be_quicker():
    assert jobs.methods(sweep()) == jobs.methods(sweep(digits=50)) == {"pgf": {"words"}}
    assert jobs.cost(sweep()) < jobs.cost(sweep(engine="flint"))


@pytest.mark.parametrize(
    "own",
    [
        sweep(engine="flint"),
        sweep(engine="mpmath"),
        sweep(certify=True),
        sweep(digits=80),
        sweep(gammas=[*GAMMAS, 1 + 1j]),
        sweep(z=[1j]),
        sweep(gammas=GAMMAS[:3]),
        sweep(law("custom", transform=lambda s: 1 / (1 + s))),
        sweep(law("exponential", mean="1e9"), [gamma / 10**9 for gamma in GAMMAS]),
    ],
)
def test_the_engine_keeps_what_words_cannot_do_or_would_not_speed_up(own):
    assert jobs.methods(own) == {"pgf": {"transforms"}}


@pytest.mark.parametrize(
    ("names", "m", "service", "method"),
    [
        ("wait_mean wait_variance", 1000, GAMMA, "words"),
        ("wait_mean", 100, GAMMA, "transforms"),
        ("wait_mean wait_lst", 1000, GAMMA, "transforms"),
        ("wait_mean", law("binomial", booked=1000, show=0.9), GAMMA, "transforms"),
        ("wait_variance", 1000, law("pareto", shape=1.5, scale=0.3), "transforms"),
    ],
)
def test_the_waits_take_words_where_they_gain(names, m, service, method):
    own = job(names, [(5, m)], service, {"process": "independent", "rate": 0.001}, grid={"alpha": [1]})
    assert set().union(*jobs.methods(own).values()) == {method}


def test_a_small_part_of_a_large_study_takes_words():
    part = sweep(gammas=GAMMAS[:8])
    assert jobs.methods(part) == {"pgf": {"transforms"}}
    assert jobs.methods(replace(part, share=0.001)) == {"pgf": {"words"}}


def test_a_heavy_tail_leaves_its_smallest_gamma_to_the_engine():
    own = replace(sweep(law("pareto", shape=1.5, scale=0.3), ["1e-7", *GAMMAS[60:68]]), share=0)
    assert jobs.methods(own) == {"pgf": {"words", "transforms"}}
    found = jobs.answer(own)
    assert [result.in_words for result in found["pgf"][0].flat] == [False] + [True] * 8
    assert_agree(found, jobs.answer(replace(own, accuracy=replace(own.accuracy, engine="flint"))))


def test_a_value_does_not_depend_on_what_else_is_asked():
    alone = jobs.answer(replace(sweep(gammas=GAMMAS[8:16]), share=0))["pgf"][0][:, 0]
    grid = {"gamma": GAMMAS[::-1][-20:], "z": [3, 0.5]}
    among = jobs.answer(replace(job("pmf pgf", [(9, 110), (5, 100)], GAMMA, RATES, grid=grid), share=0))["pgf"][1]
    assert all(result.in_words for result in alone)
    assert list(alone) == list(among[::-1][8:16, 1])


def test_numba_is_not_loaded_to_plan_or_for_a_small_job():
    program = """
import sys
from finitepool import Queue
queue = Queue(service={"distribution": "exponential", "mean": 1}, arrivals={"process": "poisson", "rate": 1}, k=2, m=30)
queue.pmf(gamma=[0.1, 1])
from finitepool_kernels import Accuracy, Cell, Job, Model, build_arrivals, build_law, jobs, to_real
model = Model(build_law({"distribution": "exponential", "mean": 1}), build_arrivals({"process": "poisson", "rate": 1}))
assert jobs.methods(Job(model, Accuracy(), ("pmf",), (Cell(2, 900),), {"gamma": (to_real(1, ""),)}))["pmf"] == {"words"}
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)
