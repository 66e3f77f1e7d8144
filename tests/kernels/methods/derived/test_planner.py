"""The planner's quantities, and the waits of random pools, against the Markov chain, far tails and simulation."""

import math
from fractions import Fraction
from functools import cache
from random import Random

import pytest

from finitepool_kernels import build_law, build_rules
from independent import families
from independent.cases import assert_holds, between, chain_of, erlangs, random_arrivals, random_service
from independent.families.drawing import arrivals_of
from independent.laws import Atom, GammaTime, LognormalTime, LomaxTime, ParetoTime, Service, UniformTime
from independent.markov import Chain
from independent.mixed import Mixed
from independent.phases import Phased
from independent.scenario import Rule, Scenario, exact_chances, exact_rates
from independent.simulation import Simulation
from independent.tails import TailsOfAtoms, TailsOfPowers
from kernels.asking import ENGINES, INDEPENDENT, POISSON, ask, job, law, value

WITH_RULES = "closing_mean closing_variance peak_cdf overall_wait_mean wait_zero wait_mean sojourn_mean"
DIRECT = f"{WITH_RULES} wait_lst wait_variance sojourn_variance"
IN_TIME = "overtime_mean idle_mean_t closing_quantile"
OF_WAITS = "overall_wait_cdf wait_tail wait_cdf sojourn_cdf wait_quantile"
WAYS = [{"engine": "flint"}, {"engine": "mpmath"}, {"certify": True}]
HALF = Fraction(1, 2)
SOME = law("listed", probabilities=[HALF / 2, 0, 1 - HALF / 2])
BOOKED = law("binomial", booked=3, show=Fraction(4, 5))
POOLS = [(0, 3), (2, 2), (3, 0), (1, BOOKED), (SOME, 2), (0, SOME), (SOME, SOME), (0, 1)]


def mixed(k, m, chain):
    """`chain(k, m)` is the truth of a fixed pool."""
    pools = {(i, j): p * q for i, p in exact_chances(k).items() for j, q in exact_chances(m).items()}
    return Mixed(pools, chain)


@cache
def model(seed):
    """Each kind of pool in turn, with any arrival pattern."""
    random, (k, m) = Random(seed), POOLS[seed % len(POOLS)]
    (service, phases), arrivals = random_service(random), arrivals_of(random, m, between(random, 0.2, 4))
    return [(k, m)], service, arrivals, mixed(k, m, lambda k, m: chain_of(phases, exact_rates(arrivals, m), k))


@cache
def model_with_rules(seed):
    random, (k, m) = Random(seed), [(0, 4), (2, 2), (1, BOOKED), (SOME, 2)][seed % 4]
    laws = [random_service(random) for _ in range(3)]
    tables = [arrivals_of(random, m, between(random, 0.5, 2)) for _ in laws]
    bounds = [{"min_present": 3}, random.choice([{"max_remaining": 1}, {"max_present": 1, "min_remaining": 2}]), {}]
    rules = [own | {"service": laws[i][0], "arrivals": tables[i]} for i, own in enumerate(bounds[:2])]

    def chain(k, m):
        regimes = [(Rule(own), (laws[i][1], exact_rates(tables[i], m))) for i, own in enumerate(bounds)]
        return Chain(lambda *state: next(regime for rule, regime in regimes if rule.covers(*state)), {(k, m): 1}, 401)

    return [(k, m)], laws[2][0], tables[2], build_rules(rules, build_law), mixed(k, m, chain)


def test_the_models_have_every_arrival_pattern():
    keys = {(table["process"], *table.keys() - {"process"}) for _, _, table, _ in map(model, range(16))}
    assert len(keys) == 5


@pytest.mark.parametrize("way", WAYS, ids=str)
@pytest.mark.parametrize("seed", range(16))
def test_values_without_inversion(seed, way):
    *question, truth = model(seed)
    assert_holds(job(DIRECT, *question, grid={"alpha": [0, 0.7, 1 + 2j]}, **way), truth, 30)


@pytest.mark.parametrize("way", WAYS, ids=str)
@pytest.mark.parametrize("seed", range(4))
def test_values_without_inversion_under_rules(seed, way):
    *question, truth = model_with_rules(seed)
    assert_holds(job(WITH_RULES, *question, **way), truth, 30)


