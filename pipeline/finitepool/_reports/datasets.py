"""A store as lazy xarray Datasets, like those of `xarray.open_zarr`, but whose values are checked as they are read."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from finitepool._reports.reader import Reader
from finitepool._store.chunks import TEXT
from finitepool._store.metadata import StoredArray, arrays_of
from finitepool._store.snapshot import Snapshot
from finitepool._store.values import ArrayPaths

DECIMAL = "decimal"


def floats(reader: Reader) -> xr.Dataset:
    return xr.open_dataset(str(reader.path), engine=CheckedBackend, reader=reader, group="")


def decimals(reader: Reader) -> xr.Dataset:
    return xr.open_dataset(str(reader.path), engine=CheckedBackend, reader=reader, group=DECIMAL)


class CheckedArray(BackendArray):
    """One field of a quantity's `Values`."""

    def __init__(self, snapshot: Snapshot, name: str, field: str, array: StoredArray) -> None:
        self.snapshot, self.name, self.field = snapshot, name, field
        self.shape = array.chunking.shape
        self.dtype = np.dtypes.StringDType() if array.element is TEXT else array.element.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return np.asarray(
            indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)
        )

    def _read(self, key: tuple[int | slice | np.ndarray, ...]) -> np.ndarray:
        chosen = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        values = self.snapshot.take(self.name, [own.ravel().tolist() for own in chosen])
        shape = [own.size for own in chosen if own.ndim]
        return np.asarray(getattr(values, self.field), self.dtype).reshape(shape)


class CheckedBackend(BackendEntrypoint):
    def open_dataset(  # type: ignore[override]
        self, filename_or_obj: object, *, reader: Reader, group: str, drop_variables: Iterable[str] | None = None
    ) -> xr.Dataset:
        arrays = arrays_of(reader.manifest)
        variables = {}
        for name in reader.names:
            for field, path in ArrayPaths.of(name)._asdict().items():
                folder, _, own_name = path.rpartition("/")
                if folder == group:
                    array, chunking = arrays[path], arrays[path].chunking
                    lazy = indexing.LazilyIndexedArray(CheckedArray(reader.snapshot, name, field, array))
                    encoding = {"preferred_chunks": dict(zip(chunking.dims, chunking.steps, strict=True))}
                    variables[own_name] = xr.Variable(chunking.dims, lazy, array.attributes, encoding)
        coordinates = {dim: (dim, axis, arrays[dim].attributes) for dim, axis in reader.axes.items()}
        return xr.Dataset(variables, coordinates, attrs={} if group else reader.manifest.attributes)
