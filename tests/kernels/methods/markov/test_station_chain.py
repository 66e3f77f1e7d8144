"""A station in clock time, beside a chain that shares no code with it, the plain server's methods, and known values."""

import math
from dataclasses import replace
from fractions import Fraction

import pytest

from finitepool_kernels import jobs
from finitepool_kernels.methods.markov import stretch
from independent import cases, families
from independent.families.stations import EVERYTHING
from independent.station.chain import StationTruth
from kernels.asking import EXPONENTIAL, INDEPENDENT, ask, assert_agree, assert_covers, error, job, law, value

ERLANG, ERLANG_PHASES = cases.erlangs((1, 2, 1))
WINDOW = {"process": "window", "edges": [0, 1, 3], "shares": [2, 1]}
BOOK = {"process": "appointments", "times": [0, 1, 1, 2], "show": Fraction(3, 4)}
WALK_INS = BOOK | {"walk_ins": {"edges": [0.5, 2.5], "shares": [1], "mean": Fraction(1, 4)}}
BINOMIAL = {"distribution": "binomial", "booked": 3, "show": Fraction(2, 3)}
# Nobody is on duty at first, and the bookings at 1 and 2 meet a new shift.
HARD = {
    "servers": 0,
    "shifts": [{"at": 1, "servers": 3}, {"at": 2, "servers": 1}],
    "room": 4,
    "joins": [1, Fraction(1, 2)],
    "patience": {"distribution": "exponential", "mean": 2},
}


def patience(mean):
    return {"distribution": "exponential", "mean": mean}


def poisson(mean):
    return {"distribution": "poisson", "mean": mean}


@pytest.mark.parametrize(
    ("arrivals", "station", "k", "m", "more"),
    [
        (BOOK, HARD, 2, 4, "peak_cdf wait_quantile"),
        (WINDOW, HARD, 1, 3, "peak_cdf"),
        (WALK_INS, HARD, 0, BINOMIAL, "peak_cdf"),
        (WINDOW, {"servers": 2, "patience": patience(1)}, BINOMIAL, BINOMIAL, "peak_cdf"),
        ({"process": "poisson", "rate": 2}, {"servers": 2, "joins": [1, 0]}, 5, BINOMIAL, "wait_quantile wait_tail"),
    ],
    ids=["book", "window", "walk-ins", "pools", "gaps"],
)
def test_every_quantity_holds_to_nine_digits(arrivals, station, k, m, more):
    grid = {"t": [0, 1, 2.5, 1000], "x": [0, 1], "z": [-0.5], "level": [0.3, 0.9]}
    own = job(" ".join([*EVERYTHING, more]), [(k, m)], ERLANG, arrivals, grid=grid, station=station)
    cases.assert_holds(own, StationTruth(ERLANG_PHASES, arrivals, station, k, m), digits=9, floor=1)


def test_errors_hold_where_much_is_dropped_in_many_stretches(monkeypatch):
    monkeypatch.setattr(stretch, "EVENTS", 6)
    grid = {"t": [0.7, 6], "x": [0.75], "z": [0.5], "level": [0.6]}
    own = job(" ".join(EVERYTHING), [(3, 3)], ERLANG, WINDOW, grid=grid, station=HARD, time_digits=2)
    cases.assert_holds(own, StationTruth(ERLANG_PHASES, WINDOW, HARD, 3, 3), digits=2, floor=1)


@pytest.mark.parametrize("number", range(6))
def test_values_at_an_exponential_time_hold(number):
    problem = families.draw("station_killing", number)
    cases.assert_holds(families.job_of(problem), problem.truth, problem.accuracy["digits"], tight=False)


def test_a_room_that_is_never_full_gives_the_plain_servers_answers():
    """Those come from transforms, and have no Markov chain in them."""
    names = "wait_mean wait_variance sojourn_variance wait_zero closing_mean closing_variance overall_wait_mean"
    cells = [(200, 3), (1, {"distribution": "geometric", "mean": 0.05})]
    plain = job(names, cells, law("erlang", stages=4, mean=600), {"process": "poisson", "rate": 0.001}, digits=14)
    roomy = job(
        names, cells, law("erlang", stages=4, mean=600), {"process": "poisson", "rate": 0.001}, station={"room": 999}
    )
    assert_agree(jobs.answer(plain), jobs.answer(roomy))


def test_a_tiny_tail_keeps_its_digits():
    """The third of three waits for the first of two exponential services."""
    *_, tail = ask("wait_tail", 3, 0, EXPONENTIAL, grid={"x": [100]}, station={"servers": 2})
    assert_covers(tail, math.exp(-200))
    assert error(tail) < 1e-9 * value(tail)


