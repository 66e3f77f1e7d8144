"""The best book against every book, a linear programme, closed forms and known schedules."""

import json
import math
from fractions import Fraction as F
from pathlib import Path
from random import Random

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from finitepool import AccuracyWarning, InputError, Queue
from finitepool_kernels import Spec, books
from finitepool_kernels.search.plain import driver
from finitepool_kernels.search.plain.recursion import LatticeCost
from finitepool_kernels.search.score import mean_waits, score
from independent.booked.best import costs_of, least_at_free_times, least_on_slots
from independent.families.drawing import most
from independent.laws import Atom, Service
from independent.scenario import Kind, Scenario
from kernels.asking import EXPONENTIAL, law

BOOK = {"process": "appointments", "every": 1}
SCHEDULES = sorted(Path(__file__).parent.glob("schedules/*.json"))
SOME = law("listed", probabilities=[F(1, 4), F(1, 2), F(1, 4)])
ROUNDING = 1e-12  # of the truths


def small_case(seed, denominator=1):
    """Kinds, a chance for each booking, and perhaps random pools."""
    random = Random(seed)

    def service():
        lengths = random.sample(range(denominator, 6 * denominator), random.randint(1, 2))
        return Service(*((random.randint(1, 4), Atom(F(length, denominator))) for length in lengths))

    k, m = random.choice([0, 0, 1, SOME]), random.choice([3, 4, law("binomial", booked=4, show=F(4, 5))])
    shows = [random.choice([1, F(9, 10), F(1, 2)]) for _ in range(4)]
    kinds = {"a": Kind(service()), "b": Kind(service(), random.choice([None, F(3, 4)]))}
    scenario = Scenario(service(), BOOK | {"show": shows, "kinds": ["a", "b", "b"]}, k, m, kinds=kinds)
    costs = {
        "wait": random.choice([1, 3]),
        "idle": random.choice([0, F(1, 2), 2, 10]),
        "overtime": random.choice([0, 2]),
    }
    t = F(random.randint(4 * denominator, 14 * denominator), denominator) + random.choice([0, F(1, 3)])
    return scenario, costs | {"t": t} | ({} if costs["idle"] else {"overtime": 1})


def queue_of(scenario):
    kinds = {name: kind.table for name, kind in scenario.kinds.items()}
    return Queue(service=scenario.service.table, arrivals=scenario.arrivals, kinds=kinds, k=scenario.k, m=scenario.m)


def problem_of(queue, **costs):
    return books.Problem(queue._model, queue._accuracy, queue._cell, books.read_costs(Spec(costs, "")))


def assert_is_best(scenario, costs, least, within):
    best = queue_of(scenario).best_book(**costs)
    (cost,) = costs_of(scenario, [best.times], **costs)
    assert abs(best.cost - cost) <= best.cost.error + ROUNDING
    assert best.lower_bound <= least + ROUNDING and cost <= best.lower_bound * (1 + within) + 1e-8
    return best


@pytest.mark.parametrize("seed", range(12))
def test_no_book_on_slots_is_better(seed):
    scenario, costs = small_case(seed)
    costs["slot"] = [F(1), F(2), F(3, 2), F(5)][seed % 4]
    best = assert_is_best(scenario, costs, least_on_slots(scenario, 30, costs), 1e-6)
    assert not any(time % costs["slot"] for time in best.times)


