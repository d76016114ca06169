"""Molecules in an HDF5 group: the cache's store, and part of every selection.h5."""

import io
import json
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..errors import InputError
from .collection import MIXED, PARTLY_GRAPHS, Molecules, Remarks
from .structures import Array, Crystals, Graphs, Structures, Texts

VERSION = 2
LARGE = ("numbers", "positions", "slots")
LARGEST_IN_MEMORY = 200 * 2**20


class _Deferring(io.FileIO):
    """Keeps a failure to write for later. HDF5 crashes if it meets a full disk itself."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data)
        try:
            while len(rest):
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        try:
            super().truncate(size)
        except OSError as error:
            self.error = error
        return size or 0


@contextmanager
def writing(path: Path) -> Iterator[h5py.File]:
    with _Deferring(path, "w+") as stream:
        try:
            with h5py.File(stream, "w") as file:
                yield file
        finally:
            if stream.error:
                raise stream.error


def reading(path: Path) -> AbstractContextManager[h5py.File]:
    # Files are replaced and never changed, so they need no lock, which some clusters refuse.
    return h5py.File(path, "r", locking=False, rdcc_nbytes=0)


def write_molecules(group: h5py.Group, parts: Iterable[Molecules], **storage: Any) -> None:
    """Store the parts end to end, holding one at a time. `storage` goes to `create_dataset`."""

    def put(name: str, values: Array, start: int | None = None) -> None:
        if name not in group:
            tail, expected = values.shape[1:], max(len(values), len(part))
            options = {"chunks": (int(np.clip(expected, 64, 2**15)), *tail), **storage}
            if name.startswith("labels/"):
                options["fillvalue"] = np.nan
            group.create_dataset(name, (0, *tail), values.dtype, maxshape=(None, *tail), **options)
        stored = group[name]
        if name.endswith("offsets") and len(stored):
            values = values[1:] + stored[-1]
        start = len(stored) if start is None else start
        stored.resize(start + len(values), axis=0)
        stored[start:] = values

    def put_texts(name: str, texts: Texts) -> None:
        put(f"{name}/utf8", texts.utf8[:])
        put(f"{name}/offsets", texts.offsets)

    count, remarks = 0, Remarks()
    about: dict[str, Any] = {"labels": [], "categories": [], "skipped": [], "notes": []}
    about |= {"units": {}, "spoiled": {}, "remarks": remarks}
    labels, categories = about["labels"], about["categories"]
    kinds = set()
    for part in parts:
        kinds |= {type(part.structures)} if len(part) else set()
        if len(kinds) > 1 and Graphs in kinds:
            raise InputError(f"at {part.ids[0]}: {PARTLY_GRAPHS}")
        if len(kinds) > 1:
            raise InputError(
                f"{part.ids[0]} is not periodic as those before it, or the reverse: {MIXED}"
            )
        for name, values in vars(part.structures).items():
            if 0 not in values.shape[1:]:
                put(name, values[:])
        if part.origins is not None:
            put("origins", part.origins)
        for name, texts in part.texts.items():
            put_texts(f"texts/{name}", texts)
        for name in [name for name in part.categories if name not in categories]:
            put_texts(f"categories/{len(categories)}", Texts.blank(count))
            categories.append(name)
        for place, name in enumerate(categories):
            put_texts(f"categories/{place}", part.categories.get(name) or Texts.blank(len(part)))
        labels += [name for name in part.labels if name not in labels]
        for name, values in part.labels.items():
            put(f"labels/{labels.index(name)}", values[:], count)
        for name, unit in part.units.items():
            if (first := about["units"].setdefault(name, unit)) != unit:
                raise InputError(f"{name} is given in both {first} and {unit}; convert one")
        for remark, (where, times) in part.remarks.items():
            remarks.add(remark, where, times)
        count += len(part)
        about["skipped"] += part.skipped
        about["notes"] += part.notes
        about |= {"spoiled": part.spoiled | about["spoiled"], "id_source": part.id_source}
    for place in range(len(labels)):
        group[f"labels/{place}"].resize(count, axis=0)
    group["about"] = json.dumps(about)
    group.attrs["store_version"] = VERSION


def read_molecules(group: h5py.Group, *, lazily: bool = False) -> Molecules:
    """`lazily` leaves the large arrays in the file, which must then stay open."""

    def large(name: str) -> Any:
        return group[name] if lazily else group[name][:]

    def texts(name: str) -> Texts:
        return Texts(large(f"{name}/utf8"), group[f"{name}/offsets"][:])

    about = json.loads(group["about"][()])
    kind = Crystals if "cells" in group else Graphs if "slots" in group else Structures
    arrays = {
        each.name: large(each.name) if each.name in LARGE else group[each.name][:]
        for each in fields(kind)
        if each.name in group
    }
    arrays.setdefault("positions", np.zeros((len(arrays["numbers"]), 0)))
    return Molecules(
        kind(**arrays),
        {name: texts(f"texts/{name}") for name in group["texts"]},
        {name: large(f"labels/{place}") for place, name in enumerate(about["labels"])},
        about["units"],
        tuple(about["skipped"]),
        tuple(about["notes"]),
        known_fingerprint=group.attrs.get("fingerprint"),
        categories={
            name: texts(f"categories/{place}")
            for place, name in enumerate(about.get("categories", ()))
        },
        origins=group["origins"][:] if "origins" in group else None,
        remarks=Remarks(about.get("remarks", {})),
        spoiled=about.get("spoiled", {}),
        id_source=about.get("id_source", ""),
    )


def write_store(path: Path, parts: Iterable[Molecules], **storage: Any) -> None:
    with writing(path) as file:
        write_molecules(file, parts, **storage)
        file.attrs["fingerprint"] = read_molecules(file, lazily=True).fingerprint


def open_store(path: Path, *, lazily: bool = False) -> Molecules:
    if lazily or path.stat().st_size > LARGEST_IN_MEMORY:
        return read_molecules(reading(path), lazily=True)
    with reading(path) as file:
        return read_molecules(file)
