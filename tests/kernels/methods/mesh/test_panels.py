"""The parts of the routes for arrivals by the clock, and the cases that were built to break their errors."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy import special

from finitepool_kernels import InputError, build_arrivals, build_law, jobs
from finitepool_kernels.methods.mesh.convolution import Convolution
from finitepool_kernels.methods.mesh.moments import density_moments
from finitepool_kernels.methods.mesh.panels import Mesh, basis_of
from finitepool_kernels.methods.window.columns import ColumnConvolution
from finitepool_kernels.methods.window.projection import Projection
from kernels.asking import EXPONENTIAL, GAMMA, ask, assert_covers, error, job, law, mp, value

BOOK = {"process": "appointments", "every": 1}
WINDOW = {"process": "window", "edges": [0, 2, 4], "shares": [3, 1]}
CONSTANT = law("deterministic", mean=10)


@pytest.mark.parametrize("most_plain", [0, math.inf])
@pytest.mark.parametrize("kernel_shape", [(1,), (70,), (9, 3, 3), (150, 3, 3)])
def test_a_convolution_by_either_way(kernel_shape, most_plain):
    random = np.random.default_rng(1)
    kernel, x = random.random(kernel_shape), random.random((2, 60, 3)) + 1j * random.random((2, 60, 3))
    matrices = kernel if kernel.ndim > 1 else kernel[:, None, None] * np.eye(3)
    whole = np.zeros((2, 60 + len(kernel) - 1, 3), complex)
    for lag, matrix in enumerate(matrices):
        whole[:, lag : lag + 60] += x @ matrix
    convolve = Convolution(kernel, most_plain)
    np.testing.assert_allclose(convolve(x.real), whole.real, atol=1e-11)
    for start, stop in [(0, 7), (55, 60), (10, 60)]:
        np.testing.assert_allclose(convolve(x.real, start, stop), whole[:, start:stop].real, atol=1e-11)
    for start, stop in [(0, 7), (55, 60), (10, 60), (58, whole.shape[1])]:
        found = ColumnConvolution(kernel, most_plain)(np.moveaxis(x, 0, -1).copy(), start, stop)
        np.testing.assert_allclose(np.moveaxis(found, -1, 0), whole[:, start:stop], atol=1e-11)


@pytest.mark.parametrize("shape", [0.05, 1, 3000])
def test_the_moments_of_a_singular_or_narrow_density_on_its_panels(shape):
    basis, gamma = basis_of(6), build_law(law("gamma", shape=shape, mean=0.7))
    masses = density_moments(basis, gamma, Fraction(1, 2), 4) @ basis.from_moments
    times, rate = (np.arange(4)[:, None] + basis.nodes) / 2, shape / 0.7
    for order in range(6):
        exact = special.poch(shape, order) / rate**order * special.gammainc(shape + order, 2 * rate)
        assert (masses * times**order).sum() == pytest.approx(exact, rel=1e-11)


@pytest.mark.parametrize("width", [Fraction(1, 10**7), Fraction(3, 10), Fraction(1), Fraction(22, 7)])
def test_a_projection_keeps_the_moments_of_a_measure(width):
    source, target, lead = Mesh(width, 6), Mesh(Fraction(1), 6), Fraction(2, 7)
    masses = np.random.default_rng(2).random((5, 6))
    moved = Projection(source, 5, target, 17, lead)(masses)
    before, after = source.times(range(5), source.basis.nodes), target.times(range(17), target.basis.nodes)
    for order in range(6):
        assert (moved * after**order).sum() == pytest.approx((masses * (before + float(lead)) ** order).sum())


def test_a_phase_type_survival_keeps_its_relative_accuracy():
    two_stages = build_law(law("phase_type", start=[1, 0], generator=[[-2, 2], [0, -2]]))
    times = np.array([0, 0.3, 40, 200])
    np.testing.assert_allclose(two_stages.survival_in_floats(times), np.exp(-2 * times) * (1 + 2 * times), rtol=1e-12)


@pytest.mark.parametrize("shape", [Fraction(1, 1000), Fraction(1, 10), Fraction(1, 2), Fraction(5, 2)], ids=str)
def test_a_gamma_survival_keeps_its_relative_accuracy(shape):
    times = np.array([0, 1e-30, 0.3, 0.5, 0.51, 4, 100])
    with mpmath.workdps(30):
        truth = [float(mpmath.gammainc(float(shape), 2 * time, regularized=True)) for time in times]
    np.testing.assert_allclose(
        build_law(law("gamma", shape=shape, rate=2)).survival_in_floats(times), truth, rtol=1e-13
    )


def test_work_that_ends_past_the_last_time_is_not_taken_for_done():
    [work] = ask("workload_mean_t", 2, 1, CONSTANT, WINDOW, grid={"t": [15]})
    assert_covers(work, 15)


def test_a_service_that_outlasts_every_time_asked_is_still_in_hand():
    rarely_long = law("discrete", values=[1, 69], weights=[0.75, 0.25])
    [count] = ask("count_mean_t", 0, 1, rarely_long, WINDOW, grid={"t": [30]})
    assert_covers(count, 0.25)


def test_a_late_window_does_not_shorten_the_waits_for_its_own_arrivals():
    late = {"process": "window", "edges": [20, 21], "shares": [1]}
    _, second = ask("wait_mean", 0, 2, CONSTANT, late)
    assert_covers(second, mp.mpf(29) / 3)  # two uniform times lie a third apart


def test_idle_time_far_within_the_first_panel_of_a_singular_law():
    t, shape = Fraction(1, 10_000), 0.2
    [idle] = ask("idle_mean_t", 0, 2, law("gamma", shape=shape, rate=1), BOOK, grid={"t": [t]}, max_nodes=64)
    exact = float(t) * special.gammainc(shape, float(t)) - shape * special.gammainc(shape + 1, float(t))
    assert abs(value(idle) - exact) <= error(idle)


def test_a_sojourn_far_within_the_first_panel_of_a_singular_law():
    """So short a sojourn is nearly always one service with no wait, and never more likely than that service."""
    pole, x = law("gamma", shape=0.2, rate=1), Fraction(1, 10**7)
    _, sojourn = ask("sojourn_cdf", 0, 2, pole, WINDOW, grid={"x": [x]}, max_nodes=16)
    _, no_wait = ask("wait_zero", 0, 2, pole, WINDOW, time_digits=4)
    assert abs(value(sojourn) - value(no_wait) * special.gammainc(0.2, float(x))) <= error(sojourn)


def test_a_far_tail_in_a_book_keeps_its_relative_digits():
    _, tail = ask("wait_tail", 0, 2, EXPONENTIAL, BOOK, grid={"x": [200]})
    assert abs(value(tail) - math.exp(-201)) <= error(tail) < 1e-6 * math.exp(-201)


def test_a_pool_that_is_empty_or_large_takes_streams_of_its_own():
    either = law("listed", probabilities=[0.5, *[0] * 11, 0.5])
    asked = job("workload_cdf_t wait_mean", [(1, either), (1, 12), (1, 0)], GAMMA, WINDOW, grid={"t": [3], "x": [1]})
    mixed, many, none = (own.item() for own in jobs.answer(asked)["workload_cdf_t"])
    assert abs(value(mixed) - (value(many) + value(none)) / 2) <= error(mixed) + error(many) + error(none)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"process": "appointments", "times": [0, 5, 3]}, r"times\[2\] is 3, and follows 5"),
        ({"process": "appointments", "times": [-1]}, r"times\[0\] is -1"),
        ({"process": "appointments", "times": [0], "first": 1}, "goes with every"),
        (BOOK | {"show": 0}, "show is 0"),
        (BOOK | {"times": [0]}, "exactly one of times, every"),
        (WINDOW | {"shares": [1]}, "it has 1, but 3 edges make 2"),
        (WINDOW | {"shares": [0, 0]}, "all 0"),
        (WINDOW | {"shares": [1, -1]}, "negative"),
        (WINDOW | {"edges": [0, 2, 2]}, r"edges\[2\] is 2, and follows 2"),
        (WINDOW | {"edges": [1]}, "at least two"),
    ],
)
def test_a_bad_timetable_is_refused_with_its_cause(table, message):
    with pytest.raises(InputError, match=message):
        build_arrivals(table)


@pytest.mark.parametrize(
    ("name", "m", "options", "message"),
    [
        ("done_t", 3, {"arrivals": {"process": "appointments", "times": [0, 1]}}, "has 2 times, but m reaches 3"),
        ("done_t", law("poisson", mean=1), {"arrivals": {"process": "appointments", "times": [0]}}, "no largest"),
        ("pmf", 2, {}, "has pmf, but arrivals.process is window"),
        ("table_w", 2, {}, "has table_w"),
        ("joint_cdf_t", 2, {}, "has joint_cdf_t"),
        ("workload_density_t", 2, {}, "has workload_density_t"),
        ("done_t", 2, {"engine": "mpmath"}, "engine is mpmath"),
        ("done_t", 2, {"certify": True}, "certify is true"),
        ("done_t", 2, {"time_digits": 30}, "time_digits is 30"),
        ("done_t", 2, {"rule": lambda present, remaining: (None, None)}, "rules are given"),
        ("done_t", 2, {"service": law("custom", transform=lambda s: 1 / (1 + s))}, "built-in law"),
    ],
)
def test_what_is_not_offered_is_refused_by_name(name, m, options, message):
    with pytest.raises(InputError, match=message):
        jobs.check(job(name, [(1, m)], **{"arrivals": WINDOW, "grid": {"t": [1], "x": [1]}} | options))
