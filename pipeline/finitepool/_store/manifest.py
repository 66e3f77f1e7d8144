"""A store's root attributes: all that it takes to reproduce the store."""

from __future__ import annotations

import hashlib
import json
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from finitepool._store import disk
from finitepool._study.file import restore_study
from finitepool._study.spelt import Spelt, parse_all, spell_all
from finitepool._study.study import Study
from finitepool_kernels import Accuracy, InputError, __version__, shown

FORMAT_VERSION = 1
SEALED = ("study", "quantities", "accuracy", "exact_grid", "samples", "horizon")  # what `digest` covers
LIBRARIES = ("mpmath", "python-flint", "numpy", "zarr")


class DamagedStore(RuntimeError):
    """A store's own description of itself cannot be trusted."""


def describe(study: Study) -> dict[str, Any]:
    """Attributes are numbers and text, with JSON inside the text, so that they pass through any netCDF writer."""
    accuracy = {key: getattr(study.accuracy, key) for key in ("digits", "time_digits", "certify", "max_nodes")}
    sealed = {
        "study": study.text,
        "quantities": " ".join(study.quantities),
        "accuracy": json.dumps(accuracy),
        "exact_grid": json.dumps({name: spell_all(values) for name, values in study.grid.items()}),
        "samples": json.dumps({key: spell_all(values) for key, values in study.samples.items()}),
        "horizon": spell_all(study.horizon or ()),
    }
    return {
        "format_version": FORMAT_VERSION,
        "complete": False,
        "engine": "",
        "digits": study.accuracy.digits,
        "finitepool_version": __version__,
        "versions": json.dumps({"finitepool": __version__} | {name: version(name) for name in LIBRARIES}),
        **sealed,
        "digest": _digest(sealed),
    }


def read_manifest(store: Path) -> tuple[Study, dict[str, Any]]:
    """The stored study, and the root attributes."""
    disk.recover(store.resolve())
    attributes = read_root(store)["attributes"]
    if (found := attributes["format_version"]) != FORMAT_VERSION:
        raise InputError(
            f"{store} has format_version {shown(found)}, and finitepool {__version__} reads version {FORMAT_VERSION}; "
            "upgrade finitepool"
        )
    if attributes.get("digest") != _digest(attributes):
        raise DamagedStore(f"{store}: the study in zarr.json does not match its digest; run it into a new store")
    samples = {key: Spelt(text) for key, text in json.loads(attributes["samples"]).items()}
    grid = {name: parse_all(text) for name, text in json.loads(attributes["exact_grid"]).items()}
    horizon = parse_all(attributes["horizon"])
    study = replace(
        restore_study(attributes["study"], samples, grid),
        quantities=tuple(attributes["quantities"].split()),
        accuracy=Accuracy(**json.loads(attributes["accuracy"])),
        horizon=(horizon[0], horizon[1]) if horizon else None,
    )
    return study, attributes


def read_root(store: Path) -> dict[str, Any]:
    if not store.exists():
        raise InputError(f"{store} does not exist; `finitepool run` makes a store")
    try:
        root = json.loads((store / "zarr.json").read_bytes())
        if "format_version" in root["attributes"]:
            return root  # type: ignore[no-any-return]
    except (OSError, ValueError, KeyError, TypeError):
        pass
    if (store / disk.RUN_LOCK).exists():
        raise DamagedStore(f"{store}: zarr.json is missing or damaged; run the study into a new store")
    raise InputError(f"{store} holds something that is not a finitepool store; name another path")


def update_attributes(store: Path, **changes: Any) -> None:
    with disk.writing(store, "zarr.json"):
        root = read_root(store)
        if any(root["attributes"].get(key) != value for key, value in changes.items()):
            root["attributes"].update(changes)
            disk.write_file(store / "zarr.json", json.dumps(root, indent=1).encode())


def _digest(attributes: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps([attributes.get(key) for key in SEALED]).encode()).hexdigest()
