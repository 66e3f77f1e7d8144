"""Stations: every kind of arrivals, under any mix of shifts, room, balking and patience."""

from fractions import Fraction

from independent.cases import between, erlangs, random_service
from independent.families.drawing import COUNTS, Problem, arrivals_of, most, pool_of, rounded
from independent.markov import Phases
from independent.scenario import exact_chances, is_endless
from independent.station.chain import StationTruth
from independent.station.killed import KilledTruth

AT_A_TIME = [*COUNTS, "queue_mean_t", "idle_mean_t", "utilisation_t", "overtime_mean"]
OF_THE_DAY = ["closing_mean", "closing_variance", "closing_quantile", "turned_away_mean", "abandoned_mean"]
OVERALL = ["overall_wait_mean", "overall_wait_cdf", "served_within"]
BY_CUSTOMER = ["wait_zero", "wait_mean", "wait_variance", "sojourn_mean", "sojourn_variance", "wait_cdf", "sojourn_cdf"]
EVERYTHING = [*AT_A_TIME, *OF_THE_DAY, *OVERALL, *BY_CUSTOMER]
AT_KILLING = ["pgf", "pmf", "count_mean", "count_variance", "factorial_moment"]


def service_in(random, unit):
    """Its mean is about the unit."""
    a, b, c = (between(random, 0.5, 2) / unit for _ in range(3))
    if random.random() < 0.3:
        table = {"distribution": "phase_type", "start": [0.25, 0.75], "generator": [[-2 * a, a], [b, -b - c]]}
        moves = {(0, 1): a, (0, None): a, (1, 0): b, (1, None): c}
        return table, Phases({0: Fraction(1, 4), 1: Fraction(3, 4)}, moves)
    if random.random() < 0.3:
        return erlangs((Fraction(7, 10), random.randint(1, 2), 1 / a), (Fraction(3, 10), 1, 1 / b))
    return erlangs((1, random.randint(1, 3), 1 / a))


def moments_of(random, count, unit):
    """Rising times on a coarse grid, so that shifts, bookings, edges and the times asked for often tie."""
    return [unit * Fraction(step, 2) for step in sorted(random.sample(range(1, 11), count))]


def station_of(random, k, unit, has_shifts):
    table = {"servers": random.randint(0 if has_shifts else 1, 3)}
    if has_shifts:
        times = moments_of(random, random.randint(1, 3), unit)
        table["shifts"] = [{"at": at, "servers": random.randint(at == times[-1], 3)} for at in times]
    if random.random() < 0.35 and not is_endless(k):
        table["room"] = max(1, most(k)) + random.randint(0, 3)
    if random.random() < 0.35:
        table["joins"] = [random.choice([0, 1, Fraction(9, 10), Fraction(1, 3)]) for _ in range(random.randint(1, 3))]
    if random.random() < 0.4:
        table["patience"] = {"distribution": "exponential", "mean": unit * between(random, 0.5, 20)}
    is_plain = {table["servers"], *(own["servers"] for own in table.get("shifts", ()))} == {1}
    is_plain &= "room" not in table and "patience" not in table and set(table.get("joins", [1])) == {1}
    return table | {"servers": 2} if is_plain else table


def window_of(random, unit):
    edges = [random.choice([0, 0, unit / 4]), *moments_of(random, random.randint(1, 3), unit)]
    return {"edges": edges, "shares": [*(random.choice([0, 1, 3]) for _ in edges[2:]), 2]}


def book_of(random, m, unit):
    show = random.choice([1, Fraction(9, 10), Fraction(1, 2)])
    if is_endless(m) or random.random() < 0.4:
        return {"process": "appointments", "every": unit * Fraction(random.randint(0, 3), 4), "show": show}
    times = sorted(unit * Fraction(random.randint(0, 8), 2) for _ in range(max(1, most(m))))
    return {"process": "appointments", "times": times, "show": show}


