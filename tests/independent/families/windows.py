"""Windows: with odd edges, brief rushes, shares of 0, a late opening and random pools."""

from fractions import Fraction
from itertools import accumulate

from independent.cases import between
from independent.convolution import Convolution
from independent.families import clocked, rough
from independent.families.clocked import EVERYTHING, ONE, SPREADS, Timescale, corner_sum, nudged, odd, without
from independent.families.drawing import COUNTS, most, pool_of, problem_of, rounded, weighted
from independent.families.lattice import STEPS, on_lattice
from independent.laws import Atom, LognormalTime, ParetoTime, WeibullTime
from independent.scenario import Scenario, is_endless
from independent.window import WindowByQuadrature, WindowOfAtoms, WindowOfSlots, WindowOfStages

ENDLESS = 18  # customers, which is more than a Poisson stream with a mean of 1.2 brings


def _window(random, length, periods):
    """A table, whose periods `length()` draws."""
    lengths = [length() for _ in range(random.randint(1, periods))]
    shares = [random.choice([0, 1, 1, 2, 5, between(random, 1e-4, 10)]) for _ in lengths]
    shares[random.randrange(len(shares))] = 1
    edges = accumulate(lengths, initial=random.choice([0, 0, length()]))
    return {"process": "window", "edges": list(edges), "shares": shares}


def _lengths(random, law, size):
    """A function that draws periods, of which a few serve so many customers."""
    usual = law.unit * max(1, round(size * between(random, 0.15, 1)))

    def length():
        at_corner = nudged(random, law, corner_sum(random, law, 1))
        rush = law.unit * between(random, 1e-3, 0.1)
        rare = random.choice([rush, at_corner if at_corner > rush else rush, 4 * usual])
        shorter = usual * random.choice([ONE / 2, ONE * 2 / 3])
        return random.choice([usual, shorter, odd(random, usual / 5, usual), rare])

    return length


def _pools(random, top, endless_mean=None):
    """k and m, which come to at most `top` unless m is endless. A quarter of the time one is random."""
    k = random.choice([0, 0, 1, random.randint(0, 3)]) % top
    if random.random() > 0.25:
        return k, top - k
    if k and random.random() < 0.4:
        return pool_of(random, k), top - k
    return k, pool_of(random, top - k, endless_mean)


def _windowed(random, law, pools, truth_of, names=EVERYTHING, periods=3, length=None, farthest=1e4):
    k, m = pools
    size = m["mean"] if is_endless(m) else most(m)
    scenario = Scenario(law.service, _window(random, length or _lengths(random, law, size), periods), k, m)
    grid = clocked.clock_grid(random, law, scenario.arrivals["edges"], min(most(k) + most(m), 4), farthest)
    return clocked.clock_problem(random, scenario, truth_of, grid, names)


def window_stages(random):
    pools = _pools(random, round(between(random, 2, 22)))
    return _windowed(random, clocked.stages(random), pools, WindowOfStages, periods=5)


def window_poisson(random):
    """A Poisson stream whose rate changes by the clock, or a geometric m."""
    kind, mean = random.choice([("poisson", between(random, 0.2, 4))] * 3 + [("geometric", between(random, 0.05, 0.2))])
    pools = random.randint(0, 1), {"distribution": kind, "mean": mean}
    names = without(EVERYTHING, "wait_quantile", mean > 1 and "peak_cdf")
    return _windowed(random, clocked.stages(random), pools, WindowOfStages, names)


def window_extreme_stages(random):
    return _windowed(random, clocked.extreme_stages(random), _pools(random, random.randint(2, 5)), WindowOfStages)


def window_atoms(random):
    top = random.randint(1, 5)
    names = without(EVERYTHING, "peak_cdf", *(SPREADS if top > 3 else ()))
    return _windowed(random, clocked.few_atoms(random), _pools(random, top), WindowOfAtoms, names)


def window_peaks(random):
    """The edges are on a lattice, which may be finer than the service's."""
    step, top = random.choice(STEPS), random.randint(2, 4)
    slot = step / random.choice([1, 1, 2, 3])
    law = Timescale(on_lattice(random, step, 4), step)
    law = law._replace(service=weighted(random, law.service.parts[:2]))
    names, longest = ["peak_cdf", "wait_zero", "wait_mean", "closing_mean"], (12, 5, 2)[top - 2]
    return _windowed(
        random, law, _pools(random, top), WindowOfAtoms, names, 2, lambda: slot * random.randint(1, longest)
    )


def window_lattice(random):
    """The counts of up to 20, with a few atoms or with a comb."""
    step, is_comb = random.choice(STEPS), random.random() < 0.5
    law = clocked.comb(random, 60) if is_comb else Timescale(on_lattice(random, step), 6 * step)
    k, m = _pools(random, random.randint(3, 10 if is_comb else 20))
    pools = (k, m) if not is_comb else (most(k), most(m))
    return _windowed(random, law, pools, WindowOfSlots, COUNTS, periods=4, farthest=10)


