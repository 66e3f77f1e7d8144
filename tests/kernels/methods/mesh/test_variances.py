"""Variances where the mesh takes the atoms, because they lie on no usable lattice."""

from fractions import Fraction as F

import pytest

from independent import families
from kernels.asking import ask, error, law, value

SHORT, LONG = F("2.344615423"), F("2.761525353")


@pytest.mark.parametrize(
    "arrivals",
    [{"process": "appointments", "every": 1, "first": 50}, {"process": "window", "edges": [0, 3], "shares": [1]}],
    ids=["book", "window"],
)
def test_a_sum_of_services_has_its_variance_on_any_mesh(arrivals):
    service = law("discrete", values=[SHORT, LONG], weights=[0.25, 0.75])
    found = ask("wait_variance", 4, 1, service, arrivals, time_digits=9, max_nodes=256)
    for ahead, own in enumerate(found[:4]):
        assert abs(value(own) - float(ahead * (LONG - SHORT) ** 2 * F(3, 16))) <= error(own) <= 1e-9


def test_a_book_on_whose_variance_two_meshes_of_a_lower_order_agree_by_chance():
    families.assert_errors_hold(families.draw("kinds_of_atoms", 8000112))