def test_where_nobody_joins_a_queue_only_those_present_at_first_can_wait():
    tails = ask("wait_tail", 3, 2, EXPONENTIAL, grid={"x": [1]}, station={"servers": 2, "joins": [0]})
    assert [own.text == "0" for own in tails] == [True, True, False, True, True]


def test_a_value_does_not_depend_on_the_other_questions():
    grid = {"t": [0.5, 2, 4], "x": [0.5, 1]}
    whole = job("count_mean_t overtime_mean served_within wait_mean", [(1, 5)], ERLANG, WINDOW, grid=grid, station=HARD)
    together = jobs.answer(whole)
    for name in whole.quantities:
        alone = replace(whole, quantities=(name,), grid={dim: own[-1:] for dim, own in whole.grid.items()})
        assert jobs.answer(alone)[name][0].flat[-1] == together[name][0].flat[-1]


def test_the_mean_delay_of_law_and_keltons_first_hundred_customers():
    service, arrivals = law("exponential", mean=1.8), {"process": "poisson", "rate": 1}
    [wait] = ask("overall_wait_mean", 0, 100, service, arrivals, station={"servers": 2})
    assert round(float(wait.text), 2) == 3.70


def steady_day(station, names, length, load=8, **grid):
    arrivals = {"process": "window", "edges": [0, length], "shares": [1]}
    own = job(
        names, [(0, poisson(load * length))], EXPONENTIAL, arrivals, grid={"t": [length], **grid}, station=station
    )
    jobs.check(own)
    return [list(results.flat) for [results] in jobs.answer(own).values()]


def birth_and_death(load, servers, giving_up, most):
    weights = [1.0]
    for n in range(1, most + 1):
        weights.append(weights[-1] * load / (min(n, servers) + giving_up * max(0, n - servers)))
    return [weight / math.fsum(weights) for weight in weights]


def erlang_b(load, servers):
    return load**servers / math.factorial(servers) / sum(load**n / math.factorial(n) for n in range(servers + 1))


@pytest.mark.parametrize("loss", [{"room": 10}, {"joins": [0]}])
def test_erlang_b_late_in_a_steady_day(loss):
    [pmf] = steady_day({"servers": 10, **loss}, "pmf_t", 60)
    assert_covers(pmf[10], erlang_b(8, 10))


def test_erlang_c_late_in_a_steady_day():
    """The later half of a day that is twice as long has the steady service level."""
    blocking = erlang_b(8, 12)
    delay = 12 * blocking / (12 - 8 * (1 - blocking))
    ([first], _), ([whole], [waiting]) = (
        steady_day({"servers": 12}, "served_within queue_mean_t", length, x=[0.25]) for length in (100, 200)
    )
    assert_covers(waiting, delay * 8 / (12 - 8))
    assert abs(2 * value(whole) - value(first) - (1 - delay * math.exp(-(12 - 8) * 0.25))) < 3 * error(whole)


def test_erlang_a_late_in_a_steady_day():
    steady = birth_and_death(8, 7, giving_up=0.5, most=200)
    station = {"servers": 7, "patience": patience(2)}
    (_, [first]), (pmf, [whole]) = (steady_day(station, "pmf_t abandoned_mean", length) for length in (70, 140))
    for result, chance in zip(pmf, steady, strict=False):
        assert_covers(result, chance)
    rate = 0.5 * sum(max(0, n - 7) * chance for n, chance in enumerate(steady))
    assert abs(value(whole) - value(first) - 70 * rate) < 2 * error(whole)


def test_servers_that_are_never_needed_cost_nothing():
    """Each of 6 is present at t if it has come, and its own service is not over."""
    [mean] = ask("count_mean_t", 0, 6, EXPONENTIAL, INDEPENDENT, grid={"t": [2]}, station={"servers": 10_000})
    assert_covers(mean, 6 * 0.25 * (math.exp(-0.5) - math.exp(-2)) / 0.75)


def test_walk_ins_are_counted_among_those_present():
    stream = {"edges": [0, 1], "shares": [1], "mean": 30}
    pmf = ask("pmf_t", 0, 1, EXPONENTIAL, BOOK | {"walk_ins": stream}, grid={"t": [1]})
    assert abs(sum(map(value, pmf)) - 1) < 1e-9 and max(pmf, key=value) in pmf[25:35]


def test_a_station_of_one_plain_server_agrees_with_the_plain_servers_methods():
    """A sweep over the servers starts there."""
    names, grid = "pmf_t idle_mean_t overtime_mean wait_cdf served_within", {"t": [2], "x": [0.5]}
    plain = job(names, [(1, 4)], ERLANG, BOOK, grid=grid)
    assert_agree(jobs.answer(plain), jobs.answer(job(names, [(1, 4)], ERLANG, BOOK, grid=grid, station={"servers": 1})))
