"""Reading pieces into a store in bounded memory. Finished batches outlive an interruption."""

import gc
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from io import BytesIO
from itertools import chain, groupby, islice
from pathlib import Path
from typing import Any, TypeVar

import h5py

from ..molecules.collection import Molecules
from ..molecules.read_options import ReadOptions
from ..molecules.store import open_store, write_molecules, write_store
from ..support.cache import is_sound, sealing
from ..support.progress import track
from ..support.resources import Resources
from .assembly import Batch, assemble, batches
from .duplicate_files import without_copies
from .id_choice import with_ids
from .records import EMBEDDING, GRAPH, Piece, already_parsed

T = TypeVar("T")

WORTH_PROCESSES = 8
"""Fewer batches than this are parsed before other processes have started."""


def import_pieces(
    pieces: Iterable[Piece],
    store: Path,
    work: Path,
    *,
    name: str,
    notes: list[str],
    reading: ReadOptions,
    resources: Resources,
) -> None:
    """Write `store`. Batches wait in the folder `work`; `notes` may grow while pieces are read."""
    paths: list[Path] = []

    def unfinished() -> Iterator[Batch]:
        for batch in batches(pieces):
            paths.append(work / f"{batch.first}.h5")
            if not is_sound(paths[-1]):
                yield batch

    with _seldom_collecting():
        parts = on_workers(partial(_as_bytes, reading), unfinished(), resources)
        for first, data in track(parts, f"Reading {name}"):
            with sealing(work / f"{first}.h5") as temporary:
                temporary.write_bytes(data)
            if len(paths) % 16 == 0:
                gc.collect()
    kept = without_copies(_OnDisk(paths), name, notes)
    write_store(store, with_ids(kept, name, list(dict.fromkeys(notes)), reading.id_column))
    shutil.rmtree(work, ignore_errors=True)


def on_workers(
    parse: Callable[[Batch], T], waiting: Iterable[Batch], resources: Resources
) -> Iterator[T]:
    """The batches' results in order, from all workers where that is worth it."""

    def cost(batch: Batch) -> str:
        first = batch.pieces[0]
        is_slow = first.load in (EMBEDDING, GRAPH)
        return "none" if first.parser is already_parsed else "high" if is_slow else "low"

    for kind, group in groupby(waiting, cost):
        rest = iter(group)
        start = list(islice(rest, WORTH_PROCESSES if kind == "low" else 0))
        is_worth_it = kind == "high" or len(start) == WORTH_PROCESSES
        each = resources.map_in_processes if is_worth_it else map
        yield from each(parse, chain(_drained(start), rest))


def _drained(items: list[T]) -> Iterator[T]:
    while items:
        yield items.pop(0)


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """A batch is a million live objects, which the collector would search again and again."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def _as_bytes(reading: ReadOptions, batch: Batch) -> tuple[int, bytes]:
    data = BytesIO()
    with _seldom_collecting(), h5py.File(data, "w") as file:
        write_molecules(file, [assemble(batch, reading)])
    return batch.first, data.getvalue()


@dataclass(frozen=True)
class _OnDisk(Sequence[Molecules]):
    paths: list[Path]

    def __len__(self) -> int:
        return len(self.paths)

    def __getitem__(self, place: Any) -> Any:
        return open_store(self.paths[place], lazily=True)
