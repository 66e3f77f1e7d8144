"""What the driver asks of the kernels and the workers, and what it records."""

import pickle

import numpy as np
import pytest

import finitepool
from finitepool._compute import options, overruns, plan
from finitepool._compute.batch.settings import read_cluster
from finitepool._compute.calls import Bundle, Overrun
from finitepool._compute.driver import Driver
from finitepool._compute.workers import Finished, InProcess
from finitepool_kernels import QUANTITIES, Result, jobs
from finitepool_kernels.jobs import Needs
from pipeline.studies import assert_same, read, study

ROUNDED, EXACT = Result("0.5", -9, False, False), Result("0", -np.inf, True, False)
IN_FLOATS = ROUNDED._replace(in_floats=True)
BATCHES = [(f"node{i}",) for i in range(8)]


def answers(job, result_at=lambda cell: ROUNDED):
    def filled(name, cell):
        results = np.empty(QUANTITIES[name].shape(cell, job.grid), object)
        results.fill(result_at(cell))
        return results

    return {name: [filled(name, cell) for cell in job.cells] for name in job.quantities}


@pytest.fixture
def fanning(monkeypatch):
    """Kernels whose every job needs the same nodes. It gives the nodes and the stored keys of each call to solve."""
    seen = []

    def solve(job, nodes, memo, stored):
        seen.append((dict(nodes), stored))
        return answers(job) if memo else Needs(BATCHES, "asked")

    monkeypatch.setattr(jobs, "solve", solve)
    monkeypatch.setattr(jobs, "compute_nodes", lambda job, keys: {key: f"{key} at m={job.cells[0].m}" for key in keys})
    return seen


@pytest.fixture
def submitted(monkeypatch):
    """Five calls may be in flight. It gives each call, with the number that then are."""
    seen = []

    class Watched(InProcess):
        capacity = 5

        def submit(self, ticket, call):
            super().submit(ticket, call)
            seen.append((len(self.waiting), call))

    monkeypatch.setattr(options, "InProcess", Watched)
    return seen


def test_calls_in_flight_are_bounded_and_the_longest_go_first(store, submitted, monkeypatch):
    monkeypatch.setattr(plan, "SHORTEST", 0)
    finitepool.run(study("pmf", {"m": [1, 5, 20], "gamma": [1, 2, 3]}), store, workers=1)
    seconds = [jobs.cost(call.job) for _, call in submitted]
    assert max(depth for depth, _ in submitted) == 5 < len(submitted)
    assert seconds == sorted(seconds, reverse=True)


@pytest.mark.parametrize(("quantity", "dim"), [("done_t", "t"), ("wait_cdf", "x")])
def test_one_cell_fans_out_to_all_workers_and_reuses_its_own_nodes(quantity, dim, store, fanning, submitted):
    first = finitepool.run(study(quantity, {"k": 1, "m": 2, dim: 1}), store, workers=1)
    assert (first.nodes_computed, first.nodes_reused, max(depth for depth, _ in submitted)) == (8, 0, 5)
    assert fanning[0] == ({}, frozenset())
    fanning.clear()
    second = finitepool.run(study(quantity, {"k": 1, "m": [2, 3], dim: [1, 2]}), store, workers=1)
    assert (second.nodes_computed, second.nodes_reused, second.complete) == (8, 8, True)
    assert [stored for _, stored in fanning if stored] == [{key for (key,) in BATCHES}]
    assert sorted(nodes["node0"] for nodes, _ in fanning if nodes) == ["node0 at m=2", "node0 at m=3"]


def test_in_one_process_nodes_are_neither_pickled_nor_copied(store, fanning, monkeypatch):
    block = "x" * 1000
    monkeypatch.setattr(jobs, "compute_nodes", lambda job, keys: dict.fromkeys(keys, block))
    monkeypatch.delattr(pickle, "dumps")
    finitepool.run(study("done_t", {"k": 1, "m": 2, "t": 1}), store, workers=1)
    assert [text is block for text in fanning[-1][0].values()] == [True] * 8


def test_a_failed_call_for_nodes_fails_its_task_and_spares_the_other_calls(store, fanning, monkeypatch):
    asked = []
    monkeypatch.setattr(jobs, "compute_nodes", lambda job, keys: asked.append(keys) or 1 / 0)
    report = finitepool.run(study("done_t", {"k": 1, "m": 2, "t": 1}), store, workers=1)
    assert report.failures == {"done_t at k=1 m=2 t=1": "ZeroDivisionError: division by zero"}
    assert len(asked) == 1


