"""Writing molecules to an HDF5 group and reading them back.

The same layout serves for the cache's stores and for the molecules in every selection.h5.
"""

import io
import json
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from ..errors import InputError
from .collection import MIXED, PARTLY_GRAPHS, Molecules
from .structures import Array, Crystals, Graphs, Stored, Structures, Texts
from .timeline import Timeline

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

VERSION = 2
PER_ATOM_ARRAYS = ("numbers", "positions", "slots")
OPTIONAL_ARRAYS = ("origins", "solute_sizes", "clocks")
TIMELINE_ARRAYS = ("runs", "frames", "times")
LARGEST_IN_MEMORY = 200 * 2**20
"""In bytes. A larger store is left on disk, and is read a slice at a time."""


class _FileWithDeferredErrors(io.FileIO):
    """Records a failed write instead of raising it, since HDF5 crashes when the disk is full."""

    error: OSError | None = None

    def write(self, data: "ReadableBuffer") -> int:
        rest = memoryview(data)
        size = len(rest)
        try:
            while len(rest):
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            super().truncate(size)
        except OSError as error:
            self.error = error
        return size or 0


@contextmanager
def writing(path: Path) -> Iterator[h5py.File]:
    """Create an HDF5 file. A full disk raises OSError when the block ends."""
    with _FileWithDeferredErrors(path, "w+") as stream:
        try:
            with h5py.File(stream, "w") as file:
                yield file
        finally:
            if stream.error:
                raise stream.error


def reading(path: Path) -> AbstractContextManager[h5py.File]:
    """Open an HDF5 file without a lock, which some clusters refuse. Our files never change."""
    return h5py.File(path, "r", locking=False, rdcc_nbytes=0)


def write_molecules(
    group: h5py.Group,
    parts: Iterable[Molecules],
    *,
    compress: bool = False,
    fletcher32: bool = False,
) -> None:
    """Store the parts end to end as one set, with only one part in memory at a time.

    `fletcher32` adds HDF5's checksum to every chunk, so that damage is noticed on reading.
    """
    writer = _Writer(group, compress, fletcher32)
    for part in parts:
        writer.add(part)
    writer.finish()


@dataclass
class _Writer:
    """Appends parts to a group. Their labels and text columns need not be the same."""

    group: h5py.Group
    compress: bool
    fletcher32: bool
    count: int = 0
    kind: type[Structures] | None = None
    # Names may hold any character, so the columns are stored under their index in these lists.
    labels: list[str] = field(default_factory=list)
    categories: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    spoiled: dict[str, str] = field(default_factory=dict)

    id_source: str = ""
    timeline: Timeline | None = None

    def add(self, part: Molecules) -> None:
        if len(part):
            self._check_kind(part)
        self.labels += [name for name in part.labels if name not in self.labels]
        for name in [name for name in part.categories if name not in self.categories]:
            earlier_rows = Texts.blank(self.count).offsets
            self._append(f"categories/{len(self.categories)}/offsets", earlier_rows, len(part))
            self.categories.append(name)
        for name, values in self._arrays_of(part).items():
            # The positions of graphs have no columns.
            if values is not None and 0 not in values.shape[1:]:
                self._append(name, values[:], len(part))
        for name, unit in part.units.items():
            if (first := self.units.setdefault(name, unit)) != unit:
                raise InputError(f"{name} is given in both {first} and {unit}; convert one")
        self.count += len(part)
        self.skipped += part.skipped
        self.notes += part.notes
        self.spoiled = part.spoiled | self.spoiled
        self.id_source, self.timeline = part.id_source, part.timeline or self.timeline

    def finish(self) -> None:
        for index in range(len(self.labels)):
            self.group[f"labels/{index}"].resize(self.count, axis=0)
        names = ("labels", "categories", "skipped", "notes", "units", "spoiled")
        about = {name: getattr(self, name) for name in (*names, "id_source")}
        if self.timeline is not None:
            about["timeline"] = timeline_facts(self.timeline)
        self.group["about"] = json.dumps(about)
        self.group.attrs["store_version"] = VERSION

    def _check_kind(self, part: Molecules) -> None:
        kind = type(part.structures)
        if self.kind not in (None, kind):
            if Graphs in (kind, self.kind):
                raise InputError(f"at {part.ids[0]}: {PARTLY_GRAPHS}")
            raise InputError(
                f"only one of {part.ids[0]} and the structure before it is periodic: {MIXED}"
            )
        self.kind = kind

    def _arrays_of(self, part: Molecules) -> dict[str, Stored | None]:
        """By their names in the group."""
        arrays = vars(part.structures) | {name: getattr(part, name) for name in OPTIONAL_ARRAYS}
        arrays |= {f"timeline/{x}": getattr(part.timeline, x, None) for x in TIMELINE_ARRAYS}
        arrays |= {f"labels/{self.labels.index(x)}": each for x, each in part.labels.items()}
        texts = {f"texts/{name}": each for name, each in part.texts.items()}
        for index, name in enumerate(self.categories):
            texts[f"categories/{index}"] = part.categories.get(name) or Texts.blank(len(part))
        for name, each in texts.items():
            arrays |= {f"{name}/utf8": each.utf8, f"{name}/offsets": each.offsets}
        return arrays

    def _append(self, name: str, values: Array, rows: int) -> None:
        """Extend a data set, or create it with chunks that suit a part of this many rows."""
        is_label, tail = name.startswith("labels/"), values.shape[1:]
        if name not in self.group:
            self.group.create_dataset(
                name,
                (0, *tail),
                values.dtype,
                maxshape=(None, *tail),
                chunks=(int(np.clip(max(len(values), rows), 64, 2**15)), *tail),
                fillvalue=np.nan if is_label else None,
                compression="gzip" if self.compress else None,
                shuffle=self.compress,
                fletcher32=self.fletcher32,
            )
        stored = self.group[name]
        if name.endswith("offsets") and len(stored):
            values = values[1:] + stored[-1]
        # Earlier parts may have lacked a label, whose rows then keep the fill value.
        start = self.count if is_label else len(stored)
        stored.resize(start + len(values), axis=0)
        stored[start:] = values


