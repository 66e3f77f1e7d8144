"""Mixtures, shifts and a user's own transform, against closed forms."""

import math
from fractions import Fraction

import mpmath
import pytest

from finitepool_kernels.model.laws import build_law
from finitepool_kernels.numbers.arithmetic import working
from finitepool_kernels.numbers.errors import ComputationError, InputError
from finitepool_kernels.numbers.exact import to_exact
from finitepool_kernels.numbers.results import freeze

mp = mpmath.MPContext()
mp.prec = 400
both_engines = pytest.mark.parametrize("engine", ["flint", "mpmath"])


def custom(transform, **keys):
    return build_law({"distribution": "custom", "transform": transform, **keys})


def terms(law, engine, s, length):
    with working(engine, 200) as ar:
        return [mp.convert(freeze(ar, x)) for x in law.taylor(ar, to_exact(s, "s"), [Fraction(0)], [length])[0]]


@both_engines
@pytest.mark.parametrize("transform", [lambda s: 1 / mpmath.sqrt(1 + s), lambda s, ctx: 1 / ctx.sqrt(1 + s)])
def test_a_users_transform_has_full_precision_at_order_100(engine, transform):
    for i, term in enumerate(terms(custom(transform), engine, 2, 101)):
        assert abs(term / (mp.binomial(-0.5, i) * mp.mpf(3) ** (-0.5 - i)) - 1) < 2**-197


@both_engines
def test_a_shifted_mixture(engine):
    components = [{"distribution": "exponential", "rate": 2}, {"distribution": "deterministic", "mean": 3}]
    law = build_law({"distribution": "mixture", "weights": [0.25, 0.75], "components": components, "shift": 1})
    truth = mp.taylor(lambda s: mp.exp(-s) * (0.5 / (2 + s) + 0.75 * mp.exp(-3 * s)), mp.mpc(1, 2), 3)
    for term, expected in zip(terms(law, engine, 1 + 2j, 4), truth, strict=True):
        assert abs(term - expected) < 2**-197
    assert law.atoms == ((4, Fraction(3, 4)),)


def test_floats_dressed_as_mpmath_numbers_are_refused():
    with pytest.raises(InputError, match="mpmath numbers throughout"):
        custom(lambda s: mpmath.mpf(1 / (1 + float(s))))


def test_moments_of_a_users_transform_are_never_guessed():
    law = custom(lambda s: 1 / (1 + s), mean=1)
    assert law.has_moment(0) and law.has_moment(1)
    with pytest.raises(InputError, match="second_moment is missing"):
        law.has_moment(2)
    with pytest.raises(InputError, match="needs moment 3"):
        custom(lambda s: 1 / (1 + s), mean=1, second_moment=2).has_moment(3)
    assert not custom(lambda s: mpmath.exp(-mpmath.sqrt(s)), mean=math.inf).has_moment(3)


def test_a_users_transform_is_not_differentiated_on_the_imaginary_axis():
    with pytest.raises(ComputationError, match="imaginary axis"):
        terms(custom(lambda s: 1 / (1 + s)), "mpmath", 2j, 2)
