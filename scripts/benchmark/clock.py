"""The rows for values at clock times."""

import resource
from collections.abc import Callable, Iterator
from typing import Any

import drawing
import numpy as np
import peers
from measure import command, timed
from release import by_release
from rows import GAMMA, K, M, Row, dearer, faster, independent, require, within_memory
from simulation import Day, by_gaps

import finitepool

TIMES = np.arange(6, 301, 6)
SAMPLE_TIMES = np.arange(0, 28801, 800)
# Made up, in the size and shape of a clinic's log of consultations: 6,637 whole seconds, with a mean near 800.
SAMPLE = np.random.default_rng(1).lognormal(6.59, 0.44, 6637).clip(180, 3600).round()
SAMPLED = {"distribution": "empirical", "values": SAMPLE.astype(int).tolist()}
LOGNORMAL = {"distribution": "lognormal", "mean": 10, "sd": 5}
DRAWS = {
    "gamma": drawing.gamma_of_five_halves(1),
    "lognormal": drawing.lognormal(10, 5),
    "empirical": drawing.from_sample(SAMPLE),
}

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
    "gate": Day(0, M, by_gaps(100 / np.arange(M, 0, -1)), DRAWS["gamma"], TIMES),
    "profile": Day(0, 20, by_gaps(np.repeat([5.0, 12.0], [8, 12])), DRAWS["lognormal"], TIMES),
    "sample": Day(0, 15, by_gaps(np.full(15, 1000.0)), DRAWS["empirical"], SAMPLE_TIMES),
}


def floats() -> Iterator[Row]:
    for name, study in STUDIES.items():
        ours, peer = command(study), command(study, "--engine", "flint")
        allowed = 2 * 10.0 ** -study.get("time_digits", 9)
        for quantity in study["quantities"]:
            first, second = (own.result[quantity].values.astype(float) for own in (ours, peer))
            require(np.allclose(first, second, allowed, allowed, equal_nan=True), f"{quantity} of {name}")
        yield faster(name, ours.seconds, "engine flint", peer.seconds, None)


def spent(function: Callable[..., Any], *args: Any, **kwargs: Any) -> tuple[float, Any]:
    """The processor's seconds, those of any command included, and the result."""

    def so_far() -> float:
        return sum(sum(resource.getrusage(who)[:2]) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))

    began, result = so_far(), function(*args, **kwargs)
    return so_far() - began, result


def computed(study: dict[str, Any]) -> tuple[float, Any]:
    """By `compute`, after a small study has paid for the start-up."""
    finitepool.compute(STUDIES["gate"] | {"grid": {"k": 1, "m": 1, "t": [1]}}, workers=1)
    return spent(finitepool.compute, study, workers=1)


def simulation_at(seconds_each: float) -> str:
    return f"simulation, {seconds_each * 1e9:.1f} ns a customer"


def beside_simulation(work: str, study: dict[str, Any], day: Day, target: float | None = 1) -> Row:
    ours, found = computed(study)
    theirs = each = 0.0
    for k in study["grid"]["k"]:
        peer = day._replace(k=k).simulation(study["quantities"])
        own = found.sel(k=k)
        peer.require_agreement(own.isel(customer=slice(k + day.m)) if "customer" in own.dims else own)
        theirs, each = theirs + peer.seconds_needed, peer.seconds / peer.days / (k + day.m)
    return faster(f"{work}, by `compute`", ours, simulation_at(each), theirs, target)


def simulation() -> Iterator[Row]:
    for name, day in DAYS_OF.items():
        yield beside_simulation(name, STUDIES[name], day)


def gate() -> Iterator[Row]:
    """Each side is the median of three runs, taken in turn."""
    runs = [[spent(run, STUDIES["gate"]) for run in (command, by_release)] for _ in range(3)]
    for name in STUDIES["gate"]["quantities"]:
        first, second = (own.result[name].values.astype(float) for _, own in runs[0])
        require(np.allclose(first, second, 2e-10, 2e-10), name)
    ours, theirs = np.median([[seconds for seconds, _ in pair] for pair in runs], axis=0)
    yield faster("gate", ours, "the release", theirs, 2.5)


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


ROWS = floats, gate, simulation, chain, growth
