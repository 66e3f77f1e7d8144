"""The rows for values that need no inversion."""

from collections.abc import Iterator
from functools import cache
from statistics import median
from typing import Any

import baseline
import mpmath
import numpy as np
from measure import Timed, command, timed
from release import by_release
from rows import GAMMA, K, M, Row, dearer, faster, independent, require, within_memory

from finitepool import Queue

ZS = ["0.5", "0.9"]
ON_FLINT = "--engine", "flint"
GRID = {"k": [0, 5, 10, 15, 20], "m": list(range(10, 201, 10)), "z": {"start": 0, "stop": 1, "count": 11}}
LOGNORMAL = {"distribution": "lognormal", "mean": 1, "sd": 0.5}


def study(gammas: int = 400, **changes: Any) -> dict[str, Any]:
    gamma = {"start": 0.01, "stop": 10, "count": gammas, "spacing": "log"} if gammas > 1 else 0.1
    grid = {"k": K, "m": M, "gamma": gamma, "z": ZS} | changes.pop("grid", {})
    return {"quantities": ["pgf"], "service": GAMMA, "arrivals": independent("1/200"), "grid": grid} | changes


def law(gammas: int) -> dict[str, Any]:
    periods = [{"customers": count, "mean_gap": gap} for count, gap in ((60, 0.8), (100, 1.1), (40, 2))]
    return {
        "quantities": ["pmf", "count_mean", "count_variance"],
        "service": LOGNORMAL,
        "arrivals": {"process": "profile", "periods": periods},
        "grid": {"k": K, "m": M, "gamma": {"start": 0.005, "stop": 0.5, "count": gammas, "spacing": "log"}},
    }


def agree(ours: Any, theirs: Any) -> bool:
    with mpmath.workdps(50):
        return all(mpmath.almosteq(mpmath.mpf(a), mpmath.mpf(b), 2e-30, 0) for a, b in zip(ours, theirs, strict=True))


@cache
def by_baseline(gamma: str, *zs: str) -> Timed:
    return timed(baseline.pgf, K, M, "0.005", lambda s: (1 + s / 2.5) ** -2.5, gamma, list(zs), 30)


@cache
def first_row() -> Timed:
    command(study(40, grid={"k": [0, K]}, quantities=["pgf", "pmf"]))  # these two leave the loops compiled
    command(study(40, grid={"k": list(range(9))}))
    return command(study())


def sweep() -> Iterator[Row]:
    peer = by_baseline("0.01", *ZS)
    for engine, ours, target in (("auto", first_row(), 1000), ("mpmath", command(study(), "--engine", "mpmath"), 10)):
        require(agree(ours.result.pgf.sel(gamma=0.01).values.ravel(), peer.result), "the pgf")
        yield faster(f"pgf at 400 γ × 2 z, engine {engine}", ours.seconds, "baseline", 400 * peer.seconds, target)


def grid() -> Iterator[Row]:
    cells = {"k": {"start": 0, "stop": 20}, "m": {"start": 10, "stop": 200, "step": 10}}
    whole, largest = command(study(10, grid=cells)), command(study(10, grid={"k": 20}))
    require(
        agree(whole.result.pgf.sel(k=20, m=M).values.ravel(), largest.result.pgf.values.ravel()), "the largest cell"
    )
    yield dearer("pgf of 420 cells at 10 γ", whole.seconds, "largest cell", largest.seconds, 30)


