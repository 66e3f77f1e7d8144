"""A manifest as zarr's own metadata, which is what xarray reads."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from finitepool._store.chunks import FLAG, FLOAT, TEXT, ZSTD_LEVEL, Chunking, Element
from finitepool._store.manifest import SAMPLE_FOLDER, Json, Manifest, coordinate_element
from finitepool._store.values import ArrayPaths, Status
from finitepool._study.text import unit_of
from finitepool_kernels import DIMENSIONS, QUANTITIES, Dimension, Quantity

SIZE_NAMES = {"k": "customers present at time 0", "m": "customers who arrive later"}
UNIT_KEYS = ("units", "units_label")
GROUP: Json = {"attributes": {}, "zarr_format": 3, "node_type": "group"}


class StoredArray(NamedTuple):
    chunking: Chunking
    element: Element
    attributes: Json

    def document(self) -> Json:
        chunking = self.chunking
        return {
            "shape": list(chunking.shape),
            "data_type": self.element.zarr_name,
            "chunk_grid": _named("regular", chunk_shape=list(chunking.steps)),
            "chunk_key_encoding": _named("default" if chunking.has_default_keys else "v2", separator="/"),
            "fill_value": "NaN" if self.element is FLOAT else self.element.fill,
            "codecs": [
                _serializer(self.element),
                _named("zstd", level=ZSTD_LEVEL, checksum=False),
                *[{"name": "crc32c"}] * chunking.seals,
            ],
            "attributes": self.attributes,
            "dimension_names": list(chunking.dims),
            "zarr_format": 3,
            "node_type": "array",
            "storage_transformers": [],
        }


def paths_of(name: str, chunking: Chunking) -> tuple[str, ...]:
    """The arrays of a quantity, or of a dimension."""
    return (name, f"decimal/{name}") if chunking.dims == (name,) else ArrayPaths.of(name)


def arrays_of(manifest: Manifest) -> dict[str, StoredArray]:
    """By path."""
    arrays = {}
    for dim in manifest.dims:
        known = DIMENSIONS.get(dim)
        plain = {"long_name": SIZE_NAMES.get(dim, f"model parameter {dim}")}
        attributes = described(known, manifest.time_unit) if known else plain
        for path in paths_of(dim, manifest.chunkings[dim]):
            arrays[path] = StoredArray(manifest.chunkings[dim], coordinate_element(dim), attributes)
    flags = {"flag_values": list(map(int, Status)), "flag_meanings": " ".join(s.name.lower() for s in Status)}
    for name in manifest.quantities:
        attributes, paths = described(QUANTITIES[name], manifest.time_unit), ArrayPaths.of(name)
        by_path: dict[str, Json] = {
            paths.text: attributes,
            paths.error: {"long_name": f"log10 of the error of {paths.text}"},
            paths.floats: attributes,
            paths.status: {"long_name": f"state of each value of {name}", **flags},
            paths.checks: {"long_name": f"checksum of each value of {name}"},
        }
        for path, element in paths.elements().items():
            arrays[path] = StoredArray(manifest.chunkings[name], element, by_path[path])
    return arrays


def described(known: Dimension | Quantity, time_unit: str | None) -> Json:
    """Its attributes."""
    return {"long_name": known.description} | _unit(time_unit, known.unit_power)


def documents(manifest: Manifest, earlier: Mapping[str, Json]) -> dict[str, Json]:
    """The zarr.json of each of our groups and arrays, with the attributes that a user has added to `earlier` ones."""
    groups = ["decimal", "nodes", "progress"]
    if manifest.sample_files:
        groups.append(SAMPLE_FOLDER)
    ours = dict.fromkeys(groups, GROUP) | {path: array.document() for path, array in arrays_of(manifest).items()}
    for path, document in ours.items():
        added = {key: own for key, own in earlier.get(path, {}).get("attributes", {}).items() if key not in UNIT_KEYS}
        ours[path] = document | {"attributes": added | document["attributes"]}
    return ours


def root_document(manifest: Manifest, earlier: Json) -> Json:
    """It keeps the attributes that a user has added to the `earlier` one, and the arrays that still fit."""
    listed = listing(earlier)
    members = {path: document for path, document in listed.items() if fits(document, manifest)}
    for path, document in documents(manifest, listed).items():
        is_group = document["node_type"] == "group"
        members[path] = document | {"consolidated_metadata": _consolidated({})} if is_group else document
    by_depth = sorted(members, key=lambda path: (path.count("/"), path))  # zarr relies on siblings lying together
    return {
        "attributes": earlier.get("attributes", {}) | manifest.attributes,
        "zarr_format": 3,
        "consolidated_metadata": _consolidated({path: members[path] for path in by_depth}),
        "node_type": "group",
    }


def listing(root: Json) -> dict[str, Json]:
    """The root's copies of the metadata below it, as far as they have the right form."""
    consolidated = root.get("consolidated_metadata")
    members = consolidated.get("metadata") if isinstance(consolidated, dict) else None
    if not isinstance(members, dict):
        return {}
    return {
        path: own
        for path, own in members.items()
        if isinstance(own, dict) and isinstance(own.get("attributes", {}), dict)
    }


def fits(document: Json, manifest: Manifest) -> bool:
    """Whether an array agrees with the store on the size of each dimension that they share."""
    sizes = zip(document.get("dimension_names") or (), document.get("shape", ()), strict=False)
    return all(manifest.chunkings[dim].shape == (size,) for dim, size in sizes if dim in manifest.dims)


def essence(document: Json) -> list[object]:
    """What decides the values that a reader gets. Wording, and zarr's own spelling, are left out."""
    keys = ("node_type", "shape", "data_type", "chunk_grid", "chunk_key_encoding", "fill_value")
    codecs = document.get("codecs") or ()
    return [
        *(document.get(key) for key in keys),
        document.get("dimension_names") or [],
        [codec.get("name") for codec in codecs if isinstance(codec, dict)],
        document.get("attributes", {}).get("units"),
    ]


def _unit(time_unit: str | None, power: int) -> Json:
    """xarray takes any `units` with "since" in them for dates, so such a label gets another key."""
    unit = unit_of(time_unit, power)
    return {"units_label" if "since" in unit else "units": unit} if unit else {}


def _serializer(element: Element) -> Json:
    if element is TEXT:
        return _named("vlen-utf8")
    return {"name": "bytes"} if element is FLAG else _named("bytes", endian="little")


def _named(name: str, **configuration: object) -> Json:
    return {"name": name, "configuration": configuration}


def _consolidated(members: Mapping[str, Json]) -> Json:
    return {"kind": "inline", "must_understand": False, "metadata": members}
