"""The README's table says what the choice of method does."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from finitepool_kernels import InputError, build_station, choice, jobs
from finitepool_kernels.quantities import QUANTITIES
from kernels.asking import GAMMA, POISSON, job, law

README = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")
SECTION = README.split("## What it gives")[1].split("\n## ")[0]
ROWS = [
    [cell.strip() for cell in line.strip("|").split("|")] for line in SECTION.splitlines() if line.startswith("| ")
][1:]

# One law for each column of digits.
LAWS = [
    GAMMA,
    law("empirical", values=[1, 2, 2, 5]),
    law("uniform", low=1, high=2),
    law("mixture", weights=[0.5, 0.5], components=[GAMMA, law("deterministic", mean=1)]),
]
ERLANG = law("erlang", stages=2, mean=1)
BOOK = {"process": "appointments", "every": 1}
WINDOW = {"process": "window", "edges": [0, 4], "shares": [1]}
TWO_SERVERS = build_station({"servers": 2})
GRID = {"t": [3], "x": [1], "gamma": [1], "z": [0.5], "level": [0.9], "alpha": [1]}

# For each row: its arrivals and station, some quantities that it gives, and some that it says it lacks.
MODELS = [
    (POISSON, None, "pgf wait_mean closing_mean peak_cdf table_u", ""),
    (POISSON, None, "pmf_t overtime_mean idle_mean_t workload_cdf_t wait_cdf wait_quantile", ""),
    (BOOK, None, "wait_mean wait_lst peak_cdf pmf_t workload_cdf_t", "table_u pgf workload_density_t joint_cdf_t"),
    (WINDOW, None, "wait_mean wait_lst peak_cdf pmf_t workload_cdf_t", "table_u pgf workload_density_t joint_cdf_t"),
    (WINDOW, TWO_SERVERS, "wait_mean peak_cdf pmf_t wait_quantile", "table_u pgf workload_mean_t wait_lst"),
    (POISSON, TWO_SERVERS, "pgf pmf count_mean", "workload_lst"),
]


def asked(names, service, arrivals, station, m=3, **accuracy):
    own = job(names, [(1, m)], service, arrivals, grid=GRID, **accuracy)
    return replace(own, model=replace(own.model, station=station))


def default_digits(own):
    if jobs.follows_time_digits(own.model, own.quantities[0]):
        return jobs.time_digits(own.model, own.accuracy, own.cells)
    return own.accuracy.digits


@pytest.mark.parametrize(("row", "model"), list(zip(ROWS, MODELS, strict=True)), ids=[row[0] for row in ROWS])
def test_a_row_has_the_methods_and_digits_that_are_chosen(row, model):
    arrivals, station, given, lacking = model
    taken = set()
    for service, digits in zip(LAWS, row[3:], strict=True):
        for name in given.split():
            own = asked(name, ERLANG if station else service, arrivals, station)
            jobs.check(own)
            assert default_digits(own) == int(digits.strip("*")), (name, service)
            taken |= jobs.methods(own)[name]
    for service in (ERLANG,) if station else (ERLANG, law("lognormal", mean=1, sd=0.5)):  # some need a large pool
        large = asked(given.split()[0], service, arrivals, station, m=200)
        large = replace(large, grid=large.grid | {"gamma": large.grid["gamma"] * 100})
        taken |= jobs.methods(large)[large.quantities[0]]
    assert taken == set(row[2].split(", "))
    for name in lacking.split():
        with pytest.raises(InputError, match=f"has {name}, but"):
            jobs.check(asked(name, ERLANG, arrivals, station))


def test_the_table_offers_each_quantity_once_and_names_no_other():
    for offers in choice.TABLE.values():
        names = [name for offer in offers for name in offer.quantities]
        assert len(names) == len(set(names)) and set(names) <= set(QUANTITIES)
    assert choice.offered(job("", [(1, 1)]).model) == list(QUANTITIES)
    assert set(QUANTITIES) >= choice.WITH_RULES


def test_a_method_is_imported_only_when_it_is_wanted():
    program = """
import sys
from finitepool import Queue
Queue(service={"distribution": "exponential", "mean": 1}, arrivals={"process": "poisson", "rate": 1}, m=3).pgf(1, 0.5)
print(*{name.split(".")[2] for name in sys.modules if name.startswith("finitepool_kernels.methods.")})
"""
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert set(loaded) == {"shared", "transforms", "words"}
