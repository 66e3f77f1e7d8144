"""The truths agree with each other within their allowances, and with a simulation."""

from fractions import Fraction as F
from random import Random

import pytest

from finitepool_kernels import jobs
from finitepool_kernels.results import Result
from independent import cases, families
from independent.convolution import Convolution
from independent.enumeration import Enumeration
from independent.families.drawing import COUNTS, NO_ARRIVALS, WAITS, WORKLOAD
from independent.laws import Atom, GammaTime, LognormalTime, ParetoTime, Service, UniformTime, WeibullTime, fine
from independent.mixed import Mixed
from independent.phases import Phased
from independent.scenario import Rule, Scenario, rates_of
from independent.simulation import Simulation
from independent.sums import ClosedForms, gamma_cdf
from independent.tails import TailsOfAtoms, TailsOfPowers
from kernels.asking import job

PLANNER = ["overtime_mean", "idle_mean_t"]
EVERYTHING = [*COUNTS, *WAITS, *WORKLOAD, *PLANNER, "workload_mean_t", "overall_wait_cdf", "wait_tail"]
GRID = {"t": [F(0), F(1), 2 - F(1, 10**9), F(2), F("3.37")], "x": [F(0), F(1), F("1.63")], "z": [F(-1, 2)]}
HORIZON = 5
LISTED = {"process": "rates", "in_order": [F(2), F(1, 2), F(1), F(1)]}
ERLANGS = Service((1, GammaTime(F(2), F(1, 4))), (3, GammaTime(F(1), F(3, 2))))


def assert_agree(first, second, names, grid=GRID):
    cases.assert_truths_agree(first, second, names, grid)


@pytest.mark.parametrize("k", [0, 2])
def test_the_float_truths_match_the_chain_at_400_bits(k):
    scenario = Scenario(ERLANGS, LISTED, k, 3)
    _, phases = cases.erlangs((F(1, 4), 2, F(1, 2)), (F(3, 4), 1, F(3, 2)))
    chain = cases.chain_of(phases, tuple(map(F, rates_of(LISTED, 3))), k)
    for truth in (Convolution(scenario, HORIZON), Phased(scenario, GRID["t"])):
        assert_agree(truth, chain, EVERYTHING)
        assert truth.slack < 2e-13


@pytest.mark.parametrize("arrivals", [LISTED, {"process": "independent", "rate": F(1, 2)}])
def test_convolution_matches_the_chain_with_rules_and_random_pools(arrivals):
    rules = (
        Rule({"min_present": 3}, Service.of(GammaTime(F(3), F(1, 5))), {"process": "poisson", "rate": 3}),
        Rule({"max_present": 0, "min_remaining": 2}, None, {"process": "poisson", "rate": F(1, 3)}),
    )
    k, m = {"distribution": "poisson", "mean": F(1, 2)}, {"distribution": "binomial", "booked": 4, "show": F(3, 4)}
    for own, names in ((rules, COUNTS), ((), [*COUNTS, *WORKLOAD, "workload_mean_t"])):
        scenario = Scenario(ERLANGS, arrivals, k, m, own)
        assert_agree(Convolution(scenario, HORIZON), Phased(scenario, GRID["t"]), names)


def test_a_mixture_of_fixed_pools_is_the_random_pool():
    rules = (Rule({"min_present": 2}, Service.of(GammaTime(F(3), F(1, 5))), {"process": "poisson", "rate": 3}),)
    scenario = Scenario(ERLANGS, LISTED, 1, {"distribution": "binomial", "booked": 2, "show": F(3, 4)}, rules)
    mixed = Mixed.of(scenario, lambda fixed: Convolution(fixed, HORIZON))
    assert_agree(mixed, Phased(scenario, GRID["t"]), COUNTS + PLANNER)


@pytest.mark.parametrize(
    ("service", "k", "m", "tails"),
    [
        (Service((1, Atom(F(1, 2))), (3, Atom(F(1)))), 0, 4, TailsOfAtoms),
        (Service((1, Atom(F(1, 2))), (3, Atom(F(1)))), 2, 3, TailsOfAtoms),
        (Service.of(ParetoTime(F(5, 2), F(1, 2))), 2, 1, TailsOfPowers),
    ],
)
def test_relative_tails_match_convolution(service, k, m, tails):
    scenario = Scenario(service, LISTED, k, m)
    assert_agree(tails(scenario), Convolution(scenario, HORIZON), ["wait_tail"], {"x": [F(1), F("1.63"), F(3)]})


