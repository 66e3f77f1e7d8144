"""The calibration's seeded models. A family is a function from a `Random` to a `Problem`: a question and its truth.

    problem = families.draw("set_ups", 7)
    for value in compare(families.job_of(problem), problem.truth): ...

Each module lists its families with their shares of the models. `drawing` holds what they have in common, and `clocked`
what arrivals by the clock add. Each group of families numbers its models apart, so a new one changes no other's.
"""

import heapq
from itertools import count, islice
from random import Random

from finitepool_kernels import build_law, build_rules
from independent.cases import compare
from independent.families import booked, combs, kinds, kinks, lattice, planner, rough, smooth, stations, windows
from independent.families.drawing import WORKLOAD, problem_of
from kernels.asking import job

GROUPS = {
    "paper": rough.FAMILIES | lattice.FAMILIES | smooth.FAMILIES,
    "planner": planner.FAMILIES,
    "booked": booked.FAMILIES,
    "window": windows.FAMILIES,
    "round": windows.ROUND_FAMILIES,
    "rush": windows.RUSH_FAMILIES,
    "kinks": kinks.FAMILIES,
    "station": stations.FAMILIES,
    "kinds": kinds.FAMILIES,
    "combs": combs.FAMILIES,
    "jumps": combs.JUMP_FAMILIES,
}
GROUP_SIZE = 1_000_000  # of model numbers
FAMILIES = {family.__name__: family for shares in GROUPS.values() for family in shares}
ROTAS = [
    [family.__name__ for turn in range(max(shares.values())) for family, share in shares.items() if share > turn]
    for shares in GROUPS.values()
]
ROUGH = {*rough.FAMILIES, planner.planner_rough}
OTHER_DIGITS_SHARE = 0.15
OTHER_ENGINE_SHARE = 0.06  # of the small models
LESS_EFFORT, LESS_EFFORT_SHARE = 256, 0.5  # of the rough models
OTHER_ENGINES = [{"engine": "flint"}, {"engine": "mpmath"}, {"certify": True}]


def family_of(number):
    """That of the calibration's model with this number."""
    group, place = divmod(number, GROUP_SIZE)
    return ROTAS[group][place % len(ROTAS[group])]


def numbers_of(names, models):
    """Those of the first so many models of some families or groups, each family with its share."""
    wanted = {*names, *(family.__name__ for name in names for family in GROUPS.get(name, ()))}

    def by_rounds(group):
        return ((place / len(ROTAS[group]), group * GROUP_SIZE + place) for place in count())

    numbers = (number for _, number in heapq.merge(*map(by_rounds, range(len(GROUPS)))))
    return list(islice((number for number in numbers if family_of(number) in wanted), models))


def draw(family, number, seed=0):
    """Most problems leave the accuracy at its defaults."""
    random = Random(f"{seed} {family} {number}")
    problem = FAMILIES[family](random)
    accuracy, quantities = dict(problem.accuracy), problem.quantities
    if not accuracy and random.random() < OTHER_DIGITS_SHARE:
        accuracy["time_digits"] = random.choice([2, 3, 5, 6, 8, 11])
    if problem.is_small and random.random() < OTHER_ENGINE_SHARE:
        accuracy |= random.choice(OTHER_ENGINES)
        if FAMILIES[family] in ROUGH:  # two inversions of a rough law take minutes in multiple precision
            quantities = [name for name in quantities if name not in WORKLOAD]
            if "engine" in accuracy and "weibull" in str(problem.service):  # and so does a narrow one's quadrature
                del accuracy["engine"]
    is_dear = accuracy.keys() & {"engine"} or set(quantities) & set(WORKLOAD)
    if FAMILIES[family] in ROUGH and random.random() < (1 if is_dear else LESS_EFFORT_SHARE):
        accuracy["max_nodes"] = LESS_EFFORT  # more values then fall short, and their errors must hold too
    if FAMILIES[family] in windows.FAMILIES:  # their odd edges would take minutes to reach the default effort
        accuracy["max_nodes"] = LESS_EFFORT
    return problem._replace(accuracy=accuracy, quantities=quantities)


def job_of(problem):
    rule = build_rules(problem.rules, build_law)
    cell = problem.k, problem.m
    names, more = " ".join(problem.quantities), {"station": problem.station, "kinds": problem.kinds, **problem.accuracy}
    return job(names, [cell], problem.service, problem.arrivals, rule, problem.grid, **more)


def job_for(scenario, names, grid, **accuracy):
    return job_of(problem_of(scenario, names, grid, None, accuracy=accuracy))


def assert_errors_hold(problem):
    """Each covers the real one. Some values may be short, but not most."""
    found = list(compare(job_of(problem), problem.truth))
    assert [own for own in found if not own.real <= own.stated] == []
    assert sum(own.result.short for own in found) <= len(found) / 2
