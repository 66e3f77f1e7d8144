"""Questions that have no answer are refused with the reason, and infinite answers are no failure."""

import pytest
import xarray

from finitepool_kernels import jobs
from finitepool_kernels.numbers.errors import InputError
from finitepool_kernels.quantities import DIMENSIONS, QUANTITIES
from kernels.asking import ENGINES, LISTED, ask, assert_covers, job, mp

UNBOUNDED = {"distribution": "poisson", "mean": 3}
CONSTANT = {"distribution": "deterministic", "mean": 1}


def pareto(shape):
    return {"distribution": "pareto", "shape": shape, "scale": 0.5}


@pytest.mark.parametrize(
    ("name", "cell", "options", "message"),
    [
        ("wait_tail_asymptote", (1, 2), {}, "gamma, whose tail"),
        ("pool_gf", (0, 0), {}, "exponential"),
        ("departure_pmf", (1, UNBOUNDED), {}, "needs a fixed m"),
        ("pgf", (1, UNBOUNDED), {"grid": {"z": [2]}}, "z is 2"),
        ("pgf_t", (1, 2), {"grid": {"z": [-1.5]}}, "z is -1.5"),
        ("pmf", (1, UNBOUNDED), {"arrivals": LISTED}, "finitely many rates"),
        ("pmf", (1, 9), {"arrivals": LISTED}, "arrivals.by_remaining covers 8 arrivals, but m reaches 9"),
        ("workload_lst", (1, 2), {"rule": lambda present, remaining: (None, None)}, "state-dependent"),
        ("wait_cdf", (1, 2), {"rule": lambda present, remaining: (None, None)}, "state-dependent"),
        ("pmf", (1, 20_000), {"rule": lambda present, remaining: (None, None)}, "k \\+ m reaches 20,001"),
        ("workload_density_t", (1, 2), {"service": CONSTANT}, "has atoms"),
        ("pmf", (1, 2), {"certify": True, "engine": "mpmath"}, "ball arithmetic"),
        (
            "pmf",
            (1, 2),
            {"certify": True, "service": {"distribution": "custom", "transform": lambda s: 1 / (1 + s)}},
            "custom law cannot be enclosed",
        ),
    ],
)
def test_refusals(name, cell, options, message):
    with pytest.raises(InputError, match=message):
        jobs.check(job(name, [cell], **options))


@pytest.mark.parametrize("engine", ENGINES)
def test_an_infinite_moment_is_infinity(engine):
    assert [r.text for r in ask("wait_variance", 1, 2, pareto(1.5), engine=engine)] == ["0", "inf", "inf"]
    assert [r.text for r in ask("sojourn_mean", 0, 2, pareto(1), engine=engine)] == ["inf", "inf"]
    assert [r.text for r in ask("workload_mean_t", 0, 2, pareto(1), grid={"t": [0, 1]}, engine=engine)] == ["0", "inf"]
    assert_covers(ask("wait_mean", 3, 0, pareto(1.5), engine=engine)[2], mp.mpf(3))


@pytest.mark.parametrize("engine", ENGINES)
def test_tail_asymptote(engine):
    found = ask("wait_tail_asymptote", 1, 2, pareto(1.5), grid={"x": [50]}, engine=engine)
    for ahead, result in enumerate(found):
        assert_covers(result, ahead * mp.mpf("0.001"))


def test_constant_service_leaves_the_first_waits_no_variance():
    found = ask("sojourn_variance", 2, 1, CONSTANT)
    assert [result.text == "0" for result in found] == [True, True, False]


def test_declarations_fit_a_dataset():
    for quantity in QUANTITIES.values():
        assert not hasattr(xarray.Dataset, quantity.name)
        assert set(quantity.dims) <= set(DIMENSIONS)
        assert quantity.description
