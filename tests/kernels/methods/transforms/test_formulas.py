"""The routes check one another."""

from dataclasses import replace
from fractions import Fraction

import pytest

from finitepool_kernels import jobs
from finitepool_kernels.methods.shared.start import Start
from finitepool_kernels.methods.transforms.formulas import chain, emptying, pascal
from finitepool_kernels.methods.transforms.formulas.tables import DenseTable, ToeplitzTable
from finitepool_kernels.model.laws import build_law
from finitepool_kernels.numbers.arithmetic import working
from kernels.asking import (
    ENGINES,
    EXPONENTIAL,
    GAMMA,
    INDEPENDENT,
    PATTERNS,
    POISSON,
    ask,
    assert_agree,
    assert_covers,
    error,
    job,
    mp,
    value,
)

EVERY = "pgf pmf count_mean count_variance factorial_moment workload_lst joint_lst"
GRID = {
    "gamma": [0.3, 0.5 + 2j],
    "z": [0, 0.6, 1, -0.3 + 0.4j],
    "alpha": [0, 0.3, 0.8, 1.1, 1.3, 1 + 1j],
    "order": [0, 2],
}


def one_by_one(whole):
    parts = [jobs.answer(replace(whole, cells=(cell,))) for cell in whole.cells]
    return {name: [part[name][0] for part in parts] for name in whole.quantities}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("arrivals", PATTERNS)
def test_forward_routes_agree_with_the_papers_recursion(engine, arrivals):
    own = job(EVERY, [(0, 0), (2, 0), (0, 1), (0, 5), (3, 7)], arrivals=arrivals, grid=GRID, engine=engine)
    assert_agree(jobs.answer(own), jobs.recompute(own))


@pytest.mark.parametrize("arrivals", PATTERNS)
def test_mean_and_workload_need_no_table(arrivals, monkeypatch):
    own = job("count_mean workload_lst", [(0, 8), (2, 6)], arrivals=arrivals, grid=GRID)
    expected = jobs.recompute(own)
    monkeypatch.delattr(chain, "table")
    monkeypatch.delattr(pascal, "occupancy")
    assert_agree(one_by_one(own), expected)


@pytest.mark.parametrize("arrivals", PATTERNS[:3])
def test_a_grid_of_cells_takes_one_backward_pass_and_gives_the_same_text(arrivals, monkeypatch):
    grid = {"gamma": [0.3], "z": [0, 0.6], "alpha": [0.8, 1.3]}
    own = job("pgf joint_lst workload_lst", [(k, m) for k in range(6) for m in range(9)], arrivals=arrivals, grid=grid)
    expected = one_by_one(own)
    for module, name in ((chain, "occupancy"), (pascal, "occupancy"), (emptying, "emptyings")):
        monkeypatch.delattr(module, name)
    found = jobs.answer(own)
    assert all((a == b).all() for name in found for a, b in zip(found[name], expected[name], strict=True))


def test_three_routes_to_the_emptyings_agree_past_one_tile():
    model = job("pgf", [(3, 60)]).model
    with working("flint", 400) as ar:
        own, start = chain.Chain(ar, model, 60, 63, Fraction(1, 10)), Start({3: ar.number(1)}, {60: ar.number(1)})
        first = emptying.emptyings(own.setting, start)
        for other in (pascal.occupancy(own.setting, start, [])[0], chain.occupancy(own, start, [])[0]):
            assert max(map(ar.log2_abs, other / first - 1)) < -150


def test_the_general_table_reduces_to_the_papers_poisson_case():
    with working("mpmath", 200) as ar:
        setting = chain.Chain(ar, job("pgf", [(0, 9)], arrivals=POISSON).model, 9, 9, Fraction(1, 3)).setting
        for g in (setting.beta, setting.residual(Fraction(1, 2))):
            dense, banded = DenseTable(setting, g), ToeplitzTable(setting, g)
            assert max(abs(x) for n in range(10) for x in dense.row(n, 0) - banded.row(n, 0)) < 1e-55


