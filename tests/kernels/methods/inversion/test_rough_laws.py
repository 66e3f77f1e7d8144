"""Laws with atoms, kinks and heavy tails, against enumeration, simulation and published figures."""

from fractions import Fraction

import ciw
import numpy as np
import pytest

from independent.cases import compare, discrete
from kernels.asking import ENGINES, ask, assert_covers, error, job, mp, value

HALF, COUNTS = Fraction(1, 2), "pgf_t pmf_t count_mean_t count_variance_t done_t"
ARRIVALS, RATES = {"process": "independent", "rate": HALF}, (0, HALF, 1, 3 * HALF)


@pytest.mark.parametrize("values", [(1, 2), (HALF, Fraction("1.37"))])
@pytest.mark.slow
def test_errors_hold_at_jumps_and_kinks(values):
    service, truth = discrete(list(map(Fraction, values)), [Fraction(3, 4), Fraction(1, 4)], RATES[:3], 1)
    grid = {"t": [0.7, 1, 1.999, 2], "z": [0.5], "x": [0.3, 1]}
    found = list(compare(job(f"{COUNTS} wait_cdf sojourn_cdf", [(1, 2)], service, ARRIVALS, grid=grid), truth))
    assert all(own.real <= own.stated <= 1e-3 * max(1, own.size) for own in found)
    assert max(own.real / own.stated for own in found if own.stated) > 0.1


def test_a_sample_rounded_from_whole_seconds_keeps_its_digits_once_the_server_has_idled():
    """Its jumps bunch every sixtieth, far beyond the nodes. They matter only while the first busy period lasts."""
    values = [Fraction(f"{seconds / 60:.9f}") for seconds in range(5, 150, 2)]
    model, grid = ({"distribution": "empirical", "values": values}, {"process": "poisson", "rate": 0.1}), {"t": [11]}
    [rounded] = ask("count_mean_t", 1, 5, *model, grid=grid)
    model[0]["values"] = [Fraction(seconds, 60) for seconds in range(5, 150, 2)]
    [on_lattice] = ask("count_mean_t", 1, 5, *model, grid=grid, time_digits=4)
    assert_covers(rounded, value(on_lattice))


def test_uniform_service_at_its_kinks():
    """One customer has left by t with chance (t - low)/(high - low)."""
    found = ask("done_t", 1, 0, {"distribution": "uniform", "low": 1, "high": 3}, grid={"t": [1, 2, 3]}, time_digits=3)
    for result, truth in zip(found, (0, 0.5, 1), strict=True):
        assert_covers(result, truth)


SAMPLE = np.random.default_rng(5).gamma(3, 0.3, 40).round(2).tolist()


class Pareto(ciw.dists.Distribution):
    def sample(self, t=None, ind=None):
        return 0.5 * ciw.dists.Uniform(0, 1).sample() ** (-1 / 2.5)


@pytest.mark.parametrize(
    ("service", "simulated"),
    [
        ({"distribution": "lognormal", "mu": -0.5, "sigma": 1}, ciw.dists.Lognormal(-0.5, 1)),
        ({"distribution": "pareto", "shape": 2.5, "scale": 0.5}, Pareto()),
        ({"distribution": "empirical", "values": SAMPLE}, ciw.dists.Empirical(SAMPLE)),
    ],
    ids=["lognormal", "pareto", "sample"],
)
def test_agreement_with_ciw(service, simulated):
    k, m, t, x, days, random, seen = 1, 3, 2.605, 0.705, 2500, np.random.default_rng(1), []
    ciw.seed(1)
    for _ in range(days):
        gaps = [0.0, *random.exponential(1 / np.array(RATES[:0:-1], float)), float("inf")]
        laws = {"arrival_distributions": [ciw.dists.Sequential(gaps)], "service_distributions": [simulated]}
        day = ciw.Simulation(ciw.create_network(number_of_servers=[1], **laws))
        day.simulate_until_max_customers(k + m, method="Finish")
        *_, last = records = day.get_all_records()
        present = sum(record.arrival_date <= t < record.exit_date for record in records)
        seen.append((present, last.exit_date <= t, last.waiting_time <= x, last.waiting_time))
    for name, column in zip(("count_mean_t", "done_t", "wait_cdf", "wait_mean"), np.array(seen, float).T, strict=True):
        found = ask(name, k, m, service, ARRIVALS, grid={"t": [t], "x": [x]}, time_digits=3)[-1]
        assert not found.short
        assert abs(value(found) - column.mean()) < 4 * column.std() / days**0.5 + error(found)


def test_a_pareto_wait_approaches_its_asymptote():
    service, grid = {"distribution": "pareto", "shape": 1.5, "scale": 0.5}, {"x": [100, 1000, 10_000]}
    cdf, asymptote = (
        ask(name, 1, 3, service, grid=grid, time_digits=12)[-3:] for name in ("wait_cdf", "wait_tail_asymptote")
    )
    gaps = [abs((1 - value(a)) / value(b) - 1) for a, b in zip(cdf, asymptote, strict=True)]
    assert gaps[0] > 5 * gaps[1] > 25 * gaps[2]
    assert gaps[2] < 1e-3


def test_a_value_does_not_move_when_times_are_added():
    alone, among = (ask("pmf_t", 2, 5, grid={"t": times}) for times in ([3], [3, 2.1, 4, 50]))
    assert alone == among[: len(alone)]
    assert abs(sum(map(value, alone)) - 1) <= sum(map(error, alone))
    assert all(0 <= value(result) <= 1 for result in among)


@pytest.mark.parametrize("engine", ENGINES)
def test_published_figures_for_m_m_1(engine):
    """Arrival rate 1, mean service 0.9, an empty start.

    The variances are those of Kaczynski, Leemis and Drew, as printed in Lawson and Leemis (Winter Simulation
    Conference 2015, p. 3510). The average waits are from Law, Simulation Modeling and Analysis.
    """
    model = {"distribution": "exponential", "rate": "10/9"}, {"process": "poisson", "rate": 1}
    variances = ("0.81", "1.39562326869806094182825484764542936288", "1.95611281740052864564275031856667749510")
    for result, published in zip(ask("sojourn_variance", 0, 3, *model, engine=engine), variances, strict=True):
        assert_covers(result, mp.mpf(published))
    waits = [value(result) for result in ask("wait_mean", 0, 100, *model, engine=engine)]
    assert [round(float(sum(waits[:count]) / count), 2) for count in (25, 100)] == [2.12, 4.13]
