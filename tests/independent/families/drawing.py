"""Drawing the parts of a random model, and a question to put to it."""

import math
from fractions import Fraction
from typing import NamedTuple

from independent.cases import between
from independent.convolution import Convolution
from independent.laws import Atom, Service
from independent.scenario import Rule, Scenario, chances_of, is_endless
from independent.sums import ClosedForms
from independent.truth import Truth

COUNTS = ["pgf_t", "pmf_t", "count_mean_t", "count_variance_t", "done_t"]
WAITS = ["wait_cdf", "sojourn_cdf"]
WORKLOAD = ["workload_cdf_t", "joint_cdf_t"]
NO_ARRIVALS = {"process": "poisson", "rate": 1}
MOST_FOR_QUANTILES = 6  # customers


class Problem(NamedTuple):
    """A question in a study's terms, and its truth."""

    quantities: list
    service: dict
    arrivals: dict
    k: int | dict
    m: int | dict
    rules: list
    grid: dict
    truth: Truth
    accuracy: dict = {}  # noqa: RUF012
    kinds: dict = {}  # noqa: RUF012
    is_small: bool = True  # enough for multiple precision to be quick
    station: dict = {}  # noqa: RUF012


def problem_of(scenario, quantities, grid, truth, **more):
    rules = [rule.table for rule in scenario.rules]
    more["kinds"] = {name: kind.table for name, kind in scenario.kinds.items()}
    return Problem(
        quantities, scenario.service.table, scenario.arrivals, scenario.k, scenario.m, rules, grid, truth, **more
    )


def rounded(x, digits=4):
    return Fraction(f"{float(x):.{digits - 1}e}")


def most(pool):
    return max(chances_of(pool))


def weighted(random, parts):
    return Service(*((random.randint(1, 9), part) for part in parts))


def bell_of_seconds(mean):
    """Weighted whole seconds, with a spread of 1% of the mean. So smooth a law has jumps far beyond any nodes."""
    spread = mean / 100
    offsets = range(-round(3.3 * spread), round(3.3 * spread) + 1)
    return [(round(1000 * math.exp(-((i / spread) ** 2) / 2)), Atom(Fraction(mean + i))) for i in offsets]


def with_rare(random, usual, rare):
    chance = between(random, 1e-4, 0.1)
    return Service((1 - chance, usual), (chance, rare))


def arrivals_of(random, m, pace):
    """A table of any pattern that suits the pool. `pace` is about the rate of arrivals."""
    size = max(1, round(m["mean"]) if is_endless(m) else most(m))
    patterns = ["independent", "poisson"] + ([] if is_endless(m) else ["by_remaining", "in_order", "profile"])
    pattern = random.choice(patterns)
    if pattern in ("independent", "poisson"):
        return {"process": pattern, "rate": rounded(pace if pattern == "poisson" else 2 * pace / (size + 1))}
    factors = [1, 1, 2, Fraction(1, 2), 1 + Fraction(1, 10**9), Fraction(3, 2)]
    if pattern == "profile":
        lengths = [random.randint(1, size), size]
        gaps = [rounded(1 / (pace * random.choice(factors))) for _ in lengths]
        periods = [{"customers": length, "mean_gap": gap} for length, gap in zip(lengths, gaps, strict=True)]
        return {"process": "profile", "periods": periods}
    return {"process": "rates", pattern: [rounded(pace) * random.choice(factors) for _ in range(size)]}


def pool_of(random, largest, endless_mean=None):
    """A random pool. It may be endless if a mean is given, which is halved thrice for the slower geometric tail."""
    kind = random.choice(["binomial", "binomial", "listed"] + (["poisson", "geometric"] if endless_mean else []))
    if kind == "binomial":
        return {"distribution": kind, "booked": largest, "show": between(random, 0.3, 0.99)}
    if kind == "listed":
        weights = [random.choice([0, 1, 2, 5]) for _ in range(largest)] + [1]
        return {"distribution": kind, "probabilities": [Fraction(weight, sum(weights)) for weight in weights]}
    return {"distribution": kind, "mean": endless_mean if kind == "poisson" else endless_mean / 8}


