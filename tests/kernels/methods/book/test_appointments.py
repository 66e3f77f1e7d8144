"""Appointment books against enumeration, the chain of phases, quadrature, Ciw and a published schedule."""

from fractions import Fraction as F

import pytest

from finitepool_kernels import jobs
from independent import families
from independent.booked import BookByQuadrature, BookOfAtoms, BookOfStages, BookOnMesh, every_day
from independent.by_ciw import days_by_ciw
from independent.cases import assert_holds
from independent.families.clocked import AVERAGES, EVERYTHING, QUANTILES, without
from independent.families.drawing import problem_of
from independent.laws import Atom, GammaTime, LognormalTime, ParetoTime, Service, UniformTime
from independent.mixed import Mixed
from independent.scenario import Scenario
from kernels.asking import EXPONENTIAL, ask, assert_covers, error, job, law, mp, value

GRID = {
    "t": [0, F(1), 2 - F(1, 10**9), F("4.37")],
    "x": [0, 1, F("1.63")],
    "z": [F(-1, 2)],
    "alpha": [1],
    "level": [F(4, 5)],
}
BOOK = {"process": "appointments", "times": [0, F(1), F(1), F(5, 2), F(3)], "show": F(3, 4)}
ODD_BOOK = BOOK | {"times": [F("0.1234567"), F("0.9876543"), F("0.9876544"), F("2.718282"), F("3.141593")]}
REGULAR = {"process": "appointments", "every": F(4, 3), "first": F(1, 2), "show": F(9, 10)}
SOME = law("listed", probabilities=[F(1, 4), F(1, 4), F(1, 2)])

ATOMS = Service((1, Atom(F(1, 2))), (3, Atom(F(1))))
ERLANG = Service.of(GammaTime(F(3), F(1, 3)))
POLE = Service.of(GammaTime(F(1, 2), F(2)))
LOGNORMAL = Service.of(LognormalTime(F(2, 5)))

# Each scenario, its truth, the digits asked for, and those due.
MODELS = {
    "ties": (Scenario(ATOMS, BOOK, 1, 5), every_day, None, 9),
    "off the lattice": (Scenario(ATOMS, ODD_BOOK, 0, 5), every_day, None, 9),
    "random pools": (Scenario(ATOMS, BOOK, SOME, SOME), every_day, None, 9),
    "long": (Scenario(ATOMS, {"process": "appointments", "every": F(3, 4)}, 2, 20), BookOfAtoms.of, None, 9),
    "erlang": (Scenario(ERLANG, BOOK, 2, 5), BookOfStages.of, 8, 8),
    "poisson": (Scenario(ERLANG, REGULAR, 0, law("poisson", mean=F(1, 8))), BookOfStages.of, None, 6),
    "lognormal": (Scenario(LOGNORMAL, BOOK, 1, 4), BookOnMesh.of, 8, 8),
    "uniform": (Scenario(Service.of(UniformTime(F(1, 3), F(2))), ODD_BOOK, 1, 2), BookByQuadrature.of, None, 4),
    "pole": (Scenario(POLE, BOOK, 0, 3), BookByQuadrature.of, None, 4),
    "no mean": (Scenario(Service.of(ParetoTime(F(1), F(1, 2))), BOOK, 0, 3), BookByQuadrature.of, None, 4),
}


@pytest.mark.parametrize("model", MODELS)
def test_every_quantity_has_its_digits(model):
    scenario, truth_of, asked, digits = MODELS[model]
    job = families.job_for(scenario, EVERYTHING, GRID, time_digits=asked)
    assert_holds(job, Mixed.of(scenario, truth_of), digits, 1)


@pytest.mark.parametrize(
    ("service", "truth_of"), [(ERLANG, BookOfStages.of), (POLE, BookByQuadrature.of)], ids=["erlang", "pole"]
)
def test_errors_hold_where_two_bookings_all_but_coincide(service, truth_of):
    scenario, names = Scenario(service, ODD_BOOK, 0, 3), ["wait_zero", "wait_mean", "peak_cdf", "pmf_t"]
    families.assert_errors_hold(problem_of(scenario, names, GRID, truth_of(scenario), accuracy={"max_nodes": 256}))


@pytest.mark.parametrize("family", [family.__name__ for family in families.GROUPS["booked"]])
def test_errors_hold_in_each_family_of_the_calibration(family):
    number = 1 if family == "booked_stages" else 0  # a quick one
    families.assert_errors_hold(families.draw(family, number))


def test_a_book_that_nobody_keeps():
    scenario = Scenario(ERLANG, BOOK, 0, 0)
    names = without(EVERYTHING, *QUANTILES)
    assert_holds(families.job_for(scenario, names, GRID), Mixed.of(scenario, every_day), 6, 1, tight=False)


SAMPLE = Service.of(*(Atom(F(seconds, 60)) for seconds in (31, 44, 44, 59, 73, 97, 151)))


@pytest.mark.parametrize("service", [LOGNORMAL, SAMPLE], ids=["lognormal", "sample"])
def test_agreement_with_ciw(service):
    scenario = Scenario(service, REGULAR | {"every": F("1.1071"), "first": F("0.3001")}, 1, 5)
    grid = GRID | {"t": [F("2.605"), F("6.505")], "x": [F("0.705")]}
    job = families.job_for(scenario, AVERAGES, grid, time_digits=4)
    assert_holds(job, days_by_ciw(scenario, 1500), 4, 1, tight=False)


def test_a_published_schedule():
    """From the Appointment-Scheduling notebooks of R. Mahes: its cost is 0.1 × idle time + 0.9 × waiting time."""
    times = [0, "2.50250411", "5.21651815", "7.92079277", "10.42968025"]
    model = 0, 5, EXPONENTIAL, {"process": "appointments", "times": times}
    [idle] = ask("idle_mean_t", *model, grid={"t": times[-1:]}, time_digits=8)
    waits = ask("wait_mean", *model, time_digits=8)
    cost, allowed = (read(idle) / 10 + sum(map(read, waits)) * 9 / 10 for read in (value, error))
    assert abs(cost - 0.98391088363) <= allowed + 5e-12 < 1e-7


def test_a_long_book_keeps_its_digits():
    """Late in the day it is the steady D/M/1 queue, where an arrival waits with the chance s = e^(-2(1 - s))."""
    model = 0, 1500, EXPONENTIAL, {"process": "appointments", "every": 2}
    chance = mp.findroot(lambda s: s - mp.exp(2 * (s - 1)), 0.2)
    answers = jobs.answer(asked := job("wait_mean count_mean_t", [model[:2]], *model[2:], grid={"t": [2900]}))
    assert jobs.cautions(asked) == []
    assert_covers(answers["wait_mean"][0][-1], chance / (1 - chance))
    assert_covers(answers["count_mean_t"][0][0], 1 / (1 - chance))


@pytest.mark.parametrize(
    ("service", "every", "remedy"),
    [(EXPONENTIAL, 0.5, "max_nodes"), (law("discrete", values=[1, 9], weights=[0.75, 0.25]), 4, "time_digits")],
)
def test_a_book_too_long_for_its_digits_says_so_beforehand(service, every, remedy):
    book = {"process": "appointments", "every": every}
    [caution] = jobs.cautions(job("wait_mean", [(0, 8000)], service, book))
    key, number = caution.split(", which")[0].split("set ")[-1].split(" = ")
    assert "a book of 8,000" in caution and key == remedy
    assert jobs.cautions(job("wait_mean", [(0, 8000)], service, book, **{key: int(number)})) == []
