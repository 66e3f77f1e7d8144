"""The parts of the inversion, on functions known in closed form."""

from dataclasses import replace
from fractions import Fraction

import pytest

from finitepool_kernels import jobs
from finitepool_kernels.inversion.line import band_of
from kernels.asking import (
    ENGINES,
    EXPONENTIAL,
    ask,
    assert_agree,
    assert_covers,
    error,
    job,
    mp,
    value,
)

COUNTS = "pmf_t count_mean_t count_variance_t done_t pgf_t"


def solve_counting(own, nodes):
    """Solve with the help of these nodes, adding to them. Gives the answers, and how many blocks were added."""
    before, found = len(nodes), jobs.solve(own, nodes)
    while isinstance(found, jobs.Needs):
        for batch in found.batches:
            nodes.update(jobs.compute_nodes(own, batch))
        found = jobs.solve(own, nodes, found.memo)
    return found, len(nodes) - before


@pytest.mark.parametrize(("t", "band"), [(1, 0), ("1025/1024", 1), (2, 1), ("1/2", -1), (2**80 + 1, 81)])
def test_a_band_includes_its_top(t, band):
    assert band_of(Fraction(t)) == band


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("digits", [3, 10, 40])
def test_one_exponential_service_at_every_scale_of_time(engine, digits):
    times = ["1e-30", "0.001", "1", "1.001", "30", "1e30"]
    found = ask("done_t", 1, 0, EXPONENTIAL, grid={"t": times}, time_digits=digits, engine=engine)
    for t, result in zip(times, found, strict=True):
        assert_covers(result, -mp.expm1(-mp.mpf(t)))
        assert 10.0 ** -(digits + 2) < error(result) <= 10.0**-digits


def test_an_oscillation_beyond_the_first_nodes_is_not_missed():
    """Sixty nearly constant services: the count is a staircase, whose transform is quiet below frequency 2π."""
    stages, t = 2000, mp.mpf("50.25")
    [found] = ask("count_mean_t", 60, 0, {"distribution": "gamma", "shape": stages, "mean": 1}, grid={"t": [t]})
    with mp.workdps(30):
        left = sum(
            mp.gammainc(d * stages, 0, t * stages, regularized=True) if 47 < d < 53 else d <= 47 for d in range(1, 61)
        )
    assert_covers(found, 60 - left)


def test_too_little_effort_is_admitted_with_an_error_that_holds():
    nearly_constant = {"distribution": "gamma", "shape": 10**6, "mean": 1}
    [found] = ask("count_mean_t", 200, 0, nearly_constant, grid={"t": [150.1]}, max_nodes=128)
    assert found.short
    assert 0.3 < abs(value(found) - 50) <= error(found) < 5


@pytest.mark.parametrize("engine", ENGINES)
def test_jumps_on_a_lattice_are_exact_at_their_instants(engine):
    """Two services of 1 or 2: both have ended by t = 2, 3, 4 with chances 1/4, 3/4, 1."""
    law, grid = {"distribution": "discrete", "values": [1, 2], "weights": [0.5, 0.5]}, {"t": [1.999999, 2, 3, 3.5, 4]}
    found = ask("done_t", 2, 0, law, grid=grid, time_digits=12, engine=engine)
    for result, truth in zip(found, (0, 0.25, 0.75, 0.75, 1), strict=True):
        assert_covers(result, truth)


def test_waits_of_those_present_are_exact_for_a_sample():
    sample = {"distribution": "empirical", "values": [1, 2, 3.5, 7]}
    assert [r.text for r in ask("wait_quantile", 3, 0, sample, grid={"level": [0.5]})] == ["0", "2", "5.5"]
    assert [r.text for r in ask("wait_cdf", 3, 0, sample, grid={"x": [2]})] == ["1", "0.5", "0.0625"]


def test_nodes_up_to_a_horizon_serve_later_times():
    nodes, own = {}, job("count_mean_t pmf_t", [(2, 6)], grid={"t": [1.01, 2.5, 4.003, 7.77, 10]})
    probes = replace(own, grid={"t": jobs.probe_times(Fraction(10), Fraction(1))})
    assert solve_counting(probes, nodes)[1] > 0
    found, added = solve_counting(own, nodes)
    assert added == 0
    assert_agree(found, jobs.answer(own))
    assert solve_counting(replace(own, grid={"t": (Fraction(40),)}), nodes)[1] > 0


def test_a_quantitys_nodes_do_not_depend_on_its_company():
    nodes, own = {}, job("count_mean_t done_t workload_mean_t", [(2, 4)], grid={"t": [3]})
    solve_counting(own, nodes)
    assert all(solve_counting(replace(own, quantities=(name,)), nodes)[1] == 0 for name in own.quantities)
