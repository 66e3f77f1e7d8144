"""Windows with a law of atoms, asked for so few digits that panels far wider than its steps may answer.

What those miss is greatest at an edge plus an atom, or plus a few. The edges are odd, so that following the lattice is
dear. The departures of those present at time 0 are true jumps, which wide panels take only from a fine sample.
"""

from collections import Counter
from fractions import Fraction
from itertools import accumulate

from independent.families.clocked import EVERYTHING, SPREADS, odd, without
from independent.families.drawing import COUNTS, problem_of, weighted
from independent.laws import Atom, Service
from independent.scenario import Scenario
from independent.window import WindowInRationals, WindowOfAtoms, WindowOfSlots

ON_WIDE_PANELS = without(EVERYTHING, "peak_cdf", "workload_cdf_t", "wait_tail", "wait_lst")
LESS_EFFORT = 1024


def _problem(random, service, top, truth_of, names, times, present=0):
    """With so many `present` at time 0, the times come after some services."""
    mean = sum(weight * part.mean for weight, part in service)
    lengths = [odd(random, mean * top / 8, mean * top) for _ in range(random.randint(1, 3))]
    shares = [random.choice([0, 1, 1, 3, 8]) for _ in lengths]
    shares[random.randrange(len(shares))] = 1
    edges = list(accumulate(lengths, initial=random.choice([0, odd(random, mean / 4, mean)])))
    k = present or int(top > 1 and random.random() < 0.1)
    scenario = Scenario(service, {"process": "window", "edges": edges, "shares": shares}, k, top - k)

    def work():
        return sum(random.choice(service.parts).mean for _ in range(random.choice([1, 1, 1, 2, 3])))

    grid = {
        "t": sorted({max(random.choice(edges + [0] * k), 4 * mean * bool(present)) + work() for _ in range(times)}),
        "x": sorted({Fraction(0), work(), work() / 2}),
        "z": [Fraction(1, 2)],
        "level": [Fraction(9, 10)],
    }
    accuracy = {"time_digits": random.choice([2, 3, 3, 4]), "max_nodes": LESS_EFFORT}
    return problem_of(scenario, names, grid, truth_of(scenario), accuracy=accuracy, is_small=False)


def _few_atoms(random, most):
    """Now and then one is far shorter than the rest, so that departures come in bunches."""
    values = {odd(random, 2, 12) for _ in range(random.randint(1, most))}
    if len(values) < most and random.random() < 0.3:
        values.add(odd(random, Fraction(1, 100), Fraction(1, 5)))
    return weighted(random, [Atom(value) for value in sorted(values)])


def comb_of_few(random):
    top = random.randint(1, 4)
    names = without(ON_WIDE_PANELS, *(SPREADS if top > 3 else ()))
    return _problem(random, _few_atoms(random, 3), top, WindowOfAtoms, names, times=4)


def comb_of_a_constant(random):
    """Its jumps come back after every service of a long busy period."""
    return _problem(random, _few_atoms(random, 1), random.randint(4, 12), WindowInRationals, COUNTS, times=5)


def _sample(random, mean, sizes, heaped_shares):
    """Whole seconds, of which none, some or all are heaped on round numbers."""
    heap, heaped = random.choice([5, 10, 15]), random.choice(heaped_shares)
    drawn = [mean * random.lognormvariate(0, 0.35) for _ in range(random.choice(sizes))]
    seconds = [heap * round(own / heap) if random.random() < heaped else round(own) for own in drawn]
    return Service(*((count, Atom(Fraction(own))) for own, count in sorted(Counter(seconds).items()) if own))


def comb_of_a_sample(random):
    service = _sample(random, random.randint(25, 70), [15, 150, 1500], [0, 0, 0.3, 1])
    return _problem(random, service, random.randint(2, 8), WindowOfSlots, COUNTS, times=4)


def jumps_of_a_sample(random):
    service, present = _sample(random, random.randint(100, 160), [500, 5000], [0, 0, 0.3]), random.choice([1, 3, 5])
    problem = _problem(random, service, present + random.randint(2, 4), WindowOfSlots, COUNTS, 3, present)
    return problem._replace(accuracy=problem.accuracy | {"time_digits": random.choice([2, 3])})


FAMILIES = {comb_of_few: 1, comb_of_a_constant: 1, comb_of_a_sample: 2}
JUMP_FAMILIES = {jumps_of_a_sample: 1}
