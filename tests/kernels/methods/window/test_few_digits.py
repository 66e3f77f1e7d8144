"""What a window leaves out when few digits, or few customers, are asked for."""

from dataclasses import replace
from fractions import Fraction as F
from random import Random

import numpy as np
import pytest

from finitepool_kernels import build_law, jobs
from finitepool_kernels.methods.shared.case import Case
from finitepool_kernels.methods.window.coarse import CoarseWindowRoute
from finitepool_kernels.methods.window.comb import Comb
from finitepool_kernels.methods.window.meshes import GRADED
from finitepool_kernels.methods.window.plan import WindowRoute
from finitepool_kernels.methods.window.stream import Stream
from finitepool_kernels.model.timetables import Window
from finitepool_kernels.quantities import QUANTITIES
from independent import families
from independent.cases import assert_holds
from independent.families.drawing import COUNTS
from independent.laws import Atom, GammaTime, Service
from independent.scenario import Scenario
from independent.window import WindowOfSlots, WindowOfStages
from kernels import asking
from kernels.asking import error, law, value

DAY = {"process": "window", "edges": [0, F("101.37"), F("260.113")], "shares": [3, 2]}


def seconds(count, heap=1):
    random = Random(count)
    return [heap * max(1, round(random.lognormvariate(3.8, 0.35) / heap)) for _ in range(count)]


def sample(values):
    return Service(*((values.count(own), Atom(F(own))) for own in sorted(set(values))))


def is_coarse(job):
    case = Case(job, job.cells[0])
    return all(map(CoarseWindowRoute(case).serves, case.questions(QUANTITIES[job.quantities[0]])))


@pytest.mark.parametrize(("heap", "digits"), [(1, 3), (5, 2)])
def test_a_sample_on_wide_panels_has_its_digits_at_an_edge_plus_an_atom(heap, digits):
    scenario = Scenario(sample(seconds(800, heap)), DAY, 0, 5)
    grid = {"t": [45, F("101.37") + 40, F("260.113") + 45, 200], "z": [F(1, 2)]}
    job = families.job_for(scenario, COUNTS, grid, time_digits=digits)
    assert is_coarse(job)
    assert_holds(job, WindowOfSlots(scenario), digits, 1)


@pytest.mark.parametrize(("k", "digits"), [(1, 3), (0, 8)], ids=["early jumps", "many digits"])
def test_the_lattice_is_followed_where_wide_panels_would_not_do(k, digits):
    scenario = Scenario(sample(seconds(800)), DAY, k, 5)
    assert not is_coarse(families.job_for(scenario, ["count_mean_t"], {"t": [45]}, time_digits=digits))


@pytest.mark.parametrize("values", [[47], [31, 47], seconds(40), seconds(3000), seconds(3000, heap=15)], ids=len)
def test_the_bound_on_a_comb_holds_on_one_mesh_and_is_tight(values):
    """One customer, uniform on [0, 400], has left by t ≤ 400 with the chance E (t - B)⁺ / 400."""
    times = [F(n, 2) for n in range(1, 300)]
    scenario = Scenario(sample(values), {"process": "window", "edges": [0, 400], "shares": [1]}, 0, 1)
    job = families.job_for(scenario, ["done_t"], {"t": times}, time_digits=2)
    route = CoarseWindowRoute(Case(job, job.cells[0]))
    route.plan.first_width = 20.0
    scope = route.plan._day._replace(counts=frozenset(times))
    [stratum] = route.plan.strata(GRADED, 0, scope)

    truths = np.maximum(0, np.subtract.outer(np.array(times, float), values)).mean(axis=1) / 400
    real = abs(stratum.forward.done - truths)
    bounds = np.array([stratum.forward.error.comb.at(t) for t in times])
    assert (real <= bounds).all()
    assert real.max() >= bounds.max() / 12


def test_services_all_shorter_than_a_panel_have_no_useful_bound():
    stream = Stream(Window((F(0), F(100)), (F(1),)), {5: 1.0})
    assert Comb(build_law(law("deterministic", mean=1)), stream, 10.0, 6).at_worst > 1


@pytest.mark.parametrize("number", families.numbers_of(["combs"], 4))
def test_errors_hold_in_the_combs_of_the_calibration(number):
    problem = families.draw(families.family_of(number), number)
    families.assert_errors_hold(problem._replace(accuracy=problem.accuracy | {"time_digits": 2}))


def test_fewer_digits_lose_more_and_count_it():
    day = {"process": "window", "edges": [0, 6, 20], "shares": [1, 1]}
    scenario, grid = Scenario(Service.of(GammaTime(F(2), F(1, 2))), day, 0, 20), {"t": [5, 21, 30], "z": [F(1, 2)]}
    reaches, losses = [], []
    for digits in (2, 9):
        job = families.job_for(scenario, COUNTS, grid, time_digits=digits)
        assert_holds(job, WindowOfStages(scenario), digits, 1)
        plan = WindowRoute(Case(job, job.cells[0])).plan
        [stratum] = plan.strata(plan.approach(plan._day), 0, plan._day._replace(time=F(60), counts=frozenset([F(21)])))
        reaches.append(stratum.forward.chain.losses.reach)
        losses.append(stratum.forward.error.misplaced())
        assert abs(1 - stratum.forward.pmfs.sum()) <= losses[-1] + stratum.forward.error.mistimed(F(21))
    assert reaches[0] < reaches[1] and losses[0] > 1000 * losses[1]


@pytest.mark.parametrize("name", ["wait_cdf", "sojourn_cdf", "wait_variance"])
def test_some_customers_alone_have_the_laws_that_they_have_among_all(name):
    day = {"process": "window", "edges": [0, 2, 5], "shares": [1, 2]}
    model = (
        law("listed", probabilities=[F(1, 2), F(1, 2)]),
        6,
        law("discrete", values=[1, 2], weights=[0.75, 0.25]),
        day,
    )
    whole = asking.job(name, [model[:2]], *model[2:], grid={"x": ["1.5"]})
    some = replace(whole, grid=whole.grid | {"customer": (1, 4)})
    everyone, chosen = (jobs.answer(own)[name][0].ravel() for own in (whole, some))
    for alone, among_all in zip(chosen, [everyone[0], everyone[3]], strict=True):
        assert abs(value(alone) - value(among_all)) <= error(alone) + error(among_all) <= 1e-7
