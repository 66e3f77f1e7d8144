"""Service on a lattice, asked at its jumps, just beside them, and between lattice points."""

from fractions import Fraction
from functools import partial

from independent.cases import between
from independent.families.drawing import (
    arrivals_of,
    bell_of_seconds,
    by_convolution,
    pool_of,
    rules_of,
    weighted,
    with_arrivals,
    with_rare,
)
from independent.laws import Atom, Service
from independent.scenario import Rule, Scenario, is_endless

STEPS = [Fraction(1), Fraction(1, 2), Fraction(1, 10), Fraction(1, 60), Fraction(7, 3), Fraction(1, 1000), Fraction(15)]
WORKLOAD_SHARE = 0.7


def on_lattice(random, step, longest=12):
    """Constant service, or a few multiples of the step."""
    ticks = random.sample(range(1, longest + 1), random.choice([1, 2, 2, 3, 4]))
    return weighted(random, [Atom(tick * step) for tick in ticks])


def lattice(random):
    service = on_lattice(random, random.choice(STEPS), random.choice([4, 12, 40]))
    k, m = random.randint(0, 4), random.randint(1, 6)
    return with_arrivals(random, service, k, m, workload_share=WORKLOAD_SHARE)


def lattice_extremes(random):
    """A rare long service; or many arrivals in one step; or hardly any; or a long line at the start."""
    step, kind = random.choice(STEPS), random.choice(["rare", "crowded", "quiet", "line"])
    service, k, m = on_lattice(random, step, 4), random.randint(0, 3), random.randint(1, 4)
    if kind == "rare":
        service = with_rare(random, Atom(step * random.randint(1, 3)), Atom(step * random.randint(20, 150)))
    if kind == "line":
        k = random.randint(10, 40)
    load = {"crowded": (5, 25), "quiet": (1e-4, 0.05)}.get(kind, (0.2, 2))
    return with_arrivals(random, service, k, m, load=load, workload_share=WORKLOAD_SHARE, is_small=kind == "quiet")


def lattice_with_rules(random):
    """A rule sees the state at the true start of a service, which is off the lattice after an idle spell."""
    step = random.choice(STEPS)
    service, k, m = on_lattice(random, step), random.randint(0, 3), random.randint(2, 6)
    pace = between(random, 0.3, 2) / Fraction(service.mean)
    other = partial(on_lattice, random, step * random.choice([1, 1, Fraction(1, 2), Fraction(2, 3)]))
    rules = rules_of(random, k, m, other, pace)
    if random.random() < 0.2:
        set_up = Service.of(Atom(step * random.randint(15, 40)))
        rules = (Rule({"min_present": 1, "max_present": 1}, set_up), *rules)
    return by_convolution(random, Scenario(service, arrivals_of(random, m, pace), k, m, rules))


def lattice_with_pools(random):
    step = random.choice(STEPS)
    service, endless_mean = on_lattice(random, step, 4), between(random, 0.3, 1)
    k, m = random.randint(0, 2), pool_of(random, random.randint(1, 5), endless_mean)
    if "mean" not in m and random.random() < 0.6:
        k, m = pool_of(random, 3, endless_mean), random.choice([m, random.randint(1, 3)])
    pace = between(random, 0.2, 1.2) / Fraction(service.mean)
    rules = rules_of(random, k, m, partial(on_lattice, random, step, 4), pace) if random.random() < 0.3 else ()
    scenario = Scenario(service, arrivals_of(random, m, pace), k, m, rules)
    return by_convolution(random, scenario, WORKLOAD_SHARE, is_small=not is_endless(k) and not is_endless(m))


def whole_seconds(random):
    """A sample with a spread of 1% of its mean, or two such; or a wide one. In seconds, or exactly in minutes."""
    unit, mean = random.choice([1, Fraction(1, 60)]), random.randint(100, 400)
    peaks = random.choice([[(mean, 0.01)], [(mean, 0.01)], [(mean, 0.01), (1.5 * mean, 0.01)], [(mean / 3, 0.4)]])
    seconds = [max(1, round(random.gauss(centre, centre * spread))) for centre, spread in peaks for _ in range(20)]
    service = Service.of(*(Atom(unit * Fraction(value)) for value in seconds))
    k, m = random.randint(0, 2), random.randint(1, 3)
    return with_arrivals(random, service, k, m, workload_share=WORKLOAD_SHARE, is_small=False)


def bells_of_seconds(random):
    service, (k, m) = (
        Service(*bell_of_seconds(random.randint(500, 3600))),
        random.choice([(1, 0), (2, 0), (3, 0), (1, 1)]),
    )
    return with_arrivals(random, service, k, m, load=(1, 4), workload_share=WORKLOAD_SHARE, is_small=False)


FAMILIES = {
    lattice: 8,
    lattice_extremes: 3,
    lattice_with_rules: 6,
    lattice_with_pools: 4,
    whole_seconds: 2,
    bells_of_seconds: 2,
}
