"""Windows against order statistics, the chain of phases, quadrature and Ciw."""

from fractions import Fraction as F

import pytest

from finitepool_kernels import ComputationError, jobs
from independent import families
from independent.by_ciw import days_by_ciw
from independent.cases import assert_holds
from independent.families.clocked import AVERAGES, EVERYTHING, MEANS
from independent.families.drawing import COUNTS, problem_of
from independent.laws import Atom, GammaTime, LognormalTime, ParetoTime, Service, UniformTime
from independent.mixed import Mixed
from independent.scenario import Scenario
from independent.window import WindowByQuadrature, WindowOfAtoms, WindowOfSlots, WindowOfStages
from kernels.asking import law

GRID = {"t": [0, 2 - F(1, 10**9), F("4.37")], "x": [0, F("1.63")], "z": [F(-1, 2)], "alpha": [1], "level": [F(4, 5)]}
DAY = {"process": "window", "edges": [F(1, 2), F(1), F(2), F(3)], "shares": [2, 0, 1]}
ODD_DAY = {"process": "window", "edges": [0, F("1.234567"), F("3.141593")], "shares": [3, 1]}
RUSHES = {"process": "window", "edges": [0, F(1, 10**6), F("1.3"), F("1.301"), F("3.7")], "shares": [2, 1, 3, 1]}
SOME = law("listed", probabilities=[F(1, 4), F(1, 4), F(1, 2)])

ATOMS = Service((1, Atom(F(1, 2))), (3, Atom(F(1))))
ERLANG = Service.of(GammaTime(F(3), F(1, 3)))
LOGNORMAL = Service.of(LognormalTime(F(2, 5)))
SAMPLE = Service.of(*(Atom(F(seconds, 60)) for seconds in (11, 24, 24, 29, 43, 57, 91)))

# Each scenario, its truth, the quantities, and the digits due.
MODELS = {
    "lattice": (Scenario(ATOMS, DAY, 1, 3), WindowOfAtoms, EVERYTHING, 8),
    "random pools": (Scenario(ATOMS, DAY, SOME, SOME), WindowOfAtoms, EVERYTHING, 8),
    "sample": (Scenario(SAMPLE, DAY, 2, 12), WindowOfSlots, COUNTS, 8),
    "erlang": (Scenario(ERLANG, DAY, 0, 4), WindowOfStages, EVERYTHING, 6),
    "poisson": (Scenario(ERLANG, DAY, 0, law("poisson", mean=F(1, 4))), WindowOfStages, [*COUNTS, *MEANS], 6),
    "lognormal": (Scenario(LOGNORMAL, DAY, 0, 2), WindowByQuadrature, EVERYTHING, 6),
    "rushes": (Scenario(ERLANG, RUSHES, 1, 4), WindowOfStages, EVERYTHING, 6),
    "odd edges": (Scenario(LOGNORMAL, ODD_DAY, 1, 1), WindowByQuadrature, EVERYTHING, 6),
    "uniform": (Scenario(Service.of(UniformTime(F(1, 3), F(2))), ODD_DAY, 0, 2), WindowByQuadrature, EVERYTHING, 4),
    "pole": (Scenario(Service.of(GammaTime(F(1, 2), F(2))), DAY, 1, 1), WindowByQuadrature, EVERYTHING, 4),
    "no mean": (Scenario(Service.of(ParetoTime(F(1), F(1, 2))), DAY, 0, 2), WindowByQuadrature, EVERYTHING, 4),
}


@pytest.mark.parametrize("model", MODELS)
def test_every_quantity_has_its_default_digits(model):
    scenario, truth_of, names, digits = MODELS[model]
    assert_holds(families.job_for(scenario, names, GRID), Mixed.of(scenario, truth_of), digits, 1)


@pytest.mark.parametrize(
    ("scenario", "truth_of", "names"),
    [
        (Scenario(ATOMS, ODD_DAY, 0, 3), WindowOfAtoms, ["pgf_t", "wait_zero"]),
        (Scenario(ERLANG, ODD_DAY, 2, 5), WindowOfStages, ["peak_cdf"]),
    ],
    ids=["atoms", "erlang"],
)
def test_errors_hold_where_an_edge_lies_on_no_mesh(scenario, truth_of, names):
    families.assert_errors_hold(problem_of(scenario, names, GRID, truth_of(scenario)))


@pytest.mark.parametrize("rush", [F("0.000255"), F("0.02")], ids=str)
def test_errors_hold_where_a_density_towers_beside_a_brief_period(rush):
    day = {"process": "window", "edges": [0, F("1.058353"), F("1.058353") + rush], "shares": [1, 0]}
    scenario = Scenario(Service.of(GammaTime(F("0.517"), F("1.934"))), day, 1, 1)
    grid = {"t": [day["edges"][-1], F("1.167373")], "x": [0, 1]}
    names = ["count_mean_t", "workload_cdf_t"]
    families.assert_errors_hold(problem_of(scenario, names, grid, WindowByQuadrature(scenario)))


def test_a_rush_that_no_mesh_can_follow_is_refused_with_the_reason():
    day = {"process": "window", "edges": [0, F(1, 10**6), 1], "shares": [1, 1]}
    scenario = Scenario(Service.of(GammaTime(F(1, 10), F(10))), day, 1, 1)
    with pytest.raises(ComputationError, match="too long beside the gaps between arrivals"):
        jobs.answer(families.job_for(scenario, ["count_mean_t"], {"t": [2]}))


def test_with_nobody_there_at_first_a_late_opening_shortens_no_wait():
    scenario = Scenario(Service.of(Atom(F(3, 2))), DAY | {"edges": [2, 3, 4, 5]}, 0, 3)
    assert_holds(
        families.job_for(scenario, ["wait_zero", "wait_mean", "wait_tail"], GRID), WindowOfAtoms(scenario), 8, 1
    )


# A quick model of each family that has one.
QUICK = {"stages": 0, "extreme_stages": 6, "atoms": 1, "peaks": 0, "lattice": 1}
QUICK |= {"poles": 0, "heavy_tails": 2, "narrow": 0, "kinks": 0, "flat": 6}


@pytest.mark.parametrize("family", QUICK)
def test_errors_hold_in_the_families_of_the_calibration(family):
    problem = families.draw(f"window_{family}", QUICK[family])
    families.assert_errors_hold(problem._replace(accuracy={"time_digits": 3}))


@pytest.mark.parametrize(
    ("service", "m"), [(LOGNORMAL, 5), (SAMPLE, law("binomial", booked=6, show=F(3, 4)))], ids=["lognormal", "sample"]
)
def test_agreement_with_ciw(service, m):
    scenario, grid = Scenario(service, DAY, 1, m), GRID | {"t": [F("2.605"), F("6.505")], "x": [F("0.705")]}
    assert_holds(
        families.job_for(scenario, AVERAGES, grid, time_digits=4), days_by_ciw(scenario, 1500), 4, 1, tight=False
    )