@pytest.mark.parametrize(
    ("seed", "engine", "digits"),
    [(0, "auto", 9), (3, "auto", 9), (6, "auto", 6), (2, "auto", 9), (1, "flint", 20), (7, "mpmath", 5)],
)
def test_values_in_clock_time(seed, engine, digits):
    *question, truth = model(seed)
    t = between(Random(seed), 0.3, 20)
    grid = {"t": [0, t, (1e-12, 1e6)[seed % 2]], "x": [0, t / 3], "level": [0.8]}
    own = job(f"{IN_TIME} {OF_WAITS}", *question, grid=grid, time_digits=digits, engine=engine)
    assert_holds(own, truth, digits, 1)


@pytest.mark.parametrize(("seed", "engine", "digits"), [(2, "auto", 9), (3, "flint", 4)])
def test_values_in_clock_time_under_rules(seed, engine, digits):
    *question, truth = model_with_rules(seed)
    own = job(IN_TIME, *question, grid={"t": [0, 2.5], "level": [0.8]}, time_digits=digits, engine=engine)
    assert_holds(own, truth, digits, 1)


@pytest.mark.parametrize(
    ("m", "arrivals"), [(law("poisson", mean=HALF), INDEPENDENT), (law("geometric", mean=HALF / 4), POISSON)], ids=str
)
def test_the_last_customers_of_an_endless_pool_keep_their_digits(m, arrivals):
    """They are conditioned on pools as rare as 1e-12."""
    service, grid = Service.of(GammaTime(Fraction(2), HALF)), {"x": [3], "alpha": [HALF]}
    truth = Mixed.of(Scenario(service, arrivals, 1, m), lambda fixed: Phased(fixed, []))
    names = "wait_zero wait_mean wait_variance wait_lst sojourn_mean overall_wait_mean wait_cdf overall_wait_cdf"
    own = job(names, [(1, m)], service.table, arrivals, grid=grid, digits=9, time_digits=9)
    assert_holds(own, truth, 9, 1)


@pytest.mark.parametrize(("seed", "engine", "below"), [(0, "auto", 1e-30), (1, "flint", 1e-150), (0, "mpmath", 1e-30)])
def test_a_light_tail_keeps_its_digits(seed, engine, below):
    random = Random(seed)
    (service, phases), (arrivals, rates) = random_service(random), random_arrivals(random, 2, Fraction(1))
    truth = chain_of(phases, rates, 1)
    x = next(x for x in range(25, 5000, 25) if truth.value("wait_tail", {"customer": 3, "x": x}) < below)
    assert_holds(job("wait_tail", [(1, 2)], service, arrivals, grid={"x": [x]}, time_digits=8, engine=engine), truth, 8)


def test_a_tail_that_is_small_because_arrivals_are_rare():
    (service, phases), rate = erlangs((1, 2, 1)), Fraction(1, 10**30)
    own = job("wait_tail", [(0, 3)], service, {"process": "poisson", "rate": rate}, grid={"x": [0, 2]}, time_digits=9)
    assert_holds(own, chain_of(phases, (0, rate, rate, rate), 0), 9)


@pytest.mark.parametrize(("k", "m"), [(0, 6), (2, 4), (1, law("binomial", booked=5, show=HALF))], ids=str)
def test_a_lattice_tail_keeps_its_digits_up_to_the_longest_wait_and_is_0_from_there(k, m):
    scenario = Scenario(Service((9, Atom(HALF)), (1, Atom(Fraction(2)))), {"process": "poisson", "rate": HALF}, k, m)
    truth, nearly = Mixed.of(scenario, TailsOfAtoms), 10 - Fraction(1, 10**8)
    own = job("wait_tail", [(k, m)], scenario.service.table, scenario.arrivals, grid={"x": [3, 7.3, nearly, 10, 11]})
    assert 0 < truth.value("wait_tail", {"customer": 6, "x": nearly}) < 1e-30
    assert_holds(own, truth, 8, tight=False)


