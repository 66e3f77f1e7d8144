"""The planner's quantities in clock time, and the waits of random pools, on the other families' models."""

from fractions import Fraction

from independent.cases import between
from independent.convolution import Convolution
from independent.families import lattice, rough, smooth
from independent.families.drawing import WAITS, arrivals_of, most, near_a_sum, pool_of, problem_of, rounded
from independent.laws import LomaxTime, ParetoTime, Service
from independent.mixed import Mixed
from independent.phases import Phased
from independent.scenario import Scenario, is_endless
from independent.tails import TailsOfAtoms, TailsOfPowers

QUANTILE_SHARE = 0.4


def _model_of(random, families, suits):
    """A problem of one of these families, whose scenario suits."""
    family = random.choice(families)
    return next(own for own in iter(lambda: family(random), None) if suits(own.truth.scenario))


def _planned(random, problem, truth_of, has_overtime=True):
    scenario, names = problem.truth.scenario, ["idle_mean_t"] + ["overtime_mean"] * has_overtime
    if random.random() < QUANTILE_SHARE:
        names.append("closing_quantile")
    if not scenario.rules:
        names += ["overall_wait_cdf", "wait_tail"]
        if not isinstance(scenario.k, int) or not isinstance(scenario.m, int):
            names += WAITS + ["wait_quantile"] * (most(scenario.k) + most(scenario.m) <= 4)
    return problem._replace(quantities=names, truth=Mixed.of(scenario, truth_of))


def _by_convolution(random, families):
    problem = _model_of(random, families, lambda own: not is_endless(own.k) and not is_endless(own.m))
    services, horizon = problem.truth.scenario.services, max(problem.grid["t"])
    has_overtime = not problem.rules or max(service.end / service.mean for service in services) < 60
    return _planned(random, problem, lambda scenario: Convolution(scenario, horizon), has_overtime)


def planner_rough(random):
    kinds = [rough.atoms_and_densities, rough.narrow_with_arrivals, rough.rare_long_with_arrivals, rough.pareto]
    return _by_convolution(random, [*kinds, rough.set_ups_with_arrivals, *[rough.rough_rules_and_pools] * 3])


def planner_lattice(random):
    kinds = [lattice.lattice, lattice.lattice_with_rules, lattice.lattice_with_pools]
    return _by_convolution(random, [*kinds, *kinds, lattice.whole_seconds])


def planner_stages(random):
    """The length x may be far out in the tail."""

    def suits(own):
        return not is_endless(own.k) and (isinstance(own.k, int) or isinstance(own.m, int)) and most(own.m) <= 30

    problem = _model_of(random, [smooth.mid_size, smooth.mid_size_with_rules, *[smooth.mid_size_with_pools] * 2], suits)
    problem = problem._replace(grid=problem.grid | {"x": [*problem.grid["x"], between(random, 20, 200)]})
    return _planned(random, problem, lambda scenario: Phased(scenario, problem.grid["t"]))


def tails_of_atoms(random):
    """At and beside the longest waits, where the tail falls to 0 as a power, and with slow arrivals."""
    service = lattice.on_lattice(random, random.choice(lattice.STEPS), random.choice([4, 12]))
    k, m = random.randint(0, 3), random.choice([random.randint(1, 8), pool_of(random, random.randint(1, 5))])
    scenario = Scenario(service, arrivals_of(random, m, between(random, 1e-3, 3) / Fraction(service.mean)), k, m)
    ahead = max(k + most(m) - 1, 1)
    longest = service.end * random.choice([ahead, random.randint(1, ahead)])
    x = {longest, longest * (1 - between(random, 1e-9, 0.1)), near_a_sum(random, [service] * ahead)}
    return problem_of(scenario, ["wait_tail"], {"x": sorted(x)}, Mixed.of(scenario, TailsOfAtoms), is_small=False)


def tails_of_powers(random):
    part = random.choice([ParetoTime, LomaxTime])(between(random, 0.5, 8), between(random, 0.3, 3))
    scenario = Scenario(Service.of(part), arrivals_of(random, 1, between(random, 0.1, 3)), random.randint(1, 2), 1)
    x = [rounded(3 * part.scale * between(random, 1e-40, 1) ** (-1 / part.shape))]
    return problem_of(scenario, ["wait_tail"], {"x": x}, TailsOfPowers(scenario), is_small=False)


FAMILIES = {planner_rough: 4, planner_lattice: 4, planner_stages: 3, tails_of_atoms: 2, tails_of_powers: 1}
