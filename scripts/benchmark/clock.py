"""The rows for values at clock times."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import peers
from measure import command, timed
from rows import GAMMA, K, M, Row, dearer, faster, independent, require, within_memory
from simulation import Day, Draw, by_gaps, simulate

from finitepool import Queue

TIMES = np.arange(6, 301, 6)
SAMPLE_TIMES = np.arange(0, 28801, 800)
# Made up, in the size and shape of a clinic's log of consultations: 6,637 whole seconds, with a mean near 800.
SAMPLE = np.random.default_rng(1).lognormal(6.59, 0.44, 6637).clip(180, 3600).round()
SAMPLED = {"distribution": "empirical", "values": SAMPLE.astype(int).tolist()}
LOGNORMAL, SIGMA = {"distribution": "lognormal", "mean": 10, "sd": 5}, math.sqrt(math.log(1.25))
DRAWS: dict[str, Draw] = {
    "gamma": lambda random, size: random.gamma(2.5, 0.4, size),
    "lognormal": lambda random, size: random.lognormal(math.log(10) - SIGMA**2 / 2, SIGMA, size),
    "empirical": lambda random, size: random.choice(SAMPLE, size),
}
DAYS = 400_000  # that are simulated

STUDIES: dict[str, dict[str, Any]] = {
    "gate": {
        "quantities": ["count_mean_t", "pmf_t"],
        "service": GAMMA,
        "arrivals": independent("1/100"),
        "grid": {"k": [K], "m": M, "t": TIMES.tolist()},
    },
    "profile": {
        "quantities": ["count_mean_t", "pmf_t", "done_t"],
        "service": LOGNORMAL,
        "arrivals": {
            "process": "profile",
            "periods": [{"customers": 8, "mean_gap": 5}, {"customers": 12, "mean_gap": 12}],
        },
        "grid": {"k": [2], "m": 20, "t": TIMES.tolist()},
    },
    "sample": {
        "quantities": ["count_mean_t", "pmf_t", "done_t", "wait_mean", "wait_zero"],
        "service": SAMPLED,
        "arrivals": {"process": "poisson", "rate": "1/1000"},
        "grid": {"k": [0, 3], "m": 15, "t": SAMPLE_TIMES.tolist()},
    },
    "workload": {
        "quantities": ["workload_cdf_t"],
        "time_digits": 6,
        "service": GAMMA | {"mean": 10},
        "arrivals": independent("1/250"),
        "grid": {"k": [2], "m": 50, "t": [100, 200, 400], "x": [20, 60, 180]},
    },
}
DAYS_OF = {
    "gate": Day(0, by_gaps(100 / np.arange(M, 0, -1)), DRAWS["gamma"], TIMES),
    "profile": Day(0, by_gaps(np.repeat([5.0, 12.0], [8, 12])), DRAWS["lognormal"], TIMES),
    "sample": Day(0, by_gaps(np.full(15, 1000.0)), DRAWS["empirical"], SAMPLE_TIMES),
}


def floats() -> Iterator[Row]:
    for name, study in STUDIES.items():
        ours, peer = command(study), command(study, "--engine", "flint")
        allowed = 2 * 10.0 ** -study.get("time_digits", 9)
        for quantity in study["quantities"]:
            first, second = (own.result[quantity].values.astype(float) for own in (ours, peer))
            require(np.allclose(first, second, allowed, allowed, equal_nan=True), f"{quantity} of {name}")
        yield faster(name, ours.seconds, "engine flint", peer.seconds, None)


def _by_queue(study: dict[str, Any], k: int) -> dict[str, np.ndarray]:
    queue = Queue(service=study["service"], arrivals=study["arrivals"], k=k, m=study["grid"]["m"])
    times = {name: [study["grid"]["t"]] if name.endswith("_t") else [] for name in study["quantities"]}
    return {name: getattr(queue, name)(*arguments) for name, arguments in times.items()}


def beside_simulation(name: str, study: dict[str, Any], day: Day) -> tuple[float, float]:
    """The seconds that `Queue` takes, and those that the simulation does."""
    ours, theirs = 0.0, 0.0
    for k in study["grid"]["k"]:
        seconds, found, _ = timed(_by_queue, study, k)
        simulated = simulate(day._replace(k=k), study["quantities"], DAYS)
        for quantity, values in found.items():
            distance = abs(values.astype(float) - simulated.means[quantity])
            require((distance < 6 * simulated.errors[quantity] + 20 / DAYS).all(), f"{quantity} of {name}")
        ours, theirs = ours + seconds, theirs + simulated.seconds
    return ours, theirs


def simulation() -> Iterator[Row]:
    for name, day in DAYS_OF.items():
        ours, theirs = beside_simulation(name, STUDIES[name], day)
        verdict = "met" if ours <= theirs else "within 3×" if ours <= 3 * theirs else "MISSED"
        yield *faster(f"{name}, by `Queue`", ours, "simulation", theirs, None)[:4], f"faster ({verdict})"


def chain() -> Iterator[Row]:
    for stages, target in ((10, 10), (2, 1)):
        ours = command(STUDIES["gate"] | {"service": {"distribution": "erlang", "stages": stages, "mean": 1}})
        peer = timed(peers.markov_pmf, K, M, 0.01, stages, TIMES)
        require(abs(ours.result.pmf_t.values.astype(float) - peer.result).max() < 1e-10, "pmf_t")
        means = peer.result @ np.arange(K + M + 1)
        require(abs(ours.result.count_mean_t.values.astype(float) / means - 1).max() < 1e-9, "count_mean_t")
        yield faster(f"gate, Erlang-{stages}", ours.seconds, "expm_multiply", peer.seconds, target)


def growth() -> Iterator[Row]:
    def scaled(m: int) -> dict[str, Any]:
        grid = {"k": K, "m": m, "t": (TIMES * m // M).tolist()}
        return STUDIES["gate"] | {"quantities": ["pmf_t"], "arrivals": independent(f"2/{m}"), "grid": grid}

    small, large = command(scaled(M)), command(scaled(2000))
    require(abs(large.result.pmf_t.values.astype(float).sum(axis=-1) - 1).max() < 1e-8, "the total probability")
    yield within_memory(dearer("pmf_t at m = 2,000", large.seconds, "m = 200", small.seconds, None), large.megabytes, 2)


ROWS = floats, simulation, chain, growth
