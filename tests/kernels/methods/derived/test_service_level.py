"""The quantities of a station, for one plain server, by each method. The truths are closed forms."""

import math

import pytest

from kernels.asking import ask, assert_covers, law, mp, value

CONSTANT, EXPONENTIAL = law("deterministic", mean=2), law("exponential", mean=2)
POISSON = {"process": "poisson", "rate": 1}
WINDOW = {"process": "window", "edges": [0, 4], "shares": [1]}
BOOK = {"process": "appointments", "every": 1, "first": 1, "show": 0.5}
TIMES = ["1/1000", "3/2"]


def chance_of_coming(arrivals, t):
    return {"poisson": -mp.expm1(-t), "window": t / 4, "appointments": mp.mpf(t >= 1) / 2}[arrivals["process"]]


@pytest.mark.parametrize("arrivals", [POISSON, WINDOW, BOOK])
@pytest.mark.parametrize("service", [CONSTANT, EXPONENTIAL])
def test_the_one_who_comes_waits_while_the_first_is_served(service, arrivals):
    for t, found in zip(
        map(mp.mpf, TIMES), ask("queue_mean_t", 1, 1, service, arrivals, grid={"t": TIMES}), strict=True
    ):
        assert_covers(found, chance_of_coming(arrivals, t) * (1 if service is CONSTANT else mp.exp(-t / 2)))


@pytest.mark.parametrize("arrivals", [POISSON, WINDOW, BOOK])
def test_the_server_is_busy_from_the_only_arrival_on(arrivals):
    never, *later = ask("utilisation_t", 0, 1, CONSTANT, arrivals, grid={"t": [0, *TIMES]})
    assert math.isnan(value(never))
    for t, found in zip(map(mp.mpf, TIMES), later, strict=True):
        assert_covers(found, mp.quad(lambda s: chance_of_coming(arrivals, s), [0, min(t, 1), t]) / t)


def test_utilisation_keeps_its_digits_at_an_early_time():
    [found] = ask("utilisation_t", 1, 0, EXPONENTIAL, POISSON, grid={"t": ["1e-6"]})
    assert_covers(found, -mp.expm1(mp.mpf("-0.5e-6")) / mp.mpf("0.5e-6"))


@pytest.mark.parametrize("arrivals", [POISSON, WINDOW, BOOK])
def test_all_are_served_and_the_later_one_in_time_if_it_comes_late_enough(arrivals):
    for name in ("turned_away_mean", "abandoned_mean"):
        assert [value(own) for own in ask(name, 1, 1, CONSTANT, arrivals)] == [0]
    comes = mp.mpf(1) / (2 if arrivals is BOOK else 1)
    in_time = comes - chance_of_coming(arrivals, mp.mpf(1.5))
    [found] = ask("served_within", 1, 1, CONSTANT, arrivals, grid={"x": [0.5]})
    assert_covers(found, (1 + in_time) / (1 + comes))
