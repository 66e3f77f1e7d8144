import math
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from finitepool._reports.digits import correct_digits


@pytest.mark.parametrize(
    ("text", "log10_error", "most", "expected"),
    [
        ("0.123456789", -30, 6, "0.123457"),
        ("0.123456789", -5, 20, "0.123"),
        ("0.123411111", -5, 20, "0.1234"),
        ("0.25", -31, 4, "0.2500"),
        ("0.25", -math.inf, 6, "0.25"),
        ("0", -math.inf, 6, "0"),
        ("0.99999999999", -10, 4, "1.000"),
        ("123456.7", -10, 3, "1.23e5"),
        ("-1.23456e-400", -430, 3, "-1.23e-400"),
        ("1.23456e-100000000000000000000", -(10**20 + 2**20), 3, "1.23e-100000000000000000000"),
        ("0.0", -11, 6, "0±1e-11"),
        ("3e-14", -11, 6, "0±2e-11"),
        ("0.72", math.log10(0.3), 6, "0.7±0.4"),
        ("inf", -math.inf, 6, "inf"),
        ("0.5", math.inf, 6, "unknown"),
    ],
)
def test_examples(text, log10_error, most, expected):
    assert correct_digits(text, log10_error, most) == expected


@given(st.integers(-(10**12), 10**12), st.integers(-20, 5), st.integers(-25, 5), st.integers(1, 15))
def test_every_value_within_the_error_rounds_to_what_is_printed(figures, power, place, most):
    value, error = figures * Fraction(10) ** power, Fraction(10) ** place
    middle, _, spread = correct_digits(f"{figures}e{power}", float(place), most).partition("±")
    allowed = Fraction(spread) if spread else Fraction(10) ** Decimal(middle).as_tuple().exponent / 2
    assert abs(Fraction(middle) - value) + error <= allowed
    assert not spread or Fraction(spread) <= 3 * error
