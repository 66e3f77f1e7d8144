"""From the values that a store lacks to tasks."""

import math
from collections import Counter
from itertools import product

import numpy as np
import pytest

from finitepool._compute import plan as _plan
from finitepool._compute.gaps import Gaps
from finitepool._compute.plan import Plan
from finitepool._store.layout import Layout
from finitepool._study.file import load_study
from finitepool_kernels import jobs
from pipeline.studies import study


def planned(table):
    return Plan(Layout(load_study(table)), None, "auto", None)


def span(start, stop, count=None):
    return {"start": start, "stop": stop} | ({"count": count} if count else {})


@pytest.mark.parametrize("quantities", ["pgf joint_lst", "pmf", "wait_lst wait_cdf", "pgf_t done_t", "pool_gf"])
@pytest.mark.parametrize("share", [0.02, 0.5, 1])
def test_each_missing_value_lies_in_one_task_and_no_finished_row_in_any(quantities, share):
    grid = {"alpha": [1, 2, 3], "x": [1, 2], "t": [1, 2], "p": [0.1, 0.2], "r": 0.1, "service.mean": [1, 2]}
    layout = Layout(load_study(study(quantities, grid, service={"distribution": "exponential"})))
    [tile] = layout.tiles()
    random = np.random.default_rng(1)
    missing = {name: layout.inside(tile, name) & (random.random(layout.shape(name)) < share) for name in layout.dims}
    gaps = Gaps(layout, "auto", tile, missing, None)
    covered = {name: np.zeros(layout.shape(name), int) for name in missing}
    for task in (task for number in gaps.sections() for task in gaps.tasks(number)):
        for name, place in product(task.quantities, task.cells):
            covered[name][np.ix_(*task.region(name, place))] += 1
    for name, mask in missing.items():
        further = tuple(range(len(tile.group.outer), mask.ndim))
        assert (covered[name][mask] == 1).all()
        assert (covered[name].any(axis=further) == mask.any(axis=further)).all()
    assert gaps.values == sum(mask.sum() for mask in missing.values())


@pytest.mark.parametrize(("quantities", "cells"), [("wait_mean", 4), ("wait_mean wait_cdf", 1), ("done_t", 1)])
def test_a_task_with_an_inverted_quantity_has_one_cell(quantities, cells):
    tasks = list(planned(study(quantities, {"x": 1, "t": 1})).tasks(aim=1e9))
    assert [len(task.cells) for task in tasks] == [cells] * (4 // cells)


def test_only_clock_times_are_probed_up_to_a_horizon():
    tasks = planned(study("wait_cdf done_t", {"x": 1, "t": 1}, nodes={"horizon": 5})).tasks(aim=1e9)
    assert Counter(task.quantities for task in tasks if task.probing) == {("done_t",): 4}


@pytest.mark.parametrize(
    ("quantity", "grid", "values"),
    [
        ("done_t", {"k": span(0, 99), "m": span(1, 100), "t": 1, "service.mean": span(1, 2, 100)}, 10**6),
        (
            "count_mean",
            {"k": 1, "m": 5, "service.mean": span(1, 2, 1000), "service.shape": span(1, 2, 1000)},
            2 * 10**6,
        ),
        ("count_mean", {"k": span(0, 99), "m": span(1, 100), "gamma": span(1, 2, 10_000)}, 10**8),
    ],
)
def test_a_large_plan_asks_for_few_costs_before_its_first_task(quantity, grid, values, monkeypatch):
    asked = []
    monkeypatch.setattr(jobs, "cost", lambda job: asked.append(job) or 0.01)
    plan = planned(study(quantity, grid))
    assert plan.values == values and plan.count_tasks(aim=20) > 1000 and next(plan.tasks(aim=20))
    assert len(asked) < 1000


def test_a_sample_gives_about_the_cost_and_count_of_all_the_tasks(monkeypatch, small_tiles):
    monkeypatch.setattr(
        jobs, "cost", lambda job: sum(cell.m**2 for cell in job.cells) * float(job.model.service.typical)
    )
    monkeypatch.setattr(_plan, "MOST_COUNTED", 0)
    service = {"distribution": "deterministic"}
    plan = planned(study("done_t", {"m": span(1, 300), "t": 1, "service.mean": [1, 2]}, service=service))
    tasks = list(plan.tasks(aim=1))
    assert plan.seconds == pytest.approx(sum(jobs.cost(task.job) for task in tasks), rel=0.15)
    assert plan.count_tasks(aim=1) == pytest.approx(len(tasks), rel=0.01)


def test_the_cost_of_a_long_grid_comes_from_short_ones(monkeypatch):
    def cost(job):
        points.append(len(job.grid["t"]) * len(job.grid["x"]))
        octaves = {math.floor(math.log2(t)) for t in job.grid["t"]}
        return 100.0 * len(octaves) + 0.01 * points[-1]

    points = []
    monkeypatch.setattr(jobs, "cost", cost)
    plan = planned(study("workload_cdf_t", {"k": 1, "m": 1, "t": span(1, 2**14, 2**14), "x": span(1, 5, 5)}))
    assert plan.seconds == pytest.approx(100 * 15 + 0.01 * 5 * 2**14) and max(points) < 3000


def test_a_small_plan_has_the_cost_of_all_its_tasks():
    plan = planned(study("pmf done_t", {"m": [1, 10, 100], "t": 1}))
    tasks = list(plan.tasks(aim=1e9))
    assert [task.seconds for task in tasks] == [jobs.cost(task.job) for task in tasks]
    assert plan.seconds == pytest.approx(sum(task.seconds for task in tasks))
