"""Coordinates that differ by a float's rounding alone, as 0.3 and numpy's 0.30000000000000004 do."""

from __future__ import annotations

import logging
from collections.abc import Mapping

import numpy as np

from finitepool._store.manifest import Manifest
from finitepool._store.remote import Location

CLOSEST_MEANT = 1e-11  # relative gap; a range with spacing = "log" is rounded to 12 digits


def warn_of_twins(store: Location, old: Mapping[str, np.ndarray], new: Mapping[str, np.ndarray]) -> None:
    """Once for each dimension in which a new coordinate all but equals an old one. All axes rise."""
    for dim in (dim for dim in new if len(old.get(dim, ()))):
        axis, added = old[dim], np.setdiff1d(new[dim], old[dim])
        after = np.searchsorted(axis, added)
        below, above = axis[np.maximum(after - 1, 0)], axis[np.minimum(after, len(axis) - 1)]
        nearest = np.where(abs(added - below) < abs(added - above), below, above)
        twins = np.flatnonzero(abs(added - nearest) <= CLOSEST_MEANT * abs(nearest))
        if twins.size:
            more = f" (one of {twins.size:,} such pairs)" if twins.size > 1 else ""
            twin, other = added[twins[0]].item(), nearest[twins[0]].item()
            logging.getLogger("finitepool").warning(
                f"{store}: {dim} = {twin!r} stands beside {other!r} as a separate value{more}; "
                "if they are meant to be one, round your grid, or give it by start, stop and count"
            )


def warn_of_growth(store: Location, before: Manifest, after: Manifest) -> None:
    grown = [dim for dim in before.dims if after.chunkings[dim].shape != before.chunkings[dim].shape]
    warn_of_twins(store, *({dim: own.coordinate(dim) for dim in grown} for own in (before, after)))
