"""Turning a stream of pieces into a store of molecules, in bounded memory.

Each batch is saved as soon as it is parsed, so an interrupted import resumes where it stopped.
"""

import gc
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from io import BytesIO
from itertools import chain, groupby, islice
from pathlib import Path
from typing import TypeVar

import h5py

from ...molecules.collection import Molecules
from ...molecules.read_options import ReadOptions
from ...molecules.store import open_store, write_molecules, write_store
from ...runtime.files import atomic_write
from ...runtime.progress import announce, track
from ...runtime.resources import Resources
from ..records import EMBEDDING_LOAD, GRAPH_LOAD, Piece, already_parsed
from .assembly import Batch, assemble, batches
from .copies import without_copies
from .ids import with_ids
from .time_series import with_timeline

T = TypeVar("T")

MANY_TO_EMBED = 10_000
"""So many drug-sized molecules take several minutes."""
WORTH_PROCESSES = 8
"""One process parses fewer ordinary batches than this in the time that others take to start."""


def import_pieces(
    pieces: Iterable[Piece],
    store: Path,
    work: Path,
    *,
    name: str,
    notes: list[str],
    options: ReadOptions,
    resources: Resources,
    count: Callable[[], int | None] | None = None,
) -> None:
    """Parse the pieces and write the molecules to `store`.

    Finished batches are kept in the folder `work` until the store is complete. `notes` is the list
    that the readers append to, so it is complete only once the pieces are exhausted. `count`
    gives their number for the progress bar, and is called only if the reading is slow.
    """
    paths: list[Path] = []
    ends: dict[int, int] = {}

    def unfinished_batches() -> Iterator[Batch]:
        for batch in batches(pieces):
            if not batch.first and batch.pieces[0].load == EMBEDDING_LOAD and count is not None:
                _foretell_embedding(count() or 0)
            paths.append(work / f"{batch.first}.h5")
            ends[batch.first] = batch.first + len(batch.pieces)
            if not paths[-1].exists():
                yield batch

    with _garbage_collection_paused():
        parts = parse_batches(partial(_as_hdf5, options), unfinished_batches(), resources)
        for first, data in track(parts, f"Reading {name}", count, lambda part: ends[part[0]]):
            with atomic_write(work / f"{first}.h5") as temporary:
                temporary.write_bytes(data)
            if len(paths) % 16 == 0:
                gc.collect()
    kept = with_timeline(without_copies(_SavedBatches(paths), name, notes), name, notes)
    write_store(store, with_ids(kept, name, list(dict.fromkeys(notes)), options.id_column))
    shutil.rmtree(work, ignore_errors=True)


def _foretell_embedding(count: int) -> None:
    if count > MANY_TO_EMBED:
        announce(f"Embedding {count:,} molecules in 3D. --recipe graph embeds only the selection")


def parse_batches(
    parse: Callable[[Batch], T], waiting: Iterable[Batch], resources: Resources
) -> Iterator[T]:
    """`parse(batch)` for each batch in order, in several processes where that saves time."""
    for cost, group in groupby(waiting, _cost):
        rest = iter(group)
        ahead = list(islice(rest, WORTH_PROCESSES if cost == "low" else 0))
        in_parallel = cost == "high" or len(ahead) == WORTH_PROCESSES
        mapping = resources.map_in_processes if in_parallel else map
        yield from mapping(parse, chain(ahead, rest))


def _cost(batch: Batch) -> str:
    first = batch.pieces[0]
    if first.parser is already_parsed:
        return "none"
    return "high" if first.load in (EMBEDDING_LOAD, GRAPH_LOAD) else "low"


@contextmanager
def _garbage_collection_paused() -> Iterator[None]:
    """A batch is a million live objects, which the collector would search again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _as_hdf5(options: ReadOptions, batch: Batch) -> tuple[int, bytes]:
    data = BytesIO()
    with _garbage_collection_paused(), h5py.File(data, "w") as file:
        write_molecules(file, [assemble(batch, options)])
    return batch.first, data.getvalue()


@dataclass(frozen=True)
class _SavedBatches:
    """Batches on disk, which can be gone through many times with only one open at once."""

    paths: list[Path]

    def __iter__(self) -> Iterator[Molecules]:
        return (open_store(path, lazily=True) for path in self.paths)
