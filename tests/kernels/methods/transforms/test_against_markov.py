"""The kernels against the Markov chain, over seeded random models."""

import math
from fractions import Fraction
from random import Random

import pytest

from finitepool_kernels.model.arrivals import build_arrivals
from finitepool_kernels.model.laws import build_law
from independent.algebra import mp
from independent.cases import assert_holds, between, chain_of, erlangs, random_arrivals, random_service
from independent.markov import Chain
from kernels.asking import ENGINES, ask, assert_covers, job

KILLING = "pgf pmf count_mean count_variance factorial_moment workload_lst joint_lst"
WAITS = "wait_zero wait_lst wait_mean wait_variance sojourn_mean sojourn_variance"
COUNTS = "pgf_t pmf_t count_mean_t count_variance_t done_t"
WORKLOAD = "workload_cdf_t workload_density_t joint_cdf_t joint_density_t"
WAYS = [{"engine": "flint"}, {"engine": "mpmath"}, {"certify": True}]
CLOSE = Fraction(1, 10**25)


def model(seed, most=5, bits=800):
    random = Random(seed)
    k, m = random.randint(0, 2), random.randint(0, most)
    (service, phases), (arrivals, rates) = random_service(random), random_arrivals(random, m, between(random, 0.2, 4))
    return random, [(k, m)], service, arrivals, rates, chain_of(phases, rates, k, bits)


@pytest.mark.parametrize("way", WAYS, ids=str)
@pytest.mark.parametrize("seed", range(12))
def test_values_without_inversion(seed, way):
    random, cells, service, arrivals, rates, truth = model(seed)
    gamma, rate = between(random, 0.01, 10), random.choice(rates)
    alphas = [0, gamma + rate, gamma + rate + CLOSE, rate, rate + CLOSE, 1 + 2j]
    gammas = [gamma, random.choice([Fraction(1, 10**12), 10**6, 0.3 + 2j])]
    grid = {"gamma": gammas, "z": [0, 0.6, 1, 0.2 - 0.7j], "alpha": alphas, "order": [0, 1, 3]}
    assert_holds(job(f"{KILLING} {WAITS}", cells, service, arrivals, grid=grid, **way), truth, 30)


@pytest.mark.parametrize("way", WAYS, ids=str)
def test_a_thousand_digits(way):
    (service, phases), rates = erlangs((1, 2, 1)), (0, Fraction(1, 2), 1, Fraction(3, 2))
    grid, arrivals = {"gamma": [0.3], "z": [0.6], "alpha": [0.8], "order": [2]}, {"process": "independent", "rate": 0.5}
    own = job(f"{KILLING} {WAITS}", [(1, 3)], service, arrivals, grid=grid, digits=1000, **way)
    assert_holds(own, chain_of(phases, rates, 1, 3600), 1000)


@pytest.mark.parametrize(("seed", "engine"), [(seed, "flint") for seed in range(5)] + [(5, "mpmath")])
def test_values_in_clock_time(seed, engine):
    random, cells, service, arrivals, _, truth = model(100 + seed, most=4, bits=400)
    t, digits = between(random, 0.3, 20), random.choice([6, 10, 20] if engine == "flint" else [6])
    grid = {"t": [0, t, random.choice([1e-12, 1e12])], "z": [-1, 0.5], "x": [0, t / 3], "level": [0.9]}
    names = f"{COUNTS} workload_mean_t wait_cdf sojourn_cdf wait_quantile"
    assert_holds(job(names, cells, service, arrivals, grid=grid, time_digits=digits, engine=engine), truth, digits, 1)


