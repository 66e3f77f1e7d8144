"""Appointments: with repeated, tiny and odd gaps, gaps at the service's corners, no-shows and random pools."""

from fractions import Fraction
from itertools import accumulate

from independent.booked import BookByQuadrature, BookOfAtoms, BookOfStages, BookOnMesh, every_day
from independent.cases import between
from independent.families import clocked, rough
from independent.families.clocked import EVERYTHING, NUDGES, ONE, Timescale, corner_sum, nudged, odd, without
from independent.families.drawing import most, pool_of, weighted
from independent.laws import Atom, GammaTime, LognormalTime, ParetoTime, Service, WeibullTime
from independent.scenario import Scenario, booked_times, is_endless

MOST_FOR_TURNOUTS = 4  # bookings, of which every choice is gone through for the peak


def draw_gap(random, law):
    plain, at_corner = law.unit * random.choice([ONE / 2, ONE, ONE * 4 / 3, 2]), corner_sum(random, law, 1)
    rare = random.choice([0, law.unit * random.choice(NUDGES), law.unit * between(random, 3, 20)])
    return random.choice([plain, odd(random, 0, 2 * law.unit), nudged(random, law, at_corner), rare])


def draw_book(random, m, gap):
    """A table, whose gaps `gap()` draws."""
    show = random.choice([1, 1, between(random, 0.3, 0.99), random.choice([1 - NUDGES[1], NUDGES[2], ONE / 2])])
    table = {"process": "appointments"} | ({"show": show} if show < 1 else {})
    first = random.choice([0, 0, gap()])
    if is_endless(m) or random.random() < 0.4:
        return table | {"every": next(own for own in iter(gap, None) if own), "first": first}
    return table | {"times": list(accumulate((gap() for _ in range(most(m) - random.randint(0, 1))), initial=first))}


def draw_pools(random, top, endless_mean=None):
    """k and m, which come to at most `top` unless m is endless. A fifth of the time one or both are random."""
    k = random.choice([0, 0, 1, random.randint(0, min(top - 1, 4))])
    if random.random() > 0.2:
        return k, top - k
    if k and random.random() < 0.4:
        return pool_of(random, k), random.choice([top - k, pool_of(random, top - k)])
    return k, pool_of(random, top - k, endless_mean)


def _booked(random, law, pools, truth_of, farthest=1e6, gap=None, has_any_peak=False):
    k, m = pools
    scenario = Scenario(law.service, draw_book(random, m, gap or (lambda: draw_gap(random, law))), k, m)
    times = booked_times(scenario.arrivals, most(m) if isinstance(m, int) else min(most(m), 8))
    grid = clocked.clock_grid(random, law, times, min(most(k) + most(m), 4), farthest)
    has_peak = has_any_peak or most(m) <= MOST_FOR_TURNOUTS or "show" not in scenario.arrivals
    return clocked.clock_problem(random, scenario, truth_of, grid, without(EVERYTHING, has_peak or "peak_cdf"))


def booked_atoms(random):
    law, pools = clocked.few_atoms(random), draw_pools(random, random.randint(1, 5))
    return _booked(random, law, pools, every_day, has_any_peak=True)


def booked_long(random):
    """A few atoms, and many bookings."""
    return _booked(random, clocked.few_atoms(random), draw_pools(random, random.randint(6, 18)), BookOfAtoms.of)


def booked_combs(random):
    """Whole seconds, which may have been rounded to nine decimals of a minute, and so lie on no usable lattice."""
    law, top = clocked.comb(random, 300), random.randint(2, 7)
    if law.unit < 10 and random.random() < 0.3:
        parts = [(weight, Atom(round(part.mean, 9))) for weight, part in law.service]
        law, top = law._replace(service=Service(*parts[:40])), min(top, 3)
    return _booked(random, law, draw_pools(random, top), BookOfAtoms.of)


def booked_stages(random):
    pools = draw_pools(random, round(between(random, 3, 40)), between(random, 0.5, 4))
    return _booked(random, clocked.stages(random), pools, BookOfStages.of, has_any_peak=True)


def booked_extreme_stages(random):
    pools = draw_pools(random, random.randint(2, 8))
    return _booked(random, clocked.extreme_stages(random), pools, BookOfStages.of, has_any_peak=True)


def booked_densities(random):
    """Longer books with rough densities. The times are on a finer lattice than the law's corners."""
    shifted = GammaTime(Fraction(random.randint(1, 3)), between(random, 0.1, 0.4), ONE / 2)
    pareto = ParetoTime(between(random, 0.6, 5), ONE / 2)
    others = [LognormalTime(between(random, 0.05, 0.5)), WeibullTime(random.randint(2, 12)), shifted, pareto]
    parts = random.choice([[random.choice(others)], [rough.meshed_job(random)], [rough.coarse_part(random)]])
    parts += [rough.coarse_part(random) for _ in range(random.choice([0, 0, 1, 2]))]
    law, fineness = Timescale(weighted(random, parts), ONE), random.choice([1, 4, 7, 12])

    def gap():
        return Fraction(random.randint(0, 2 * fineness), fineness)

    problem = _booked(random, law, draw_pools(random, random.randint(4, 12)), BookOnMesh.of, 10, gap)
    is_heavy = pareto in parts and pareto.shape < 2  # its quantiles lie beyond any mesh
    return problem._replace(quantities=without(problem.quantities, *(clocked.QUANTILES if is_heavy else ())))


def _few(random, law):
    return _booked(random, law, draw_pools(random, random.choice([2, 3, 3])), BookByQuadrature.of)


def booked_poles(random):
    return _few(random, clocked.poles(random))


def booked_heavy_tails(random):
    return _few(random, clocked.heavy_tails(random))


def booked_narrow(random):
    return _few(random, clocked.narrow(random))


def booked_kinks(random):
    return _few(random, clocked.kinks(random))


def booked_at_once(random):
    """Many bookings at time 0, with laws whose sums have closed forms."""
    family = random.choice([rough.narrow_peaks, rough.rare_long_services, rough.shifted_laws, rough.bells_in_mixtures])
    problem = next(own for own in iter(lambda: family(random), None) if not own.m)
    m = random.randint(1, problem.k)
    book = {"process": "appointments", "times": [0] * m}
    return problem._replace(arrivals=book, k=problem.k - m, m=m, is_small=False)


FAMILIES = {
    booked_atoms: 3,
    booked_long: 2,
    booked_combs: 2,
    booked_stages: 3,
    booked_extreme_stages: 1,
    booked_densities: 3,
    booked_poles: 3,
    booked_heavy_tails: 2,
    booked_narrow: 2,
    booked_kinks: 2,
    booked_at_once: 1,
}