def rules_of(random, k, m, service, pace):
    """One or two, which change the service, the arrivals or both. `service()` draws a law."""
    top, rules = most(k) + most(m), []
    for _ in range(random.randint(1, 2)):
        busy, remaining = random.randint(1, max(1, min(top, 6))), random.randint(0, min(most(m), 30))
        bounds = random.choice(
            [
                {"min_present": busy},
                {"max_present": 1},
                {"min_present": 1, "max_present": busy},
                {"max_remaining": remaining},
                {"min_present": busy, "min_remaining": remaining},
            ]
        )
        changed = random.choice(["service", "service", "arrivals", "both"])
        arrivals = arrivals_of(random, m, pace * between(random, 0.4, 2.5))
        rules.append(
            Rule(bounds, None if changed == "arrivals" else service(), None if changed == "service" else arrivals)
        )
    return tuple(rules)


def near_a_sum(random, services):
    """A time at, beside or not far from a jump, a kink or a peak of the sum of these services."""
    total, variance = Fraction(0), 0
    for service in services:
        part = random.choice(service.parts) if random.random() < 1 / len(services) else _usual_part(random, service)
        total += random.choice(
            [corner for corner in part.corners if corner and not _is_far(part, corner)] or [_centre(part)]
        )
        variance += part.spread**2
    scale = _centre(services[-1].parts[0])
    spread = variance**0.5 or scale / 4
    nudge = random.choice([0, 0, 0, Fraction(1, 10**9), Fraction(1, 10**6), Fraction(1, 1000)]) * scale
    offset = random.choice([nudge, nudge, rounded(spread * random.uniform(0, 2.5)), rounded(scale * random.random())])
    return abs(total + random.choice([-1, 1]) * offset)


def _usual_part(random, service):
    return random.choices(service.parts, map(float, service.weights))[0]


def _centre(part):
    return part.mean if isinstance(part.mean, Fraction) else rounded(part.mean, 6)


def _is_far(part, corner):
    """Whether a corner lies where the part has no mass, as the shift of a narrow gamma law does."""
    return abs(part.mean - corner) > 8 * part.spread


def grid_of(random, scenario, times=2):
    """Times at and near the departures of the first busy period, and lengths near sums of services."""
    top = max(1, min(most(scenario.k), 200) + min(most(scenario.m), 12))
    regimes, k, m = scenario.regimes(most(scenario.m)), most(scenario.k), most(scenario.m)
    served = [regimes[scenario.regime_index(max(k - i, 1), m)].service for i in range(top)]
    t = {near_a_sum(random, served[: random.randint(1, top)]) for _ in range(times)}
    x = near_a_sum(random, served[: random.randint(1, max(1, top // 2) if m else top)])
    if random.random() < 0.3:  # on a ridge of the workload's law, where t + x is such a time
        x = abs(near_a_sum(random, served) - min(t))
    z = between(random, 0.1, 1) * random.choice([-1, 1])
    level = random.choice([between(random, 0.3, 0.99), Fraction(1, 2), Fraction(9, 10), Fraction(99, 100)])
    return {"t": sorted(t), "x": [x], "z": [z], "level": [level]}


def quantities_of(random, scenario, workload_share):
    """Those that the model defines. The costly laws of the workload are asked of a share of the models."""
    if scenario.rules:
        return list(COUNTS)
    names = [*COUNTS, "workload_mean_t"] + (WORKLOAD if random.random() < workload_share else [])
    if isinstance(scenario.k, int) and isinstance(scenario.m, int):
        is_few = scenario.k + scenario.m <= MOST_FOR_QUANTILES
        names += WAITS + (["wait_quantile"] if is_few and random.random() < 0.4 else [])
    return names


def by_sums(random, service, k, rules=(), workload_share=0.2, **more):
    """A problem with no arrivals."""
    scenario = Scenario(service, NO_ARRIVALS, k, 0, rules)
    names = quantities_of(random, scenario, workload_share)
    names = [name for name in names if name not in ("workload_mean_t", "joint_cdf_t")]
    return problem_of(
        scenario, names, grid_of(random, scenario, 3), ClosedForms(scenario), **{"is_small": k <= 10} | more
    )


def by_convolution(random, scenario, workload_share=0.2, **more):
    names, grid = quantities_of(random, scenario, workload_share), grid_of(random, scenario)
    horizon = max(grid["t"]) + (max(grid["x"]) if "joint_cdf_t" in names else 0)
    return problem_of(scenario, names, grid, Convolution(scenario, horizon), **more)


def with_arrivals(random, service, k, m, rules=(), load=(0.3, 3), **more):
    """A problem whose arrivals come at about the pace of its usual service."""
    pace = between(random, *load) / _centre(service.parts[0])
    return by_convolution(random, Scenario(service, arrivals_of(random, m, pace), k, m, rules), **more)
