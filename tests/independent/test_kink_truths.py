"""The exact truths for long books and windows agree with the others, at kinks and beside them."""

from fractions import Fraction as F

import pytest

from independent.booked import BookByQuadrature, BookInClosedForm, BookOfStages, BookOnMesh, every_day
from independent.cases import assert_truths_agree
from independent.families.clocked import EVERYTHING, QUANTILES, without
from independent.families.kinks import BY_BALLOT, IN_RATIONALS
from independent.laws import Atom, GammaTime, Service, UniformTime
from independent.scenario import Scenario
from independent.simulation import Simulation
from independent.window import WindowByBallot, WindowByQuadrature, WindowInRationals, WindowOfAtoms, WindowOfStages

CONSTANT = Service.of(Atom(F("9.7")))
ATOMS = Service((1, Atom(F("4.001"))), (3, Atom(F("7.3"))))
UNIFORM = Service.of(UniformTime(F(5), F("15.001")))
ERLANGS = Service((1, GammaTime(F(1), F(2))), (2, GammaTime(F(3), F(2))))
SHIFTED = Service.of(GammaTime(F(1), F(5), F("4.001")))
POLE = Service.of(GammaTime(F("0.2"), F(50), F("8.1")))
POLE_AND_ATOM = Service.of(*POLE.parts, Atom(F("7.3")))
UNIFORM_AND_ATOM = Service.of(*UNIFORM.parts, Atom(F("7.3")))
TWO_DENSITIES = Service.of(*UNIFORM.parts, GammaTime(F(2), F(3), F(1)))

GRID = {
    "t": [F(0), F("8.223001"), F("17.423"), F("37.423"), F("46.322999")],
    "x": [F(0), F("7.3"), F("16.200001")],
    "z": [F(-1, 2)],
    "alpha": [F(1, 10)],
}


def window(*edges, shares=(1,)):
    return {"process": "window", "edges": [F(edge) for edge in edges], "shares": list(shares)}


def book(*times, show=1):
    return {"process": "appointments", "times": [F(time) for time in times], "show": show}


PERIOD = window("0.123", "30.123")
PERIODS = window("0.123", 10, 15, "30.123", shares=(2, 0, 1))


@pytest.mark.parametrize(
    ("service", "m", "other"),
    [
        (ERLANGS, 9, WindowOfStages),
        (CONSTANT, 5, WindowOfAtoms),
        (ATOMS, 4, WindowOfAtoms),
        (UNIFORM_AND_ATOM, 2, WindowByQuadrature),
        (POLE_AND_ATOM, 2, WindowByQuadrature),
        (SHIFTED, 1, WindowByQuadrature),
    ],
)
def test_the_ballot_theorem_agrees(service, m, other):
    scenario = Scenario(service, PERIOD, 0, m)
    assert_truths_agree(WindowByBallot(scenario), other(scenario), without(BY_BALLOT, *QUANTILES), GRID)


@pytest.mark.parametrize("service", [UNIFORM_AND_ATOM, POLE])
def test_a_simulation_confirms_the_ballot_theorem_where_no_other_truth_reaches(service):
    scenario, grid = Scenario(service, window(5, 65), 0, 5), GRID | {"t": [F(50)], "x": [F(12)]}
    names = without(BY_BALLOT, *QUANTILES, "count_variance_t")
    assert_truths_agree(WindowByBallot(scenario), Simulation(scenario, 4000), names, grid)


@pytest.mark.parametrize(
    ("scenario", "other"),
    [
        (Scenario(ATOMS, PERIODS, 2, 4), WindowOfAtoms),
        (Scenario(CONSTANT, PERIODS, 0, 12), WindowOfAtoms),
        (Scenario(Service.of(Atom(F("0.73")), Atom(F(2))), PERIOD, 0, 16), WindowByBallot),
    ],
)
def test_order_statistics_in_rationals_agree(scenario, other):
    assert_truths_agree(WindowInRationals(scenario), other(scenario), without(IN_RATIONALS, *QUANTILES), GRID)


@pytest.mark.parametrize(
    ("scenario", "other"),
    [
        (Scenario(ATOMS, book("0.123", "7.423", "7.423", 15, show=F(3, 4)), 1, 4), every_day),
        (Scenario(ERLANGS, book(1, 5, 5, "12.001", 20, 30), 1, 6), BookOfStages.of),
        (Scenario(TWO_DENSITIES, book(0, "4.001", show=F(3, 4)), 0, 2), BookByQuadrature.of),
        (Scenario(Service.of(*SHIFTED.parts, *CONSTANT.parts), book(0, "4.001", 14), 0, 3), BookByQuadrature.of),
        (Scenario(Service.of(UniformTime(F(2), F(9)), Atom(F(4))), book(0, 4, 9, 15, 16), 1, 5), BookOnMesh.of),
    ],
)
def test_lindleys_recursion_in_closed_form_agrees(scenario, other):
    assert_truths_agree(BookInClosedForm.of(scenario), other(scenario), without(EVERYTHING, *QUANTILES), GRID)


@pytest.mark.parametrize(
    ("service", "arrivals", "m", "truth_of", "at", "known"),
    [
        (Service.of(Atom(F(1))), window("0.123", "4000.123"), 1, WindowInRationals, "4001.123", 0),
        (CONSTANT, window(30, 90), 3, WindowInRationals, "39.7", 0.485),
        (CONSTANT, window(30, 90), 3, WindowByBallot, "39.7", 0.485),
        (UNIFORM, window(0, 60), 2, WindowByBallot, 15, 0.837720409115),
        (SHIFTED, book(0, "4.001", "14.001"), 3, BookInClosedForm.of, 10, 0.337300445978),
        (POLE, book(0, "0.2"), 2, BookByQuadrature.of, 16, 0),
    ],
)
def test_values_at_kinks_that_were_found_by_other_means(service, arrivals, m, truth_of, at, known):
    """The mean count at a time for constant service, and otherwise the second customer's sojourn."""
    question = ("count_mean_t", {"t": F(at)}) if service.is_discrete else ("sojourn_cdf", {"customer": 2, "x": F(at)})
    assert truth_of(Scenario(service, arrivals, 0, m)).value(*question) == pytest.approx(known, abs=1e-12)
