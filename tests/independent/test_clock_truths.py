"""The truths for appointments and windows agree with each other within their allowances, and with a simulation."""

from fractions import Fraction as F
from functools import partial

import pytest

from independent import families
from independent.booked import BookByQuadrature, BookOfAtoms, BookOfStages, BookOnMesh, every_day
from independent.cases import assert_truths_agree
from independent.families.clocked import AVERAGES, EVERYTHING, QUANTILES, without
from independent.families.drawing import COUNTS
from independent.laws import Atom, GammaTime, LognormalTime, LomaxTime, ParetoTime, Service, UniformTime, WeibullTime
from independent.mixed import Mixed
from independent.scenario import Scenario
from independent.simulation import Simulation
from independent.window import WindowByQuadrature, WindowOfAtoms, WindowOfSlots, WindowOfStages

NAMES = without(EVERYTHING, *QUANTILES)
GRID = {"t": [F(0), F(1), 2 - F(1, 10**9), F("3.37")], "x": [F(0), F(1), F("1.63")], "z": [F(-1, 2)], "alpha": [F(1)]}
ONE_POINT = {"t": [F("2.3")], "x": [F("0.7")], "z": [F(1, 2)], "alpha": [F(1)]}

BOOK = {"process": "appointments", "times": [F(1, 2), F(1), F(1), F(5, 2)], "show": F(3, 4)}
WINDOW = {"process": "window", "edges": [F(1, 2), F(1), F(2), F(3)], "shares": [2, 0, 1]}
SOME = {"distribution": "listed", "probabilities": [F(1, 4), F(1, 4), F(1, 2)]}

ATOMS = Service((1, Atom(F(1, 2))), (3, Atom(F(1))))
ERLANGS = Service((1, GammaTime(F(2), F(1, 4))), (3, GammaTime(F(1), F(3, 2))))
KINKS = Service.of(UniformTime(F(1, 4), F(1)), Atom(F(1, 2)))
POLE = Service.of(GammaTime(F(1, 10), F(5), F(1, 3)))
FINER = 1 / 17


@pytest.mark.parametrize(
    ("service", "arrivals", "k", "m", "first", "second"),
    [
        (ATOMS, BOOK, 1, 4, every_day, BookOfAtoms.of),
        (ATOMS, BOOK, SOME, SOME, every_day, BookOnMesh.of),
        (ATOMS, BOOK, 0, 3, every_day, BookByQuadrature.of),
        (ERLANGS, BOOK, 2, 4, BookOfStages.of, BookOnMesh.of),
        (KINKS, BOOK, 1, 2, BookByQuadrature.of, BookOnMesh.of),
        (Service.of(LognormalTime(F(1, 2), F(-1, 2))), BOOK, 0, 3, BookByQuadrature.of, BookOnMesh.of),
        (Service.of(WeibullTime(3)), BOOK, 0, 3, BookByQuadrature.of, BookOnMesh.of),
        (Service.of(ParetoTime(F(1), F(1, 2))), BOOK, 0, 3, BookByQuadrature.of, BookOnMesh.of),
        (ERLANGS, WINDOW, 0, 2, WindowOfStages, WindowByQuadrature),
        (ERLANGS, WINDOW, SOME, 0, WindowOfStages, WindowByQuadrature),
        (ERLANGS, WINDOW, 1, 1, WindowOfStages, WindowByQuadrature),
        (ATOMS, WINDOW, 0, SOME, WindowOfAtoms, WindowByQuadrature),
        (ATOMS, WINDOW, 1, 1, WindowOfAtoms, WindowByQuadrature),
    ],
)
def test_two_truths_agree_on_every_quantity(service, arrivals, k, m, first, second):
    scenario = Scenario(service, arrivals, k, m)
    assert_truths_agree(Mixed.of(scenario, first), Mixed.of(scenario, second), NAMES, GRID)


@pytest.mark.parametrize(("k", "m"), [(0, 3), (2, 2)])
def test_three_ways_to_a_window_on_a_lattice_agree(k, m):
    scenario = Scenario(ATOMS, WINDOW, k, m)
    truth = WindowOfAtoms(scenario)
    assert_truths_agree(truth, WindowOfSlots(scenario), COUNTS, GRID)
    on_lattice = {"t": [F(1), F(5, 2)], "x": [F(1, 2)], "z": [F(1, 2)]}
    names = without(AVERAGES, "wait_lst")
    assert_truths_agree(truth, truth.typical_days, names, on_lattice)


@pytest.mark.parametrize("service", [POLE, Service.of(LomaxTime(F(7, 10), F(1))), Service.of(LognormalTime(F(1, 100)))])
def test_a_finer_rule_moves_a_quadrature_by_less_than_its_allowance(service):
    for truth_of, scenario in (
        (BookByQuadrature.of, Scenario(service, BOOK, 1, 2)),
        (WindowByQuadrature, Scenario(service, WINDOW, 1, 1)),
    ):
        assert_truths_agree(truth_of(scenario), truth_of(scenario, step=FINER), NAMES, ONE_POINT)


@pytest.mark.parametrize(
    ("scenario", "truth_of"),
    [
        (Scenario(ERLANGS, BOOK, SOME, SOME), BookOfStages.of),
        (Scenario(POLE, BOOK, 0, 3), BookByQuadrature.of),
        (Scenario(ERLANGS, WINDOW, 1, {"distribution": "binomial", "booked": 4, "show": F(3, 4)}), WindowOfStages),
        (Scenario(Service.of(LomaxTime(F(6), F(5))), WINDOW, 0, 2), WindowByQuadrature),
    ],
)
def test_a_simulation_confirms_the_definitions(scenario, truth_of):
    assert_truths_agree(Mixed.of(scenario, truth_of), Simulation(scenario, 4000), AVERAGES, ONE_POINT)


def test_families_are_chosen_by_name_or_group_and_keep_their_numbers():
    numbers_of = partial(families.numbers_of, models=200)
    assert numbers_of(["paper"]) == list(range(200))
    assert {families.family_of(number) for number in numbers_of(["pareto", "window_flat"])} == {"pareto", "window_flat"}
    assert {families.family_of(number) for number in numbers_of(families.GROUPS)} == set(families.FAMILIES)
