import math
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from finitepool._reports.digits import Printed, correct_digits, in_one_form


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
        ("0.9974", math.log10(0.00013), 8, "0.9974±0.0002"),
        ("0.9974", math.log10(0.0011), 8, "0.997±0.002"),
        ("0.999975", math.log10(1.3e-6), 8, "0.999975±2e-6"),
        ("0.97", math.log10(0.011), 8, "0.97±0.02"),
        ("1.0", -5, 8, "1.000"),
        ("0.125", -30, 2, "0.12±0.006"),
        ("inf", -math.inf, 6, "inf"),
        ("0.5", math.inf, 6, "unknown"),
    ],
)
def test_examples(text, log10_error, most, expected):
    assert correct_digits(text, log10_error, most) == expected


@settings(derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow])
@given(st.integers(-(10**12), 10**12), st.integers(-20, 5), st.integers(-25, 5), st.integers(1, 15), st.booleans())
def test_every_value_within_the_error_rounds_to_what_is_printed(figures, power, place, most, short):
    value, error = figures * Fraction(10) ** power, Fraction(10) ** place
    middle, _, spread = correct_digits(f"{figures}e{power}", float(place), most, short).partition("±")
    allowed = Fraction(spread) if spread else Fraction(10) ** Decimal(middle).as_tuple().exponent / 2
    assert abs(Fraction(middle) - value) + error <= allowed
    assert not spread or Fraction(spread) <= 2 * (abs(Fraction(middle) - value) + error)
    assert spread or not short
    assert not spread or abs(Fraction(middle) - value) <= max(error, abs(value) * Fraction(10) ** (1 - most) / 2)


@pytest.mark.parametrize(
    ("column", "most", "texts", "error"),
    [
        (
            [("0.0", -10), ("0.0001251596", -10), ("0.00116992", -10)],
            8,
            ["0.0000000000", "0.0001251596", "0.0011699200"],
            "±1e-10",
        ),
        (
            [("-3e-12", -10), ("0.123456789", -10), ("1", -math.inf), ("inf", -math.inf)],
            4,
            ["0.000", "0.123", "1.000", "inf"],
            "±0.0005",
        ),
        ([("0.0", -40), ("0.25", -10)], 4, ["0±1e-40", "0.25±1e-10"], ""),
        ([("1.5e-30", -40), ("0.26", -10)], 2, ["1.5e-30", "0.26"], ""),
    ],
    ids=["one error", "with the rounding", "errors far apart", "none is needed"],
)
def test_a_column_has_one_form(column, most, texts, error):
    assert in_one_form([Printed(*own) for own in column], most) == (texts, error)
