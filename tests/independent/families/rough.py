"""Laws that hide something far beyond an inversion's nodes: delayed ripples, narrow peaks, kinks and stray atoms."""

from fractions import Fraction

from independent.cases import between
from independent.enumeration import Enumeration
from independent.families.drawing import (
    COUNTS,
    arrivals_of,
    bell_of_seconds,
    by_sums,
    grid_of,
    pool_of,
    problem_of,
    rounded,
    rules_of,
    weighted,
    with_arrivals,
    with_rare,
)
from independent.laws import Atom, GammaTime, LognormalTime, ParetoTime, Service, UniformTime, WeibullTime
from independent.scenario import Rule, Scenario, rates_of

ONE, TENTH = Fraction(1), Fraction(1, 10)


def narrow_job(random, narrowest):
    """A uniform or gamma time of mean 1, with a spread from `narrowest` to a fifth."""
    spread = rounded(between(random, narrowest, 0.2), 2)
    shape = round(1 / spread**2)
    return random.choice([UniformTime(1 - spread, 1 + spread), GammaTime(Fraction(shape), Fraction(1, shape))])


def meshed_job(random):
    """The same, but wide enough, and with corners round enough, for a small mesh."""
    half, shape = Fraction(1, random.choice([4, 5, 10, 20])), random.choice([30, 100, 200, 400])
    return random.choice([UniformTime(1 - half, 1 + half), GammaTime(Fraction(shape), Fraction(1, shape))])


def like(random, job, mean):
    """A time of about that mean, whose sums with the job have a closed form."""
    if random.random() < 0.4:
        return Atom(mean)
    if isinstance(job, UniformTime):
        return UniformTime(mean, mean + job.width)
    return random.choice(
        [GammaTime(Fraction(round(mean / job.scale)), job.scale), GammaTime(job.shape, job.scale, mean)]
    )


def few(random):
    return random.randint(0, 3), random.randint(1, 2)


def set_ups(random):
    """A long first service, or one in mid-run, which delays the ripples of the narrow jobs behind it."""
    job, k = narrow_job(random, 0.003), random.randint(3, 40)
    set_up = Service.of(like(random, job, between(random, 3, 300)))
    at = random.choice([k, k, k, random.randint(2, k)])
    return by_sums(random, Service.of(job), k, (Rule({"min_present": at, "max_present": at}, set_up),))


def set_ups_with_arrivals(random):
    """A long service while nobody has come yet, or for each customer who is alone."""
    job, k, m = meshed_job(random), random.randint(0, 6), random.randint(1, 2)
    set_up = Service.of(like(random, job, Fraction(random.randint(2, 8 if k > 1 else 4))))
    bounds = {"min_present": k, "min_remaining": m} if k > 1 else {"max_present": 1}
    return with_arrivals(random, Service.of(job), k, m, (Rule(bounds, set_up),), load=(0.05, 1.5))


def rare_long_services(random):
    job = random.choice([narrow_job(random, 0.003)] * 3 + [UniformTime(Fraction(0), Fraction(2))])
    long = like(random, job, between(random, 5, 500))
    return by_sums(random, with_rare(random, job, long), random.randint(2, 25))


def rare_long_with_arrivals(random):
    job = meshed_job(random)
    long = like(random, job, Fraction(random.randint(3, 8)))
    return with_arrivals(random, with_rare(random, job, long), *few(random), load=(0.2, 2))


def narrow_peaks(random):
    """One to four peaks of gamma or uniform times, down to a spread of 1e-4."""
    job = narrow_job(random, 1e-4)
    peaks = [job] + [like(random, job, between(random, 0.3, 4)) for _ in range(random.choice([0, 0, 1, 1, 2, 3]))]
    return by_sums(random, weighted(random, peaks), random.randint(1, (20, 12, 6, 4)[len(peaks) - 1]))


def narrow_with_arrivals(random):
    others = [LognormalTime(between(random, 0.04, 0.15)), WeibullTime(random.randint(5, 20))]
    peaks = [random.choice([meshed_job(random), *others])]
    if random.random() < 0.3:
        peaks.append(GammaTime(Fraction(random.randint(150, 400)), Fraction(1, 150)))
    return with_arrivals(random, weighted(random, peaks), *few(random))


def one_narrow_service(random):
    """Lognormal, Weibull and Pareto laws as narrow as they may be, alone or beside another peak."""
    shape = round(between(random, 10, 1000))
    part = random.choice(
        [LognormalTime(between(random, 0.001, 0.1)), WeibullTime(shape), ParetoTime(Fraction(shape), ONE)]
    )
    others = [like(random, narrow_job(random, 0.001), between(random, 0.3, 30)) for _ in range(random.randint(0, 1))]
    return by_sums(random, weighted(random, [part, *others]), 1, workload_share=0.3)


