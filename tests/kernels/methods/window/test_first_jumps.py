"""A sample on wide panels, where someone is present at time 0."""

from collections import Counter
from fractions import Fraction as F
from random import Random

import numpy as np
import pytest

from finitepool_kernels import jobs
from finitepool_kernels.methods.shared.case import Case
from finitepool_kernels.methods.window.coarse import CoarseWindowRoute
from finitepool_kernels.methods.window.meshes import GRADED
from finitepool_kernels.methods.window.sawtooth import Sawtooth
from finitepool_kernels.quantities import QUANTITIES
from independent import families
from independent.cases import assert_holds
from independent.families.drawing import COUNTS
from independent.laws import Atom, Service
from independent.scenario import Scenario
from independent.window import WindowOfSlots
from kernels import asking
from kernels.asking import error, law, value

DAY = {"process": "window", "edges": [0, F("310.37"), F("700.113")], "shares": [3, 2]}


def seconds(count, heap=1, heaped=1):
    random = Random(count)
    drawn = (random.lognormvariate(4.8, 0.3) for _ in range(count))
    return Counter(heap * round(own / heap) if random.random() < heaped else round(own) for own in drawn)


def sample(counts):
    return Service(*((count, Atom(F(own))) for own, count in sorted(counts.items())))


def route_of(job):
    return CoarseWindowRoute(Case(job, job.cells[0]))


def served(job):
    route = route_of(job)
    return [route.serves(own) for own in route.case.questions(QUANTITIES[job.quantities[0]])]


def one_pass(job, times, width):
    plan = route_of(job).plan
    plan.first_width = width
    [stratum] = plan.strata(GRADED, 0, plan._day._replace(time=max(times), counts=frozenset(times)))
    return stratum


def test_counts_have_their_digits_on_the_lattice_and_off_it():
    scenario, grid = Scenario(sample(seconds(4000)), DAY, 4, 2), {"t": [620, F("745.9")], "z": [F(1, 2)]}
    job = families.job_for(scenario, COUNTS, grid, time_digits=3)
    assert all(served(job))
    assert_holds(job, WindowOfSlots(scenario), 3, 1)


def test_early_counts_are_left_to_the_lattice_and_so_are_all_of_a_rough_law():
    def job(counts):
        return families.job_for(Scenario(sample(counts), DAY, 4, 2), ["pmf_t"], {"t": [120, 900]}, time_digits=3)

    assert served(job(seconds(4000))) == [False, True]
    assert served(job(seconds(4000, heap=10, heaped=0.98))) == [False, False]
    assert served(job(seconds(4000, heap=30))) == [False, False]


def present_alone(counts, k, times):
    """The job, and the mean number left at those times, where nobody else comes before them."""
    day = {"process": "window", "edges": [max(times) + 1, max(times) + 400], "shares": [1]}
    job = families.job_for(Scenario(sample(counts), day, k, 1), ["count_mean_t"], {"t": times}, time_digits=2)
    pmf = np.bincount(list(counts), list(counts.values())) / counts.total()
    total, left = np.ones(1), np.zeros(len(times))
    for _ in range(k):
        total = np.convolve(total, pmf)
        left += [total[int(t) + 1 :].sum() for t in times]
    return job, left


@pytest.mark.parametrize("counts", [seconds(40), seconds(4000), seconds(4000, heap=10, heaped=0.5)], ids=len)
def test_the_bound_on_the_jumps_holds_on_one_mesh_and_is_tight(counts):
    times = [whole + part for whole in range(1, 1000) for part in (F(0), F(99, 100))]
    job, truths = present_alone(counts, 9, times)
    stratum = one_pass(job, times, 24.0)
    real = abs(stratum.forward.pmfs @ np.arange(11) - truths)
    bounds = np.array([stratum.forward.error.jumps.at(t) for t in times])
    assert (real <= bounds).all()
    assert real.max() >= bounds.max() / 8


def test_the_sawtooth_is_most_of_what_the_panels_miss():
    times = [F(700), F("700.5"), F("700.99"), F(701)]
    job, truths = present_alone(seconds(4000), 9, times)
    with_it = one_pass(job, times, 24.0).forward
    sawtooth = Sawtooth(with_it.chain, with_it.readings, F(1), 1)
    means = with_it.pmfs @ np.arange(11)
    assert abs(means - truths).max() < 1e-5 < 3e-3 < abs(means - sawtooth.pmfs @ np.arange(11) - truths).max()


def test_an_atom_on_an_edge_of_the_window_is_counted_once():
    """The first period has 7 panels, and in floats 130 over a seventh of itself is just below 7."""
    day = {"process": "window", "edges": [0, 130, 700], "shares": [1, 1]}
    scenario = Scenario(sample(seconds(4000) + Counter({130: 400})), day, 1, 2)
    job = families.job_for(scenario, ["pmf_t"], {"t": [600]}, time_digits=2)
    [pmf] = one_pass(job, [F(600)], 19.0).forward.pmfs
    assert pmf == pytest.approx(WindowOfSlots(scenario).pmf(F(600))[:4], abs=1e-4)


@pytest.mark.parametrize(
    "name",
    [
        *("wait_mean", "wait_variance", "wait_zero", "wait_cdf", "sojourn_cdf", "peak_cdf"),
        *("idle_mean_t", "workload_mean_t", "overtime_mean", "closing_mean", "closing_quantile"),
    ],
)
def test_wide_panels_agree_with_the_lattice(name):
    counts, day = seconds(4000), {"process": "window", "edges": [0, 310, 700], "shares": [3, 2]}
    service = law("discrete", values=list(counts), weights=[F(own, 4000) for own in counts.values()])
    grid, pools = {"t": [290, 640], "x": [125], "level": [F(1, 2)]}, [(2, 3)]
    few, many = (asking.job(name, pools, service, day, grid=grid, time_digits=digits) for digits in (2, 7))
    route = route_of(few)
    questions = list(route.case.questions(QUANTITIES[name]))
    found = route._refine(GRADED, questions)
    ours = [own for question in questions for own in found[question]]
    for own, exact in zip(ours, jobs.answer(many)[name][0].ravel(), strict=True):
        middle, radius = (own.value, own.error) if hasattr(own, "error") else (own, 0)
        assert abs(float(middle) - value(exact)) <= float(radius) + error(exact) <= max(1, value(exact)) / 50


@pytest.mark.parametrize("number", families.numbers_of(["jumps"], 2))
def test_errors_hold_in_the_jumps_of_the_calibration(number):
    families.assert_errors_hold(families.draw(families.family_of(number), number))
