"""Books and windows in the numbers that people give, asked at and just beside their kinks.

A kink lies at each sum of an edge or a booking and some atoms, shifts and ends of services. One at or just beside the
edge of a panel fools every mesh alike. So each number of a model is round or nearly so, and so is each time asked.
A model is asked for few quantities, since one hard value would have the mesh refined for all.
"""

from fractions import Fraction
from itertools import accumulate, combinations_with_replacement

from independent.booked import BookByQuadrature, BookInClosedForm
from independent.families.clocked import EVERYTHING, MEANS, OF_WAITS, QUANTILES, SPREADS, without
from independent.families.drawing import COUNTS, problem_of, weighted
from independent.laws import Atom, GammaTime, UniformTime
from independent.scenario import Scenario
from independent.window import WindowByBallot, WindowByQuadrature, WindowInRationals, WindowOfAtoms

STEPS_ASIDE = [Fraction(1, 10**power) for power in range(2, 7)]
CONSTANTS = [Fraction(tenths, 10) for tenths in (73, 97, 81, 41, 125, 25)]
SHAPES = [Fraction(tenths, 10) for tenths in (1, 2, 2, 2, 3, 5, 8, 15)]
LEVELS = [Fraction(percent, 100) for percent in (10, 50, 90, 99)]
IN_TIME = [*COUNTS, "workload_mean_t", "idle_mean_t", "overtime_mean"]
QUESTIONS = [
    *[IN_TIME, without(OF_WAITS, "wait_tail")] * 4,
    ["wait_tail"],
    ["workload_cdf_t"],
    [*MEANS, *SPREADS, "peak_cdf"],
    QUANTILES,
]
DEAR = ["wait_tail", *QUANTILES]
BY_BALLOT = without(EVERYTHING, *SPREADS, "closing_variance", "peak_cdf")
IN_RATIONALS = [*COUNTS, "workload_cdf_t", "closing_quantile"]
MOST_SERVICES = 4  # in a sum at which a question is asked
MOST_KINKS = 12  # about which one model is asked
LESS_EFFORT = 256  # for models that would take many seconds at the default


def _nearly(random, number, chance=1 / 3):
    """A round number, which with some chance is moved a little."""
    aside = random.choice([*STEPS_ASIDE, *STEPS_ASIDE[:3], STEPS_ASIDE[1], Fraction(123, 1000)]) * random.choice(
        [1, 1, -1]
    )
    return abs(Fraction(number) + (aside if random.random() < chance else 0))


def _minutes(random):
    return _nearly(random, random.choice([1, 2, 4, 5, 8, 10, 15, random.choice(CONSTANTS), random.choice(CONSTANTS)]))


def _atoms(random, most, decimals=6):
    """A constant, or a few values. A window takes long over a few on a very fine lattice, so they may be rounded."""
    if random.random() < 0.6:
        return weighted(random, [Atom(_minutes(random))])
    return weighted(random, [Atom(value) for value in sorted({round(_minutes(random), decimals) for _ in range(most)})])


def _uniform(random):
    low = random.choice([0, 2, 5, 5])
    return UniformTime(_nearly(random, low), _nearly(random, low + random.choice([2, 5, 10]), 2 / 3))


def _erlang(random):
    stages = Fraction(random.choice([1, 1, 1, 2, 3]))
    shift = random.choice([_minutes(random), _nearly(random, random.choice([2, 4, 5]), 1)])
    return GammaTime(stages, random.choice([2, 5, 5, 10]) / stages, shift)


def _any_gamma(random):
    shape, shift = random.choice(SHAPES), random.choice([_minutes(random), *CONSTANTS])
    return GammaTime(shape, random.choice([2, 2, 5, 10]) / shape, shift)


def _with_density(random, kinds):
    """A density, and a fifth of the time an atom too."""
    atoms = [Atom(_minutes(random))] if random.random() < 0.2 else []
    return weighted(random, [random.choice(kinds)(random), *atoms])


def _around(random, kinks, most):
    """Up to so many of the kinks, the round number nearest to each, and times just before and after it."""
    found = set()
    for kink in random.sample(sorted(kinks), min(most, len(kinks))):
        found |= {kink, round(kink, 1), *(kink + sign * random.choice(STEPS_ASIDE) for sign in (-1, 1))}
    return sorted(time for time in found if time >= 0)


def _grid(random, scenario, marks, most):
    """Times about a mark plus some services, and lengths about some services less the span between two marks."""
    corners = {corner for part in scenario.service.parts for corner in part.corners}
    counts = range(min(scenario.k + scenario.m, MOST_SERVICES) + 1)
    works = {sum(own, Fraction(0)) for count in counts for own in combinations_with_replacement(corners, count)}
    marks = {*marks, *[Fraction(0)] * bool(scenario.k)}
    spans = {later - mark for mark in marks for later in marks if later >= mark}
    times = _around(random, {mark + work for mark in marks for work in works}, most)
    lengths = _around(random, {work - span for work in works for span in spans if work >= span}, most)
    return {
        "t": times,
        "x": lengths,
        "z": [Fraction(1, 2)],
        "alpha": [Fraction(1, 20)],
        "level": random.sample(LEVELS, 2),
    }


