"""Turning a stream of pieces into a store of molecules, in bounded memory.

Each batch is saved as soon as it is parsed, so an interrupted import resumes where it stopped.
"""

import shutil
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path

import numpy as np

from ...errors import InputError, listing
from ...molecules import store
from ...molecules.collection import Molecules
from ...molecules.read_options import ReadOptions
from ...molecules.structures import blocks
from ...runtime.files import atomic_write
from ...runtime.progress import track
from ...runtime.resources import Resources
from ..records import Piece
from .assembly import Batch, assemble, batches
from .copies import without_copies
from .ids import with_ids
from .time_series import with_timeline

WORTH_PROCESSES = 8
"""One process parses fewer ordinary batches than this in the time that others take to start."""


def import_pieces(
    pieces: Iterable[Piece],
    target: Path,
    work: Path,
    *,
    name: str,
    notes: list[str],
    options: ReadOptions,
    resources: Resources,
    count: Callable[[], int | None],
) -> None:
    """Parse the pieces and write the molecules to the store `target`.

    Finished batches are kept in the folder `work` until the store is complete. `notes` is the list
    that the readers append to, so it is complete only once the pieces are exhausted. `count`
    gives their number for the progress bar, and is called only if the reading is slow.
    """
    paths: list[Path] = []

    def unfinished_batches() -> Iterator[Batch]:
        for batch in batches(pieces):
            paths.append(work / f"{batch.first}.h5")
            if not paths[-1].exists():
                yield batch

    parsed = parse_batches(unfinished_batches(), options, resources)
    for rows, part in track(parsed, f"Reading {name}", count, lambda pair: pair[0].stop):
        with atomic_write(work / f"{rows.start}.h5") as path, store.writing(path) as file:
            store.write_molecules(file, [part])
    if not paths:
        raise _nothing_error(name, notes)
    with store.writing(work / "all.h5") as file:
        store.write_molecules(file, map(store.open_store, paths))
    with store.reading(work / "all.h5") as file:
        whole = store.read_molecules(file, lazily=True)
        store.write_store(target, finished(whole, name, notes, options.id_column))
    shutil.rmtree(work, ignore_errors=True)


def parse_batches(
    waiting: Iterator[Batch], options: ReadOptions, resources: Resources
) -> Iterator[tuple[range, Molecules]]:
    """Each batch's place and molecules in order, from several processes where that saves time."""
    ahead = list(islice(waiting, WORTH_PROCESSES))
    firsts = [batch.pieces[0] for batch in ahead]
    is_much = len(ahead) == WORTH_PROCESSES and callable(firsts[0].content)
    is_slow = any(piece.is_slow for piece in firsts)
    mapping = resources.map_in_processes if is_much or is_slow else map
    return iter(mapping(partial(_parsed, options), chain(ahead, waiting)))


def _parsed(options: ReadOptions, batch: Batch) -> tuple[range, Molecules]:
    return range(batch.first, batch.first + len(batch.pieces)), assemble(batch, options)


def finished(
    whole: Molecules, name: str, notes: list[str], id_column: str | None
) -> Iterator[Molecules]:
    """Do the steps that need all batches together, and give the data set in consecutive parts."""
    notes = [*notes, *whole.notes]
    if not len(whole):
        raise _nothing_error(name, notes, whole.skipped)
    whole, notes_on_copies = without_copies(whole, name)
    whole, kept, notes_on_restarts = with_timeline(whole, name)
    remarks = whole.texts["remark"]
    whole, notes_on_ids = with_ids(whole, kept, name, id_column)
    notes += notes_on_copies + notes_on_restarts + notes_on_ids

    concerned = defaultdict(list)
    remarked = kept[np.diff(remarks.offsets)[kept] > 0]
    for each, text in zip(whole.ids_at(remarked), remarks.take(remarked).tolist(), strict=True):
        for remark in text.split("\n"):
            concerned[remark].append(each)
    notes += (f"{name}, {listing(ids, 3)}: {remark}" for remark, ids in concerned.items())
    for rows in blocks(len(kept)):
        yield whole.take(kept[rows])
    yield replace(whole.keeping([]), notes=tuple(dict.fromkeys(notes)))


def _nothing_error(name: str, notes: list[str], skipped: tuple[str, ...] = ()) -> InputError:
    if skipped:
        return InputError(f"{name}: every record is bad, the first being {skipped[0]}")
    remedy = "give XYZ, SDF, SMILES or a format that ASE reads"
    if notes:
        remedy += ", or name one of its files to learn how to convert it"
    return InputError("\n  ".join([f"{name}: no molecules; {remedy}", *notes]))
