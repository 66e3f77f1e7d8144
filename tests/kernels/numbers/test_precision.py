"""Precision control, and the printing of values."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction

import flint
import mpmath
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from finitepool_kernels import jobs
from finitepool_kernels.methods.inversion.in_t import view as node
from finitepool_kernels.methods.transforms.formulas import shaking
from finitepool_kernels.model.laws import build_law
from finitepool_kernels.model.queue import Cell
from finitepool_kernels.numbers.arithmetic import working
from finitepool_kernels.numbers.errors import ComputationError, InputError
from finitepool_kernels.numbers.exact import spell, to_real
from finitepool_kernels.numbers.precision import refine
from finitepool_kernels.numbers.printing import finish
from finitepool_kernels.numbers.results import Estimate, Goal, as_estimate
from finitepool_kernels.quantities import QUANTITIES
from kernels.asking import ENGINES, EXPONENTIAL, PATTERNS, ask, assert_agree, assert_covers, error, job, mp, value

seeded = settings(derandomize=True, deadline=None, database=None)


@seeded
@given(st.fractions().filter(bool), st.integers(-400, 400), st.integers(1, 60), st.sampled_from([0, 1]))
def test_a_printed_value_is_within_its_error_and_that_is_within_the_goal(mantissa, exponent, digits, floor):
    exact = mantissa * Fraction(10) ** exponent
    result = finish(as_estimate(exact, 400), Goal(digits, floor))
    unit = Fraction(10) ** int(result.log10_error)
    assert abs(Fraction(result.text) - exact) <= unit / 2 * Fraction(101, 100)
    assert max(abs(exact), floor) / 10 ** (digits + 2) < unit <= max(abs(exact), floor) / 10**digits
    assert not result.short


def test_a_poor_estimate_is_short_and_keeps_its_error():
    result = finish(
        Estimate(as_estimate(Fraction(1, 3), 200).value, as_estimate(Fraction(1, 10**5), 53).value), Goal(10)
    )
    assert result.short
    assert 1e-5 <= error(result) < 1.001e-5


@seeded
@given(st.fractions())
def test_spelling_reads_back(number):
    assert to_real(spell(number), "x") == number


@pytest.mark.parametrize("given_value", [0.1, "0.1", "1/10", "1e-1", Fraction(1, 10)])
def test_a_tenth_is_a_tenth(given_value):
    assert to_real(given_value, "x") == Fraction(1, 10)


@pytest.mark.parametrize("bad", ["1e999999999", "1/0", "nan", float("inf"), True, "ten", [1], 1j, "1" * 5000])
def test_what_is_no_usable_number_is_refused_by_key(bad):
    with pytest.raises(InputError, match=r"^service\.rate is "):
        to_real(bad, "service.rate")


@pytest.mark.parametrize("engine", ENGINES)
def test_precision_rises_until_cancellation_is_beaten(engine):
    [found] = refine(lambda ar: [ar.exp(ar.number(Fraction(1, 10**100))) - 1], Goal(30), engine)
    assert_covers(finish(found, Goal(30)), mp.expm1(mp.mpf(10) ** -100))


@pytest.mark.parametrize("engine", ENGINES)
def test_a_zero_that_is_no_structural_zero_is_admitted_short(engine):
    """With one customer and γ = μ, E (-1)^Z = 1/2 - 1/2."""
    [found] = ask("pgf", 1, 0, EXPONENTIAL, grid={"gamma": [1], "z": [-1]}, engine=engine)
    assert found.short
    assert abs(value(found)) <= error(found) < mp.mpf(10) ** -1000


@pytest.mark.parametrize("engine", ENGINES)
def test_a_division_that_no_precision_mends_is_a_failure(engine):
    with pytest.raises(ComputationError):
        refine(lambda ar: [1 / ar.number(0)], Goal(10), engine)


@pytest.mark.parametrize("engine", ENGINES)
def test_values_far_below_the_range_of_floats_keep_their_digits(engine):
    """Both constant services end before T with chance e^(-2γ)."""
    found = ask("pmf", 2, 0, {"distribution": "deterministic", "mean": 1}, grid={"gamma": [10**6]}, engine=engine)
    assert_covers(found[0], mp.exp(-2 * 10**6))
    assert error(found[0]) < value(found[0]) / 10**30


@pytest.mark.parametrize("arrivals", PATTERNS)
def test_engines_and_proof_give_the_same_text(arrivals):
    ways = ({"engine": "mpmath"}, {"engine": "flint"}, {"certify": True})
    runs = [ask("pmf", 2, 8, arrivals=arrivals, grid={"gamma": [1e-9, 0.3, 1e9]}, **way) for way in ways]
    assert len({tuple(result.text for result in run) for run in runs}) == 1
    assert [{result.proved for result in run} for run in runs] == [{False}, {False}, {True}]


@pytest.mark.parametrize("arrivals", PATTERNS)
@pytest.mark.parametrize("kind", ["plain", "grid", "rule", "constant"])
def test_no_route_depends_on_the_radius_of_a_ball(arrivals, kind, monkeypatch):
    """Radii outgrow their midpoints in any large model. Here they do from the start, and no digit may change."""
    grid = {"gamma": [0.3, 1j + 1], "z": [0.6], "alpha": [0.8, 1.3], "order": [2], "t": [1.5], "x": [0, 0.7]}
    names = [name for name, own in QUANTITIES.items() if own.check is None and "level" not in own.dims]
    own = job(" ".join(names), [(2, 3)], arrivals=arrivals, grid=grid, time_digits=1, engine="flint")
    if kind == "grid":
        own = replace(own, quantities=("pgf", "joint_lst"), cells=tuple(Cell(k, m) for k in range(6) for m in range(9)))
    elif kind == "rule":
        model = replace(own.model, rule=lambda *state: (None, None))
        own = replace(own, model=model, quantities=("pmf", "done_t", "departure_pmf"))
    elif kind == "constant":
        law = build_law({"distribution": "deterministic", "mean": 1})
        own = replace(own, model=replace(own.model, service=law), quantities=("pmf_t", "workload_cdf_t"))
    expected, shakes = jobs.answer(own), shaking._shakes
    monkeypatch.setattr(shaking, "_shakes", lambda ar: shakes(ar) + flint.arb(0, 1e200))
    node._points.cache_clear()
    node._queued.cache_clear()
    assert_agree(jobs.answer(own), expected)


def test_threads_at_different_precisions_do_not_disturb_each_other():
    def pgf(way):
        return ask("pgf", 2, 25, grid={"gamma": [0.1, 1], "z": [0.5]}, engine=way[0], digits=way[1])

    ways = [(engine, digits) for engine in ENGINES for digits in (5, 30, 200)] * 2
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(pgf, ways)) == list(map(pgf, ways))


@pytest.mark.parametrize("engine", ENGINES)
def test_the_callers_precision_survives_an_exception(engine):
    before = flint.ctx.prec, mpmath.mp.prec
    with pytest.raises(KeyError), working(engine, 999):
        raise KeyError
    assert (flint.ctx.prec, mpmath.mp.prec) == before
