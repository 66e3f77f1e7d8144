"""Drawing laws, lengths and questions for arrivals by the clock, so as to break a discretisation.

Each law has a `unit`, which is about the length of a usual service.
"""

from fractions import Fraction
from typing import NamedTuple

from independent.cases import between
from independent.families.drawing import COUNTS, WAITS, bell_of_seconds, problem_of, rounded, weighted, with_rare
from independent.families.lattice import STEPS, on_lattice
from independent.families.rough import narrow_job
from independent.families.smooth import erlang_mixture
from independent.laws import Atom, GammaTime, LognormalTime, LomaxTime, ParetoTime, Service, UniformTime, WeibullTime
from independent.mixed import Mixed

IN_TIME = [*COUNTS, "workload_mean_t", "workload_cdf_t", "overtime_mean", "idle_mean_t"]
OF_WAITS = [*WAITS, "wait_zero", "wait_tail", "overall_wait_cdf"]
MEANS = ["wait_mean", "sojourn_mean", "overall_wait_mean", "closing_mean", "closing_variance"]
SPREADS = ["wait_variance", "sojourn_variance", "wait_lst"]
QUANTILES = ["wait_quantile", "closing_quantile"]
EVERYTHING = [*IN_TIME, *OF_WAITS, *MEANS, *SPREADS, *QUANTILES, "peak_cdf"]
AVERAGES = [name for name in EVERYTHING if "variance" not in name and name not in QUANTILES]  # which a sample gives

ONE = Fraction(1)
UNITS = [ONE, ONE, ONE, Fraction(10), Fraction(600), Fraction(1, 50), Fraction(7, 3)]
NUDGES = [Fraction(1, 10**9), Fraction(1, 10**6), Fraction(1, 1000)]
QUANTILE_SHARE = 0.35


class Timescale(NamedTuple):
    """A service law, and the length of a usual service."""

    service: Service
    unit: Fraction

    @classmethod
    def of(cls, service):
        return cls(service, rounded(service.mean, 2))


def without(names, *unwanted):
    return [name for name in names if name not in unwanted]


def odd(random, low, high):
    """A number on no usable lattice."""
    return rounded(random.uniform(low, high), 7)


def few_atoms(random):
    """On a lattice; or a rare long one; or with nine decimals."""
    step, kind = random.choice(STEPS), random.choice(["lattice", "lattice", "rare", "odd"])
    if kind == "rare":
        return Timescale(with_rare(random, Atom(2 * step), Atom(step * random.randint(20, 150))), 2 * step)
    if kind == "odd":
        values = [rounded(random.uniform(1, 3), 10) for _ in range(random.randint(1, 3))]
        return Timescale.of(weighted(random, [Atom(value) for value in values]))
    service = on_lattice(random, step, random.choice([4, 12, 40]))
    return Timescale(Service(*list(service)[:3]), step * round(service.mean / step))


