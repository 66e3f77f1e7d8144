import copy
import math
import pickle
from fractions import Fraction

import mpmath
import pytest

from finitepool._numbers import to_number
from finitepool_kernels.numbers.results import Result

THIRD = "0." + "3" * 52


@pytest.mark.parametrize("clone", [lambda x: x, copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
@pytest.mark.parametrize("imag", ["", "-" + THIRD])
def test_digits_survive_a_low_precision(clone, imag):
    with mpmath.workdps(5):
        number = clone(to_number(Result(THIRD, -52.0, True, False, imag), 50))
        assert isinstance(number, mpmath.mpc if imag else mpmath.mpf)
        assert str(number) == repr(number) == f"{number}" == (f"({THIRD} - {THIRD}j)" if imag else THIRD)
        assert f"{number.real:.40f}" == THIRD[:42]
        assert str(number.real) == THIRD
        error = number.error
    with mpmath.workdps(80):
        assert abs(number - mpmath.mpc(1, -1 if imag else 0) / 3) < error < 1.001e-52
    assert number.proved


def test_the_error_covers_the_binary_form_of_an_exact_decimal():
    tenth, half = (to_number(Result(text, -math.inf, True, False), 100) for text in ("0.1", "0.5"))
    assert 0 < abs(Fraction(*tenth.as_integer_ratio()) - Fraction(1, 10)) <= tenth.error < 1e-110
    assert half.error == 0


def test_arithmetic_gives_numbers_that_claim_no_error():
    for number in (to_number(Result(THIRD, -52.0, True, False, imag), 50) for imag in ("", "1.0")):
        for derived in (number + 1, mpmath.mpf(2) * number, -number, mpmath.exp(number)):
            assert not hasattr(derived, "error")
            assert len(str(derived)) < 45
            assert pickle.loads(pickle.dumps(derived)) == derived


SHORT = Result("0.99741", math.log10(0.00013), False, True)
TEN_DIGITS = Result("0.33333333333", -11.0, False, False)


def test_a_short_value_prints_with_its_error():
    number = to_number(SHORT, 10)
    assert str(number) == repr(number) == f"{number}" == "0.9974±0.0002"
    assert str(to_number(SHORT._replace(imag="-0.5"), 10)) == "(0.9974±0.0002) + (-0.5±0.0002)j"


@pytest.mark.parametrize(
    ("result", "spec", "expected"),
    [
        (SHORT, "*<15", "0.9974±0.0002**"),
        (SHORT, ".2f", "1.00±0.003"),
        (SHORT, "+13.2f", "  +1.00±0.003"),
        (SHORT, ".7f", "0.9974100±0.0002"),
        (SHORT, ".1%", "99.7%±0.06%"),
        (SHORT, ".2e", "9.97e-01±0.0006"),
        (SHORT._replace(imag="-0.5"), ".2f", "(1.00±0.003) + (-0.50±0.0002)j"),
        (SHORT._replace(log10_error=math.inf), ".2f", "1.00±inf"),
        (TEN_DIGITS, "08.4f", "000.3333"),
        (TEN_DIGITS, ".11f", "0.33333333333"),
        (TEN_DIGITS, ".14f", "0.33333333333000±1e-11"),
        (TEN_DIGITS._replace(text="0.0"), ".3e", "0.000e+00±1e-11"),
        (TEN_DIGITS._replace(text="2.0e-11"), ".3e", "2.000e-11±1e-11"),
        (Result("0.1", -math.inf, True, False), ".20f", "0.10000000000000000000"),
    ],
)
def test_a_format_shows_the_error_where_the_digits_alone_would_mislead(result, spec, expected):
    assert format(to_number(result, 10), spec) == expected


def test_extremes():
    assert to_number(Result("inf", -math.inf, True, False), 30) == mpmath.inf
    assert 0 < to_number(Result("1.5e-100000", -100031.0, False, False), 30).error < mpmath.mpf("1.1e-100031")
    long = to_number(Result("0." + "3" * 9000, -9000.0, False, False), 9000)
    with mpmath.workdps(9100):
        assert abs(3 * long - 1) < 3 * long.error
