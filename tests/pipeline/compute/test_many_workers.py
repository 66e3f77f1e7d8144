"""What spares the driver: bundles, chunks that a worker encodes and stages, and nodes that it makes unaided."""

import errno
import os
import pickle
from pathlib import Path

import pytest

import finitepool
from finitepool._compute import calls, driver, options
from finitepool._compute.calls import Bundle, ComputeNodes, Failure, Outcomes, Overrun, SolveUnaided
from finitepool._compute.workers import Finished, InProcess
from finitepool._store import claims, disk, layout
from finitepool._store.staging import Staging
from finitepool_kernels import jobs
from pipeline.studies import assert_same, fail_at, read, snapshot, study, unbroken

MODELS = study("pgf", {"service.mean": [1, 2, 3, 4, 5, 6]})
CLOCK = study("done_t", {"k": 1, "m": [2, 3], "t": [2, 3]}, time_digits=4)


def parts_of(call):
    return call.calls if isinstance(call, Bundle) else [call]


@pytest.fixture
def hundred(monkeypatch):
    """Workers whose calls and outcomes are pickled, as dask's are. `perform` may be replaced."""

    class Hundred(InProcess):
        count, capacity, seen, chunks = 100, 201, [], []

        @staticmethod
        def perform(call):
            return pickle.loads(pickle.dumps(calls.perform_packed(*calls.pack(call))))

        def collect(self):
            self.seen.append(call := self.waiting.pop(ticket := min(self.waiting)))
            outcome = type(self).perform(call)
            self.chunks.extend(outcome.chunks if isinstance(outcome, Outcomes) else [])
            return [Finished(ticket, outcome)]

    def run(table, store):
        with monkeypatch.context() as patch:
            patch.setattr(options, "InProcess", Hundred)
            return finitepool.run(table, store, workers=1)

    Hundred.run = run
    return Hundred


def files_of(store):
    """Its chunks and its logs."""
    return {path.relative_to(store): data for path, data in snapshot(store).items() if {"c", "nodes"} & set(path.parts)}


def test_short_tasks_of_several_models_go_in_one_call(store, tmp_path, hundred):
    assert hundred.run(MODELS, store).complete
    assert [len(call.calls) for call in hundred.seen] == [6]
    assert_same(store, unbroken(MODELS, tmp_path))


def test_a_bundle_that_kills_its_workers_fails_only_the_task_to_blame(store, hundred):
    def deadly(call, perform=hundred.perform):
        is_deadly = any(own.job.model.service.typical == 3 for own in parts_of(call))
        return Failure("every worker that took it died") if is_deadly else perform(call)

    hundred.perform = deadly
    report = hundred.run(MODELS, store)
    assert (report.done, report.failed) == (80, 16)
    assert read(store).pgf.sel(service_mean=3).isnull().all()


def test_a_chunk_with_a_failed_model_keeps_the_others(store, hundred, monkeypatch):
    solve = jobs.solve
    monkeypatch.setattr(jobs, "solve", lambda job, *more: 1 / (job.model.service.typical - 3) and solve(job, *more))
    report = hundred.run(MODELS, store)
    assert (report.done, report.failed, hundred.chunks) == (80, 16, [None])


@pytest.mark.parametrize("swept", [{}, {"service.mean": [1, 2], "service.shape": [1, 2, 3]}])
def test_a_worker_makes_just_the_files_that_the_driver_would(swept, store, tmp_path, hundred, monkeypatch):
    table = study("pgf pmf peak_cdf wait_mean table_u departure_pmf", swept)
    monkeypatch.setattr(jobs, "cost", lambda job: 0.01)
    hundred.run(table, store)
    assert {own.encoder.name for call in hundred.seen for own in call.chunks} == set(table["quantities"])
    assert all(chunk.is_staged for chunk in hundred.chunks)
    monkeypatch.setattr(driver, "new_chunks", lambda *given, stages: [])
    assert len(files_of(store)) > 30
    assert files_of(store) == files_of(unbroken(table, tmp_path))


def test_bundles_end_where_tiles_do(store, tmp_path, hundred, monkeypatch):
    table = study("pgf", {"service.mean": list(range(1, 12))})
    monkeypatch.setattr(layout, "TILE_VALUES", 3 * 16)
    monkeypatch.setattr(driver, "MOST_BUNDLED", 4)
    hundred.run(table, store)
    assert sorted(len(call.calls) for call in hundred.seen) == [2, 3, 3, 3] and len(hundred.chunks) == 4
    assert_same(store, unbroken(table, tmp_path))
    assert not finitepool.verify(store)


@pytest.mark.parametrize("table", [MODELS, CLOCK])
@pytest.mark.parametrize("hindrance", ["another file system", "a full disk", "other rights"])
def test_a_worker_that_cannot_stage_sends_its_files(table, hindrance, store, tmp_path, hundred, monkeypatch):
    def hindered(call, perform=hundred.perform):
        umask = os.umask(0o777 if hindrance == "other rights" else 0o022)
        with monkeypatch.context() as patch:
            if hindrance == "a full disk":
                fail_at(patch, disk, "make_folder", 0, OSError(errno.ENOSPC, "No space left on device"))
            if hindrance == "another file system":
                store.rename(tmp_path / "out of sight")
            outcome = perform(call)
        os.umask(umask)
        if hindrance == "another file system":
            assert not store.exists()
            (tmp_path / "out of sight").rename(store)
        assert not list(store.rglob("*.partial"))
        return outcome

    hundred.perform = hindered
    assert hundred.run(table, store).complete
    assert files_of(store) == files_of(unbroken(table, tmp_path))


