"""Books with kinds of customer, against enumeration, closed forms and quadrature."""

from fractions import Fraction as F

import pytest

from finitepool_kernels import InputError
from independent import families
from independent.booked import BookByQuadrature, BookInClosedForm, BookOfStages, every_day
from independent.cases import assert_holds, compare
from independent.families.clocked import EVERYTHING, QUANTILES, without
from independent.families.drawing import problem_of
from independent.laws import Atom, GammaTime, ParetoTime, Service, UniformTime
from independent.mixed import Mixed
from independent.scenario import Kind, Scenario
from kernels.asking import EXPONENTIAL, ask, assert_covers, law, mp

GRID = {"t": [F(1), F("4.37")], "x": [0, F("1.63")], "z": [F(-1, 2)], "alpha": [1], "level": [F(4, 5)]}
BOOK = {
    "process": "appointments",
    "times": [0, F(1), F(1), F(5, 2), F(3)],
    "kinds": ["new", "back", "back"],
    "show": [F(1, 2), 1, F(3, 4), F(9, 10), F(2, 3)],
}
SOME = law("listed", probabilities=[F(1, 4), F(1, 4), F(1, 2)])
MANY = law("binomial", booked=5, show=F(3, 4))
SHORT, LONG = Service((1, Atom(F(1, 2))), (3, Atom(F(1)))), Service.of(Atom(F(4, 3)), Atom(F(3)))
FIXED, ERLANG = Service.of(Atom(F(7, 10))), Service.of(GammaTime(F(2), F(1, 2)))
UNIFORM, NO_MEAN = Service.of(UniformTime(F(1, 4), F(1))), Service.of(ParetoTime(F(1), F(1, 2)))


def with_kinds(service, new, back, k, m, book=BOOK):
    return Scenario(service, book, k, m, kinds={"new": Kind(new, F(4, 5)), "back": Kind(back)})


# Each scenario, its truth, and the digits due by default.
MODELS = {
    "three lattices": (with_kinds(FIXED, LONG, SHORT, 1, 5), every_day, 9),
    "random pools": (with_kinds(FIXED, LONG, SHORT, SOME, MANY), every_day, 9),
    "a density that nobody has": (with_kinds(ERLANG, LONG, SHORT, 0, 4), BookInClosedForm.of, 9),
    "atoms beside densities": (with_kinds(UNIFORM, ERLANG, SHORT, 1, 4), BookInClosedForm.of, 4),
    "no mean, behind the first": (with_kinds(FIXED, SHORT, NO_MEAN, 1, 2), BookByQuadrature.of, 4),
}


@pytest.mark.parametrize("model", MODELS)
def test_every_quantity_has_its_digits(model):
    scenario, truth_of, digits = MODELS[model]
    names = EVERYTHING if truth_of is every_day else without(EVERYTHING, *QUANTILES)
    assert_holds(families.job_for(scenario, names, GRID), Mixed.of(scenario, truth_of), digits, 1)


def test_a_station_takes_a_chance_for_each_booking():
    """With room for all, it is one plain server by another method."""
    scenario = Scenario(ERLANG, {key: BOOK[key] for key in ("process", "times", "show")}, 1, MANY)
    names = ["pmf_t", "wait_mean", "wait_cdf", "overall_wait_mean", "closing_mean", "peak_cdf"]
    problem = problem_of(scenario, names, GRID, Mixed.of(scenario, BookOfStages.of))
    assert_holds(families.job_of(problem._replace(station={"room": 6})), problem.truth, 6, 1)


def test_the_peak_holds_its_error_when_lines_are_set_aside():
    book = {"process": "appointments", "every": F(1, 2), "kinds": ["new", "back"], "show": F(1, 2)}
    scenario = with_kinds(FIXED, Service.of(Atom(F(3))), FIXED, 0, 10, book)
    truth = every_day(scenario)
    assert_holds(families.job_for(scenario, ["peak_cdf"], {}), truth, 9, 1)
    pruned = list(compare(families.job_for(scenario, ["peak_cdf"], {}, max_nodes=16), truth))
    assert any(own.result.short for own in pruned) and all(own.real <= own.stated for own in pruned)


def test_the_asymptote_adds_the_tail_of_each_who_may_come_before():
    kinds = {name: {"service": law("pareto", shape=shape, scale=1)} for name, shape in [("new", 2), ("back", 3)]}
    results = ask("wait_tail_asymptote", 0, 4, EXPONENTIAL, BOOK, kinds=kinds, grid={"x": [10]})
    assert_covers(results[3], mp.mpf("0.5") / 100 + mp.mpf("1.75") / 1000)
    with pytest.raises(InputError, match=r"but service\.distribution is exponential"):
        ask("wait_tail_asymptote", 1, 4, EXPONENTIAL, BOOK, kinds=kinds, grid={"x": [10]})


def test_a_kind_with_no_mean_counts_however_rarely_it_comes():
    book = {"process": "appointments", "every": 1, "kinds": ["back"] * 40 + ["new"]}
    kinds = {"new": {"service": NO_MEAN.table}, "back": {"service": FIXED.table}}
    model = 0, law("poisson", mean=F(1, 10)), EXPONENTIAL, book
    early, late = ask("workload_mean_t", *model, kinds=kinds, grid={"t": [0, 40]})
    assert_covers(early, 0.7 * (1 - mp.exp(-mp.mpf("0.1"))))
    assert late.text == "inf"
    assert [ask(name, *model, kinds=kinds)[0].text for name in ("closing_mean", "overall_wait_mean")] == ["inf"] * 2
