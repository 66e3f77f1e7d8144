"""The answer to one of `Queue`'s questions as floats, labelled as a store would label them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr

from finitepool._api.asking import Coordinate, Reply
from finitepool._store.manifest import coordinate_element
from finitepool._store.metadata import described
from finitepool_kernels import DIMENSIONS, InputError, Quantity


def as_floats(reply: Reply, quantity: Quantity, time_unit: str | None) -> xr.DataArray:
    """A dimension for which one value was chosen stays as a scalar coordinate."""
    is_complex = any(result.imag for result in reply.results.flat)
    values = [
        complex(float(result.text), float(result.imag or 0)) if is_complex else float(result.text)
        for result in reply.results.flat
    ]
    coordinates = {
        dim: (dim, _labels(dim, own), described(DIMENSIONS[dim], time_unit)) for dim, own in reply.asked.items()
    }
    return xr.DataArray(
        np.reshape(values, reply.results.shape),
        coordinates,
        quantity.dims,
        quantity.name,
        described(quantity, time_unit),
    )[reply.kept_axes]


def _labels(dim: str, values: Sequence[Coordinate]) -> np.ndarray:
    try:
        if any(value.imag for value in values):
            return np.array([complex(value.real, value.imag) for value in values])
        return np.array([float(value.real) for value in values], coordinate_element(dim).dtype)
    except OverflowError:
        raise InputError(f"{dim} holds a value above 1e308, which no float can label; ask without `floats`") from None