def comb(random, longest=600):
    """Whole seconds, in seconds or in minutes: a narrow bell, or a wide sample."""
    unit, mean = random.choice([ONE, Fraction(1, 60)]), random.randint(longest // 6, longest)
    if random.random() < 0.3:
        return Timescale(Service(*((w, Atom(unit * atom.mean)) for w, atom in bell_of_seconds(mean))), unit * mean)
    seconds = [max(1, round(mean * random.lognormvariate(0, 0.4))) for _ in range(random.choice([20, 200]))]
    return Timescale(Service.of(*(Atom(unit * value) for value in seconds)), unit * mean)


def stages(random):
    unit, parts = random.choice(UNITS), list(erlang_mixture(random))
    return Timescale(Service(*((w, GammaTime(part.shape, part.scale * unit)) for w, part in parts)), unit)


def extreme_stages(random):
    """Nearly constant, or two exponential times whose means are far apart."""
    if random.random() < 0.5:
        count = random.randint(10, 30)
        return Timescale(Service.of(GammaTime(Fraction(count), Fraction(1, count))), ONE)
    other = random.choice([between(random, 0.01, 0.1), between(random, 10, 1000)])
    return Timescale(with_rare(random, GammaTime(ONE, ONE), GammaTime(ONE, other)), ONE)


def poles(random):
    """A density that is infinite, or infinitely steep, where it starts."""
    unit, shape = random.choice(UNITS), random.choice([between(random, 0.1, 1)] * 3 + [between(random, 1, 3)])
    if random.random() < 0.2:
        return Timescale(Service.of(WeibullTime(between(random, 0.3, 2))), ONE)
    part = GammaTime(shape, rounded(unit / shape), unit * random.choice([0, 0, ONE / 2, odd(random, 0.01, 1)]))
    if random.random() < 0.15:
        return Timescale(weighted(random, [part, Atom(unit * odd(random, 0.3, 2))]), unit)
    return Timescale(Service.of(part), unit)


def heavy_tails(random):
    """The mean or the variance may be infinite."""
    unit, shape = random.choice(UNITS), random.choice([between(random, 0.4, 5)] * 4 + [ONE, 2 * ONE])
    if random.random() < 0.3:
        return Timescale(Service.of(LognormalTime(between(random, 0.4, 2.5))), ONE)
    part = random.choice([ParetoTime(shape, unit * random.choice([ONE, odd(random, 0.2, 1)])), LomaxTime(shape, unit)])
    return Timescale(Service.of(part), unit)


def narrow(random):
    shape = round(between(random, 10, 1000))
    others = [LognormalTime(between(random, 0.001, 0.1)), WeibullTime(shape), ParetoTime(Fraction(shape), ONE)]
    part = random.choice([narrow_job(random, 0.003), narrow_job(random, 0.003), *others])
    if random.random() < 0.2:
        return Timescale(with_rare(random, part, Atom(odd(random, 0.1, 8))), ONE)
    return Timescale(Service.of(part), ONE)


def kinks(random):
    """A uniform or shifted Erlang time, with corners on no lattice, and perhaps an atom."""
    unit, low = random.choice(UNITS), random.choice([0, ONE / 2, odd(random, 0.01, 1)])
    uniform = UniformTime(unit * low, unit * (low + random.choice([ONE, odd(random, 0.1, 2)])))
    part = random.choice([uniform, uniform, GammaTime(Fraction(random.randint(1, 3)), unit / 3, unit * low)])
    atom = Atom(random.choice([unit, uniform.end, unit * odd(random, 0.1, 3)]))
    choices = [Service.of(part), weighted(random, [part, atom]), with_rare(random, *random.sample([part, atom], 2))]
    return Timescale(random.choice(choices), unit)


def corner_sum(random, law, count):
    """The length of so many services at which their sum has a jump, a kink, a pole or a peak."""
    parts = random.choices(law.service.parts, k=count)
    return sum(random.choice([*part.corners, *[law.unit] * (not any(part.corners))]) for part in parts)


def nudged(random, law, length):
    """That length, or just beside it."""
    return abs(length + law.unit * random.choice([0, 0, 0, *NUDGES]) * random.choice([-1, 1]))


def clock_grid(random, law, marks, ahead, farthest):
    """Times and lengths about the `marks`, which are bookings or edges. Up to `ahead` services end at a jump."""
    marks, unit = [0, *marks], law.unit

    def at_a_jump():
        return nudged(random, law, random.choice(marks) + corner_sum(random, law, random.randint(0, ahead)))

    def span_to_a_jump():
        first, last = sorted(random.choices(marks, k=2))
        work = corner_sum(random, law, random.randint(1, max(ahead - 1, 1)))
        return nudged(random, law, work - random.choice([0, last - first if last - first < work else 0]))

    tiny, anywhere = unit * between(random, 1e-9, 1e-2), odd(random, 0, marks[-1] + 3 * unit)
    t = [at_a_jump(), anywhere, random.choice([at_a_jump(), tiny, marks[-1] + unit * between(random, 1, farthest)])]
    far = unit * between(random, 1, min(farthest, 100))
    on_a_ridge = abs(at_a_jump() - t[0])
    x = [span_to_a_jump(), random.choice([0, tiny, odd(random, 0, 3 * unit), far, on_a_ridge])]
    level = random.choice([between(random, 0.05, 0.99), ONE / 2, Fraction(9, 10), Fraction(99, 100)])
    z = between(random, 0.1, 1) * random.choice([-1, 1])
    alpha = rounded(between(random, 0.3, 1) / unit)
    return {"t": sorted(set(t)), "x": sorted(set(x)), "z": [z], "alpha": [alpha], "level": [level]}


def clock_problem(random, scenario, truth_of, grid, names=EVERYTHING):
    if random.random() > QUANTILE_SHARE:
        names = without(names, *QUANTILES)
    return problem_of(scenario, names, grid, Mixed.of(scenario, truth_of), is_small=False)
