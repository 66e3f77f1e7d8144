"""Small studies, and ways to look at their stores."""

import re
import warnings
from itertools import count
from urllib.request import ProxyHandler, build_opener

import xarray as xr

import finitepool
from finitepool._cli import main
from finitepool._study.file.document import write_toml

HANG = 1800  # seconds after which a wait for an event fails its test; no machine is so slow
GRID = {"k": [0, 2], "m": [1, 3], "gamma": [0.5, 1], "z": [0.25, 0.5]}


def study(quantities="pgf pmf", grid=None, **changes):
    model = {
        "service": {"distribution": "gamma", "shape": 2.5, "mean": 1},
        "arrivals": {"process": "poisson", "rate": 1},
    }
    given = {key: values for key, values in (GRID | (grid or {})).items() if values is not None}
    return {"quantities": quantities.split(), **model, "grid": given} | changes


def save(table, folder):
    (folder / "study.toml").write_text(write_toml(table))
    return str(folder / "study.toml")


def command(*words):
    return main(list(map(str, words)))


def remarks(stderr):
    """A run's lines, without those that come only if it is slow."""
    return [line for line in stderr.splitlines() if "waiting" not in line and "% done" not in line]


def read(store, group=None):
    """As a user without finitepool reads it."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return xr.open_zarr(store, group=group).load()


def assert_same(store, other):
    for group in (None, "decimal"):
        xr.testing.assert_equal(read(store, group), read(other, group))


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def unbroken(table, tmp_path):
    finitepool.run(table, tmp_path / "unbroken.zarr", workers=1)
    return tmp_path / "unbroken.zarr"


def dashboard_page(messages):
    [link] = re.findall(r"dashboard: (http://127.0.0.1:\d+/status)", messages)
    with build_opener(ProxyHandler({})).open(link, timeout=HANG) as page:
        return page.read().decode()


def fail_at(monkeypatch, owner, name, call, error):
    calls, original = count(), getattr(owner, name)

    def failing(*args):
        if next(calls) >= call:
            raise error
        return original(*args)

    monkeypatch.setattr(owner, name, failing)