def test_cells_that_form_no_rectangle_land_at_their_own_coordinates(store, tmp_path, encoding_kernels, solved):
    def table(k, m):
        return study("pmf wait_lst", {"k": k, "m": m, "alpha": [7, 8], "gamma": [1, 2]}, service=service)

    service = {"distribution": "exponential", "rate": 3}
    finitepool.run(table([1, 2], [2, 5]), store, workers=1)
    for path in (store, tmp_path / "at_once.zarr"):
        finitepool.run(table([0, 1, 2, 3], [1, 2, 4, 5]), path, workers=1)
    assert 12 in [len(job.cells) for job in solved]
    assert_same(store, tmp_path / "at_once.zarr")
    assert read(store).pmf.sel(k=2, m=4, gamma=2).values.tolist() == [*range(302040200, 302040207), 0, 0]


def test_answers_of_the_wrong_size_are_never_stored(store, monkeypatch):
    monkeypatch.setattr(jobs, "solve", lambda job, *more: {"pmf": [own[:, 1:] for own in answers(job)["pmf"]]})
    assert finitepool.run(study("pmf"), store, workers=1).done == 0


@pytest.mark.parametrize(
    ("engine", "results", "recorded"),
    [
        ("auto", (IN_FLOATS, IN_FLOATS), "float"),
        ("auto", (IN_FLOATS, EXACT), "float"),
        ("auto", (IN_FLOATS, ROUNDED), "flint, float"),
        ("auto", (ROUNDED, EXACT), "flint"),
        ("auto", (ROUNDED._replace(in_words=True), ROUNDED), "flint, words"),
        ("mpmath", (ROUNDED, EXACT), "mpmath"),
        ("mpmath", (ROUNDED, IN_FLOATS), "float, mpmath"),
    ],
)
def test_a_store_names_the_engines_that_computed_its_values(engine, results, recorded, store, monkeypatch):
    monkeypatch.setattr(jobs, "solve", lambda job, *more: answers(job, lambda cell: results[cell.k]))
    for k in (0, 1):
        finitepool.run(study("pgf", {"k": k}), store, engine=engine, workers=1)
    assert read(store).engine == recorded


@pytest.fixture
def short_lived(monkeypatch):
    """Workers with a walltime of an hour, on which any call with m = 3 overruns. It gives those calls' jobs."""
    overran, start = [], Driver.__init__

    class ShortLived(InProcess):
        def collect(self):
            [(ticket, call)] = self.waiting.items()
            job = (call.calls[0] if isinstance(call, Bundle) else call).job
            if all(cell.m != 3 for cell in job.cells):
                return super().collect()
            overran.append(job)
            del self.waiting[ticket]
            return [Finished(ticket, Overrun())]

    limit = read_cluster({"system": "slurm", "walltime": "01:00:00"})
    monkeypatch.setattr(options, "InProcess", ShortLived)
    monkeypatch.setattr(Driver, "__init__", lambda driver, *given: start(driver, *given[:-1], limit))
    return overran


def test_an_overlong_task_is_cut_and_what_cannot_be_cut_names_a_walltime(store, short_lived, monkeypatch):
    monkeypatch.setattr(jobs, "cost", lambda job: 1e-4 * sum(cell.m for cell in job.cells) * len(job.grid["gamma"]))
    report = finitepool.run(study("count_mean", {"k": 0, "gamma": list(range(1, 51))}), store, workers=1)
    assert (report.done, report.failed) == (50, 50)
    assert 'walltime is "01:00:00"; raise it to "02:00:00"' in report.failures["count_mean at k=0 m=3 gamma=50"]
    assert sum(len(job.cells) == len(job.grid["gamma"]) == 1 for job in short_lived) == overruns.ENOUGH
    assert len(short_lived) < 10


def test_a_task_far_beyond_the_walltime_is_not_tried(store, short_lived, monkeypatch):
    monkeypatch.setattr(jobs, "cost", lambda job: 36_000.0)
    report = finitepool.run(study("count_mean", {"k": 0, "m": 3, "gamma": 1}), store, workers=1)
    assert 'raise it to "20:00:00"' in report.failures["count_mean at k=0 m=3 gamma=1"] and not short_lived
