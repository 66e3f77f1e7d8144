"""Each law's transform, against mpmath's quadrature of its density and against closed forms."""

from fractions import Fraction

import mpmath
import pytest

from finitepool_kernels.model.laws import build_law
from finitepool_kernels.numbers.arithmetic import working
from finitepool_kernels.numbers.errors import InputError
from finitepool_kernels.numbers.exact import exact_complex, to_exact
from finitepool_kernels.numbers.results import freeze
from kernels.asking import law

mp = mpmath.MPContext()
mp.dps = 32
half = mp.mpf(0.5)


def lognormal(mu, sigma):
    return lambda x: mp.npdf(mp.log(x), mu, sigma) / x


def weibull(shape):
    return lambda x: shape * x ** (shape - 1) * mp.exp(-(x**shape))


DENSITIES = [
    (law("gamma", shape=2.5, rate=2), lambda x: 2 * (2 * x) ** 1.5 * mp.exp(-2 * x) / mp.gamma(2.5), 0, mp.inf),
    (law("uniform", low=0.5, high=2.5), lambda x: half, half, 2.5),
    (
        law("hyperexponential", weights=[0.25, 0.75], rates=[4, 1]),
        lambda x: mp.exp(-4 * x) + 0.75 * mp.exp(-x),
        0,
        mp.inf,
    ),
    (law("phase_type", start=[1, 0], generator=[[-2, 1], [1, -2]]), lambda x: mp.exp(-x), 0, mp.inf),
    (
        law("phase_type", start=[1, 0], generator=[[-1, 1], [0, -2]]),
        lambda x: 2 * (mp.exp(-x) - mp.exp(-2 * x)),
        0,
        mp.inf,
    ),
    (law("exponential", mean=1, shift=0.5), lambda x: mp.exp(half - x), half, mp.inf),
    (law("pareto", shape=1.5, scale=0.5), lambda x: 1.5 * half**1.5 / x**2.5, half, mp.inf),
    (law("pareto", shape=3, scale=1), lambda x: 3 / x**4, 1, mp.inf),
    (law("lomax", shape=2, scale=3), lambda x: 18 / (x + 3) ** 3, 0, mp.inf),
    (law("lognormal", mu=-0.5, sigma=1), lognormal(-half, 1), 0, mp.inf),
    (law("lognormal", mean=1, sd=0.25), lognormal(-mp.log(1.0625) / 2, mp.sqrt(mp.log(1.0625))), 0, mp.inf),
    (law("weibull", shape=0.75, scale=1), weibull(mp.mpf(0.75)), 0, mp.inf),
    (law("weibull", shape=3, scale=1), weibull(3), 0, 6),
    (law("custom", transform=lambda s: 1 / (1 + s) ** 2), lambda x: x * mp.exp(-x), 0, mp.inf),
]
SAMPLE = law("empirical", values=[Fraction(n * n % 397 + 1, 200) for n in range(300)])
BUILT_IN = [table for table, *_ in DENSITIES[:-1]] + [SAMPLE, law("lognormal", mu=0, sigma=0.02)]


def terms(table, s, length, engine="flint", bits=96):
    with working(engine, bits) as ar:
        return [freeze(ar, x) for x in build_law(table).taylor(ar, to_exact(s, "s"), [Fraction(0)], [length])[0]]


def name(value):
    return value["distribution"] if isinstance(value, dict) else ""


@pytest.mark.parametrize(("table", "density", "low", "high"), DENSITIES, ids=name)
@pytest.mark.parametrize(("s", "order"), [(0.75, 0), (0.75, 9), (2 + 3j, 2)])
def test_terms_match_quadrature(table, density, low, high, s, order):
    cuts = [low, *(x for x in (1, 2, 4, 8, 16, 32, 64) if low < x < high), high]
    truth = mp.quad(lambda x: (-x) ** order * mp.exp(-s * x) * density(x), cuts) / mp.factorial(order)
    for engine in ("flint", "mpmath"):
        assert abs(mp.convert(terms(table, s, order + 1, engine)[order]) - truth) < 1e-24 * abs(truth)


