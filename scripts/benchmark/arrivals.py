"""The rows for arrivals by the clock: the counts at 50 times and every mean wait, at the default digits."""

import json
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from clock import DRAWS, LOGNORMAL, SAMPLED, beside_simulation, spent
from measure import command
from release import as_released
from rows import Row, dearer, faster, require, within_memory
from simulation import Day, by_book, by_window

# Each service, and the time that the day allows for a customer: a load of about 0.95.
SERVICES = {"lognormal": (LOGNORMAL, 10.5), "sample": (SAMPLED, 840)}
EDGES, SHARES = np.array([0, 1, 3, 5]) / 5, [3, 5, 2]  # a rush, a busy middle and a quiet end, in parts of the day
BOOK, WINDOW, LARGE = 40, 100, 500
ONE_QUANTILE = """
import json, sys, time, finitepool
queue, began = finitepool.Queue(**json.load(sys.stdin)), time.process_time()
print(queue.wait_quantile(0.9, customer=15), time.process_time() - began)
"""


def study_of(process: str, law: str, m: int) -> tuple[dict[str, Any], Day]:
    service, slot = SERVICES[law]
    times, edges = round(1.2 * m * slot / 50) * np.arange(1, 51), (m * slot * EDGES).round().tolist()
    keys, arrivals = {
        "appointments": ({"every": slot}, by_book(slot)),
        "window": ({"edges": edges, "shares": SHARES}, by_window(m, edges, SHARES)),
    }[process]
    study = {
        "quantities": ["count_mean_t", "pmf_t", "done_t", "wait_mean"],
        "service": service,
        "arrivals": {"process": process, **keys},
        "grid": {"k": [0], "m": m, "t": times.tolist()},
    }
    return study, Day(0, m, arrivals, DRAWS[service["distribution"]], times)


def book() -> Iterator[Row]:
    for law in SERVICES:
        yield beside_simulation(f"a book of {BOOK}, {law}", *study_of("appointments", law, BOOK))


def window() -> Iterator[Row]:
    yield beside_simulation(f"a window of {WINDOW}, lognormal", *study_of("window", "lognormal", WINDOW))
    study, day = study_of("window", "sample", WINDOW)
    yield beside_simulation(f"a window of {WINDOW}, sample, to 4 digits", study | {"time_digits": 4}, day)
    study |= {"grid": study["grid"] | {"k": [3]}, "time_digits": 4}
    yield beside_simulation("the same, with 3 present at first", study, day, target=None)


def wait_quantile() -> Iterator[Row]:
    """The first question of a new process, which pays for loading its method; and that whole process."""
    study = study_of("window", "sample", 20)[0]
    keys = json.dumps({"service": study["service"], "arrivals": study["arrivals"], "m": 20})

    def ask() -> list[float]:
        printed = subprocess.check_output([sys.executable, "-P", "-c", ONE_QUANTILE], input=keys, text=True)
        return [float(own) for own in printed.split()]

    ask()  # this leaves the loops compiled
    our_process, (found, ours) = spent(ask)
    with as_released():
        their_process, (released, theirs) = spent(ask)
    require(abs(found / released - 1) < 2e-8, "the quantile")
    yield faster("one customer's wait_quantile in a window of 20, sample", ours, "the release", theirs, 5)
    yield faster("the same, as a whole program", our_process, "the release", their_process, None)


def window_on_the_lattice() -> Iterator[Row]:
    yield beside_simulation(f"a window of {WINDOW}, sample", *study_of("window", "sample", WINDOW), target=None)


def _large(name: str, process: str, usual: int) -> Iterator[Row]:
    for law in SERVICES:
        small, large = (command(study_of(process, law, m)[0]) for m in (usual, LARGE))
        require(abs(large.result.pmf_t.values.astype(float).sum(axis=-1) - 1).max() < 1e-5, "the total probability")
        row = dearer(f"a {name} of {LARGE}, {law}", large.seconds, f"m = {usual}", small.seconds, None)
        yield within_memory(row, large.megabytes, 2)


def large_book() -> Iterator[Row]:
    return _large("book", "appointments", BOOK)


def large_window() -> Iterator[Row]:
    return _large("window", "window", WINDOW)


ROWS = book, window, wait_quantile, window_on_the_lattice, large_book, large_window
