"""Making a store and growing it, inside its own folder. Nothing is removed or replaced that a run did not write.

Arrays that change are written as their next generation, beside the old one. One write of the root then switches to
them, and the old chunks are emptied. A journal names both, so that the next run can tidy up after a kill.
"""

from __future__ import annotations

import json
import logging
import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from finitepool._store import audit, disk, metadata, root
from finitepool._store.chunks import Chunking
from finitepool._store.contents import Contents
from finitepool._store.growth import Demand, merge
from finitepool._store.layout import Layout
from finitepool._store.manifest import SAMPLE_FOLDER, Lineage, Manifest, parse_chunkings
from finitepool._store.store import Store
from finitepool._store.twins import warn_of_growth
from finitepool._store.values import BLANK, Status
from finitepool._study.spelt import spell_all
from finitepool._study.study import Study
from finitepool_kernels import InputError


class Blueprint(NamedTuple):
    """What a store is, and what a run needs it to be."""

    stored: Manifest | None
    wanted: Manifest
    layout: Layout
    demand: Demand

    @property
    def is_met(self) -> bool:
        return self.wanted is self.stored

    @property
    def grows(self) -> bool:
        """Whether there are to be more values, or finer ones."""
        before = {name: own.shape for name, own in self.stored.chunkings.items()} if self.stored else {}
        return before != {name: own.shape for name, own in self.wanted.chunkings.items()} or self.demand != Demand()

    def changed(self) -> list[str]:
        """The quantities and dimensions whose arrays are to be written."""
        before = self.stored.chunkings if self.stored else {}
        return [name for name, chunking in self.wanted.chunkings.items() if chunking != before.get(name)]


def blueprint(path: Path, stored: Manifest | None, study: Study, shards: int) -> Blueprint:
    if stored is None:
        layout, lineage = Layout(study, shards), Lineage(0, shards, study.accuracy.time_digits or 0)
        return Blueprint(None, Manifest.describe(study, layout.chunkings(), lineage, ""), layout, Demand())

    old = root.stored_study(path, stored, at_hand=study.samples.values())
    merged = merge(old, study)
    demand = Demand.between(old, study, merged, stored.lineage.time_digits_met)
    layout = Layout(merged, max(shards, stored.lineage.shards))
    chunkings = {}
    for name, chunking in layout.chunkings().items():
        if before := stored.chunkings.get(name):
            if chunking.dims != before.dims:
                raise root.DamagedStore(f"{path}: {name} lacks the dimensions of its study; run it into a new store")
            chunking = chunking._replace(generation=before.generation)
            if chunking != before or (name in old.quantities and demand.bears_on(name)):
                chunking = chunking._replace(generation=before.generation + 1)
        chunkings[name] = chunking
    if merged is old and chunkings == stored.chunkings and layout.shards == stored.lineage.shards:
        return Blueprint(stored, stored, layout, demand)

    time_digits_met = max(stored.lineage.time_digits_met, demand.time_digits)
    lineage = Lineage(stored.lineage.revision + 1, layout.shards, time_digits_met)
    return Blueprint(stored, Manifest.describe(merged, chunkings, lineage, stored.attributes["engine"]), layout, demand)


def reshape(writer: disk.Writer, plan: Blueprint) -> None:
    """Carry every sound value into the wanted arrays. No other run may be at work, and the store has been tidied."""
    before = plan.stored.chunkings if plan.stored else {}
    coming = {name: plan.wanted.chunkings[name] for name in plan.changed()}
    going = {name: before[name] for name in coming if name in before}
    _check_names_are_free(writer.store, plan)
    writer.commit(root.JOURNAL, json.dumps({"going": going, "coming": coming}).encode())
    try:
        for name in going:
            _remove_chunks(writer, name, coming[name])  # the empty files that an earlier generation left
        _write_samples(writer, plan.layout.study, plan.wanted)
        writer.write(audit.coordinate_files(plan.wanted, [dim for dim in plan.wanted.dims if dim in coming]))
        if plan.stored:
            _carry_over(writer, plan, Contents(writer.store, plan.stored))
            writer.settle()  # since the old chunks are about to go
            _warn_of_side_effects(writer.store, plan.stored, plan.wanted)
        root.write_root(writer, plan.wanted)
    except BaseException:
        with suppress(OSError, RuntimeError):  # the next run will
            tidy(writer, root.find_manifest(writer.store))
        raise
    tidy(writer, plan.wanted)


