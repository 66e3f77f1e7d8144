"""Several runs in one store: shards that share it, and runs that must not."""

import os
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import finitepool
from finitepool._store import access, claims, disk
from finitepool._store.claims import Entrance
from finitepool._store.shard import Shard
from finitepool._study.file import load_study
from finitepool_kernels import jobs
from pipeline.studies import HANG, assert_same, command, read, save, snapshot, study, unbroken

TABLE = study("pgf pmf wait_mean", {"m": [0, 1, 3], "gamma": [0.5, 1, 2]})


def claim_of(store, machine, pid, age=0):
    file = store / claims.FOLDER / f"whole.{machine}.{pid}.0.claim"
    file.touch()
    os.utime(file, (time.time() - age,) * 2)
    return file


def test_no_two_shards_change_one_file_but_the_root(store, tmp_path):
    table = study("pgf done_t", {"m": [1, 2], "t": 2}, time_digits=3, nodes={"horizon": 2, "earliest": 1})
    with access.open_for_run(access.Request(store, load_study(table), Shard(0, 3), id)):
        before = snapshot(store)
    writers = Counter()
    for shard in ("1/3", "2/3", "3/3"):
        assert finitepool.run(table, store, workers=1, shard=shard).computed
        after = snapshot(store)
        writers.update(path for path, data in after.items() if data and data != before.get(path))
        before = after
    assert [path for path, count in writers.items() if count > 1] == [store / "zarr.json"]
    assert read(store).complete and not finitepool.verify(store)
    assert_same(store, unbroken(table, tmp_path))


@pytest.mark.parametrize("grown", [False, True])
def test_shards_in_threads_lose_nothing(grown, store, tmp_path):
    if grown:
        finitepool.run(study("pgf"), store)
        finitepool.run(study("pmf", {"z": None}), store, shard="1/2")
    shards = ["1/5", "2/5", "3/5", "4/5", "5/5", "2/5"]
    with ThreadPoolExecutor(len(shards)) as threads:
        reports = list(threads.map(lambda shard: finitepool.run(TABLE, store, workers=1, shard=shard), shards))
    assert any(report.complete for report in reports) and read(store).complete
    assert not finitepool.verify(store)
    assert_same(store, unbroken(TABLE, tmp_path))


def test_shards_that_cannot_see_each_other_at_all_lose_nothing(store, tmp_path, monkeypatch):
    """While one shard computes, the other runs from start to end, with no sight of its claim."""
    solve, others = jobs.solve, ["2/2"]

    def interleaved(*args, **keywords):
        if others:
            finitepool.run(TABLE, store, workers=1, shard=others.pop())
        return solve(*args, **keywords)

    monkeypatch.setattr(jobs, "solve", interleaved)
    monkeypatch.setattr(Entrance, "_is_barred", lambda *args: False)
    assert finitepool.run(TABLE, store, workers=1, shard="1/2").complete
    assert_same(store, unbroken(TABLE, tmp_path))


def test_a_file_that_a_cached_look_up_denies_is_waited_for(store, tmp_path, monkeypatch):
    done = finitepool.run(study("pgf", {"z": 0.5}), store).done
    read_bytes, denied = Path.read_bytes, set()

    def cached(path):
        if path not in denied and (path.name == "0" or path.parent == store):
            denied.add(path)
            raise FileNotFoundError(path)
        return read_bytes(path)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "read_bytes", cached)
        report = finitepool.run(study("pgf"), store)
    assert report.computed == report.done - done
    assert_same(store, unbroken(study("pgf"), tmp_path))


def test_a_file_that_stays_listed_and_denied_is_an_error(tmp_path, monkeypatch):
    def deny(path):
        raise FileNotFoundError(path)

    (tmp_path / "chunk").touch()
    monkeypatch.setattr(disk, "CACHE_SECONDS", 0)
    monkeypatch.setattr(Path, "read_bytes", deny)
    assert disk.read(tmp_path / "absent/chunk") is None
    with pytest.raises(FileNotFoundError):
        disk.read(tmp_path / "chunk")


def test_only_other_shards_of_the_same_number_get_in(store):
    with Entrance(store, 0).try_claim(Shard(0, 3)):
        assert not any(Entrance(store, 0).try_claim(other) for other in (None, Shard(0, 3), Shard(1, 4)))
        assert Entrance(store, 0).try_claim(Shard(1, 3))


def test_a_second_plain_run_is_turned_away(store, tmp_path, capsys):
    finitepool.run(study(), store)
    with Entrance(store, 0).try_claim(None):
        assert command("run", save(study(digits=40), tmp_path), "-o", store) == 1
    assert "in use by another run" in capsys.readouterr().err
    assert finitepool.status(store).complete


def test_the_claim_of_a_killed_run_lapses(store):
    finitepool.run(study("pgf"), store)
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as ended:
        pass
    files = [claim_of(store, claims._this_machine(), ended.pid), claim_of(store, "far", 1, age=claims.LAPSE + 5)]
    assert finitepool.run(study(), store).complete
    assert not any(file.exists() for file in files)


def test_a_run_on_another_machine_is_waited_for_until_it_shows_life(store, monkeypatch):
    for name in ("BEAT", "LAPSE"):
        monkeypatch.setattr(claims, name, HANG)
    finitepool.run(study("pgf"), store)
    file, entrance = claim_of(store, "far", 1, age=3), Entrance(store, 0)
    assert entrance.try_claim(None) is None
    entrance.wait()
    file.touch()
    assert entrance.try_claim(None) is None
    with pytest.raises(RuntimeError, match="in use by another run"):
        entrance.wait()


def test_a_run_that_has_lost_its_claim_writes_no_more(store, monkeypatch):
    solve = jobs.solve

    def ousted(*args, **keywords):
        for file in (store / claims.FOLDER).iterdir():
            file.unlink()
        return solve(*args, **keywords)

    monkeypatch.setattr(jobs, "solve", ousted)
    with pytest.raises(RuntimeError, match="lost its claim"):
        finitepool.run(study(), store)
    assert finitepool.status(store).done == 0
