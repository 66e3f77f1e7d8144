"""Measure the plan's time and the driver's memory on large studies: python scripts/scale.py [plan] [run]"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import finitepool


def span(start, stop, count=None):
    return {"start": start, "stop": stop} | ({"count": count} if count else {})


def study(quantity, grid):
    return {
        "quantities": [quantity],
        "service": {"distribution": "gamma", "shape": 2.5, "mean": 1},
        "arrivals": {"process": "independent", "rate": 0.1},
        "grid": grid,
    }


SMALL_POOLS = {"k": span(0, 9), "m": span(1, 10)}
MANY_MODELS = {"service.mean": span(1, 2, 10_000), "arrivals.rate": span(1, 2, 10_000)}
TO_PLAN = {
    "`pgf` at 10⁶ γ": study("pgf", {"k": 2, "m": 10, "gamma": span(0.01, 10, 10**6), "z": 0.5}),
    "`pgf` at 100 each of k, m, γ and z": study(
        "pgf", {"k": span(0, 99), "m": span(1, 100), "gamma": span(0.01, 10, 100), "z": span(0.1, 1, 100)}
    ),
    "`count_mean` at 10⁴ k and 10⁴ m": study("count_mean", {"k": span(0, 9999), "m": span(1, 10_000), "gamma": 1}),
    "`count_mean` of 10⁸ models": study("count_mean", {"k": 1, "m": 5, "gamma": 1} | MANY_MODELS),
    "`done_t` at 10³ k, 10³ m and 100 t": study(
        "done_t", {"k": span(0, 999), "m": span(1, 1000), "t": span(1, 99, 100)}
    ),
}
TO_RUN = {
    f"`pgf` at {count:,} γ": study("pgf", SMALL_POOLS | {"gamma": span(0.01, 10, count), "z": span(0.1, 1, 10)})
    for count in (100, 1000)
}


def plan(table, path):
    """Processor time, for all of a dry run."""
    start = time.process_time()
    report = finitepool.run(table, path, dry_run=True)
    return f"{report.computed:,}", f"{time.process_time() - start:.1f} s"


def run(table, path):
    done = finitepool.run(table, path, workers=2).done
    files = [file for file in path.rglob("*") if file.is_file()]
    size, peak = sum(file.stat().st_size for file in files), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return f"{done:,}", f"{peak / 1024:.0f} MB", f"{len(files):,}", f"{size / 1e6:.0f} MB"


MEASURES = {
    plan: (TO_PLAN, ("cells", "dry run")),
    run: (TO_RUN, ("cells", "driver's peak memory", "files", "store")),
}

if __name__ == "__main__":
    for measure, (studies, headings) in MEASURES.items():
        if measure.__name__ in sys.argv[1:] or not sys.argv[1:]:
            print(f"\n| study | {' | '.join(headings)} |\n{'|---' * (1 + len(headings))}|")
            for name, table in studies.items():
                with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(1, get_context("spawn")) as driver:
                    figures = driver.submit(measure, table, Path(scratch, "out.zarr")).result()
                print(f"| {name} | {' | '.join(figures)} |", flush=True)
