"""Kill runs at random moments, and check that no value is lost or wrong: python scripts/faults.py [KILLS] [SEED]

Each round takes a store through ever larger studies. Each study is run alone, as shards that start together, or on
worker processes, and is struck until it is done. The runs are forked and their chunks are tiny, so that a kill is cheap
and often falls while the store is being written.
"""

import argparse
import multiprocessing
import os
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from enum import Enum
from multiprocessing.process import BaseProcess
from pathlib import Path
from unittest.mock import patch

import psutil
import xarray as xr

import finitepool
from finitepool._cli import main as command
from finitepool._compute import driver, options, plan
from finitepool._store import layout, root
from finitepool._store import store as store_module

STUDY = """
quantities = {quantities}
time_digits = 4
service = {{ distribution = "gamma", shape = 2.5, mean = 1 }}
arrivals = {{ process = "independent", rate = 0.2 }}
grid = {{ k = [0, 3], m = {m}, gamma = {gamma}, z = [0.5, 0.9], t = {t} }}
"""
STUDIES = (
    STUDY.format(quantities=["pgf", "pmf", "done_t"], m=[2, 6], gamma=[1, 3], t=[3]),
    STUDY.format(quantities=["pgf", "pmf", "done_t"], m=[2, 6], gamma=[0.5, 1, 2, 3], t=[2.5, 3]),
    STUDY.format(quantities=["pgf", "pmf", "done_t", "wait_mean"], m=[2, 4, 6], gamma=[0.5, 1, 2, 3], t=[2.5, 3]),
)
TILE_VALUES = 40
NOTES = "notes of the store's owner"
PATIENCE = 300  # seconds for a run to end
SIGNALS = (signal.SIGKILL, signal.SIGKILL, signal.SIGINT, signal.SIGTERM)
FORKS = multiprocessing.get_context("forkserver")


class Way(Enum):
    """How a study is run: the flags of each process."""

    ALONE = (("--workers", "1"),)
    SHARDS = tuple(("--workers", "1", "--shard", f"{i}/3") for i in (1, 2, 3))
    WORKERS = (("--workers", "2"),)


WEIGHTS = {Way.ALONE: 10, Way.SHARDS: 10, Way.WORKERS: 2}


def require(holds: object, fault: str) -> None:
    if not holds:
        raise SystemExit(f"FAILED: {fault}")


def run_hastily(words: list[str], messages: Path, as_for_many: bool) -> None:
    """The command, made to write after every task and to start workers for any study."""
    if as_for_many:  # with bundles, and files that the workers stage
        patch.multiple(driver, FEW_WORKERS=0).start()
    patch.multiple(layout, TILE_VALUES=TILE_VALUES).start()
    patch.multiple(store_module, FLUSH_SECONDS=0, PAUSE_TO_WRITE=0).start()
    patch.multiple(plan, SHORTEST=0.01).start()
    patch.multiple(options, START_SECONDS=-1).start()
    os.dup2(os.open(messages, os.O_WRONLY | os.O_CREAT | os.O_APPEND), sys.stderr.fileno())
    sys.exit(command(words))


def workers_of(run: BaseProcess) -> list[psutil.Process]:
    """They are the children of its fork server."""
    try:
        return [worker for child in psutil.Process(run.pid).children() for worker in child.children()]
    except psutil.NoSuchProcess:
        return []