@pytest.mark.parametrize("table", BUILT_IN, ids=name)
@pytest.mark.parametrize(
    ("s", "length"), [(0, 2), (1e-40, 3), (1, 60), (5j, 1), (0.1 + 300j, 2), (1e6, 2), (1e30 + 1e31j, 1)]
)
def test_enclosures_hold_and_are_tight(table, s, length):
    own, point = build_law(table), to_exact(s, "s")
    with working("flint", 400) as ar:
        finer = own.taylor(ar, point, [Fraction(0)], [length])[0]
        majorants = own.taylor(ar, point.real, [Fraction(0)], [length])[0]
    with working("flint", 160, rigorous=True) as ar:
        for ball, truth, size in zip(own.taylor(ar, point, [Fraction(0)], [length])[0], finer, majorants, strict=True):
            assert ball.contains(truth.mid())
            assert ar.log2_abs(ball.rad() / size.mid()) < -150


@pytest.mark.parametrize("engine", ["flint", "mpmath"])
@pytest.mark.parametrize("table", [SAMPLE, *(DENSITIES[i][0] for i in (6, 7, 8, 9, 11))], ids=name)
def test_many_points_together_equal_each_alone(table, engine):
    own, offsets = build_law(table), [exact_complex(Fraction(n, 100), Fraction(n % 3, 2)) for n in range(60)]
    with working(engine, 128) as ar:
        together = own.taylor(ar, Fraction(1), offsets, [1] * 60)
        for i in range(30, 60, 5):
            assert ar.log2_abs(together[i][0] - own.direct(ar, 1 + offsets[i], 1)[0]) < -125


def test_a_thousand_digits_by_quadrature():
    """Weibull service of shape 1 is exponential."""
    with working("flint", 3400) as ar:
        [[found]] = build_law(law("weibull", shape=1, scale=1)).taylor(ar, Fraction(2), [Fraction(0)], [1])
        assert ar.log2_abs(3 * found - 1) < -3395


def test_a_sample_is_its_plain_sum():
    truth = mp.fsum(mp.mpf(x) ** 2 / 2 * mp.exp(-(1 + 2j) * mp.mpf(x)) for x in SAMPLE["values"]) / 300
    assert abs(mp.convert(terms(SAMPLE, 1 + 2j, 3)[2]) - truth) < 1e-28


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (law("gama", shape=1, mean=1), "did you mean gamma"),
        (law("gamma", shape=1, maen=1), "service.maen is not a known key; did you mean mean"),
        (law("exponential", rate=-1), "service.rate is -1; it must be positive"),
        (law("exponential", rate=1, mean=1), "exactly one of mean, rate"),
        (law("erlang", stages=2.5, mean=1), "service.stages is 2.5; it must be a whole number"),
        (law("hyperexponential", weights=[0.5, 0.4], rates=[1, 2]), "sum to 0.9"),
        (law("discrete", weights=[1], values=[1, 2]), "one entry for each"),
        (law("discrete", weights=[1], values=[0]), r"service.values\[0\] is 0"),
        (law("uniform", low=2, high=1), "service.high is 1"),
        (law("lognormal", mu=0, sd=1), "mu and sigma"),
        (law("phase_type", start=[1, 0], generator=[[-1, 1], [1, -1]]), "able to end"),
        (law("phase_type", start=[1, 0], generator=[[-1, 2], [0, -1]]), r"generator\[0\] is \[-1, 2\]"),
        (law("custom", transform=lambda s: 1 / (1 + float(s))), "mpmath numbers"),
        (law("custom", transform=lambda s: 0.1 / (1 + s) + 0.9 / (1 + 2 * s)), "away from 1"),
        (law("custom", transform="1/(1+s)"), "Python function"),
    ],
)
def test_bad_laws_are_refused(table, message):
    with pytest.raises(InputError, match=message):
        build_law(table)


def test_a_users_transform_leaves_the_global_precision_alone():
    before = mpmath.mp.prec
    with pytest.raises(ZeroDivisionError):
        build_law(law("custom", transform=lambda s: s / 0))
    assert mpmath.mp.prec == before
