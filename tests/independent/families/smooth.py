"""Phase-type service: with many customers, for the rounding of floats, and with a few, to many digits."""

from fractions import Fraction

from independent import cases
from independent.cases import between
from independent.families.drawing import (
    COUNTS,
    WAITS,
    WORKLOAD,
    Problem,
    arrivals_of,
    most,
    pool_of,
    problem_of,
    quantities_of,
    rounded,
    rules_of,
    weighted,
)
from independent.laws import GammaTime, Service
from independent.phases import Phased
from independent.scenario import Scenario

DENSITIES = ["workload_density_t", "joint_density_t"]


def erlang_mixture(random):
    """Up to four phases in all, with a mean of about 1."""
    stages = random.choice([[1], [2], [3], [4], [1, 1], [1, 2]])
    return weighted(random, [GammaTime(Fraction(n), rounded(between(random, 0.5, 2) / n, 3)) for n in stages])


def _by_phases(random, scenario, last_time):
    t = sorted({rounded(last_time * between(random, low, high)) for low, high in ((0.01, 0.3), (0.3, 1.3))})
    z = random.choice([between(random, 0.5, 1), -between(random, 0.1, 1)])
    grid = {"t": t, "x": [between(random, 0.1, 15)], "z": [z], "level": [between(random, 0.3, 0.99)]}
    is_small = most(scenario.k) + most(scenario.m) <= 12
    names = quantities_of(random, scenario, workload_share=0.3 if is_small else 0.05)
    return problem_of(scenario, names, grid, Phased(scenario, t), is_small=is_small)


def _mid_size(random, k, m, has_rules):
    service, pace = erlang_mixture(random), between(random, 0.3, 4)
    rules = rules_of(random, k, m, lambda: erlang_mixture(random), pace) if has_rules else ()
    size = m if isinstance(m, int) else m.get("mean") or most(m)
    last_time = max((min(most(k), 10) + size) * service.mean, size / pace, 2)
    return _by_phases(random, Scenario(service, arrivals_of(random, m, pace), k, m, rules), last_time)


def mid_size(random):
    return _mid_size(random, random.choice([0, 1, 5, 10]), round(between(random, 5, 60)), has_rules=False)


def mid_size_with_rules(random):
    return _mid_size(random, random.choice([0, 1, 5]), round(between(random, 4, 40)), has_rules=True)


def mid_size_with_pools(random):
    k = random.choice([0, 3, pool_of(random, 4, between(random, 0.3, 1))])
    m = pool_of(random, round(between(random, 4, 14)), between(random, 1, 6))
    return _mid_size(random, k, m, has_rules=random.random() < 0.3)


def regular_arrivals(random):
    """Long runs of equal rates, which end at a nearly fixed time: a flood, or bursts with pauses between them."""
    m, pace = random.randint(20, 60), between(random, 1, 30)
    burst = random.choice([m, m, m // 2, 10, 5])
    pause = rounded(pace / between(random, 3, 30))
    wobble = random.choice([0, 0, Fraction(1, 10**12), Fraction(1, 1000)])
    rates = [pause if i and i % burst == 0 else pace * (1 + wobble * i) for i in range(m)]
    stages, mean = random.choice([1, 2, 4]), between(random, 0.3, 3) / pace * random.choice([1, 1, 10])
    service = Service.of(GammaTime(Fraction(stages), rounded(mean / stages)))
    scenario = Scenario(service, {"process": "rates", "in_order": rates}, random.randint(0, 3), m)
    problem = _by_phases(random, scenario, 1.2 * sum(1 / rate for rate in rates))
    return problem._replace(grid=problem.grid | {"x": [rounded(mean * between(random, 0.3, 20))]})


def _by_chain(random, service, pace, k=None):
    """A few customers, whose chain is solved at 400 bits unless it has many phases."""
    table, phases = service
    has_workload = k is None and random.random() < 0.1
    k, m = (k, 1) if k else (random.randint(0, 2), random.randint(1, 2 if has_workload else 3))
    arrivals, rates = cases.random_arrivals(random, m, pace)
    truth = cases.chain_of(phases, rates, k)
    names = [*COUNTS, *WAITS, "workload_mean_t"] + (WORKLOAD + DENSITIES if has_workload else [])
    if k + m < 4 and random.random() < 0.3:
        names.append("wait_quantile")
    t = between(random, 0.05, 2) * (1 + k + m + m / pace)
    t = min(t, Fraction(40)) if truth.slack else random.choice([t, t, t, between(random, 1e-9, 1e9)])
    z = between(random, 0.1, 1) * random.choice([-1, 1])
    grid = {"t": [t], "x": [between(random, 0.05, 6)], "z": [z], "level": [between(random, 0.3, 0.99)]}
    digits = random.choice([3, 6, 10, 10, 14, 30])
    accuracy = {"time_digits": min(digits, 10) if truth.slack or has_workload else digits}
    return Problem(names, table, arrivals, k, m, [], grid, truth, accuracy)


def ordinary(random):
    return _by_chain(random, cases.random_service(random), between(random, 0.3, 3))


def stiff(random):
    """Two exponential times, whose means differ by up to 1e8."""
    rare = between(random, 1e-3, 0.3)
    service = cases.erlangs((1 - rare, 1, between(random, 1e-5, 0.1)), (rare, 1, between(random, 1, 1000)))
    return _by_chain(random, service, between(random, 0.3, 3))


def extreme_loads(random):
    pace = between(random, *random.choice([(5, 200), (1e-4, 0.05)]))
    return _by_chain(random, cases.random_service(random), pace)


def many_stages(random):
    """Erlang service of 50 to 300 stages, which is nearly constant."""
    stages = round(between(random, 50, 300))
    return _by_chain(random, cases.erlangs((1, stages, 1)), between(random, 0.3, 3), k=random.randint(2, 6))


FAMILIES = {
    mid_size: 5,
    mid_size_with_rules: 3,
    mid_size_with_pools: 3,
    regular_arrivals: 3,
    ordinary: 2,
    stiff: 2,
    extreme_loads: 2,
    many_stages: 1,
}
