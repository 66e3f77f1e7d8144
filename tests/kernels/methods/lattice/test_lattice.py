"""The exact route for service on a lattice: in floats, on both engines, and proved."""

from fractions import Fraction

import pytest

from finitepool_kernels import jobs
from finitepool_kernels.methods.lattice import route
from finitepool_kernels.methods.lattice.passes import Passes
from finitepool_kernels.methods.shared.case import Case
from finitepool_kernels.numbers.results import Goal
from finitepool_kernels.quantities.declaration import quantities_of
from independent import families
from independent.cases import assert_holds, compare, discrete
from kernels.asking import ask, assert_agree, assert_covers, error, job, law, mp, value

COUNTS = "pgf_t pmf_t count_mean_t count_variance_t done_t"
EVERY = f"{COUNTS} workload_mean_t workload_cdf_t joint_cdf_t wait_cdf sojourn_cdf wait_quantile"
SMALL = law("discrete", values=[2, 3, 7], weights=[0.5, 0.3, 0.2])
GRID = {"t": [5, 8.25], "x": [3, 4.5], "z": [-0.5], "level": [0.9]}
WAYS = [{"engine": "flint"}, {"engine": "mpmath"}, {"certify": True}]
FAMILIES = ["lattice", "lattice_extremes", "lattice_with_rules", "lattice_with_pools", "whole_seconds"]


def results_of(answers):
    return [result for (own,) in answers.values() for result in own.flat]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("number", range(6))
def test_floats_give_nine_digits_by_default(family, number):
    problem = families.draw(family, number)._replace(accuracy={})
    own = families.job_of(problem)
    assert_holds(own, problem.truth, 9, floor=1, tight=False)
    assert any(result.in_floats for result in results_of(jobs.answer(own)))


def test_the_errors_are_tight():
    problems = (families.draw("lattice", number)._replace(accuracy={}) for number in range(3))
    found = [own for problem in problems for own in compare(families.job_of(problem), problem.truth) if own.stated]
    assert max(own.real / own.stated for own in found if own.name != "wait_quantile") > 0.3


@pytest.mark.parametrize("way", WAYS, ids=str)
@pytest.mark.parametrize(("family", "number"), [("lattice", 1), ("lattice_with_rules", 2), ("lattice_with_pools", 0)])
def test_the_engines_run_the_same_formulas(family, number, way):
    problem = families.draw(family, number)._replace(accuracy={"time_digits": 11, **way})
    found = list(compare(families.job_of(problem), problem.truth))
    assert all(own.real <= own.stated and not own.result.short and not own.result.in_floats for own in found)
    assert {own.result.proved for own in found if own.stated} == {"certify" in way}


@pytest.mark.parametrize("way", WAYS, ids=str)
def test_sixty_digits_of_a_closed_form(way):
    """The one customer comes at rate 1/2, and needs 1 or 3/2. The server is busy for no longer than that."""
    service, arrivals = law("discrete", values=[1, 1.5], weights=[0.25, 0.75]), {"process": "poisson", "rate": 0.5}
    options = {"grid": {"t": ["2.2"], "x": ["0.3"]}, "time_digits": 60, **way}

    def came(t):
        return -mp.expm1(-mp.mpf(t) / 2)

    assert_covers(ask("done_t", 0, 1, service, arrivals, **options)[0], came("1.2") / 4 + 3 * came("0.7") / 4)
    little_work = 1 - came("2.2") + came("1.5") / 4 + 3 * came(1) / 4
    assert_covers(ask("workload_cdf_t", 0, 1, service, arrivals, **options)[0], little_work)
    waits_little = (1 - came("0.7")) / 4 + 3 * (1 - came("1.2")) / 4
    [_, found] = ask("wait_cdf", 1, 1, service, arrivals, **options)
    assert_covers(found, waits_little)
    assert error(found) < 1e-60


def test_every_quantity_is_proved_and_floats_agree():
    proved = jobs.answer(job(EVERY, [(2, 3)], SMALL, grid=GRID, certify=True, time_digits=25))
    assert all(result.proved for result in results_of(proved))
    assert_agree(proved, jobs.answer(job(EVERY, [(2, 3)], SMALL, grid=GRID, time_digits=11)))


def test_the_engine_takes_over_where_floats_give_out():
    found = ask("count_mean_t", 2, 3, SMALL, grid=GRID, time_digits=14)
    assert not any(result.in_floats or result.short for result in found)


def test_times_of_many_phases_share_one_pass_and_keep_their_values():
    grid = {"t": [Fraction(3 * i, 37) for i in range(1, 120)]}
    together = ask("count_mean_t", 1, 6, SMALL, grid=grid)
    for t, result in list(zip(grid["t"], together, strict=True))[::20]:
        assert_covers(result, value(ask("count_mean_t", 1, 6, SMALL, grid={"t": [t]}, time_digits=20)[0]))


