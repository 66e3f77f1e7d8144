"""Values in words, and their errors, against flint's proved values at twice the digits."""

import math
import os
import random
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from finitepool_kernels import jobs
from finitepool_kernels.choice import offer_of
from finitepool_kernels.methods.words.chain import GammaBlock
from finitepool_kernels.methods.words.effort import Effort
from finitepool_kernels.methods.words.killing import KillingReader
from finitepool_kernels.methods.words.plan import WordsPlan
from finitepool_kernels.methods.words.solver import Solution
from finitepool_kernels.model.laws import build_law
from finitepool_kernels.model.rules import FunctionRule, build_rules
from kernels.asking import GAMMA, IN_ORDER, INDEPENDENT, LISTED, POISSON, error, job, law, mp, value

LAWS = {
    "gamma": GAMMA,
    "spiky": law("gamma", shape=0.05, mean=1),
    "narrow": law("erlang", stages=400, mean=1),
    "constant": law("deterministic", mean=1.5),
    "rare and long": law("discrete", values=[0.5, 1, 60], weights=["0.5", "0." + "4" + "9" * 39, "1e-40"]),
    "uniform": law("uniform", low=0, high=2),
    "lognormal": law("lognormal", mu=-0.5, sigma=1),
    "weibull": law("weibull", shape=0.6, scale=0.7),
    "pareto": law("pareto", shape=0.8, scale=0.4),
    "lomax": law("lomax", shape=1.5, scale=1),
    "phases": law("phase_type", start=[0.5, 0.5, 0], generator=[[-3, 2, 0], [0, -300, 200], [1, 0, -1.5]]),
    "shifted": law("exponential", mean=0.5, shift=0.7),
    "mixture": law("mixture", weights=[0.9, 0.1], components=[GAMMA, law("deterministic", mean=4)]),
}
CLOSE = {"process": "rates", "by_remaining": [f"1.{'0' * 44}{n}" for n in (3, 1, 4, 1, 5, 9, 2, 6)]}
STIFF = {"process": "rates", "in_order": ["1e-9", 6, "1e-4", 0.5, 6, "1e-20", 2, "1e-9"]}
RATES = [INDEPENDENT, POISSON, LISTED, IN_ORDER, CLOSE, STIFF]
RULES = build_rules(
    [
        {"min_present": 4, "service": law("uniform", low=0.1, high=1)},
        {"max_remaining": 0, "service": law("deterministic", mean=2)},
        {"max_remaining": 2, "arrivals": {"process": "poisson", "rate": 3}},
    ],
    build_law,
)
COUNTS = "pmf pgf count_mean count_variance factorial_moment"
WAITS = "wait_zero wait_mean wait_variance sojourn_mean sojourn_variance overall_wait_mean"
GRID = {"gamma": [0.3, 0.4, 2], "z": [0, 0.6, -0.8, 3], "alpha": [0, 0.1, 1.5, 40], "order": [0, 3, 9]}
MANY_CELLS = [(k, m) for k in range(5) for m in (0, 3, 7, 8)]
BINOMIAL = law("binomial", booked=8, show=0.3)


def solver_of(own):
    return offer_of(own.model, own.quantities[0]).solver


def in_words(own):
    """As if the engine were very slow."""
    solver = solver_of(own)
    return flat(Solution(WordsPlan(solver.reader(own), lambda _: 1e4, 1e5)).answers(solver.engine))


def flat(answers):
    return [result for by_cell in answers.values() for results in by_cell for result in results.flat]


def proved(own):
    return flat(
        jobs.answer(replace(own, accuracy=replace(own.accuracy, certify=True, digits=own.accuracy.digits + 20)))
    )


def check(own, is_all_in_words=True):
    """Each error holds, and is one unit in the last of two spare digits. Exact values are just those of the engine."""
    found = in_words(own)
    for ours, truth in zip(found, proved(own), strict=True):
        assert truth.proved and not truth.short and not ours.short
        assert abs(value(ours) - value(truth)) + error(truth) <= error(ours)
        assert error(ours) <= abs(value(truth)) * mp.mpf(10) ** -(own.accuracy.digits + 0.999)
        assert ours.in_words or ours == truth or not is_all_in_words
        assert not (ours.in_words and ours.proved)
    assert any(result.in_words for result in found)
    return found


