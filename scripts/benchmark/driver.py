"""The workers that one driver keeps busy: their time for a study's tasks, over its own."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

from clock import STUDIES as CLOCK
from rehearsal import WORKERS, rehearse
from rows import Row
from transforms import GRID, law, study

SMALL_POOLS = {
    "k": {"start": 0, "stop": 9},
    "m": {"start": 1, "stop": 10},
    "z": {"start": 0.1, "stop": 1, "count": 10},
}


def _for_models(count: int, table: dict[str, Any], **grid: Any) -> dict[str, Any]:
    means = {"start": 0.8, "stop": 1.2, "count": count}
    return table | {"grid": table["grid"] | grid | {"service.mean": means}}


STUDIES = {  # each has some minutes of work, and so a few seconds for each worker
    "grid at 8,700 γ": study(8700, grid=GRID),
    "law at 15,900 γ": law(15_900),
    "sweep at 100,000 γ": study(100_000),
    "sweep at 40 γ, for 2,000 models": _for_models(2000, study(40)),
    "small pools at 65,000 γ": study(65_000, grid=SMALL_POOLS),
    "small pools at 4 γ, for 10,000 models": _for_models(10_000, study(4, grid=SMALL_POOLS)),
    "gate, for 150 models": _for_models(150, CLOCK["gate"]),
    "gate at m = 10, for 1,500 models": _for_models(1500, CLOCK["gate"], m=10),
}


def driver() -> Iterator[Row]:
    for name, table in STUDIES.items():
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            times = fresh.submit(rehearse, table).result()
        busy = times.workers / times.driver
        yield (
            f"{name}: {times.cells:,} cells in {times.calls:,} calls",
            f"driver: {times.driver:.2f} s",
            f"workers: {times.workers:,.0f} s",
            f"{busy:,.0f} workers kept busy",
            f"{WORKERS} ({'met' if busy >= WORKERS else 'MISSED'})",
        )


ROWS = (driver,)