class Ordeal:
    def __init__(self, scratch: Path, seed: int) -> None:
        self.scratch, self.chance, self.messages = scratch, random.Random(seed), scratch / "messages.txt"
        self.studies = [scratch / f"{i}.toml" for i in range(len(STUDIES))]
        for path, text in zip(self.studies, STUDIES, strict=True):
            path.write_text(text)
        self.unbroken = scratch / "unbroken.zarr"
        finitepool.run(self.studies[-1], self.unbroken, workers=1)
        self.truth = xr.open_zarr(self.unbroken, group="decimal").load()
        self.reach = {Way.ALONE: 0.3, Way.SHARDS: 0.5, Way.WORKERS: 2.0}  # seconds within which a blow falls
        self.blows, self.moments = Counter[str](), Counter[str]()

    def round(self, store: Path) -> None:
        done = 0
        for study in self.studies:
            [way] = self.chance.choices(list(WEIGHTS), list(WEIGHTS.values()))
            while not self.attempt(study, store, way):
                done = self.check(store, done)
            done = self.check(store, done)
            require(xr.open_zarr(store).complete, f"{way.name} ended, but the store is not complete")
            if study == self.studies[0]:
                (store / "notes.txt").write_text(NOTES)
        for group in (None, "decimal"):
            ours, theirs = (xr.open_zarr(path, group=group).load() for path in (store, self.unbroken))
            require(ours.equals(theirs), "a finished store differs from the unbroken run")
        require((store / "notes.txt").read_text() == NOTES, "the user's file has changed")

    def attempt(self, study: Path, store: Path, way: Way) -> bool:
        """Start a study, and deal it one blow unless it ends first. Gives whether it ended with none."""
        self.messages.write_text("")
        words = ["run", str(study), "-o", str(store)]
        as_for_many = self.chance.random() < 0.5
        runs = [
            FORKS.Process(target=run_hastily, args=([*words, *flags], self.messages, as_for_many))
            for flags in way.value
        ]
        for run in runs:
            run.start()
        while way is Way.WORKERS and runs[0].is_alive() and not workers_of(runs[0]):
            time.sleep(0.05)
        time.sleep(self.chance.uniform(0, self.reach[way]))
        living = [run for run in runs if run.is_alive()]
        self.reach[way] *= 1.1 if living else 0.75
        struck = self.strike(living, store, way) if living else []
        for run in runs:
            run.join(PATIENCE)
            require(run.exitcode is not None, f"a run hangs:\n{self.messages.read_text()}")
            require(run in struck or not run.exitcode, f"a run exited {run.exitcode}:\n{self.messages.read_text()}")
        return not struck

    def strike(self, living: list[BaseProcess], store: Path, way: Way) -> list[BaseProcess]:
        """Gives the runs that need not succeed. One that loses a worker must."""
        victims = living if self.chance.random() < 0.6 else [self.chance.choice(living)]
        blow = self.chance.choice(SIGNALS)
        with suppress(psutil.NoSuchProcess):
            family = psutil.Process(victims[0].pid).children(recursive=True)
            if (workers := workers_of(victims[0])) and self.chance.random() < 0.5:
                self.chance.choice(workers).kill()
                self.blows["SIGKILL of a worker"] += 1
                victims = []
            else:
                for victim in victims:
                    psutil.Process(victim.pid).send_signal(blow)
                self.blows[f"{blow.name} of {way.name.lower()}"] += 1
            self.moments["being made or grown" if root.is_untidy(store) else "being filled"] += 1
            left = psutil.wait_procs(family, timeout=PATIENCE)[1]
            require(all(child.status() == psutil.STATUS_ZOMBIE for child in left), "a run left processes behind")
        return victims

    def check(self, store: Path, before: int) -> int:
        """Whatever a store shows must be right, and it may not have lost anything. Gives the values done."""
        try:
            done = finitepool.status(store).done
        except finitepool.InputError:  # killed before the store had its root
            require(not before, "the store is gone")
            return 0
        require(done >= before, f"{before - done} finished values were lost")
        require(not (faults := finitepool.verify(store)), str(faults))
        for shown in (xr.open_zarr(store, group="decimal", chunks=None), finitepool.open(store).decimals):
            for name, values in shown.load().items():
                is_right = values.values == self.truth[name].sel(values.coords).values
                require((is_right | (values.values == "nan")).all(), f"{name} has a wrong value")
        return done


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kills", nargs="?", type=int, default=300)
    parser.add_argument("seed", nargs="?", type=int, default=0)
    args, rounds = parser.parse_args(), 0
    FORKS.set_forkserver_preload(["finitepool._api.run", "finitepool._cli", "psutil", "unittest.mock", "xarray"])
    with tempfile.TemporaryDirectory() as scratch:
        ordeal = Ordeal(Path(scratch), args.seed)
        while ordeal.blows.total() < args.kills:
            rounds += 1
            ordeal.round(Path(scratch, f"{rounds}.zarr"))
            print(f"round {rounds}: sound, after {ordeal.blows.total()} kills in all", flush=True)
    print(f"no value lost or wrong\nblows: {dict(ordeal.blows)}\nwhile the store was: {dict(ordeal.moments)}")


if __name__ == "__main__":
    main()