def _problem(random, arrivals_for, k, m, unit=None, has_shifts=None):
    unit = unit or random.choice([1, 1, 1, 600, Fraction(1, 64)])
    has_shifts = random.random() < 0.5 if has_shifts is None else has_shifts
    (service, phases), arrivals = service_in(random, unit), arrivals_for(unit)
    station = station_of(random, k, unit, has_shifts)
    names, is_fixed = list(EVERYTHING), isinstance(k, int) and isinstance(m, int)
    names += ["peak_cdf"] if is_fixed and "walk_ins" not in arrivals else []
    names += ["wait_quantile"] if is_fixed and k + m <= (3 if has_shifts else 8) else []
    grid = {
        "t": sorted({*moments_of(random, 2, unit), rounded(unit * between(random, 0.01, 15))}),
        "x": sorted({0, random.choice([*moments_of(random, 1, unit), rounded(unit * between(random, 0.01, 3))])}),
        "z": [between(random, 0.1, 1) * random.choice([-1, 1])],
        "level": [random.choice([between(random, 0.02, 0.99), Fraction(9, 10), Fraction(999, 1000)])],
    }
    truth = StationTruth(phases, arrivals, station, k, m)
    return Problem(names, service, arrivals, k, m, [], grid, truth, is_small=False, station=station)


def _sizes(random):
    return random.choice([0, 0, 1, 2, 4]), random.choice([0, 1, 2, 3, 5, 7])


def _arrivals(random, process, m, unit):
    if process == "gaps":
        return arrivals_of(random, m, between(random, 1, 4) / unit)
    return book_of(random, m, unit) if process == "book" else {"process": "window", **window_of(random, unit)}


def _fixed(random, process):
    k, m = _sizes(random)
    return _problem(random, lambda unit: _arrivals(random, process, m, unit), k, m)


def station_gaps(random):
    return _fixed(random, "gaps")


def station_book(random):
    return _fixed(random, "book")


def station_window(random):
    return _fixed(random, "window")


def station_walk_ins(random):
    k, m = random.choice([0, 2]), random.choice([0, 2, 4, pool_of(random, 2)])

    def arrivals(unit):
        return book_of(random, m, unit) | {"walk_ins": {**window_of(random, unit), "mean": between(random, 0.05, 2)}}

    return _problem(random, arrivals, k, m)


def station_pools(random):
    """The truth takes a chain for each size, so only a window has an endless one here."""
    process = random.choice(["gaps", "book", "window", "window"])
    k = random.choice([0, 1, pool_of(random, 2)])
    m = pool_of(random, 4, between(random, 0.1, 0.8) if process == "window" else None)
    return _problem(random, lambda unit: _arrivals(random, process, m, unit), k, m)


def station_killing(random):
    k, m = (random.choice([own, own, pool_of(random, 2)]) for own in (random.randint(0, 3), random.randint(0, 4)))
    (service, phases), station = random_service(random), station_of(random, k, 1, has_shifts=False)
    arrivals = arrivals_of(random, m, between(random, 0.3, 3))
    ks, ms = ({own: 1} if isinstance(own, int) else exact_chances(own) for own in (k, m))
    pools = {(i, j): p * q for i, p in ks.items() for j, q in ms.items() if p * q}
    gammas = [between(random, 1e-4, 100), complex(random.randint(1, 8) / 4, random.randint(-40, 40) / 4)]
    grid = {"gamma": gammas, "z": [-between(random, 0.1, 2)], "order": [2, 5]}
    accuracy = {"digits": random.choice([15, 30, 60])} | random.choice(
        [{}, {}, {"engine": "mpmath"}, {"certify": True}]
    )
    truth = KilledTruth(phases, arrivals, station, pools)
    return Problem(AT_KILLING, service, arrivals, k, m, [], grid, truth, accuracy, is_small=False, station=station)


FAMILIES = {
    station_gaps: 2,
    station_book: 2,
    station_window: 2,
    station_walk_ins: 1,
    station_pools: 2,
    station_killing: 1,
}
