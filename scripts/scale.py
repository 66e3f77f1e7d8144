"""Measure studies of 10^5 and 10^6 cells on two workers: python scripts/scale.py"""

import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any


def measure(gammas: int) -> str:
    """In a process of its own, which is the driver."""
    import finitepool
    from finitepool._compute.workers import OnDask

    submit, in_flight = OnDask.submit, []

    def counted(pool: OnDask, *call: Any) -> None:
        submit(pool, *call)
        in_flight.append(len(pool.tags))

    OnDask.submit = counted
    grid = {"k": {"start": 0, "stop": 9}, "m": {"start": 1, "stop": 10}, "z": {"start": 0.1, "stop": 1, "count": 10}}
    study = {
        "quantities": ["pgf"],
        "service": {"distribution": "gamma", "shape": 2.5, "mean": 1},
        "arrivals": {"process": "independent", "rate": 0.1},
        "grid": grid | {"gamma": {"start": 0.01, "stop": 10, "count": gammas}},
    }
    with tempfile.TemporaryDirectory() as scratch:
        start = time.perf_counter()
        done = finitepool.run(study, Path(scratch, "out.zarr"), workers=2).done
        seconds, files = time.perf_counter() - start, [path for path in Path(scratch).rglob("*") if path.is_file()]
        size, peak = sum(path.stat().st_size for path in files), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    figures = f"{done:,}", f"{seconds:.0f} s", len(in_flight), max(in_flight), f"{peak / 1024:.0f} MB", len(files)
    return f"| {' | '.join(map(str, figures))} | {size / 1e6:.0f} MB |"


if __name__ == "__main__":
    print("| cells | time | tasks | most in flight | driver's peak memory | files | store |\n" + "|---" * 7 + "|")
    for count in (100, 1000):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            print(pool.submit(measure, count).result(), flush=True)
