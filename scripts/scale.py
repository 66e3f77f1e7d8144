"""Measure the plan and the driver on large studies: python scripts/scale.py [plan] [store] [work] [run]"""

import math
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from unittest import mock

import numpy as np

import finitepool
import finitepool_kernels
from finitepool._compute import options, workers
from finitepool_kernels import Result, jobs


def span(start, stop, count=None):
    return {"start": start, "stop": stop} | ({"count": count} if count else {})


def study(quantity, grid):
    return {
        "quantities": [quantity],
        "service": {"distribution": "gamma", "shape": 2.5, "mean": 1},
        "arrivals": {"process": "independent", "rate": 0.1},
        "grid": grid,
    }


def sweep(quantity, grid, gammas):
    table = study(quantity, grid | {"gamma": span(0.01, 10, gammas) | {"spacing": "log"}})
    return table | {"arrivals": {"process": "independent", "rate": 0.005}}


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
GRID = {"k": [0, 5, 10, 15, 20], "m": list(range(10, 201, 10)), "z": span(0, 1, 11)}
LARGE = {"k": 5, "m": 200}
SIZES = {  # a study, from a count; and the counts at which the driver and a worker are measured
    "`pgf` at 100 cells up to m = 200, with 11 z": (lambda n: sweep("pgf", GRID, n), 8700, 145),
    "`pgf` at m = 200, with 2 z": (lambda n: sweep("pgf", LARGE | {"z": [0.5, 0.9]}, n), 100_000, 1000),
    "`pmf` at m = 200": (lambda n: sweep("pmf", LARGE, n), 15_900, 318),
    "`pgf` at m ≤ 10, with 10 z": (lambda n: sweep("pgf", SMALL_POOLS | {"z": span(0.1, 1, 10)}, n), 3200, 320),
    "`pgf` at m = 200 and 40 γ, a task for each model": (
        lambda n: sweep("pgf", LARGE | {"z": [0.5, 0.9], "service.mean": span(1, 2, n)}, 40),
        500,
        12,
    ),
    "`pmf_t`, a task for each m": (lambda n: study("pmf_t", {"k": 0, "m": span(1, n), "t": span(1, 50, 50)}), 400, 20),
}
TO_STORE = {name: table(count) for name, (table, count, _) in SIZES.items()}
TO_WORK = {name: table(count) for name, (table, _, count) in SIZES.items()}
TO_RUN = {
    f"`pgf` at {count:,} γ": study("pgf", SMALL_POOLS | {"gamma": span(0.01, 10, count), "z": span(0.1, 1, 10)})
    for count in (100, 1000)
}


def plan(table, path):
    """Processor time, for all of a dry run."""
    start = time.process_time()
    report = finitepool.run(table, path, dry_run=True)
    return f"{report.computed:,}", f"{time.process_time() - start:.1f} s"


def store(table, path):
    """Processor time of the driver's process, which holds the scheduler too, as it does for a batch system.

    It counts from the first task, and the calls are made as for 100 workers.
    """
    from finitepool._compute.local import local_cluster

    def answer_at_once():
        """Makes a worker give random digits, in place of the kernels. An idle scheduler takes time too."""
        halves = np.random.default_rng(0).integers(10**15, 10**16, (2**16, 2)).tolist()
        made, turns = np.fromiter((Result(f"0.{a}{b}", -32, False, False) for a, b in halves), object), [0]

        def solve(job, *more):
            [name] = job.quantities
            return {name: [results(finitepool_kernels.QUANTITIES[name].shape(cell, job.grid)) for cell in job.cells]}

        def results(shape):
            turns[0] += math.prod(shape)
            return made[np.arange(turns[0] - math.prod(shape), turns[0]) % len(made)].reshape(shape)

        jobs.solve = solve

    with local_cluster(2) as two, mock.patch.object(options.RunOptions, "start_workers") as start_workers:
        start_workers.return_value.__enter__.return_value = two
        two.client.run(answer_at_once)
        submit, starts, two.count = two.submit, [], 100
        two.submit = lambda ticket, call: (starts.append(time.process_time()), submit(ticket, call))
        done = finitepool.run(table, path).done
        seconds = time.process_time() - starts[0]
    return f"{done:,}", f"{len(starts):,}", f"{round(done / seconds, -3):,.0f}"


def work(table, path):
    """Processor time of the calls alone, which is what a worker spends once it has loaded its loops."""
    finitepool.run(sweep("pmf", LARGE, 20), path.with_name("first.zarr"), workers=1)
    perform, spent = workers.perform, []

    def timed(call):
        start = time.process_time()
        outcome = perform(call)
        spent.append(time.process_time() - start)
        return outcome

    with mock.patch.object(workers, "perform", timed):
        done = finitepool.run(table, path, workers=1).done
    return f"{done:,}", f"{round(done / sum(spent), -1):,.0f}"


def run(table, path):
    done = finitepool.run(table, path, workers=2).done
    files = [file for file in path.rglob("*") if file.is_file()]
    size, peak = sum(file.stat().st_size for file in files), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return f"{done:,}", f"{peak / 1024:.0f} MB", f"{len(files):,}", f"{size / 1e6:.0f} MB"


MEASURES = {
    plan: (TO_PLAN, ("cells", "dry run")),
    store: (TO_STORE, ("cells", "calls", "cells a second")),
    work: (TO_WORK, ("cells", "one worker's cells a second")),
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
