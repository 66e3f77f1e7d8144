"""Measure finitepool beside its peers, in one run, and check that both sides agree: python scripts/benchmark [ROW ...]

It prints a Markdown table, and takes about a quarter of an hour. Run it on a quiet machine.
"""

import argparse
from collections.abc import Iterator
from functools import cache
from statistics import median
from typing import Any

import baseline
import mpmath
import numpy as np
import peers
from measure import Timed, command, timed

from finitepool import Queue

K, M, ZS = 5, 200, ["0.5", "0.9"]
GAMMA = {"distribution": "gamma", "shape": 2.5, "mean": 1}
Row = tuple[str, str, str, str, str]  # work, our time, the peer's, the ratio, the target


def independent(rate: str) -> dict[str, str]:
    return {"process": "independent", "rate": rate}


def study(gammas: int = 400, **changes: Any) -> dict[str, Any]:
    gamma = {"start": 0.01, "stop": 10, "count": gammas, "spacing": "log"} if gammas > 1 else 0.1
    grid = {"k": K, "m": M, "gamma": gamma, "z": ZS} | changes.pop("grid", {})
    return {"quantities": ["pgf"], "service": GAMMA, "arrivals": independent("1/200"), "grid": grid} | changes


def require(holds: Any, what: str) -> None:
    if not holds:
        raise SystemExit(f"the two sides disagree on {what}")


def agree(ours: Any, theirs: Any) -> bool:
    with mpmath.workdps(50):
        return all(abs(mpmath.mpf(a) / mpmath.mpf(b) - 1) < 2e-30 for a, b in zip(ours, theirs, strict=True))


def faster(work: str, ours: float, peer: str, theirs: float, target: float | None) -> Row:
    verdict = "" if target is None else f"{target:g}× ({'met' if theirs / ours >= target else 'MISSED'})"
    return work, f"{ours:.2f} s", f"{peer}: {theirs:,.1f} s", f"{theirs / ours:,.2f}× faster", verdict


def dearer(work: str, ours: float, peer: str, theirs: float, most: float | None) -> Row:
    verdict = "" if most is None else f"at most {most:g}× ({'met' if ours / theirs <= most else 'MISSED'})"
    return work, f"{ours:.2f} s", f"{peer}: {theirs:.2f} s", f"{ours / theirs:,.2f}× the cost", verdict


@cache
def by_baseline(gamma: str, *zs: str) -> Timed:
    return timed(baseline.pgf, K, M, "0.005", lambda s: (1 + s / 2.5) ** -2.5, gamma, list(zs), 30)


@cache
def first_row() -> Timed:
    return command(study())


def sweep() -> Iterator[Row]:
    peer = by_baseline("0.01", *ZS)
    for engine, ours, target in (("auto", first_row(), 100), ("mpmath", command(study(), "--engine", "mpmath"), 10)):
        require(agree(ours.result.pgf.sel(gamma=0.01).values.ravel(), peer.result), "the pgf")
        yield faster(f"pgf at 400 γ × 2 z, engine {engine}", ours.seconds, "baseline", 400 * peer.seconds, target)


def grid() -> Iterator[Row]:
    cells = {"k": {"start": 0, "stop": 20}, "m": {"start": 10, "stop": 200, "step": 10}}
    whole, largest = command(study(10, grid=cells)), command(study(10, grid={"k": 20}))
    require(
        agree(whole.result.pgf.sel(k=20, m=M).values.ravel(), largest.result.pgf.values.ravel()), "the largest cell"
    )
    yield dearer("pgf of 420 cells at 10 γ", whole.seconds, "largest cell", largest.seconds, 30)


def pmf() -> Iterator[Row]:
    ours, peer = (
        timed(Queue(service=GAMMA, arrivals=independent("1/200"), k=K, m=M).pmf, gamma="0.1"),
        by_baseline("0.1", ZS[0]),
    )
    with mpmath.workdps(50):
        require(agree([mpmath.fsum(p / 2**n for n, p in enumerate(ours.result))], peer.result), "the pmf")
    yield faster("whole pmf at one γ", ours.seconds, "baseline at one z", peer.seconds, 10)