def _pair(random, law):
    return _windowed(random, law, _pools(random, random.choice([1, 2, 2, 2, 2])), WindowByQuadrature, periods=2)


def window_poles(random):
    return _pair(random, clocked.poles(random))


def window_heavy_tails(random):
    return _pair(random, clocked.heavy_tails(random))


def window_narrow(random):
    return _pair(random, clocked.narrow(random))


def window_kinks(random):
    return _pair(random, clocked.kinks(random))


def window_flat(random):
    """Rough densities and a longer line. With a Poisson m and one density, it is the plain stream until it closes."""
    others = [LognormalTime(between(random, 0.1, 0.4)), WeibullTime(random.randint(2, 8))]
    others += [ParetoTime(between(random, 1.1, 5), ONE / 2), rough.coarse_part(random), rough.coarse_part(random)]
    parts = [random.choice(others)] + [Atom(Fraction(random.randint(1, 6), 4))] * random.randint(0, 1)
    law, k = Timescale(weighted(random, parts), ONE), random.randint(0, 4)
    end, mean = odd(random, 1, 4), between(random, 0.5, 1.2)
    edge = rounded(end * random.uniform(0.1, 0.9), 5)
    stream = Scenario(law.service, {"process": "poisson", "rate": mean / end}, k, ENDLESS)
    window = {"process": "window", "edges": [0, edge, end], "shares": [edge, end - edge]}
    grid = clocked.clock_grid(random, law, [edge], 3, 2)
    grid |= {"t": sorted({min(t, end) for t in grid["t"]}), "x": [min(grid["x"][-1], 4)]}
    truth = Convolution(stream, end + grid["x"][0])
    scenario = Scenario(law.service, window, k, {"distribution": "poisson", "mean": mean})
    names = [*without(COUNTS, "done_t"), "workload_mean_t", "workload_cdf_t", "idle_mean_t"]
    return problem_of(scenario, names, grid, truth, is_small=False)


FAMILIES = {
    window_stages: 3,
    window_poisson: 1,
    window_extreme_stages: 1,
    window_atoms: 4,
    window_peaks: 1,
    window_lattice: 2,
    window_poles: 2,
    window_heavy_tails: 2,
    window_narrow: 2,
    window_kinks: 2,
    window_flat: 1,
}


def _round_lengths(random, law, size):
    """Periods of whole half units, as people give them. The times asked stay odd."""
    return lambda: law.unit * Fraction(random.randint(1, max(2, size)), 2)


def round_stages(random):
    law, top = clocked.stages(random), round(between(random, 2, 14))
    names = without(EVERYTHING, top > 8 and "peak_cdf")
    pools = _pools(random, top, endless_mean=1)
    return _windowed(random, law, pools, WindowOfStages, names, 4, _round_lengths(random, law, top), farthest=10)


def round_atoms(random):
    step, top = random.choice(STEPS), random.randint(1, 5)
    law = Timescale(on_lattice(random, step, 4), 2 * step)
    names = without(EVERYTHING, "peak_cdf", *(SPREADS if top > 3 else ()))
    return _windowed(random, law, _pools(random, top), WindowOfAtoms, names, 3, _round_lengths(random, law, 4 * top))


def round_pairs(random):
    law = random.choice([clocked.poles, clocked.heavy_tails, clocked.kinks])(random)
    pools, length = _pools(random, 2), _round_lengths(random, law, 4)
    return _windowed(random, law, pools, WindowByQuadrature, periods=2, length=length, farthest=10)


ROUND_FAMILIES = {round_stages: 2, round_atoms: 2, round_pairs: 1}


def _rushes(random, law, size):
    """Ordinary periods, between rushes that may last a millionth of a service."""
    ordinary = _lengths(random, law, size)
    return lambda: random.choice([ordinary(), law.unit * between(random, 1e-6, 0.5)])


def rush_stages(random):
    law, top = random.choice([clocked.stages] * 3 + [clocked.extreme_stages])(random), round(between(random, 2, 12))
    pools, names = _pools(random, top, endless_mean=1), without(EVERYTHING, top > 6 and "peak_cdf")
    return _windowed(random, law, pools, WindowOfStages, names, 5, _rushes(random, law, top), farthest=10)


def rush_pairs(random):
    """Densities alone, since with atoms all periods share one mesh."""
    kind = random.choice([clocked.poles, clocked.heavy_tails, clocked.kinks, clocked.narrow])
    law = kind(random)
    while any(isinstance(part, Atom) for part in law.service.parts):
        law = kind(random)
    return _windowed(random, law, _pools(random, 2), WindowByQuadrature, length=_rushes(random, law, 2), farthest=10)


RUSH_FAMILIES = {rush_stages: 1, rush_pairs: 2}