@pytest.mark.parametrize("name", LAWS)
def test_each_law_with_seeded_rates_cells_and_digits(name):
    draw = random.Random(name)
    grid = GRID | {"gamma": [f"{10 ** draw.uniform(-0.5, 1):.3g}" for _ in range(2)]}
    cells = [(draw.randint(0, 4), draw.randint(5, 8)), (draw.randint(1, 3), draw.randint(0, 4))]
    check(job(f"{COUNTS} joint_lst", cells, LAWS[name], draw.choice(RATES), grid=grid, digits=draw.choice([8, 30, 40])))


@pytest.mark.parametrize("arrivals", RATES)
def test_each_pattern_of_rates_both_ways(arrivals):
    check(job(COUNTS, [(0, 0), (0, 8), (3, 8), (2, 5)], GAMMA, arrivals, grid=GRID, digits=50))
    check(job("pgf count_variance workload_lst", MANY_CELLS, GAMMA, arrivals, grid=GRID | {"gamma": [0.01]}))


@pytest.mark.parametrize("arrivals", [INDEPENDENT, IN_ORDER])
def test_rules(arrivals):
    check(job(COUNTS, [(2, 8), (5, 3), (1, BINOMIAL)], GAMMA, arrivals, RULES, GRID))
    check(job("pgf count_mean", MANY_CELLS, GAMMA, arrivals, RULES, GRID | {"gamma": [0.2]}))
    check(job("departure_pmf departure_transition", [(2, 6), (0, 3)], GAMMA, arrivals, RULES))


def test_a_law_for_each_number_present():
    rule = FunctionRule(lambda present, _: {"service": law("erlang", stages=2, rate=1 + present)}, build_law)
    check(job("pmf", [(3, 9)], GAMMA, POISSON, rule, GRID))


@pytest.mark.parametrize(
    ("k", "m", "arrivals"),
    [
        (law("poisson", mean=0.5), law("poisson", mean=1), POISSON),
        (2, law("geometric", mean=0.05), INDEPENDENT),
        (law("listed", probabilities=[0.5, 0, 0.5]), BINOMIAL, STIFF),
    ],
)
def test_random_pools(k, m, arrivals):
    grid = {"gamma": [0.3], "z": [0, -1, 0.5], "order": [3]}
    check(job(COUNTS, [(k, m), (1, 4)], GAMMA, arrivals, grid=grid))


@pytest.mark.parametrize(("name", "arrivals"), [("gamma", STIFF), ("constant", CLOSE), ("uniform", POISSON)])
def test_tables(name, arrivals):
    check(job("table_u table_v table_v_alpha", [(0, 0), (0, 8)], LAWS[name], arrivals, grid=GRID))
    check(job("table_w", [(0, 8)], LAWS[name], arrivals))
    check(job("departure_pmf departure_transition", [(0, 0), (0, 4), (3, 5)], LAWS[name], arrivals))


@pytest.mark.parametrize(
    ("name", "arrivals"),
    [("gamma", own) for own in RATES if own is not STIFF]
    + [(own, IN_ORDER) for own in ("constant", "spiky", "uniform", "phases", "shifted")],
)
def test_waits(name, arrivals):
    check(job(WAITS, [(0, 1), (0, 8), (1, 8), (3, 0), *MANY_CELLS[5:]], LAWS[name], arrivals))
    check(job("wait_mean", [(0, 0), (2, 7)], LAWS[name], arrivals, digits=45))


def test_stiff_rates_take_more_words_for_the_waits_and_then_the_engine():
    """After a gap of 1e20 a wait is about 1e-20, so its recursion loses 40 digits."""
    check(job(WAITS, [(2, 8)], GAMMA, {"process": "rates", "in_order": ["1e-6", 6, "1e-4", 0.5, 6, "1e-8", 2, 1]}))
    assert not any(result.in_words for result in in_words(job("wait_mean", [(2, 8)], GAMMA, STIFF)))


@pytest.mark.parametrize("rate", ["1e-9", 30])
def test_waits_keep_their_digits_in_very_light_traffic_and_in_very_heavy(rate):
    found = check(job(WAITS, [(2, 40)], GAMMA, {"process": "poisson", "rate": rate}))
    assert min(own for own in map(value, found) if own) < 1e-8


