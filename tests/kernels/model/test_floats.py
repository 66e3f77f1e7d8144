"""Each law's terms in floats, and the sizes of its ripples, against its transform in multiple precision."""

import math
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest

from finitepool_kernels.model.laws import build_law
from finitepool_kernels.model.laws.floats import FAR, FloatSeries, poisson_rows, sum_over_times
from finitepool_kernels.model.laws.ripple import Gauge
from finitepool_kernels.numbers.arithmetic import working
from finitepool_kernels.numbers.exact import to_exact
from kernels.asking import law, mp

LAWS = [
    law("gamma", shape=2.5, mean=1),
    law("gamma", shape=0.01, mean=1),
    law("gamma", shape=10**6, mean=30),
    law("uniform", low=0.5, high=2.5),
    law("uniform", low=1, high="1.000000001"),
    law("phase_type", start=[0.3, 0.7], generator=[[-(10**8) - 1, 10**8], [10**8, -(10**8)]]),
    law("pareto", shape=1.5, scale=0.5),
    law("pareto", shape=300, scale=2),
    law("lomax", shape=0.2, scale=3),
    law("lognormal", mu=-0.5, sigma=1),
    law("lognormal", mu=1, sigma=0.01),
    law("lognormal", mu=0, sigma=5),
    law("weibull", shape=0.1, scale=1),
    law("weibull", shape=40, scale=2),
    law("discrete", values=[0.25, 1, 7], weights=[0.5, 0.25, 0.25]),
    law("mixture", weights=[0.5, 0.5], components=[law("deterministic", mean=2), law("exponential", mean=1)], shift=1),
]


def exact_terms(own, node, rate, length):
    with working("flint", 160) as ar:
        terms = own.taylor(ar, to_exact(complex(node), "") + rate, [Fraction(0)], [length])[0]
        return np.array([complex(term * (-rate) ** r) for r, term in enumerate(terms)])


@pytest.mark.parametrize("table", LAWS, ids=lambda table: table["distribution"])
@pytest.mark.parametrize("frequencies", [(0, 0.5, 6), (256, 300), (2**16, 2**16 + 64)])
def test_terms_are_within_their_error_and_the_rounding_of_their_phases(table, frequencies):
    own, rate, nodes = build_law(table), 2, 0.125 + 1j * np.array(frequencies)
    values, error = own.in_floats(FloatSeries(rate, nodes, 12, FAR / 0.125))
    assert error < 1e-12
    for node, found in zip(nodes, values, strict=True):
        phase = abs(node) * min(8, own.farthest)
        assert abs(found - exact_terms(own, node, rate, 12)).sum() <= error + 2**-53 * (16 + 2 * phase)


@pytest.mark.parametrize("table", [LAWS[6], LAWS[3]], ids=["pareto", "uniform"])
def test_a_law_is_cut_alike_at_every_frequency(table):
    """Or the nodes of one line would be those of different queues."""
    own, nodes = build_law(table), np.array([0.125 + 0.5j, 0.125 + 900j])
    together = own.in_floats(FloatSeries(2, nodes, 5, 2.0)).values
    alone = [own.in_floats(FloatSeries(2, nodes[[i]], 5, 2.0)).values[0] for i in range(2)]
    assert abs(together - alone).max() < 1e-14


CYCLE = [[-40 * (i == j) + 40 * (j == i + 1) + 36 * (i == 39 and j == 0) for j in range(40)] for i in range(40)]


@pytest.mark.parametrize(
    ("table", "transform"),
    [
        (law("gamma", shape=50, rate=50), lambda s: (50 / (50 + s)) ** 50),
        (law("uniform", low=1, high=2), lambda s: (np.exp(-s) - np.exp(-2 * s)) / s),
        (law("weibull", shape=1, scale=2), lambda s: 1 / (1 + 2 * s)),
        (law("custom", transform=lambda s: (30 / (30 + s)) ** 30), lambda s: (30 / (30 + s)) ** 30),
        (
            law("phase_type", start=[1] + [0] * 39, generator=CYCLE),
            lambda s: 0.1 / ((1 + s / 40) ** 40 - 0.9),  # it resonates near 2π
        ),
    ],
    ids=["gamma", "uniform", "weibull", "custom", "cycle"],
)
@pytest.mark.parametrize("omega", [1, 5, 23])
def test_a_ripples_size_covers_every_higher_frequency_and_is_no_more_than_a_path_can_have(table, transform, omega):
    tilts = np.array([0, 1 / 256, -1 / 16])
    logs = build_law(table).log_ripple(Fraction(omega), tilts, Gauge("flint", 96))
    higher = omega * np.geomspace(1, 30, 3000)
    truth = np.log(abs(transform(1j * higher - omega * tilts[:, None]))).max(axis=1)
    assert (logs >= truth - 0.05).all()
    assert (logs <= truth + math.log(20)).all()


@pytest.mark.parametrize("means", [[0, 1e-9, 0.01, 3.7], [0.5, 499.9], [20, 800]])
def test_poisson_rows_are_off_by_a_few_roundings_in_all(means):
    for mean, row in zip(map(mp.mpf, means), poisson_rows(np.array(means, float), 1200), strict=True):
        off = sum(abs(term - mp.exp(-mean) * mean**r / mp.factorial(r)) for r, term in enumerate(row.tolist()))
        assert off < 2.0**-53 * (2 + 2 * mean**0.25)


@pytest.mark.parametrize("atoms", [3, 400])
def test_the_terms_on_a_line_are_those_of_each_node_alone(atoms):
    times = np.random.default_rng(atoms).uniform(0.1, 30, atoms)
    series = FloatSeries(0.7, 0.05 + 1j * np.arange(100, 137) * 25 / 128, 80, 100)
    weights = np.full(atoms, 1 / atoms)
    alone = [sum_over_times(series._replace(nodes=np.array([node])), times, weights)[0] for node in series.nodes]
    off = abs(sum_over_times(series, times, weights) - alone).sum(axis=1)
    assert (off < 2.0**-53 * (2 + abs(series.nodes) * times.mean() / 16)).all()


def test_a_law_is_found_without_the_others_and_a_misspelt_one_among_them():
    program = """
import sys
from finitepool_kernels import InputError, build_law
build_law({"distribution": " Gamma", "shape": 2, "mean": 1})
assert "finitepool_kernels.model.laws.weibull" not in sys.modules
try:
    build_law({"distribution": "weibul"})
except InputError as error:
    print(error)
"""
    said = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    assert "did you mean weibull?" in said and "lomax" in said
