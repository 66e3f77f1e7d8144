"""Kinks at and just beside the edges of panels, where nested meshes would all make the same mistake."""

import math
from fractions import Fraction as F
from itertools import pairwise

import pytest
from scipy import special

from finitepool_kernels.methods.mesh.widths import Widths
from independent import families
from independent.cases import compare
from kernels.asking import ask, assert_covers, error, law, mp, value


def window(*edges):
    return {"process": "window", "edges": edges, "shares": [1] * (len(edges) - 1)}


def book(*times):
    return {"process": "appointments", "times": times}


def constant(time):
    return law("deterministic", mean=time)


def pole(shift):
    return law("gamma", shape=0.2, mean=10, shift=shift)


# The question, its truth, and an error that it must not pass. The truths are those of `test_kink_truths.py`.
CASES = {
    "an edge's jump comes back": (
        ("count_mean_t", 0, 1, constant(1), window("0.123", "4000.123"), {"t": ["4001.123"]}, None),
        0,
        3e-5,
    ),
    "a constant off the edges' lattice": (
        ("count_mean_t", 0, 3, constant("9.7"), window(30, 90), {"t": ["39.7"]}, 4),
        "0.485",
        1e-4,
    ),
    "a uniform law ends beside an edge": (
        ("sojourn_cdf", 0, 2, law("uniform", low=5, high="15.001"), window(0, 60), {"x": [15]}, None),
        "0.837720409115",
        1e-4,
    ),
    "a gap cuts at the shift": (
        ("sojourn_cdf", 0, 2, law("exponential", mean=5, shift="4.001"), book(0, "4.001"), {"x": [10]}, 8),
        "0.337300445978",
        1e-8,
    ),
    "at a pole": (("sojourn_cdf", 0, 2, pole("8.1"), book(0, "0.2"), {"x": [16]}, None), 0, 1e-4),
    "at a pole that no mesh meets": (("sojourn_cdf", 0, 2, pole("8.1001"), book(0, "0.2"), {"x": [16]}, None), 0, 0.2),
}


@pytest.mark.parametrize("case", CASES)
def test_the_error_holds_at_a_kink(case):
    (*question, grid, digits), truth, most = CASES[case]
    found = ask(*question, grid=grid, time_digits=digits)[-1]
    assert abs(value(found) - mp.mpf(truth)) <= error(found) <= most


@pytest.mark.parametrize("time", ["7.3", "7.35", "22/7"])
def test_a_constant_with_edges_in_whole_minutes_has_its_digits(time):
    """Until the first service can have ended, all who have come are present."""
    day, t = window(0, 61, 127, 240), F(time) - F(1, 1000)
    early, late = ask("count_mean_t", 0, 8, constant(time), day, grid={"t": [t, 100]})
    assert_covers(early, 8 * mp.mpf(t.numerator) / t.denominator / 61 / 3)
    assert not late.short and error(late) <= 1e-8


def test_a_pole_on_an_edge_stays_on_its_own_side():
    """0.3 is not three times 0.1 in floats, and this law has a thousandth of its mass within that rounding."""
    before, after = ask("done_t", 0, 1, pole("0.3"), book("0.1"), grid={"t": ["0.4", "0.5"]})
    assert_covers(before, 0)
    assert abs(value(after) - special.gammainc(0.2, 0.1 / 50)) <= error(after) <= 1e-4


def test_staggered_meshes_share_no_edge_within_their_unit():
    widths = Widths.staggered(F(1, 4), grain=F(3))
    counts = [3 / widths.after(refinements) for refinements in range(6)]
    assert all(own.denominator == 1 for own in counts)
    for coarse, fine in pairwise(counts):
        assert fine >= 2 * coarse and math.gcd(int(coarse), int(fine)) == 1


@pytest.mark.parametrize("number", [6000054, 6000144, 6000150, 6000097, 6000597, 6000773])
def test_errors_hold_in_models_of_the_calibration_that_once_broke_them(number):
    problem = families.draw(families.family_of(number), number)
    assert [own for own in compare(families.job_of(problem), problem.truth) if not own.real <= own.stated] == []
