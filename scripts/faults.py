"""Kill runs at random moments, and check that no cell is lost or wrong: python scripts/faults.py [KILLS] [SEED]

Each round takes a store through a study and then a larger one, killing the driver or a worker until each is done.
"""

import argparse
import random
import signal
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import psutil
import xarray as xr

import finitepool

STUDY = """
quantities = {quantities}
time_digits = 6
[service]
distribution = "gamma"
shape = 2.5
mean = 1
[arrivals]
process = "independent"
rate = 0.02
[grid]
k = [0, 3]
m = {m}
gamma = {{ start = 0.1, stop = {gamma}, step = 0.1 }}
z = [0.5, 0.9]
t = [3, 20]
"""
STUDIES = (
    STUDY.format(quantities=["pgf", "pmf", "done_t"], m=[10, 60], gamma=6),
    STUDY.format(quantities=["pgf", "pmf", "done_t", "wait_mean"], m=[10, 30, 60], gamma=12),
)
BLOWS = {
    "kill -9 driver": signal.SIGKILL,
    "kill -9 worker": signal.SIGKILL,
    "SIGINT": signal.SIGINT,
    "SIGTERM": signal.SIGTERM,
}


def require(holds: object, fault: str) -> None:
    if not holds:
        raise SystemExit(f"FAILED: {fault}")


def strike(study: Path, store: Path, chance: random.Random) -> str | None:
    """Start a run, and deal it one blow unless it ends first. Gives the blow."""
    words = [sys.executable, "-m", "finitepool", "run", study, "-o", store, "--workers", "2"]
    process = psutil.Popen(words, stderr=subprocess.DEVNULL)
    try:
        require(process.wait(timeout=chance.uniform(0.3, 4.5)) == 0, "a run that was left alone did not exit 0")
        return None
    except psutil.TimeoutExpired:
        family = process.children(recursive=True)
    workers = [child for child in family if child not in process.children()]
    blow = chance.choice([blow for blow in BLOWS if workers or "worker" not in blow])
    try:
        (chance.choice(workers) if "worker" in blow else process).send_signal(BLOWS[blow])
    except psutil.NoSuchProcess:
        return None
    code = process.wait(timeout=300)
    require(code == 0 or "worker" not in blow, f"the run exited {code} after it lost a worker")
    left = psutil.wait_procs(family, timeout=30)[1]
    require(all(child.status() == psutil.STATUS_ZOMBIE for child in left), f"{blow} left processes behind")
    return blow


def check(store: Path, truth: xr.Dataset, before: int) -> int:
    """Whatever a store shows must be right, and it may not have lost anything. Gives the cells done."""
    try:
        done = finitepool.status(store).done
    except finitepool.InputError:  # killed before the store had its name
        require(not before, "the store is gone")
        return 0
    require(done >= before, f"{before - done} finished cells were lost")
    require(not (faults := finitepool.verify(store)), str(faults))
    shown = xr.open_zarr(store, group="decimal").load()
    for name, values in shown.items():
        right = truth[name].sel(values.coords).values
        require(np.all((values.values == right) | (values.values == "nan")), f"{name} has a wrong value")
    return done


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kills", nargs="?", type=int, default=50)
    parser.add_argument("seed", nargs="?", type=int, default=0)
    args, blows, rounds = parser.parse_args(), Counter[str](), 0
    chance = random.Random(args.seed)
    with tempfile.TemporaryDirectory() as scratch:
        studies, unbroken = [Path(scratch, f"{i}.toml") for i in range(len(STUDIES))], Path(scratch, "unbroken.zarr")
        for path, text in zip(studies, STUDIES, strict=True):
            path.write_text(text)
        finitepool.run(studies[-1], unbroken)
        truth = xr.open_zarr(unbroken, group="decimal").load()
        while blows.total() < args.kills:
            store, done, rounds = Path(scratch, f"{rounds}.zarr"), 0, rounds + 1
            for study in studies:
                while blow := strike(study, store, chance):
                    blows[blow] += 1
                    done = check(store, truth, done)
            for group in (None, "decimal"):
                ours, theirs = (xr.open_zarr(path, group=group).load() for path in (store, unbroken))
                require(ours.equals(theirs), "a finished store differs from the unbroken run")
            require(not finitepool.verify(store) and finitepool.status(store).complete, "a finished store is not sound")
            print(f"round {rounds}: sound, after {blows.total()} kills in all", flush=True)
    print(f"no cell lost or wrong: {dict(blows)}")


if __name__ == "__main__":
    main()