def test_convolution_matches_enumeration_at_and_between_jumps():
    service = Service((1, Atom(F(1, 2))), (3, Atom(F(1))))
    truth = Convolution(Scenario(service, LISTED, 1, 2), HORIZON)
    enumeration = Enumeration([(part.mean, weight) for weight, part in service], rates_of(LISTED, 2), 1)
    assert_agree(truth, enumeration, [*COUNTS, "workload_cdf_t"])
    assert_agree(truth, enumeration, ["wait_cdf"], {"x": [F(1, 2)]})


@pytest.mark.parametrize(
    ("service", "k"),
    [
        (Service.of(UniformTime(F("0.9"), F("1.1")), Atom(F(1, 2))), 4),
        (Service.of(GammaTime(F(400), F(1, 400)), GammaTime(F(3), F(1, 400), F(1, 2))), 3),
        (Service.of(LognormalTime(F(1, 10)), WeibullTime(12), ParetoTime(F(3, 2), F(1))), 1),
    ],
)
def test_convolution_matches_closed_forms(service, k):
    plain = Scenario(service, NO_ARRIVALS, k, 0)
    assert_agree(ClosedForms(plain), Convolution(plain, HORIZON), [*COUNTS, *WAITS, "workload_cdf_t"])
    set_up = Scenario(service, NO_ARRIVALS, k + 1, 0, (Rule({"min_present": k + 1}, Service.of(Atom(F(1)))),))
    assert_agree(ClosedForms(set_up), Convolution(set_up, HORIZON), COUNTS)


@pytest.mark.parametrize("shape", [F(1, 5), 30, 199, 200, 10**4, 10**9])
@pytest.mark.parametrize("sigmas", [-0.4, 0, 1.7, 5])
def test_the_gamma_law_keeps_its_digits_at_any_shape(shape, sigmas):
    x = F(shape + sigmas * shape**0.5)
    a, spread = fine.convert(shape), fine.sqrt(shape)
    edges = [x + n * spread for n in (0, 1, 3, 10, 40, 200)]
    tail = fine.quad(lambda u: fine.exp((a - 1) * fine.log(u) - u - fine.loggamma(a)), edges)
    assert abs(gamma_cdf(F(shape), x) - (1 - tail)) < ClosedForms.slack / 10


@pytest.mark.parametrize("family", [family.__name__ for family in families.GROUPS["paper"]])
@pytest.mark.slow
def test_each_family_asks_a_valid_question_whose_truth_a_simulation_confirms(family):
    problem = families.draw(family, 0)
    jobs.check(families.job_of(problem))
    scenario = getattr(problem.truth, "scenario", None)
    if scenario is None:  # the truth is one of the references above
        assert 0 <= problem.truth.value("done_t", {"t": problem.grid["t"][0]}) <= 1 + problem.truth.slack
        return
    names = [name for name in problem.quantities if name not in ("wait_quantile", "count_variance_t", "count_mean_t")]
    assert_agree(problem.truth, Simulation(scenario, 1000), names, problem.grid)
    assert problem.truth.slack < 1e-12


def test_a_finer_mesh_moves_a_convolution_by_less_than_its_allowance():
    for family in (families.rough.narrow_with_arrivals, families.rough.pareto, families.lattice.lattice_extremes):
        problem = family(Random(1))
        finer = Convolution(problem.truth.scenario, max(problem.grid["t"]), finer=4)
        assert_agree(problem.truth, finer, COUNTS + WAITS, problem.grid)


@pytest.mark.parametrize(
    ("name", "text", "log10_error", "is_inside"),
    [
        ("done_t", "0.5000000001", -9, True),
        ("done_t", "0.5000000001", -11, False),
        ("done_t", "nan", -9, False),
        ("wait_tail", "1e-200", -210, False),
        ("wait_quantile", "2", float("-inf"), True),
        ("wait_quantile", "2.5", float("-inf"), False),
        ("wait_quantile", "1.9999", -3, True),
        ("wait_quantile", "1.9999", -5, False),
    ],
)
def test_a_wrong_value_is_caught(name, text, log10_error, is_inside):
    scenario = Scenario(Service.of(Atom(F(1)), Atom(F(2))), NO_ARRIVALS, 1 + (name != "done_t"), 0)
    own = job(name, [(scenario.k, 0)], scenario.service.table, grid={"t": [1], "x": [2], "level": [0.75]})
    answers = jobs.answer(own)
    (results,) = answers[name]
    results[(-1,) * results.ndim] = Result(text, log10_error, False, False)
    *_, last = cases.beside(own, answers, (TailsOfAtoms if name == "wait_tail" else ClosedForms)(scenario))
    assert (last.real <= last.stated) == is_inside