def _problem(random, scenario, marks, truth, offered=EVERYTHING):
    questions = [[name for name in question if name in offered] for question in QUESTIONS]
    names = random.choice([question for question in questions if question])
    most = random.choice([1, 2] if "workload_cdf_t" in names else [2, MOST_KINKS, MOST_KINKS])
    digits = random.choice([None, 6, 8, 8] if isinstance(truth, BookInClosedForm) else [None, None, 4, 4, 6, 8])
    accuracy = {"time_digits": digits} if digits else {}
    is_plain = len(scenario.service.parts) == 1 and scenario.m <= MOST_SERVICES and names[0] not in DEAR
    gains_digits_quickly = scenario.service.is_discrete or isinstance(truth, BookInClosedForm)
    if not is_plain or (accuracy and not gains_digits_quickly):
        accuracy["max_nodes"] = LESS_EFFORT
    return problem_of(scenario, names, _grid(random, scenario, marks, most), truth, accuracy=accuracy, is_small=False)


def kinked_book(random):
    """Up to eight bookings, or three where a gamma shape is not whole."""
    kind = random.choice(["atoms", "mixed", *["closed", "gamma"] * 4])
    truth_of, top = BookInClosedForm.of, random.choice([2, 3, 3, 4, 4, 8])
    if kind == "atoms":
        service = _atoms(random, 3)
    elif kind == "closed":
        service = _with_density(random, [_uniform, _erlang])
    elif kind == "mixed":
        service, top = weighted(random, [_uniform(random), _erlang(random)]), min(top, 4)
    else:
        service, truth_of, top = _with_density(random, [_any_gamma]), BookByQuadrature.of, random.choice([2, 2, 3])

    def gap():
        corner = random.choice(random.choice(service.parts).corners)
        brief = Fraction(random.choice([1, 2, 2, 3]), 10)
        usual = random.choice([*[corner, Fraction(10)] * 2, _nearly(random, round(corner)), _minutes(random)])
        return brief if random.random() < (0.75 if kind == "gamma" else 0.1) else usual

    k, every = random.choice([0, 0, 0, 1]), random.choice([None, None, gap()])
    times = list(accumulate((every or gap() for _ in range(top - k - 1)), initial=_nearly(random, 0, 0.1)))
    book = {"process": "appointments", "times": times} | random.choice([{}, {}, {"show": Fraction(9, 10)}])
    scenario = Scenario(service, book, k, top - k)
    return _problem(random, scenario, times, truth_of(scenario))


def _window(random, periods):
    """Its edges are whole minutes, each moved a little or all moved alike. One period may be very long."""
    lengths = [random.choice([10, 15, 30, 60, 60]) for _ in range(periods)]
    if periods == 1 and random.random() < 0.1:
        lengths = [random.choice([480, 4000])]
    edges = list(accumulate(lengths, initial=random.choice([0, 0, 30])))
    late = _nearly(random, 0)
    edges = random.choice([[edge + late for edge in edges], [_nearly(random, edge) for edge in edges]])
    shares = [random.choice([0, 0, 1, 3]) for _ in lengths]
    shares[random.randrange(periods)] = 1
    return {"process": "window", "edges": edges, "shares": shares}


def kinked_window(random):
    """One period with any of the laws; or up to three, with atoms or with two customers."""
    kind = random.choice(["ballot", "ballot", "ballot", "few atoms", "few atoms", "many atoms", "pair"])
    k, periods, densities = random.choice([0, 0, 1]), random.randint(1, 3), [_uniform, _erlang, _any_gamma]
    if kind == "ballot":
        service = random.choice([_atoms(random, 2, decimals=2), *[_with_density(random, densities)] * 4])
        k, periods, top = 0, 1, random.choice([1, 2, 2, 2, 3, 5] + [8, 12] * (len(service.parts) == 1))
        truth_of, offered = WindowByBallot, BY_BALLOT
    elif kind == "few atoms":
        service, top = _atoms(random, 2, decimals=2), random.randint(k + 1, 4)
        truth_of, offered = WindowOfAtoms, without(EVERYTHING, "peak_cdf", *SPREADS)
    elif kind == "many atoms":
        service = _atoms(random, 2, decimals=2)
        top, truth_of, offered = random.randint(5, 20 // len(service.parts)), WindowInRationals, IN_RATIONALS
    else:
        service, top, truth_of, offered = _with_density(random, densities), 2, WindowByQuadrature, EVERYTHING
    scenario = Scenario(service, _window(random, periods), k, top - k)
    return _problem(random, scenario, scenario.arrivals["edges"], truth_of(scenario), offered)


FAMILIES = {kinked_book: 1, kinked_window: 1}
