"""A study that is large enough for words of floats."""

import finitepool
from finitepool._store.values import Status
from finitepool_kernels import jobs
from finitepool_kernels.methods.words import solver
from pipeline.studies import read, study

GAMMAS = {"start": 0.01, "stop": 0.2, "count": 96}
SWEEP = study("pgf", {"k": [0, 3], "m": [60, 70], "gamma": GAMMAS})


def test_the_store_names_words_and_the_engine_confirms_their_values(store):
    assert finitepool.run(SWEEP, store, workers=1).complete
    assert read(store).engine == "words"
    assert (read(store).pgf_status == Status.ESTIMATED).all()
    assert finitepool.verify(store, recompute=2) == []


def test_the_engine_finds_a_wrong_value_from_words(store, monkeypatch):
    right = solver.finish_all
    monkeypatch.setattr(solver, "finish_all", lambda estimates, goal: right(estimates + estimates, goal))
    finitepool.run(SWEEP, store, workers=1)
    [fault] = finitepool.verify(store, recompute=1)
    assert "but recomputing gives" in fault


def test_many_models_share_the_time_to_load_words(store, monkeypatch):
    """None of them would be worth it alone. Each task has whole blocks of γ, and all the cells."""
    asked, solve = [], jobs.solve
    monkeypatch.setattr(jobs, "solve", lambda job, *more: asked.append(job) or solve(job, *more))
    grid = {"k": [0, 3], "m": 40, "gamma": GAMMAS | {"count": 8}, "service.mean": {"start": 1, "stop": 2, "count": 12}}
    finitepool.run(study("pgf", grid), store, workers=1)
    assert read(store).engine == "words"
    assert {(len(job.cells), len(job.grid["gamma"])) for job in asked} == {(2, 8)}
    finitepool.run(study("pgf", grid | {"service.mean": 1}), store.with_name("one.zarr"), workers=1)
    assert read(store.with_name("one.zarr")).engine == "flint"