@pytest.mark.parametrize(("seed", "engine", "digits"), [(201, "flint", 6), (202, "flint", 4), (204, "mpmath", 1)])
@pytest.mark.slow
def test_the_joint_law_of_count_and_workload(seed, engine, digits):
    _, cells, service, arrivals, _, truth = model(seed, most=2, bits=400)
    grid = {"t": [0, 1.7], "x": [0, 0.9]}
    assert_holds(
        job(WORKLOAD, cells, service, arrivals, grid=grid, time_digits=digits, engine=engine), truth, digits, 1
    )


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("seed", range(3))
def test_state_dependent_service_and_arrivals(seed, engine):
    random, k, m = Random(seed), seed, 4
    choices = [(random_service(random), random_arrivals(random, m, between(random, 0.5, 2))) for _ in range(3)]
    regimes = [(phases, rates) for (_, phases), (_, rates) in choices]
    built = [(build_law(service), build_arrivals(arrivals)) for (service, _), (arrivals, _) in choices]

    def pick(present, remaining):
        return 2 if present >= 3 else (present + remaining) % 2

    truth = Chain(lambda *state: regimes[pick(*state)], {(k, m): 1}, 401)
    options = {"rule": lambda *state: built[pick(*state)], "engine": engine}
    grid = {"gamma": [0.4], "z": [0.5], "order": [2], "t": [2.5]}
    assert_holds(job("pgf pmf count_mean count_variance factorial_moment", [(k, m)], grid=grid, **options), truth, 30)
    if engine == "flint" or seed == 0:
        assert_holds(job(COUNTS, [(k, m)], grid=grid, time_digits=6, **options), truth, 6, 1)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("process", ["independent", "poisson"])
def test_no_shows_and_a_listed_start(process, engine):
    (service, phases), show, listed = erlangs((1, 2, 1)), Fraction(4, 5), [Fraction(1, 2), 0, Fraction(1, 2)]
    regime = phases, (0, *(n if process == "independent" else 1 for n in (1, 2, 3)))
    pools = {(k, m): listed[k] * math.comb(3, m) * show**m * (1 - show) ** (3 - m) for k in (0, 2) for m in range(4)}
    cells = [
        ({"distribution": "listed", "probabilities": listed}, {"distribution": "binomial", "booked": 3, "show": show})
    ]
    grid = {"gamma": [0.4], "z": [0.5], "alpha": [1.4], "order": [2], "t": [0, 2.5], "x": [0, 0.6]}
    truth, arrivals = Chain(lambda *state: regime, pools), {"process": process, "rate": 1}
    assert_holds(job(KILLING, cells, service, arrivals, grid=grid, engine=engine), truth, 30)
    names = f"{COUNTS} workload_mean_t" + (f" {WORKLOAD}" if engine == "flint" else "")
    assert_holds(job(names, cells, service, arrivals, grid=grid, time_digits=4, engine=engine), truth, 4, 1)


def test_a_poisson_pool_is_the_mixture_of_fixed_ones():
    """With rates in order of arrival, each size of pool has rates of its own."""
    grid, weights = {"gamma": [0.4], "t": [3]}, [mp.exp(-2) * 2**m / mp.factorial(m) for m in range(50)]
    mixed = sum(w * mp.mpf(ask("count_mean", 1, m, grid=grid, digits=45)[0].text) for m, w in enumerate(weights))
    assert_covers(ask("count_mean", 1, {"distribution": "poisson", "mean": 2}, grid=grid)[0], mixed)
    arrivals = {"process": "rates", "in_order": [1, 3]}
    parts = (mp.mpf(ask("pmf", 0, m, arrivals=arrivals, grid=grid, digits=45)[0].text) for m in (1, 2))
    pool = {"distribution": "listed", "probabilities": [0, 0.5, 0.5]}
    assert_covers(ask("pmf", 0, pool, arrivals=arrivals, grid=grid)[0], sum(parts) / 2)


@pytest.mark.parametrize("way", WAYS, ids=str)
@pytest.mark.parametrize("seed", range(4))
def test_tables_of_exponential_service(seed, way):
    """The paper's first remark: u_ni/μ = v_ni/γ is a product, and what is left of the service is again exponential."""
    arrivals, rates = random_arrivals(Random(seed + 7), 5, Fraction(1))
    service, mu, gamma, alpha = {"distribution": "exponential", "rate": 2}, 2, Fraction(1, 2), Fraction(3, 2)

    def closed(n, i, killing):
        ways = math.prod(rates[j] / Fraction(rates[j] + killing + mu) for j in range(n - i + 1, n + 1))
        return ways / Fraction(rates[n - i] + killing + mu) if i <= n else 0

    factors = {"table_u": mu, "table_v": gamma, "table_v_alpha": gamma * mu / (mu + alpha), "table_w": mu}
    for name, factor in factors.items():
        found = ask(name, 0, 5, service, arrivals, grid={"gamma": [gamma], "alpha": [alpha]}, **way)
        for place, result in enumerate(found):
            assert_covers(result, mp.convert(factor * closed(*divmod(place, 6), 0 if name == "table_w" else gamma)))
