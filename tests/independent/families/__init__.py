"""The calibration's seeded models. A family is a function from a `Random` to a `Problem`: a question and its truth.

    problem = families.draw("set_ups", 7)
    for value in compare(families.job_of(problem), problem.truth): ...

Each module lists its families with their shares of the models, and `drawing` holds what they have in common.
"""

from random import Random

from finitepool_kernels import build_law, build_rules
from independent.families import lattice, rough, smooth
from independent.families.drawing import WORKLOAD
from kernels.asking import job

SHARES = rough.FAMILIES | lattice.FAMILIES | smooth.FAMILIES
FAMILIES = {family.__name__: family for family in SHARES}
ROTA = [family.__name__ for turn in range(max(SHARES.values())) for family, share in SHARES.items() if share > turn]
OTHER_DIGITS_SHARE = 0.15
OTHER_ENGINE_SHARE = 0.06  # of the small models
LESS_EFFORT, LESS_EFFORT_SHARE = 256, 0.5  # of the rough models
OTHER_ENGINES = [{"engine": "flint"}, {"engine": "mpmath"}, {"certify": True}]


def family_of(number):
    """That of the calibration's model with this number."""
    return ROTA[number % len(ROTA)]


def draw(family, number, seed=0):
    """Most problems leave the accuracy at its defaults."""
    random = Random(f"{seed} {family} {number}")
    problem = FAMILIES[family](random)
    accuracy, quantities = dict(problem.accuracy), problem.quantities
    if not accuracy and random.random() < OTHER_DIGITS_SHARE:
        accuracy["time_digits"] = random.choice([2, 3, 5, 6, 8, 11])
    if problem.is_small and random.random() < OTHER_ENGINE_SHARE:
        accuracy |= random.choice(OTHER_ENGINES)
        if FAMILIES[family] in rough.FAMILIES:  # two inversions of a rough law take minutes in multiple precision
            quantities = [name for name in quantities if name not in WORKLOAD]
    is_dear = accuracy.keys() & {"engine"} or set(quantities) & set(WORKLOAD)
    if FAMILIES[family] in rough.FAMILIES and random.random() < (1 if is_dear else LESS_EFFORT_SHARE):
        accuracy["max_nodes"] = LESS_EFFORT  # more values then fall short, and their errors must hold too
    return problem._replace(accuracy=accuracy, quantities=quantities)


def job_of(problem):
    rule = build_rules(problem.rules, build_law)
    cell = problem.k, problem.m
    return job(
        " ".join(problem.quantities), [cell], problem.service, problem.arrivals, rule, problem.grid, **problem.accuracy
    )