def seconds_in_mixtures(random):
    """Whole seconds within 1% or so of their mean, mixed with a density, so that no lattice holds them."""
    mean = random.randint(60, 200)
    seconds = [Atom(Fraction(mean + offset)) for offset in random.sample(range(-2, 3), random.randint(2, 4))]
    width = Fraction(random.choice([2, 10, mean]))
    density = random.choice([UniformTime(Fraction(mean), mean + width), GammaTime(Fraction(2), Fraction(mean, 2))])
    service = Service(*((10, atom) for atom in seconds), (random.choice([1, 10, 40]), density))
    if random.random() < 0.75:
        return by_sums(random, service, random.randint(1, 5), workload_share=0.4)
    return with_arrivals(random, service, 1, 1, load=(2, 6), workload_share=0.4, is_small=False)


def bells_in_mixtures(random):
    mean = random.randint(500, 3600)
    bell = bell_of_seconds(mean)
    weight = sum(own for own, _ in bell) * between(random, 0.01, 3)
    density = random.choice([GammaTime(ONE, Fraction(mean)), UniformTime(Fraction(mean, 2), Fraction(2 * mean))])
    k = random.randint(1, 2) if mean < 1500 else 1
    return by_sums(random, Service(*bell, (weight, density)), k, workload_share=0.4, is_small=False)


def coarse_part(random):
    """A density or an atom, with corners on the quarters."""
    low, length = Fraction(random.randint(1, 6), 4), Fraction(random.randint(1, 6), 4)
    erlang = GammaTime(Fraction(random.randint(1, 3)), length / 3 + TENTH, random.choice([Fraction(0), low]))
    return random.choice([Atom(low), UniformTime(low, low + length), UniformTime(Fraction(0), length), erlang])


def atoms_and_densities(random):
    atoms = [Atom(Fraction(quarters, 4)) for quarters in random.sample(range(2, 10), random.randint(1, 2))]
    density = next(part for part in iter(lambda: coarse_part(random), None) if not isinstance(part, Atom))
    rare_one = random.choice([(atoms[0], density), (density, atoms[0])])
    service = with_rare(random, *rare_one) if random.random() < 0.3 else weighted(random, [*atoms, density])
    return with_arrivals(random, service, random.randint(0, 2), random.randint(1, 3))


def rough_rules_and_pools(random):
    def service():
        return weighted(random, [coarse_part(random) for _ in range(random.randint(1, 2))])

    k, m = random.randint(0, 3), random.randint(1, 3)
    has_rules, has_pools = random.choice([(True, False), (False, True), (True, True)])
    if has_pools:
        k, m = random.choice([k, pool_of(random, 2)]), pool_of(random, m)
    return with_arrivals(random, service(), k, m, rules_of(random, k, m, service, ONE) if has_rules else ())


def atoms_off_the_lattice(random):
    """Nine decimals: whole seconds written as minutes, or times with no pattern."""
    values = [random.uniform(0.3, 3) for _ in range(random.randint(2, 3))]
    if random.random() < 0.5:
        values = [round(60 * value) / 60 for value in values]
    service = weighted(random, [Atom(value) for value in sorted({Fraction(f"{value:.9f}") for value in values})])
    if random.random() < 0.5:
        return by_sums(random, service, random.randint(1, 8))
    k, m = random.randint(0, 2), random.randint(1, 2)
    scenario = Scenario(service, arrivals_of(random, m, between(random, 0.3, 3)), k, m)
    truth = Enumeration([(part.mean, weight) for weight, part in service], rates_of(scenario.arrivals, m), k)
    names = COUNTS + (["workload_cdf_t"] if random.random() < 0.2 else [])
    return problem_of(scenario, names, grid_of(random, scenario), truth)


def shifted_laws(random):
    """A gamma time after a fixed one. With no arrivals its shape may be below 1, where the density has a pole."""
    if random.random() < 0.5:
        part = GammaTime(between(random, 0.2, 8), between(random, 0.002, 1), between(random, 0.05, 5))
        return by_sums(random, Service.of(part), random.randint(1, 15))
    part = GammaTime(Fraction(random.randint(1, 4)), between(random, 0.06, 0.6), Fraction(random.randint(1, 8), 4))
    return with_arrivals(random, Service.of(part), random.randint(0, 3), random.randint(1, 3))


def pareto(random):
    part = ParetoTime(between(random, 1.1, 8), Fraction(random.randint(2, 6), 4))
    service = Service.of(part) if random.random() < 0.7 else with_rare(random, Atom(part.scale), part)
    return with_arrivals(random, service, *few(random), load=(1.5, 4))


def large_k(random):
    """A long staircase, whose steps blur only slowly."""
    job = random.choice(
        [narrow_job(random, 0.002), GammaTime(between(random, 0.5, 30), TENTH, Fraction(random.randint(0, 1)))]
    )
    return by_sums(random, Service.of(job), round(between(random, 30, 150)), workload_share=0.05)


FAMILIES = {
    set_ups: 5,
    set_ups_with_arrivals: 2,
    rare_long_services: 4,
    rare_long_with_arrivals: 2,
    narrow_peaks: 5,
    narrow_with_arrivals: 3,
    one_narrow_service: 3,
    seconds_in_mixtures: 2,
    bells_in_mixtures: 2,
    atoms_and_densities: 4,
    rough_rules_and_pools: 3,
    atoms_off_the_lattice: 3,
    shifted_laws: 4,
    pareto: 2,
    large_k: 2,
}