def beside_the_release() -> Iterator[Row]:
    """Where the release takes as long for each γ, it is given only some, and its time is scaled."""
    first_row()
    weibull = study(
        quantities=["pmf", "pgf"],
        service={"distribution": "weibull", "shape": 1.7, "scale": 2},
        arrivals=independent("0.004"),
        grid={
            "k": [0, 8],
            "m": 150,
            "z": [0.25, 0.9],
            "gamma": {"start": 0.004, "stop": 1, "count": 60, "spacing": "log"},
        },
    )
    for name, table, some, target in (
        ("grid", study(40, grid=GRID), 40, 8),
        ("grid, lognormal", study(40, grid=GRID, service=LOGNORMAL), 40, 8),
        ("grid, Pareto", study(40, grid=GRID, service={"distribution": "pareto", "shape": 2.5, "scale": 0.6}), 40, 8),
        ("law", law(40), 4, 25),
        ("Weibull", weibull, 60, 25),
    ):
        gammas = table["grid"]["gamma"]
        ours, peer = command(table), by_release(table | {"grid": table["grid"] | {"gamma": gammas | {"count": some}}})
        shared = ours.result.isel(gamma=slice(None, None, (gammas["count"] - 1) // (some - 1)))
        for quantity in table["quantities"]:
            require(agree(shared[quantity].values.ravel(), peer.result[quantity].values.ravel()), f"{name}: {quantity}")
        yield faster(name, ours.seconds, "release", peer.seconds * gammas["count"] / some, target)


def pmf() -> Iterator[Row]:
    ours, peer = (
        timed(Queue(service=GAMMA, arrivals=independent("1/200"), k=K, m=M).pmf, gamma="0.1"),
        by_baseline("0.1", ZS[0]),
    )
    with mpmath.workdps(50):
        require(agree([mpmath.fsum(p / 2**n for n, p in enumerate(ours.result))], peer.result), "the pmf")
    yield faster("whole pmf at one γ", ours.seconds, "baseline at one z", peer.seconds, 10)


def workers() -> Iterator[Row]:
    for work, gammas, repeats, target in (("the first row", 400, 3, 1.8), ("pgf at 1,600 γ", 1600, 1, None)):
        pairs = [
            (command(study(gammas), *ON_FLINT), command(study(gammas), *ON_FLINT, workers=2)) for _ in range(repeats)
        ]
        require(all(one.result.equals(two.result) for one, two in pairs), "the pgf on two workers")
        one, two = (median(own.seconds for own in side) for side in zip(*pairs, strict=True))
        yield faster(f"{work} on 2 workers, engine flint", two, "1 worker", one, target)


def large() -> Iterator[Row]:
    for process in ("independent", "poisson"):
        rates = {m: {"process": process, "rate": f"1/{m}" if process == "independent" else 1} for m in (M, 2000)}
        small = timed(Queue(service=GAMMA, arrivals=rates[M], k=K, m=M).pgf, gamma="0.1", z=ZS)
        ours = command(study(1, arrivals=rates[2000], grid={"m": 2000, "z": [*ZS, 1]}))
        require(agree(ours.result.pgf.sel(z=1).values.ravel(), [1]), "the total probability")
        row = dearer(f"pgf at m = 2,000, {process}", ours.seconds, "m = 200", small.seconds, None)
        yield within_memory(row, ours.megabytes, 1)


def waits() -> Iterator[Row]:
    for work, m, cells in (("at m = 2,000", 2000, {"k": K, "m": 2000}), ("of the grid's 100 cells", M, GRID)):
        table = study(quantities=["wait_mean", "wait_variance"], arrivals=independent(f"1/{m}"))
        table["grid"] = {"k": cells["k"], "m": cells["m"]}
        command(table)  # this leaves the loops compiled
        ours, peer = command(table), command(table, *ON_FLINT)
        for name in table["quantities"]:
            first, second = (
                [text for text in own.result[name].values.flat if text not in ("", "nan")] for own in (ours, peer)
            )
            require(agree(first, second), name)
        yield faster(f"means and variances of the waits {work}", ours.seconds, "engine flint", peer.seconds, None)


def listed() -> Iterator[Row]:
    arrivals = {"process": "profile", "periods": [{"customers": 50, "mean_gap": gap} for gap in (0.5, 1, 1.5, 2)]}
    grid = {"gamma": {"start": 0.04, "stop": 0.4, "step": 0.04}}
    ours, whole = (
        command(study(arrivals=arrivals, grid=grid, quantities=[name]), *ON_FLINT) for name in ("pgf", "pmf")
    )
    with mpmath.workdps(50):
        halved = mpmath.fsum(mpmath.mpf(str(p)) / 2**n for n, p in enumerate(whole.result.pmf.values[0, 0, 0]))
    require(agree(ours.result.pgf.values[0, 0, 0, :1], [halved]), "the pgf of a day profile")
    yield faster("pgf at 10 γ × 2 z, day profile, engine flint", ours.seconds, "whole pmf", whole.seconds, None)


def laws() -> Iterator[Row]:
    sample = np.random.default_rng(1).gamma(2.5, 0.4, 10_000).round(6).tolist()
    for name, keys in (
        ("lognormal", {"mu": -0.5, "sigma": 1}),
        ("weibull", {"shape": 1.5, "scale": 1}),
        ("pareto", {"shape": 2.5, "scale": 0.6}),
        ("empirical", {"values": sample}),
    ):
        service = {"distribution": name, **keys}
        ours = command(study(service=service))
        proved = Queue(service=service, arrivals=independent("1/200"), k=K, m=M, certify=True).pgf(gamma=10, z=ZS)
        require(agree(ours.result.pgf.sel(gamma=10).values.ravel(), proved), f"the {name} law, with and without proof")
        yield dearer(f"the first row, {name} service", ours.seconds, "gamma", first_row().seconds, 5)


def proof() -> Iterator[Row]:
    ours, peer = command(study(certify=True)), command(study(), *ON_FLINT)
    require(agree(ours.result.pgf.values.ravel(), first_row().result.pgf.values.ravel()), "the proved pgf")
    yield dearer("the first row, certified", ours.seconds, "engine flint", peer.seconds, None)
    service = {"distribution": "lognormal", "mu": -0.5, "sigma": 1}
    proved, estimated = (
        command(study(10, service=service, grid={"m": 30}, certify=own), *ON_FLINT) for own in (True, False)
    )
    require(agree(proved.result.pgf.values.ravel(), estimated.result.pgf.values.ravel()), "the proved lognormal pgf")
    yield dearer("lognormal, m = 30, 10 γ, certified", proved.seconds, "engine flint", estimated.seconds, None)


ROWS = sweep, beside_the_release, grid, pmf, waits, listed, workers, large, laws, proof
