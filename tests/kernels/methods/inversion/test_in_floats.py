"""Inversion in machine floats: against Markov chains, against the engine, and where it must give way."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from finitepool_kernels import jobs
from finitepool_kernels.inversion.nodes import FloatBlock
from finitepool_kernels.inversion.summing import FloatSummer
from finitepool_kernels.methods.inversion.in_t.in_floats import FloatLines
from finitepool_kernels.model.laws import lognormal
from independent import families
from independent.cases import assert_holds
from kernels.asking import GAMMA, INDEPENDENT, PATTERNS, POISSON, ask, assert_agree, error, job, law, value

COUNTS = "pmf_t count_mean_t count_variance_t done_t"
WAITS = "wait_cdf sojourn_cdf wait_quantile"
WORKLOAD = "workload_mean_t workload_cdf_t workload_density_t joint_cdf_t joint_density_t"
LAWS = [
    law("lognormal", mu=-0.5, sigma=1),
    law("weibull", shape=0.7, scale=1),
    law("lomax", shape=2.5, scale=1),
    law("phase_type", start=[0.3, 0.7], generator=[[-3, 1], [0.5, -2]]),
    law("uniform", low=0.5, high=1.5),
    law("pareto", shape=2.5, scale=0.6),
    law("mixture", weights=[0.5, 0.5], components=[GAMMA, law("discrete", values=[1, 2], weights=[0.5, 0.5])], shift=1),
]


def inexact(answers):
    return [result for (own,) in answers.values() for result in own.flat if result.log10_error > -np.inf]


def assert_floats_agree_with_flint(own):
    found = jobs.answer(own)
    assert all(result.in_floats for result in inexact(found))
    assert_agree(found, jobs.answer(replace(own, accuracy=replace(own.accuracy, engine="flint"))))


@pytest.mark.parametrize("family", ["mid_size", "mid_size_with_rules", "mid_size_with_pools", "regular_arrivals"])
@pytest.mark.parametrize("number", range(2))
def test_ten_digits_against_the_markov_chain(family, number):
    problem = families.draw(family, number)._replace(accuracy={})
    names = [name for name in problem.quantities if name in f"{COUNTS} pgf_t wait_cdf sojourn_cdf".split()]
    own = families.job_of(problem._replace(quantities=names))
    assert_holds(own, problem.truth, 10, floor=1, tight=False)
    assert all(result.in_floats for result in inexact(jobs.answer(replace(own, quantities=("pmf_t",)))))


@pytest.mark.parametrize("service", LAWS, ids=lambda table: table["distribution"])
def test_every_kind_of_law(service):
    grid = {"t": [3.3], "x": [1.7], "level": [0.9]}
    assert_floats_agree_with_flint(job(f"{COUNTS} wait_cdf", [(1, 3)], service, grid=grid))


def test_arrivals_go_on_during_the_services_that_the_atoms_leave_out():
    """The atom is so short and rare that its own table has room for few arrivals. All have come, and nobody left."""
    parts = [law("exponential", mean=1), law("deterministic", mean=0.001)]
    service, arrivals = law("mixture", weights=[0.999999, 0.000001], components=parts), {**POISSON, "rate": 400}
    (pmf,) = jobs.answer(job("pmf_t", [(1, 40)], service, arrivals, grid={"t": [0.12]}))["pmf_t"]
    fullest = pmf.flat[-1]
    assert fullest.in_floats
    assert abs(value(fullest) - 0.999999 * np.exp(-0.12) * stats.poisson.sf(39, 48)) <= error(fullest)


def test_a_rule_with_atoms_beside_a_law_without_any():
    problem = families.draw("rough_rules_and_pools", 286)
    assert_holds(families.job_of(problem), problem.truth, 3, floor=1, tight=False)


@pytest.mark.parametrize("arrivals", PATTERNS)
def test_waits_and_their_quantiles_for_every_pattern(arrivals):
    assert_floats_agree_with_flint(job(WAITS, [(2, 8)], arrivals=arrivals, grid={"x": [0.3, 9], "level": [0.95]}))


@pytest.mark.parametrize(("t", "x"), [(3, 1.5), (0.3, 3), (6, 0.3)])
def test_the_workload_whichever_of_its_lines_is_damped_more(t, x):
    own = job(WORKLOAD, [(1, 1)], arrivals=POISSON, grid={"t": [t], "x": [0, x]}, time_digits=3)
    assert_floats_agree_with_flint(own)


@pytest.mark.parametrize(
    ("service", "cdf"),
    [
        (law("lognormal", mu=0, sigma=0.1), stats.lognorm(0.1).cdf),
        (law("gamma", shape=200, mean=1), stats.gamma(200, scale=1 / 200).cdf),
        (law("uniform", low=0.8, high=1.2), stats.uniform(0.8, 0.4).cdf),
        (law("exponential", mean=0.2, shift=0.8), stats.expon(0.8, 0.2).cdf),
    ],
    ids=["lognormal", "gamma", "uniform", "shifted"],
)
def test_the_workload_long_before_any_service_can_end(service, cdf):
    """The line in t sees nothing of the end of the service in hand. Two more come at once, or not at all."""
    own = job("joint_cdf_t", [(1, 2)], service, {**POISSON, "rate": 20}, grid={"t": [0.05], "x": [1, 8]}, max_nodes=256)
    (found,) = jobs.answer(own)["joint_cdf_t"]
    none, one = stats.poisson.pmf([0, 1], 1)
    truths = [0, 0, none * cdf(1.05), none, 0, one, 0, 1 - none - one]
    for result, truth in zip(found.flat, truths, strict=True):
        assert abs(value(result) - truth) <= error(result) + 1e-14 < 0.01


def test_fast_arrivals_leave_the_first_nodes_of_a_wait_to_the_engine():
    """There the recurrence would multiply the rounding by 10^20."""
    assert_floats_agree_with_flint(
        job("wait_cdf", [(0, 60)], arrivals={"process": "poisson", "rate": 30}, grid={"x": [3]})
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"time_digits": 16},
        {"service": law("custom", transform=lambda s: 1 / (1 + s))},
        {"arrivals": {"process": "poisson", "rate": 10**7}},
        {"service": law("exponential", mean="1e-200"), "grid": {"t": ["1e-200"]}},
        {"engine": "flint"},
    ],
    ids=["digits", "custom", "stiff", "tiny", "named"],
)
def test_the_engine_serves_what_floats_cannot(changes):
    [found] = ask("done_t", 1, 1, **{"grid": {"t": [2]}} | changes)
    assert not found.in_floats and not found.short


def test_the_engine_takes_over_when_the_rounding_turns_out_too_large(monkeypatch):
    [expected] = ask("count_mean_t", 1, 2, grid={"t": [2]})
    sums = FloatSummer.sums
    monkeypatch.setattr(
        FloatSummer, "sums", lambda *given: (own := sums(*given))._replace(rounding=own.rounding + 1e-8)
    )
    [found] = ask("count_mean_t", 1, 2, grid={"t": [2]})
    assert expected.in_floats and not found.in_floats and not found.short
    assert abs(float(found.text) - float(expected.text)) < 2e-10


@pytest.mark.parametrize(
    ("cell", "service", "arrivals", "t"),
    [((5, 40), GAMMA, INDEPENDENT, 32), ((2, 20), LAWS[0], POISSON, 16), ((0, 30), LAWS[3], POISSON, 64)],
)
def test_the_rounding_is_covered_and_not_by_far_too_much(cell, service, arrivals, t, monkeypatch):
    """The shortest line magnifies it so much that it is all of the real error."""
    own = job("pmf_t count_mean_t", [cell], service, arrivals, grid={"t": [t]}, time_digits=11)
    truth, sums, last = jobs.answer(own), FloatSummer.sums, {}

    def watched(summer, line, keys, *more):
        found = sums(summer, line, keys, *more)
        last.setdefault(keys[0].split(".")[0], {})[line.stretch] = found
        return found._replace(rounding=found.rounding / 100) if line.stretch == 2 else found

    monkeypatch.setattr(FloatLines, "stretch", lambda *given: 2)
    monkeypatch.setattr(FloatSummer, "sums", watched)
    jobs.answer(own)
    ratios = [
        abs(last[name][2].rows[0].real - [float(result.text) for result in truth[name][0].flat])
        / last[name][2].rounding
        for name in own.quantities
    ]
    assert 0.002 < max(map(max, ratios)) < 0.5


def test_a_value_does_not_depend_on_the_other_times_or_quantities():
    alone = ask("pmf_t", 2, 30, grid={"t": [20]})
    among = jobs.answer(job(COUNTS, [(2, 30)], grid={"t": [Fraction(17), 20, 31, 200]}))
    assert alone == list(among["pmf_t"][0][1])


def test_cells_that_differ_in_k_or_m_share_the_quadrature_of_their_law(monkeypatch):
    service, calls, integrate = law("lognormal", mean=1, sd=0.37), [], lognormal.integrate
    monkeypatch.setattr(lognormal, "integrate", lambda *given: calls.append(given) or integrate(*given))
    ask("pmf_t", 2, 12, service, POISSON, grid={"t": [7]})
    first = len(calls)
    ask("pmf_t", 3, 12, service, POISSON, grid={"t": [7]})
    ask("pmf_t", 2, 13, service, POISSON, grid={"t": [7]})
    assert first and len(calls) == first


def test_the_rounding_that_all_nodes_share_counts_when_arrivals_are_fast():
    queue = law("erlang", stages=3, mean=0.63), {"process": "independent", "rate": "283/15"}
    asked = {"grid": {"t": [Fraction(19173, 2830)]}}
    ours = jobs.answer(job("done_t", [(0, 3)], *queue, **asked, time_digits=14))
    assert_agree(ours, jobs.answer(job("done_t", [(0, 3)], *queue, **asked, time_digits=18, engine="flint")))


def test_a_pool_whose_first_chances_lie_below_the_range_of_floats():
    booked = law("binomial", booked=400, show=0.9)
    [ours], [enough] = (ask("count_mean_t", 1, m, GAMMA, POISSON, grid={"t": [3]}) for m in (booked, 60))
    assert ours.in_floats and abs(value(ours) - value(enough)) <= error(ours) + error(enough)


def test_a_small_pool_begins_after_a_large_one_has_faded():
    pool = law("listed", probabilities=[0, 0, 0.5, *[0] * 77, 0.5])
    [mixed], [small], [large] = (ask("count_mean_t", k, 4, grid={"t": [3]}) for k in (pool, 2, 80))
    assert mixed.in_floats
    assert abs(2 * value(mixed) - value(small) - value(large)) <= 2 * error(mixed) + error(small) + error(large)


def test_fewer_digits_take_fewer_nodes():
    def nodes(digits):
        own = job("pmf_t", [(2, 20)], LAWS[0], POISSON, grid={"t": [7]}, time_digits=digits)
        texts = (text for keys in jobs.solve(own).batches for text in jobs.compute_nodes(own, keys).values())
        return sum(len(FloatBlock.parse(text).noise) for text in texts)

    assert 2 * nodes(3) <= nodes(10)


def test_the_nodes_of_two_jobs_may_be_asked_for_in_turn():
    pair = [job("pmf_t", [(1, 5)], service, grid={"t": [3]}) for service in (GAMMA, law("gamma", shape=2.5, mean=2))]
    keys = [jobs.solve(own).batches[0] for own in pair]
    first, second, again = (jobs.compute_nodes(pair[i], keys[i]) for i in (0, 1, 0))
    assert first == again and second and set(first.values()).isdisjoint(second.values())
