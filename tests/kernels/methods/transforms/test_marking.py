"""A few (z, α) from the emptyings alone, against the paper's recursion."""

import pytest

from finitepool_kernels import jobs
from finitepool_kernels.methods.shared import direct
from finitepool_kernels.methods.transforms.formulas import chain, pascal
from finitepool_kernels.methods.transforms.solvers import killing as solver
from kernels.asking import EXPONENTIAL, INDEPENDENT, PATTERNS, POISSON, assert_agree, job

WAYS = [{"engine": "flint"}, {"engine": "mpmath"}, {"certify": True}]


@pytest.fixture
def any_pool(monkeypatch):
    """The route is taken however small the pool, and however many the z."""
    monkeypatch.setattr(solver, "_has_few_points", lambda job, m: True)


@pytest.mark.parametrize("way", WAYS, ids=str)
@pytest.mark.parametrize("arrivals", PATTERNS)
@pytest.mark.parametrize("cell", [(0, 0), (3, 0), (0, 1), (2, 8)])
def test_it_needs_no_pass_through_the_levels(cell, arrivals, way, any_pool, monkeypatch):
    grid = {"gamma": [0.3, 0.5 + 2j], "z": [0, "1e-30", -0.6, 1, 7, 0.3 + 0.4j], "alpha": [0.83, 1 + 1j]}
    own = job("pgf joint_lst", [cell], arrivals=arrivals, grid=grid, **way)
    expected = jobs.recompute(own)
    monkeypatch.delattr(chain, "occupancy")
    monkeypatch.delattr(pascal, "occupancy")
    assert_agree(jobs.answer(own), expected)


@pytest.mark.parametrize("arrivals", [INDEPENDENT, POISSON])
def test_at_and_beside_its_removable_poles(arrivals, any_pool):
    """β(γ + λ_n) is 1/2 for n = 0, and 5/14 for the Poisson rate."""
    grid = {"gamma": [1], "z": ["1/2", "0.5000000000000000000000001", "0.50001", "5/14", "0.3572"]}
    own = job("pgf", [(1, 12)], EXPONENTIAL, arrivals, grid=grid)
    assert_agree(jobs.answer(own), jobs.recompute(own))


def test_a_steady_stream_takes_its_cheaper_whole_pmf(monkeypatch):
    own = job("pgf", [(1, 40)], arrivals=POISSON, grid={"gamma": [1], "z": [0.5]})
    expected = jobs.recompute(own)
    monkeypatch.delattr(solver, "AtFewPoints")
    assert_agree(jobs.answer(own), expected)


def test_random_pools(monkeypatch):
    cell = (
        {"distribution": "listed", "probabilities": [0.5, 0, 0.5]},
        {"distribution": "binomial", "booked": 35, "show": 0.9},
    )
    own = job("pgf", [cell], grid={"gamma": [0.1], "z": [0.5]})
    found = jobs.answer(own)
    monkeypatch.setattr(solver, "_has_few_points", lambda job, m: False)
    assert_agree(found, jobs.answer(own))


def test_the_first_guess_at_the_precision_holds_for_a_day_profile(monkeypatch):
    periods = [{"customers": 30, "mean_gap": gap} for gap in (0.5, 1, 1.5, 2)]
    runs, refine = [], direct.refine

    def counted(compute, *more):
        return refine(lambda ar: runs.append(ar.bits) or compute(ar), *more)

    monkeypatch.setattr(direct, "refine", counted)
    jobs.answer(
        job("pgf", [(5, 120)], arrivals={"process": "profile", "periods": periods}, grid={"gamma": [0.05], "z": [0.75]})
    )
    assert len(runs) == 2