def chain() -> Iterator[Row]:
    times = np.arange(6, 301, 6)
    for stages, target in ((10, 2), (2, None)):
        service = {"distribution": "erlang", "stages": stages, "mean": 1}
        changes = {"quantities": ["count_mean_t", "pmf_t"], "service": service, "arrivals": independent("1/100")}
        ours = command(study() | changes | {"grid": {"k": K, "m": M, "t": times.tolist()}})
        peer = timed(peers.markov_pmf, K, M, 0.01, stages, times)
        require(abs(ours.result.pmf_t.values.astype(float) - peer.result).max() < 1e-10, "pmf_t")
        means = peer.result @ np.arange(K + M + 1)
        require(abs(ours.result.count_mean_t.values.astype(float) / means - 1).max() < 1e-9, "count_mean_t")
        yield faster(f"counts at 50 times, Erlang-{stages}", ours.seconds, "expm_multiply", peer.seconds, target)


def simulation() -> Iterator[Row]:
    times, service = np.arange(2, 101, 2), {"distribution": "lognormal", "mu": -0.5, "sigma": 1}
    changes = {"quantities": ["count_mean_t"], "service": service, "arrivals": independent("1/25"), "time_digits": 6}
    ours = command(changes | {"grid": {"k": K, "m": 50, "t": times.tolist()}})
    means = ours.result.count_mean_t.values.astype(float).ravel()
    for name, simulate, days in (("numpy", peers.numpy_counts, 1_000_000), ("Ciw", peers.ciw_counts, 1_000)):
        seconds, counts, _ = timed(simulate, K, 50, 0.04, -0.5, 1.0, times, days)
        errors = counts.std(axis=0) / np.sqrt(days)
        require((abs(counts.mean(axis=0) - means) < 5 * errors).all(), f"count_mean_t by {name}")
        yield faster("lognormal mean count at 50 times", ours.seconds, name, seconds * (errors.max() / 1e-3) ** 2, 5)


def workers() -> Iterator[Row]:
    for work, gammas, repeats, target in (("the first row", 400, 3, 1.8), ("pgf at 1,600 γ", 1600, 1, None)):
        pairs = [(command(study(gammas)), command(study(gammas), workers=2)) for _ in range(repeats)]
        require(all(one.result.equals(two.result) for one, two in pairs), "the pgf on two workers")
        one, two = (median(own.seconds for own in side) for side in zip(*pairs, strict=True))
        yield faster(f"{work} on 2 workers", two, "1 worker", one, target)


def large() -> Iterator[Row]:
    for process in ("independent", "poisson"):
        rates = {m: {"process": process, "rate": f"1/{m}" if process == "independent" else 1} for m in (M, 2000)}
        small = timed(Queue(service=GAMMA, arrivals=rates[M], k=K, m=M).pgf, gamma="0.1", z=ZS)
        ours = command(study(1, arrivals=rates[2000], grid={"m": 2000, "z": [*ZS, 1]}))
        require(agree(ours.result.pgf.sel(z=1).values.ravel(), [1]), "the total probability")
        work, time, peer, ratio, _ = dearer(
            f"pgf at m = 2,000, {process}", ours.seconds, "m = 200", small.seconds, None
        )
        yield (
            work,
            f"{time}, {ours.megabytes:.0f} MB",
            peer,
            ratio,
            f"1 GB ({'met' if ours.megabytes < 1000 else 'MISSED'})",
        )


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
    ours = command(study(certify=True))
    require(agree(ours.result.pgf.values.ravel(), first_row().result.pgf.values.ravel()), "the proved pgf")
    yield dearer("the first row, certified", ours.seconds, "estimated", first_row().seconds, None)
    service = {"distribution": "lognormal", "mu": -0.5, "sigma": 1}
    proved, estimated = (command(study(10, service=service, grid={"m": 30}, certify=own)) for own in (True, False))
    require(agree(proved.result.pgf.values.ravel(), estimated.result.pgf.values.ravel()), "the proved lognormal pgf")
    yield dearer("lognormal, m = 30, 10 γ, certified", proved.seconds, "estimated", estimated.seconds, None)


ROWS = {row.__name__: row for row in (sweep, grid, pmf, chain, simulation, workers, large, laws, proof)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)} (default: all)")
    names = parser.parse_args().rows or list(ROWS)
    if unknown := set(names) - set(ROWS):
        parser.error(f"there is no row {min(unknown)}; choose from {', '.join(ROWS)}")
    print("| work | finitepool | peer | ratio | target |\n|---|---|---|---|---|")
    for name in names:
        for row in ROWS[name]():
            print(f"| {' | '.join(row)} |", flush=True)


main()