def test_a_uniform_tail_is_0_past_its_support():
    found = ask("wait_tail", 1, 2, UniformTime(HALF, Fraction(2)).table, grid={"x": [4, 100]})
    assert [(result.text, result.short) for result in found] == [("0", False)] * 6


@pytest.mark.parametrize(
    ("part", "x"), [(ParetoTime(Fraction(5, 2), HALF), 10**13), (LomaxTime(Fraction(4, 5), HALF), 10**40)], ids=str
)
def test_a_power_tail_keeps_its_digits_however_small(part, x):
    scenario = Scenario(Service.of(part), POISSON, 2, 1)
    truth = TailsOfPowers(scenario)
    assert truth.value("wait_tail", {"customer": 3, "x": x}) < 1e-30
    assert_holds(job("wait_tail", [(2, 1)], part.table, POISSON, grid={"x": [x]}, time_digits=4), truth, 4)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("m", [2, BOOKED], ids=str)
def test_an_infinite_mean_is_infinity(m, engine):
    def last(name, shape):
        service = law("pareto", shape=shape, scale=1)
        return value(ask(name, 1, m, service, grid={"t": [2]}, engine=engine, time_digits=2)[-1])

    for name in ("closing_mean", "closing_variance", "overtime_mean", "overall_wait_mean", "wait_mean"):
        assert last(name, 1) == math.inf
    assert last("closing_variance", 2) == math.inf > last("closing_mean", 2)


def test_with_an_infinite_mean_the_first_does_not_wait_and_the_idle_time_is_finite():
    service = law("pareto", shape=HALF, scale=1)
    assert ask("wait_mean", 0, BOOKED, service)[0].text == ask("overall_wait_mean", 0, 1, service)[0].text == "0"
    [idle] = ask("idle_mean_t", 1, 0, service, grid={"t": [9]}, time_digits=3)
    assert abs(value(idle) - 4) <= 10**idle.log10_error <= 4e-3  # ∫ 1 - u^-½ from 1 to 9


@pytest.mark.parametrize("engine", ["auto", *ENGINES])
@pytest.mark.parametrize("m", [0, law("binomial", booked=3, show=0), law("listed", probabilities=[1])], ids=str)
def test_a_pool_in_which_nobody_comes(m, engine):
    expected = dict.fromkeys(["closing_mean", "closing_variance", "closing_quantile", "overtime_mean"], 0)
    grid = {"t": [2.5], "x": [1], "level": [0.9]}
    for name, truth in (expected | {"idle_mean_t": 2.5, "peak_cdf": 1}).items():
        assert {value(result) for result in ask(name, 0, m, grid=grid, engine=engine)} == {truth}, name
    for name in ("overall_wait_mean", "overall_wait_cdf"):
        assert [result.text for result in ask(name, 0, m, grid=grid, engine=engine)] == ["nan"]


SAMPLE = Service.of(*(Atom(Fraction(round(Random(i).gammavariate(3, 18)), 60)) for i in range(40)))
HURRY = (Rule({"min_present": 3}, Service.of(Atom(HALF))),)


@pytest.mark.parametrize("rules", [(), HURRY], ids=["plain", "rules"])
@pytest.mark.parametrize("service", [Service.of(LognormalTime(HALF)), SAMPLE], ids=["lognormal", "sample"])
def test_agreement_with_simulation(service, rules):
    scenario = Scenario(service, INDEPENDENT | {"rate": HALF}, 1, BOOKED, rules)
    grid = {"t": [4.21], "x": [0.71], "level": [0.5]}
    names = "closing_mean peak_cdf overall_wait_mean wait_zero wait_mean sojourn_mean overtime_mean idle_mean_t"
    names += " closing_quantile" if rules else " closing_quantile overall_wait_cdf wait_tail sojourn_cdf"
    own = families.job_for(scenario, names.split(), grid, digits=6, time_digits=3)
    assert_holds(own, Simulation(scenario, 5000), 3, 1, tight=False)


@pytest.mark.parametrize("number", range(1, 3))
@pytest.mark.parametrize("family", ["planner_lattice", "planner_stages", "tails_of_atoms"])
def test_some_of_the_calibration(family, number):
    families.assert_errors_hold(families.draw(family, number))