def tidy(writer: disk.Writer, manifest: Manifest | None) -> None:
    """Of the arrays in the journal, clear away those that the manifest does not name. No other run may be at work.

    An old chunk becomes an empty file. A reader who still has the old metadata then gets an error, and not a NaN.
    """
    if not root.is_untidy(writer.store):
        return
    if manifest:
        _write_metadata(writer, manifest)
    current = manifest.chunkings if manifest else {}
    journal = root.read_document(writer.store / root.JOURNAL)
    for table in (journal.get("going", {}), journal.get("coming", {})):
        for name, chunking in parse_chunkings(table).items():
            if not name.isidentifier():
                raise root.DamagedStore(f"{writer.store / root.JOURNAL} is damaged; remove it, and run again")
            if name not in current:
                _remove_chunks(writer, name, chunking)
            elif chunking.has_default_keys != current[name].has_default_keys:
                _empty_chunks(writer, name, chunking)
    writer.remove(root.JOURNAL)


def mend(writer: disk.Writer, manifest: Manifest, study: Study) -> None:
    """Put back whatever follows from the manifest and is damaged. Shards that do so at once write the same bytes."""
    _write_samples(writer, study, manifest)
    writer.write(audit.coordinate_files(manifest, audit.damaged_dims(writer.store, manifest)))
    _write_metadata(writer, manifest)


def _write_metadata(writer: disk.Writer, manifest: Manifest) -> None:
    """Each zarr.json that is not as it should be. They can be made again, so only the root and its copy are synced."""
    document = root.read_document(writer.store / root.ROOT)
    if not audit.is_root_sound(document, manifest) or isinstance(document["attributes"]["complete"], bool):
        document = root.write_root(writer, manifest)
    if not audit.is_copy_sound(writer.store, manifest):
        writer.write({root.COPY: json.dumps(document).encode()})
    members = audit.unlike_their_copies(writer.store, document, manifest)
    writer.write({f"{path}/{root.ROOT}": json.dumps(own).encode() for path, own in members.items()}, durable=False)


def _write_samples(writer: disk.Writer, study: Study, manifest: Manifest) -> None:
    for key, entry in manifest.sample_files.items():
        data = spell_all(study.samples[key]).encode()
        if disk.read(writer.store / entry) != data:
            writer.write({entry: data})


def _carry_over(writer: disk.Writer, plan: Blueprint, old: Contents) -> None:
    new = Store(writer.store, plan.wanted, plan.layout, writer)
    moves = {}  # for each dimension, the new position of each old one
    for dim in old.manifest.dims:
        moves[dim] = np.searchsorted(plan.wanted.coordinate(dim), old.manifest.coordinate(dim)).tolist()
    for name in (name for name in plan.changed() if name in old.manifest.quantities):
        chunking = old.manifest.chunkings[name]
        for chunk in chunking.chunks():
            if not (loaded := old.load(name, chunk)):
                continue
            values = loaded.values
            values.assign(values.status == Status.FAILED, BLANK)
            values.status[plan.demand.outdates(name, values)] = Status.STALE
            spans = zip(chunking.dims, chunking.spans(chunk), strict=True)
            new.put(name, [moves[dim][span.start : span.stop] for dim, span in spans], values)
            new.flush_if_due()
    new.flush()


def _check_names_are_free(store: Path, plan: Blueprint) -> None:
    if plan.stored is None:
        return
    ours = metadata.documents(plan.stored, {})
    for path in metadata.documents(plan.wanted, {}):
        place = store / path
        is_ours = path in ours or (path == SAMPLE_FOLDER and place.is_dir())
        if not is_ours and os.path.lexists(place):
            raise InputError(f"{place} is not part of the store, and the study needs that name; move it elsewhere")


def _warn_of_side_effects(store: Path, before: Manifest, after: Manifest) -> None:
    log = logging.getLogger("finitepool")
    warn_of_growth(store, before, after)
    if before.time_unit and after.time_unit != before.time_unit:
        log.warning(
            "%s: time_unit was %r, and is now %r; no value is converted", store, before.time_unit, after.time_unit
        )
    if before.clock and after.clock and after.clock.opening != before.clock.opening:
        log.warning("%s: the opening was %s, and is now %s", store, before.clock.label(0), after.clock.label(0))
    ours = metadata.documents(before, {})
    for path, document in metadata.listing(root.read_document(store / root.ROOT)).items():
        if path not in ours and not metadata.fits(document, after):
            log.warning(
                "%s: your array %s no longer fits the grid; it is kept, but xarray will not list it", store, path
            )


def _keys(name: str, chunking: Chunking) -> list[str]:
    return [chunking.key(path, chunk) for path in metadata.paths_of(name, chunking) for chunk in chunking.chunks()]


def _remove_chunks(writer: disk.Writer, name: str, chunking: Chunking) -> None:
    for key in _keys(name, chunking):
        writer.remove(key)


def _empty_chunks(writer: disk.Writer, name: str, chunking: Chunking) -> None:
    """By replacing them, since a backup may be a hard link to one."""
    for key in _keys(name, chunking):
        if os.path.isfile(writer.store / key):
            writer.write({key: b""}, durable=False)
