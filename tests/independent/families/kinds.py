"""Books whose customers differ: laws of unlike sorts and scales side by side, and a chance of coming for each."""

from dataclasses import replace
from fractions import Fraction

from independent.booked import BookByQuadrature, BookInClosedForm, every_day
from independent.cases import between
from independent.families import booked, clocked
from independent.families.clocked import ONE, Timescale
from independent.families.drawing import most
from independent.laws import Atom, GammaTime, Service, UniformTime
from independent.scenario import Kind, Scenario, booked_times


def _with_kinds(random, draw, top, truth_of):
    laws = [draw() for _ in range(random.randint(2, 3))]
    k, m = booked.draw_pools(random, top)
    book = booked.draw_book(random, m, lambda: booked.draw_gap(random, random.choice(laws)))
    if random.random() < 0.4:
        book["show"] = [random.choice([1, ONE / 2, between(random, 0.3, 0.99)]) for _ in range(max(1, most(m)))]
    kinds = {
        name: Kind(law.service, random.choice([None, None, 1, ONE * 4 / 5]))
        for name, law in zip("abc", laws, strict=False)
    }
    book["kinds"] = random.sample(list(kinds), 2) + random.choices(list(kinds), k=random.randint(0, 2))
    scenario = replace(Scenario(random.choice(laws).service, book, k, m), kinds=kinds)
    grid = clocked.clock_grid(random, random.choice(laws), booked_times(book, most(m)), min(top, 4), 1e6)
    return clocked.clock_problem(random, scenario, truth_of, grid)


def kinds_of_atoms(random):
    return _with_kinds(random, lambda: clocked.few_atoms(random), random.randint(2, 5), every_day)


def kinds_in_closed_form(random):
    """Kinds with only atoms, beside kinds with only a density."""

    def time():
        return random.choice([Fraction(random.randint(1, 8), 4), between(random, 0.2, 3)])

    def draw():
        stages, low = Fraction(random.randint(1, 3)), time()
        erlang = GammaTime(stages, time() / stages, random.choice([0, 0, time()]))
        parts = [[Atom(time())], [Atom(low), Atom(low + time())], [UniformTime(low, low + time())], [erlang]]
        return Timescale(Service.of(*random.choice([*parts, [erlang, Atom(low)]])), ONE)

    return _with_kinds(random, draw, random.randint(3, 5), BookInClosedForm.of)


def kinds_of_any_law(random):
    sorts = [clocked.poles, clocked.heavy_tails, clocked.narrow, clocked.kinks, clocked.few_atoms]
    return _with_kinds(random, lambda: random.choice(sorts)(random), 3, BookByQuadrature.of)


FAMILIES = {kinds_of_atoms: 1, kinds_in_closed_form: 2, kinds_of_any_law: 1}