@pytest.mark.parametrize("depth", [25, 400])
def test_the_bound_on_waits_holds_where_the_cuts_or_the_roundings_show(depth):
    own = job("wait_mean wait_variance", [(3, 40)], GAMMA, {"process": "independent", "rate": 0.02}, digits=40)
    reader = solver_of(own).reader(own)
    places = np.concatenate([by_cell[0] for by_cell in reader.places().values()])
    found = reader.read(GammaBlock([Fraction(0)], Effort(3, (depth,))), places[places >= 0])[0]
    truths = [truth for truth, place in zip(proved(own), places, strict=True) if place >= 0]
    each = zip(found.binary(), found.log2_errors, truths, strict=True)
    shares = [abs(mp.ldexp(*number) - value(truth)) / mp.mpf(2) ** bound for number, bound, truth in each]
    assert (1e-4 if depth < 400 else 1e-7) < max(shares) <= 1


def test_values_far_below_the_range_of_floats():
    arrivals = {"process": "independent", "rate": "1e-12"}
    found = check(job("pmf pgf", [(12, 40)], LAWS["constant"], arrivals, grid={"gamma": ["1e-15", 50], "z": [0]}))
    assert min(map(value, found)) < mp.mpf("1e-480")


def test_a_pool_whose_tables_are_cut_to_a_band():
    arrivals = {"process": "profile", "periods": [{"customers": 30, "mean_gap": gap} for gap in (9, 2, 5)]}
    check(job("pgf count_variance", [(2, 90)], LAWS["uniform"], arrivals, grid={"gamma": [0.02], "z": [0.5]}))


def test_a_guess_that_is_too_shallow_is_deepened(monkeypatch):
    monkeypatch.setattr(KillingReader, "smallness", lambda reader, octave: 0)
    arrivals = {"process": "independent", "rate": "1e-4"}
    found = check(job("pmf", [(3, 30)], GAMMA, arrivals, grid={"gamma": [0.1, 0.2]}))
    assert min(map(value, found)) < mp.mpf("1e-90")


def test_a_word_is_added_for_a_value_that_cancels_a_little():
    check(job("pgf", [(1, 0)], law("exponential", rate=1), grid={"gamma": [2], "z": ["-0.499999999999999"]}))


def test_the_engine_takes_a_value_that_cancels():
    """With one customer, the pgf is (μ + γz)/(μ + γ)."""
    z = Fraction(-1, 2) + Fraction(1, 10**70)
    near, far = check(job("pgf", [(1, 0)], law("exponential", rate=1), grid={"gamma": [2], "z": [z, -1]}), False)
    assert (near.in_words, far.in_words) == (False, True)
    assert abs(value(near) - mp.mpf("2e-70") / 3) <= error(near)


@pytest.mark.parametrize("name", ["gamma", "constant", "rare and long", "lomax"])
@pytest.mark.parametrize("depth", [12, 30, 400])
def test_the_bound_holds_and_is_tight_where_the_cuts_or_the_roundings_show(name, depth):
    """Before printing. At a depth of 400 nats, only rounding is left."""
    grid = {"gamma": [0.5], "z": [1, 0.9], "alpha": [0, 0.2, 0.7]}
    own = job("joint_lst", [(3, 40)], LAWS[name], {"process": "independent", "rate": 0.02}, grid=grid, digits=40)
    found = solver_of(own).reader(own).read(GammaBlock([Fraction(1, 2)], Effort(3, (depth,))), np.arange(6))[0]
    shares = [
        abs(mp.ldexp(mantissa, exponent) - value(truth)) / mp.mpf(2) ** bound
        for mantissa, exponent, bound, truth in zip(
            found.mantissas, found.exponents.tolist(), found.log2_errors, proved(own), strict=True
        )
    ]
    assert max(shares) <= 1
    assert max(shares) > (1e-4 if depth < 400 else 1e-7)
    assert found.log2_errors.max() < max(1 - depth / math.log(2), -120)


@pytest.mark.slow
def test_a_processor_without_fma_gives_the_same_values():
    program = "import test_against_proofs as t; print(t.sample())"
    path = os.pathsep.join([str(Path(__file__).parent), str(Path(__file__).parents[3]), *sys.path])
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "PYTHONPATH": path}
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True, check=True)
    assert done.stdout.strip() == str(sample())


def sample():
    found = in_words(job("pmf", [(2, 8)], GAMMA, STIFF, grid=GRID, digits=50))
    found += in_words(job("pgf", MANY_CELLS, GAMMA, LISTED, grid=GRID))
    assert sum(result.in_words for result in found) > 200
    return [result.text for result in found]