@pytest.mark.parametrize("rate", [600, 900, 10**9])
def test_hundreds_of_arrivals_in_one_step(rate):
    """e^-900 is 0 in floats. Both have come long before the one present leaves at 1."""
    arrivals, grid = {"process": "poisson", "rate": rate}, {"t": [1.5], "x": [1.25]}
    constant = law("deterministic", mean=1)
    assert_covers(ask("count_mean_t", 1, 2, constant, arrivals, grid=grid)[0], 2)
    assert_covers(ask("workload_cdf_t", 1, 2, constant, arrivals, grid={"t": [1.5], "x": [1.5]})[0], 1)
    if rate < 1000:
        assert_covers(ask("workload_mean_t", 1, 1, constant, arrivals, grid=grid)[0], mp.mpf(0.5))
        assert_covers(ask("wait_cdf", 1, 1, constant, arrivals, grid={"x": [0.999]})[1], mp.exp(-mp.mpf(rate) / 1000))


def test_a_time_past_every_jump_keeps_its_digits():
    """Its lattice has a billion steps, but by then the queue is as smooth as its slow arrival."""
    arrivals, t = {"process": "poisson", "rate": "1e-9"}, 10**9
    [found] = ask("done_t", 0, 1, law("discrete", values=[1, 2], weights=[0.5, 0.5]), arrivals, grid={"t": [t]})
    assert_covers(found, 1 - (mp.exp(mp.mpf(1 - t) / t) + mp.exp(mp.mpf(2 - t) / t)) / 2)
    assert error(found) <= 1e-9


@pytest.mark.parametrize("engine", ["auto", "flint"])
def test_a_quantile_at_a_flat_stretch_is_its_first_point(engine):
    sample = law("empirical", values=list(range(1, 201)))
    found = ask("wait_quantile", 3, 0, sample, grid={"level": [0.5, "201/400"]}, engine=engine)
    assert [result.text for result in found] == ["0", "0", "100", "101", "201", "201"]


def test_a_quantile_far_in_the_tail_is_left_to_the_engine():
    """The second waits more than x < 1 if the gap is below 1 - x."""
    level, constant = 1 - Fraction(1, 10**20), law("deterministic", mean=1)
    found = ask("wait_quantile", 1, 1, constant, {"process": "poisson", "rate": 1}, grid={"level": [level]})
    assert_covers(found[1], 1 + mp.log(mp.convert(level)))


@pytest.mark.parametrize("engine", ["auto", "flint", "mpmath"])
@pytest.mark.parametrize("k", [0, 2])
def test_constant_service_at_and_beside_its_jumps(k, engine):
    half = Fraction(1, 2)
    service, truth = discrete([Fraction(1)], [1], (0, half, 1, 3 * half), k)
    grid = {"t": [0, 0.999999, 1, 2, 2.5, 4, 11], "z": [0.5], "x": [0, 0.5, 1, 2.25]}
    arrivals = {"process": "independent", "rate": half}
    own = job(f"{COUNTS} workload_cdf_t", [(k, 3)], service, arrivals, grid=grid, engine=engine)
    assert_holds(own, truth, 10, 1, tight=False)


@pytest.mark.parametrize("names", [f"{COUNTS} workload_cdf_t", "idle_mean_t workload_mean_t pmf_t"])
def test_what_a_pass_cuts_is_counted_in_its_error(names, monkeypatch):
    """Cuts so deep that they are all of the real error."""
    own = job(names, [(1, 25)], SMALL, {"process": "poisson", "rate": 0.3}, grid=GRID | {"t": [8.25, 40, 90.25]})
    case = Case(own, own.cells[0])
    questions = [question for quantity in quantities_of(own) for question in case.questions(quantity)]
    truths = dict(Passes(route.Lattice(case)).estimates(questions, Goal(12, 1), in_floats=True))
    monkeypatch.setattr(route, "floats_for", lambda bits, floats_for=route.floats_for: floats_for(18))
    ratios = [
        abs(ours.value - truth.value) / ours.error
        for question, estimates in Passes(route.Lattice(case)).estimates(questions, Goal(3, 1), in_floats=True)
        for ours, truth in zip(estimates, truths[question], strict=True)
    ]
    assert 0.01 < max(ratios) <= 1


def test_a_long_service_on_a_fine_lattice_against_a_coarse_one():
    """A tiny chance of an odd length makes the lattice a thousand times finer, and changes nothing that shows."""
    tiny = Fraction(1, 10**15)
    fine = law("discrete", values=[2, 3, 7, "6.999"], weights=[0.5, 0.3, Fraction(1, 5) - tiny, tiny])
    grid = GRID | {"t": [5, 12, 20, 21]}
    assert_agree(*(jobs.answer(job(COUNTS, [(2, 6)], service, grid=grid)) for service in (SMALL, fine)))
