"""Importing a path into the cache, under a key made of its content and the reading options."""

import hashlib
import os
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePath

import numpy as np

from ..errors import InputError, warn
from ..molecules.collection import Molecules
from ..molecules.read_options import ReadOptions
from ..molecules.store import VERSION, open_store, write_store
from ..molecules.structures import Graphs, Texts
from ..runtime.cache import cache_folder, cached, digest
from ..runtime.progress import track
from ..runtime.resources import Resources
from .format_registry import all_formats
from .paths import files_behind, formats_in, read_path
from .records import EMBEDDING_LOAD, GRAPH_LOAD, Piece

READERS = 10
"""Raise this number whenever a reader would make something else of the same file."""
SECONDS_TO_COUNT = 5.0


def import_path(path: Path, options: ReadOptions, resources: Resources) -> Molecules:
    """The molecules of a file, folder or archive, which is parsed only if it is not cached."""
    key = _cache_key(path, options)

    def build(store: Path) -> None:
        from .batch_import import import_pieces
        from .embedding import warn_of_long_embedding

        if not options.graphs_only and resources.client is None:
            # The import itself meets any fault again, and reports the earliest one.
            with suppress(InputError):
                if any("embed" in each.options for each in formats_in(path, options).values()):
                    pieces = _quiet_pieces(path, options)
                    warn_of_long_embedding(pieces, str(path), resources.workers)
        notes: list[str] = []
        import_pieces(
            read_path(path, options, notes.append),
            store,
            cache_folder() / "unfinished" / key,
            name=str(path),
            notes=notes,
            options=options,
            resources=resources,
            count=partial(_count_of, path, options),
        )

    return open_store(cached(f"molecules/{key}.h5", build))


def _count_of(path: Path, options: ReadOptions) -> int | None:
    """How many records there are, or None if counting them would add much to the wait."""
    deadline, count = time.monotonic() + SECONDS_TO_COUNT, 0
    try:
        for piece in _quiet_pieces(path, options):
            count += 1
            is_slow_to_parse = piece.load in (EMBEDDING_LOAD, GRAPH_LOAD)
            if not is_slow_to_parse and time.monotonic() > deadline:
                return None
    except InputError:  # The import itself meets the fault again.
        return None
    return count


def import_graphs_to_sample(
    path: Path, options: ReadOptions, resources: Resources
) -> Molecules | None:
    """The molecules as graphs, if they need embedding and can be sampled before it; else None.

    A sample depends only on the number of molecules, so it is the same before and after embedding
    provided that reading graphs keeps the same records. That is not certain where copies in other
    formats are recognized by their geometry, or for SDF records whose bonds RDKit rejects.
    """
    if options.graphs_only:
        return None
    formats = formats_in(path, options)
    if len({PurePath(name).suffix.lower() for name in formats}) != 1:
        return None
    if not all("embed" in each.options for each in formats.values()):
        return None
    has_coordinates = any("length_unit" in each.options for each in formats.values())
    if has_coordinates and not options.embed:
        return None
    try:
        graphs = import_path(path, replace(options, graphs_only=True), resources)
    except InputError:
        if has_coordinates:
            return None
        raise
    if not isinstance(graphs.structures, Graphs) or (has_coordinates and graphs.skipped):
        return None
    return graphs


def embed_sample(
    graphs: Molecules, path: Path, options: ReadOptions, resources: Resources
) -> Molecules:
    """Give sampled graphs their geometry, by reading only their records again, now in 3D."""
    frames = graphs.texts["record"].tolist()

    def build(store: Path) -> None:
        from .assembly import assemble, batches
        from .batch_import import parse_batches

        wanted = {frame: row for row, frame in enumerate(frames)}
        numbered = enumerate(_quiet_pieces(path, options))
        found = {f"frame_{at}": piece for at, piece in numbered if f"frame_{at}" in wanted}
        pieces = [found[frame]._replace(load=EMBEDDING_LOAD) for frame in frames]
        parts = parse_batches(partial(assemble, options=options), batches(pieces), resources)
        count = sum(1 for _ in batches(pieces))
        write_store(store, map(_identified_by_frame, track(parts, "Embedding the sample", count)))

    key = digest(_cache_key(path, options), frames)
    embedded = open_store(cached(f"molecules/{key}.h5", build))
    if embedded.skipped:
        faults = "\n  ".join(embedded.skipped)
        warn(f"left {len(embedded.skipped):,} bad record(s) out of the sample:\n  {faults}")
    if not len(embedded):
        raise InputError(f"{path}: no molecule of the sample can be embedded; take a larger one")
    kept = graphs.take(np.array([int(name.removeprefix("frame_")) for name in embedded.ids]))
    texts = {name: each for name, each in kept.texts.items() if name not in ("drawing", "record")}
    return replace(
        kept,
        structures=embedded.structures,
        texts=texts | {"smiles": embedded.texts["smiles"]},
        origins=embedded.origins,
        skipped=graphs.skipped + embedded.skipped,
        notes=graphs.notes,
        remarks=graphs.remarks,
        sampled_from=graphs.sampled_from,
    )


def _identified_by_frame(part: Molecules) -> Molecules:
    texts: dict[str, Texts] = {"id": part.texts["frame"], "smiles": part.texts["smiles"]}
    return Molecules(part.structures, texts, skipped=part.skipped, origins=part.origins)


def _quiet_pieces(path: Path, options: ReadOptions) -> Iterable[Piece]:
    """The pieces of a path whose notes are reported by another pass over it."""
    return read_path(path, options, lambda _: None)


def _cache_key(path: Path, options: ReadOptions) -> str:
    content = hashlib.sha256()
    for file in files_behind(path, options):
        with file.open("rb") as stream:
            content.update(os.fsencode(file) + hashlib.file_digest(stream, "sha256").digest())
    # A new format can change what is read of a folder, so the formats are part of the key.
    formats = [each.description for each in all_formats()]
    return digest(VERSION, READERS, formats, content.hexdigest(), options)