@pytest.mark.parametrize("engine", ENGINES)
def test_joint_transform_has_the_corrected_row_for_nobody_to_arrive(engine):
    erlang, arrivals = {"distribution": "erlang", "stages": 2, "mean": 1}, {"process": "independent", "rate": 0.5}
    [found] = ask("joint_lst", 2, 4, erlang, arrivals, grid={"gamma": [0.3], "z": [0.6], "alpha": [0.7]}, engine=engine)
    assert found.text.startswith("0.304721570765")


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("z", [0, "2/3", "0.666666666666666666666666666667", 0.9, 1, 0.3j])
@pytest.mark.parametrize(("p", "r"), [(0, 0), (0, "1/64"), ("1/32", 0), ("1/32", "1/64")])
def test_closed_form_is_the_summed_recursion(engine, z, p, r):
    """z = 2/3 is μ/(μ + γ). The sum stops where its tail is below 1e-22."""
    grid, cells = {"gamma": [0.5], "z": [z], "p": [p], "r": [r]}, [(k, m) for k in range(15) for m in range(13)]
    terms = jobs.answer(job("pgf", cells, EXPONENTIAL, POISSON, grid=grid))["pgf"]
    total = sum(mp.mpf(p) ** k * mp.mpf(r) ** m * value(term.item()) for (k, m), term in zip(cells, terms, strict=True))
    [found] = ask("pool_gf", 0, 0, EXPONENTIAL, POISSON, grid=grid, engine=engine)
    assert abs(value(found) - total) < 1e-22


def test_closed_form_where_the_two_rates_are_equal():
    service, grid = {"distribution": "exponential", "rate": 0.8}, {"gamma": [0.5], "z": [1], "p": [0.5], "r": [0.75]}
    assert_covers(ask("pool_gf", 0, 0, service, POISSON, grid=grid)[0], 8)


@pytest.mark.parametrize("accuracy", [{"engine": "mpmath", "digits": 12}, {"digits": 30}, {"certify": True}])
def test_geometric_pools_give_the_closed_form_with_the_tail_in_the_error(accuracy):
    grid = {"gamma": [0.5], "z": [0.7], "p": ["1/3"], "r": ["1/2"]}
    [closed] = ask("pool_gf", 0, 0, EXPONENTIAL, POISSON, grid=grid, digits=60)
    k, m = ({"distribution": "geometric", "mean": mean} for mean in (0.5, 1))
    [found] = ask("pgf", k, m, EXPONENTIAL, POISSON, grid=grid, **accuracy)
    assert_covers(found, value(closed) / 3)
    assert found.proved == accuracy.get("certify", False)


@pytest.mark.parametrize("arrivals", PATTERNS)
def test_a_rule_that_changes_nothing_changes_nothing(arrivals):
    law = build_law({"distribution": "mixture", "weights": [0.5, 0.5], "components": [GAMMA, GAMMA]})
    own = job("pgf pmf count_mean departure_pmf departure_transition", [(0, 4), (2, 6)], arrivals=arrivals, grid=GRID)
    ruled = replace(own, model=replace(own.model, rule=lambda present, n: (law if present > 2 else None, None)))
    assert_agree(jobs.answer(own), jobs.answer(ruled))


def test_transitions_carry_each_departures_law_to_the_next():
    k, m = 1, 4
    found = jobs.answer(job("departure_pmf departure_transition wait_zero", [(k, m)], arrivals=INDEPENDENT))
    pmf, step, no_wait = (found[name][0] for name in ("departure_pmf", "departure_transition", "wait_zero"))
    for h in range(k + m):
        left = k + m - h
        for n in range(min(m, left - 1) + 1):
            flow = sum(value(pmf[h, left - i]) * value(step[left - i, i, n]) for i in range(min(m, left) + 1))
            assert abs(flow - value(pmf[h + 1, left - 1 - n])) < 1e-30
        if h >= k:
            assert abs(value(pmf[h, 0]) - value(no_wait[h])) <= 2 * error(no_wait[h])
