"""Models that are built to break the error of an inversion: their transforms are quiet, and then revive."""

import math
from fractions import Fraction

import pytest
from scipy import stats

from finitepool_kernels import build_law, build_rules
from independent import families
from independent.cases import compare
from kernels.asking import ask, assert_covers, error, law, mp, value

ENGINES = ["auto", "flint"]
SECONDS = range(3480, 3721)
BELL = [round(10_000 * math.exp(-(((second - 3600) / 30) ** 2) / 2)) for second in SECONDS]
IN_SECONDS = law("discrete", values=list(SECONDS), weights=[Fraction(weight, sum(BELL)) for weight in BELL])
BY_THE_HOUR = mp.mpf(sum(BELL[:121])) / sum(BELL)


def mixture(*weighted):
    return law("mixture", weights=[weight for weight, _ in weighted], components=[own for _, own in weighted])


def set_up(k, length):
    return build_rules([{"min_present": k, "service": law("deterministic", mean=length)}], build_law)


def uniform_sum_cdf(count, x):
    """Of so many times between 0.9 and 1.1."""
    units = (Fraction(x) - Fraction(9, 10) * count) * 5
    terms = ((-1) ** i * math.comb(count, i) * (units - i) ** count for i in range(count + 1) if units > i)
    return sum(terms) / math.factorial(count)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.slow
def test_a_set_up_only_delays_the_ripple_of_the_jobs_behind_it(engine):
    jobs, rule = law("uniform", low=0.9, high=1.1), set_up(25, 60)
    [found] = ask("count_mean_t", 25, 0, jobs, rule=rule, grid={"t": [72.75]}, time_digits=3, engine=engine)
    assert_covers(found, mp.convert(24 - sum(uniform_sum_cdf(count, 12.75) for count in range(1, 25))))


@pytest.mark.parametrize("engine", ENGINES)
def test_the_jump_at_the_end_of_a_set_up_is_exact(engine):
    rule, grid = set_up(3, 60), {"t": ["59.999999999", 60]}
    before, at = ask("count_mean_t", 3, 0, law("exponential", mean=50), rule=rule, grid=grid, engine=engine)
    assert_covers(before, 3)
    assert_covers(at, 2)


def test_a_rare_long_service_moves_the_variance_by_far_more_than_the_mean():
    """The rare days lie far from the mean, so each of their departures counts many times."""
    rare, k, shape, t = Fraction(1, 10**5), 40, 3000, 215.3
    service = mixture((1 - rare, law("gamma", shape=shape, mean=1)), (rare, law("deterministic", mean=200)))

    def left(count):
        """Two long services would end after t."""
        after_one = stats.gamma.cdf(t - 200, (count - 1) * shape, scale=1 / shape) if count > 1 else 1
        return float(1 - rare) ** count + count * float(rare * (1 - rare) ** (count - 1)) * after_one

    present = [1 - left(k - i) for i in range(k)]  # more than i
    variance = sum((2 * i + 1) * chance for i, chance in enumerate(present)) - sum(present) ** 2
    for digits in (2, 3, 4, 5):
        assert_covers(ask("count_variance_t", k, 0, service, grid={"t": [t]}, time_digits=digits)[0], variance)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("name", "k", "grid"),
    [
        ("wait_cdf", 2, {"x": [3600]}),
        ("sojourn_cdf", 1, {"x": [3600]}),
        ("done_t", 1, {"t": [3600]}),
        ("workload_cdf_t", 1, {"t": [1800], "x": [1800]}),
        ("workload_cdf_t", 1, {"t": [0], "x": [3600]}),
    ],
)
def test_whole_seconds_with_a_narrow_spread_alone_and_in_a_mixture(name, k, grid, engine):
    assert_covers(ask(name, k, 0, IN_SECONDS, grid=grid, engine=engine)[-1], BY_THE_HOUR)
    mixed = mixture((0.9, IN_SECONDS), (0.1, law("exponential", mean=3600)))
    assert_covers(ask(name, k, 0, mixed, grid=grid, engine=engine)[-1], (9 * BY_THE_HOUR + 1 - mp.exp(-1)) / 10)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_histogram_of_many_narrow_bins_is_not_taken_for_a_smooth_law(engine):
    """Fifty bins, each a fifth as wide as the space between them."""
    bins = [law("uniform", low=10 + Fraction(i, 10), high=10 + Fraction(5 * i + 1, 50)) for i in range(50)]
    service = mixture(*((Fraction(1, 50), own) for own in bins))
    [found] = ask("done_t", 1, 0, service, grid={"t": [12.55]}, time_digits=3, engine=engine, max_nodes=512)
    assert abs(value(found) - mp.mpf(26) / 50) <= error(found) < 0.1


def test_a_jump_on_no_lattice_is_admitted_with_an_error_that_covers_it():
    service = law("discrete", values=["1.000000001", "1.414213562"], weights=[0.25, 0.75])
    at, beside = ask("done_t", 1, 0, service, grid={"t": ["1.000000001", 1.2]})
    assert at.short and 0.1 < abs(value(at) - 0.25) <= error(at) < 1
    assert_covers(beside, 0.25)


def test_a_density_between_the_nodes_is_not_missed():
    """A peak of height 4,000 on a smooth law, where the first nodes see nothing."""
    service = mixture((0.999, law("exponential", mean=1)), (0.001, law("gamma", shape=10**8, mean=1)))
    [found] = ask("workload_density_t", 1, 0, service, grid={"t": [0], "x": [1]}, time_digits=2, max_nodes=64)
    truth = 0.999 / math.e + 0.001 * stats.gamma.pdf(1, 10**8, scale=1e-8)
    assert abs(value(found) - truth) <= error(found)


@pytest.mark.parametrize("family", [family.__name__ for family in families.rough.FAMILIES])
@pytest.mark.parametrize("number", range(2))
def test_no_error_is_understated_even_with_few_nodes(family, number):
    problem = families.draw(family, number)._replace(accuracy={"max_nodes": 128})
    for own in compare(families.job_of(problem), problem.truth):
        assert own.real <= own.stated, own