def read_molecules(group: h5py.Group, *, lazily: bool = False) -> Molecules:
    """Read a group. With `lazily`, the large arrays stay in the file, which must remain open."""

    def large(name: str) -> Stored:
        return group[name] if lazily else group[name][:]

    def texts(name: str) -> Texts:
        return Texts(large(f"{name}/utf8"), group[f"{name}/offsets"][:])

    about = json.loads(group["about"][()])
    kind: type[Structures] = Structures
    if "cells" in group:
        kind = Crystals
    elif "slots" in group:
        kind = Graphs
    arrays = {
        each.name: large(each.name) if each.name in PER_ATOM_ARRAYS else group[each.name][:]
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
        spoiled=about.get("spoiled", {}),
        id_source=about.get("id_source", ""),
        timeline=read_timeline(group, about["timeline"]) if "timeline" in about else None,
        **{name: group[name][:] for name in OPTIONAL_ARRAYS if name in group},
    )


def timeline_facts(timeline: Timeline) -> dict[str, object]:
    """All of a timeline but its arrays, as plain values."""
    return {name: value for name, value in vars(timeline).items() if name not in TIMELINE_ARRAYS}


def read_timeline(group: h5py.Group, about: dict[str, Any]) -> Timeline:
    runs, frames, times = (group[f"timeline/{name}"][:] for name in TIMELINE_ARRAYS)
    names = tuple(about["run_names"])
    facts = about["time_unit"], names, about["evidence"], about.get("is_thermal", False)
    return Timeline(runs, frames, times, *facts)


def concatenated(parts: Iterable[Molecules]) -> Molecules:
    """The parts end to end as one set in memory."""
    with h5py.File(io.BytesIO(), "w") as file:
        write_molecules(file, parts)
        return read_molecules(file)


def write_store(path: Path, parts: Iterable[Molecules], *, compress: bool = False) -> None:
    """Write a file that holds only these molecules and their fingerprint."""
    with writing(path) as file:
        write_molecules(file, parts, compress=compress)
        file.attrs["fingerprint"] = read_molecules(file, lazily=True).fingerprint


def open_store(path: Path) -> Molecules:
    """Read a file of `write_store`. A large one is read lazily."""
    if path.stat().st_size > LARGEST_IN_MEMORY:
        return read_molecules(reading(path), lazily=True)
    with reading(path) as file:
        return read_molecules(file)