@pytest.mark.parametrize("seed", range(12, 20))
def test_no_book_at_free_times_is_better(seed):
    """The cost is all kinks. With the large denominator, the lattice misses both the services and t."""
    scenario, costs = small_case(seed, denominator := 10**9 if seed % 4 == 0 else 2)
    assert_is_best(scenario, costs, least_at_free_times(scenario, **costs), 1e-4 if denominator > 2 else 1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_rounding_raises_each_cost_by_at_most_its_blur_and_planes_lie_under_it(seed):
    scenario, costs = small_case(seed, 7)
    cost = LatticeCost(problem_of(queue_of(scenario), **costs), F(1, 2), 100)
    tried = np.sort(np.random.default_rng(seed).integers(0, 40, (300, most(scenario.m))))
    values, slopes = cost.planes(tried)
    raised = values - costs_of(scenario, tried / 2, **costs)
    assert -cost.noise <= raised.min() and cost.blur / 20 < raised.max() <= cost.blur
    planes = values[:, None] + np.einsum("pj,pbj->pb", slopes, tried - tried[:, None])
    assert (planes <= values + cost.noise + 40 * cost.slope_noise).all()


def test_the_blur_is_reached_by_a_booking_that_is_seldom_made():
    seldom = law("listed", probabilities=[F(9, 10), 0, F(1, 10)])
    scenario = Scenario(Service.of(Atom(F(3, 2))), BOOK, 0, seldom)
    cost = LatticeCost(problem_of(queue_of(scenario), wait=1, idle=F(1, 1000)), F(1), 10)
    raised = cost.costs(np.array([[0, 1], [0, 2]])).mean() - costs_of(scenario, [[0, 1.5]], 1, F(1, 1000))[0]
    assert 0.99 * cost.blur < raised <= cost.blur


def test_the_noise_of_the_fft_is_within_its_allowance():
    service = Service.of(*(Atom(F(length)) for length in (301, 777, 1500)))
    scenario, costs = (
        Scenario(service, BOOK | {"show": F(9, 10)}, 1, 4),
        {"wait": 1, "idle": 3, "overtime": 2, "t": 4000},
    )
    cost = LatticeCost(problem_of(queue_of(scenario), **costs), F(1), 6000)
    tried = np.sort(np.random.default_rng(0).integers(0, 6000, (20, 4)))
    assert 0 < abs(cost.costs(tried) - costs_of(scenario, tried, **costs)).max() <= cost.noise < 1e-7


@pytest.mark.parametrize("path", SCHEDULES, ids=lambda path: path.stem)
def test_known_schedules(path):
    case = json.loads(path.read_text())
    queue = Queue(service=case["service"], arrivals=BOOK | {"show": case["show"]}, k=case["k"], m=case["m"])
    best = queue.best_book(**case["costs"])
    assert float(best.cost) == pytest.approx(case["cost"], abs=1e-6)
    assert case["cost"] * (1 - 1e-5) <= best.lower_bound <= case["cost"]
    assert list(map(float, best.times)) == pytest.approx(case["times"], abs=0.01)


@pytest.mark.parametrize(
    ("service", "wait", "mean", "excess"),
    [
        (EXPONENTIAL, 50, 1, lambda x: math.exp(-x)),
        (law("lomax", shape=1.5, scale=1), 0.2, 2, lambda x: 2 / math.sqrt(1 + x)),
        (law("weibull", shape=0.5, scale=1), 3, 2, lambda x: 2 * (1 + math.sqrt(x)) * math.exp(-math.sqrt(x))),
    ],
    ids=["exponential", "no variance", "pole"],
)
def test_two_bookings_are_a_newsvendor(service, mean, excess, wait):
    least = minimize_scalar(lambda x: (wait + 1) * excess(x) + x - mean, bounds=(0, 100), options={"xatol": 1e-9}).fun
    best = Queue(service=service, arrivals=BOOK, m=2).best_book(wait=wait, idle=1)
    assert best.lower_bound <= least <= best.cost + best.cost.error <= best.lower_bound * (1 + 1e-4)


def test_a_longer_book_at_a_kink_needs_many_planes_and_one_cut_short_says_so(monkeypatch):
    queue = Queue(service=law("discrete", values=[2, 3, 7], weights=[0.5, 0.3, 0.2]), arrivals=BOOK, m=20)
    best = queue.best_book(wait=1, idle=4)
    assert best.cost - best.lower_bound <= 1e-6 * best.cost
    monkeypatch.setattr(driver, "HARDEST_SEARCH", 0)
    monkeypatch.setattr(driver, "EASY_SEARCH", 0)
    with pytest.warns(AccuracyWarning, match="max_nodes"):
        assert queue.best_book(wait=1, idle=4).lower_bound < best.lower_bound * 0.999


def test_books_that_cost_nothing():
    queue = Queue(service=law("deterministic", mean=7.3), arrivals=BOOK, m=4)
    best = queue.best_book(wait=1, idle=1)
    assert best.times == tuple(F("7.3") * i for i in range(4)) and best.lower_bound == 0 and best.cost < 1e-9
    assert queue.best_book(wait=0, idle=1).cost < 1e-9


def test_with_a_random_k_each_booking_has_its_own_mean_wait():
    queue = Queue(service=law("deterministic", mean=2), arrivals=BOOK, k=SOME, m=2)
    waits = mean_waits(problem_of(queue, wait=1, idle=1), [F(1), F(4)])
    assert [own.value for own in waits] == pytest.approx([0.5 + 0.75, 0.5])


def test_a_station_that_is_one_plain_server_comes_to_the_best_book_with_no_bound():
    model = {"service": law("erlang", stages=2, mean=10), "arrivals": BOOK | {"show": 0.9}, "k": 1, "m": 3}
    for costs in ({"wait": 1, "idle": 2, "overtime": 1, "t": 35}, {"wait": 1, "idle": 1, "slot": 4}):
        plain, local = (Queue(**model, station=own).best_book(**costs) for own in (None, {"room": 9}))
        assert local.lower_bound is None and "local optimum" in repr(local)
        assert plain.lower_bound <= local.cost <= plain.cost * (1 + 1e-5)


def idle_of(**model):
    return score(problem_of(Queue(service=EXPONENTIAL, m=1, **model), wait=1, idle=1), [F(0)]).idle


def test_idle_time_until_closing_counts_those_on_duty():
    shifts = [{"at": 1, "servers": 0}, {"at": 2, "servers": 4}]
    with_shifts = idle_of(arrivals=BOOK, station={"servers": 2, "shifts": shifts})
    assert abs(with_shifts.value - (1 - math.exp(-1) + 3 * math.exp(-2))) <= with_shifts.error < 1e-6
    with_losses = idle_of(arrivals=BOOK, k=2, station={"servers": 2, "room": 2})
    assert abs(with_losses.value - 1) <= with_losses.error < 1e-6


def test_walk_ins_count_in_the_cost():
    walk_ins = {"edges": [0, 4], "shares": [1], "mean": 2}
    queue = Queue(service=EXPONENTIAL, arrivals=BOOK | {"walk_ins": walk_ins}, m=2)
    best = queue.best_book(wait=1, idle=3, slot=1)

    def cost(*times):
        own = Queue(
            service=EXPONENTIAL, arrivals={"process": "appointments", "times": times, "walk_ins": walk_ins}, m=2
        )
        return 4 * own.overall_wait_mean() + 3 * (own.closing_mean() - 4)

    assert abs(best.cost - min(cost(a, b) for a in range(3) for b in range(a, 5))) < 1e-7


REFUSALS = {
    "idle and overtime are both 0": ({}, {"idle": 0}),
    "overtime is 2; it needs t": ({}, {"overtime": 2}),
    "wait is -1": ({}, {"wait": -1}),
    "slot is 0": ({}, {"slot": 0}),
    "no opening time": ({}, {"t": "11:00"}),
    "service is a pareto law with no mean": ({"service": law("pareto", shape=1, scale=1)}, {}),
    "no book to choose": ({"arrivals": {"process": "poisson", "rate": 1}}, {}),
    "no largest value": ({"m": law("poisson", mean=3)}, {}),
    "m reaches 0": ({"m": 0}, {}),
    "m reaches 501": ({"m": 501}, {}),
    "phases = 6": ({"service": law("lognormal", mean=1, sd=1), "station": {"servers": 2}}, {}),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusals(message):
    model, costs = REFUSALS[message]
    with pytest.raises(InputError, match=message):
        Queue(**{"service": EXPONENTIAL, "arrivals": BOOK, "m": 3} | model).best_book(**{"wait": 1, "idle": 1} | costs)