def test_a_call_that_is_performed_twice_leaves_no_files_behind(store, tmp_path, hundred):
    hundred.perform = lambda call, perform=hundred.perform: [perform(call), perform(call)][1]
    assert hundred.run(MODELS, store).complete and not list(store.rglob("*.partial"))
    assert_same(store, unbroken(MODELS, tmp_path))


def test_a_worker_that_outlives_its_run_stages_nothing(tmp_path, monkeypatch):
    (tmp_path / disk.PARTIAL).mkdir(parents=True)
    (claim := tmp_path / "run.claim").touch()
    monkeypatch.setattr(disk, "make_folder", lambda folder: claim.unlink())
    assert Staging(tmp_path, claim).stage({"pgf/c/0": b"late"}) == {"pgf/c/0": b"late"}
    assert not list(tmp_path.rglob("*.partial"))


@pytest.mark.parametrize(("lost", "message"), [(claims.FOLDER, "lost its claim"), (disk.PARTIAL, "was removed")])
def test_staged_files_take_no_name_if_they_or_the_claim_are_lost(lost, message, store, hundred):
    def losing(call, perform=hundred.perform):
        outcome = perform(call)
        for file in (store / lost).iterdir():
            file.unlink()
        return outcome

    hundred.perform = losing
    with pytest.raises(RuntimeError, match=message):
        hundred.run(MODELS, store)
    assert finitepool.status(store).done == 0


def test_staged_files_are_synced_and_a_cached_look_up_does_not_lose_them(store, tmp_path, hundred, monkeypatch):
    replace, fsync, synced, denials = Path.replace, os.fsync, set(), {}

    def cached(path, target):
        if path.name.startswith(claims.WHOLE):
            assert path.stat().st_ino in synced
            denials[path] = denials.get(path, 0) + 1
            if denials[path] < 3:
                raise FileNotFoundError(path)
            synced.remove(path.stat().st_ino)
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", lambda descriptor: synced.add(os.fstat(descriptor).st_ino) or fsync(descriptor))
        patch.setattr(Path, "replace", cached)
        assert hundred.run(MODELS, store).complete and len(denials) == 5
    assert_same(store, unbroken(MODELS, tmp_path))


@pytest.mark.parametrize("step", range(5))
def test_ctrl_c_among_a_staged_chunks_names_leaves_a_sound_store(step, store, tmp_path, hundred, monkeypatch):
    rename, named = disk._rename, []

    def interrupted(partial, target):
        if partial.name.startswith(claims.WHOLE) and len(named) == step:
            raise KeyboardInterrupt
        named.extend([target] * partial.name.startswith(claims.WHOLE))
        rename(partial, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(disk, "_rename", interrupted)
        hundred.run(MODELS, store)
    assert not finitepool.verify(store) and not list(store.rglob("*.partial"))
    assert hundred.run(MODELS, store).computed == 96
    assert_same(store, unbroken(MODELS, tmp_path))


@pytest.mark.parametrize("horizon", [{}, {"nodes": {"horizon": 4}}])
def test_a_short_task_makes_its_own_nodes_and_they_are_kept(horizon, store, tmp_path, hundred, monkeypatch):
    monkeypatch.setattr(jobs, "cost", lambda job: 0.01)
    monkeypatch.setattr(driver, "PATIENCE", 1e9)
    report = hundred.run(CLOCK | horizon, store)
    assert [{type(own) for own in call.calls} for call in hundred.seen] == [{SolveUnaided}]
    assert report.complete and report.nodes_computed and not finitepool.verify(store)
    assert_same(store, unbroken(CLOCK | horizon, tmp_path))
    later = finitepool.invert(store, 2.9, workers=1)
    assert later.nodes_reused and not later.nodes_computed


@pytest.mark.parametrize("cause", ["a long guess", "no patience", "an overrun"])
def test_a_task_that_is_not_short_fans_out_in_bundles(cause, store, tmp_path, hundred, monkeypatch):
    def overrunning(call, perform=hundred.perform):
        return Overrun() if any(isinstance(own, SolveUnaided) for own in parts_of(call)) else perform(call)

    monkeypatch.setattr(jobs, "cost", lambda job: 0.01)
    if cause == "an overrun":
        hundred.perform = overrunning
    else:
        monkeypatch.setattr(driver, "LEEWAY" if cause == "a long guess" else "PATIENCE", -1)
    assert hundred.run(CLOCK, store).complete
    fans = [call for call in hundred.seen if isinstance(parts_of(call)[0], ComputeNodes)]
    assert fans and (cause == "an overrun" or any(isinstance(call, Bundle) for call in fans))
    assert_same(store, unbroken(CLOCK, tmp_path))
