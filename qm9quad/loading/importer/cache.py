"""Importing a path into the cache, under a key made of its content and the reading options."""

import hashlib
import os
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib import metadata
from pathlib import Path, PurePath

from ...errors import InputError
from ...molecules.collection import EMBEDDING_FAILED, Molecules
from ...molecules.read_options import ReadOptions
from ...molecules.store import open_store, write_store
from ...molecules.structures import Graphs
from ...runtime.cache import cache_folder, cached, code_digest, digest
from ...runtime.progress import announce
from ...runtime.resources import Resources
from ..discover import files_behind, formats_in, read_path
from ..embedding import with_geometries
from ..records import EMBEDDING_LOAD

MANY_TO_EMBED = 10_000
"""So many drug-sized molecules take several minutes."""


def import_path(path: Path, options: ReadOptions, resources: Resources) -> Molecules:
    """The molecules of a file, folder or archive, which is parsed only if it is not cached."""
    content = hashlib.sha256(os.fsencode(path.resolve()))
    for file in files_behind(path, options):
        with file.open("rb") as stream:
            name = os.fsencode(os.path.abspath(file))
            content.update(name + hashlib.file_digest(stream, "sha256").digest())
    key = _key(content.hexdigest(), options)

    def build(store: Path) -> None:
        from .batches import import_pieces

        notes: list[str] = []
        import_pieces(
            read_path(path, options, notes.append),
            store,
            cache_folder() / "unfinished" / key,
            name=str(path),
            notes=notes,
            options=options,
            resources=resources,
            count=partial(_count_if_slow, path, options),
        )

    return open_store(cached(f"molecules/{key}.h5", build))


def _key(*inputs: object) -> str:
    """The code that reads and embeds, ours and the libraries', is part of every key."""
    ours = code_digest("loading", "molecules", "tables", "calculations", "runtime")
    return digest(ours, metadata.version("ase"), metadata.version("rdkit"), *inputs)


def _count_if_slow(path: Path, options: ReadOptions) -> int | None:
    """How many records there are, if counting them is far quicker than parsing them."""
    pieces = read_path(path, options, lambda _: None)
    with suppress(InputError):  # The import itself meets the fault again.
        if not options.atoms and (first := next(pieces)).is_slow:
            count = 1 + sum(1 for _ in pieces)
            if first.load == EMBEDDING_LOAD and count > MANY_TO_EMBED:
                announce(f"Embedding {count:,} molecules. --recipe graph embeds only the selection")
            return count
    return None


def import_graphs_to_sample(
    path: Path, options: ReadOptions, resources: Resources
) -> Molecules | None:
    """The molecules as graphs, if they need embedding and can be sampled before it; else None.

    A sample depends only on the number of molecules, so it is the same before and after embedding
    provided that reading graphs keeps the same records. That is not certain where copies in other
    formats are recognized by their geometry, or for SDF records whose bonds RDKit rejects.
    """
    formats = formats_in(path, options)
    has_coordinates = any("length_unit" in each.options for each in formats.values())
    if (
        options.graphs_only
        or len({PurePath(name).suffix.lower() for name in formats}) != 1
        or not all("embed" in each.options for each in formats.values())
        or (has_coordinates and not options.embed)
    ):
        return None
    try:
        graphs = import_path(path, replace(options, graphs_only=True), resources)
    except InputError:
        if has_coordinates:
            return None
        raise
    is_usable = isinstance(graphs.structures, Graphs) and not (has_coordinates and graphs.skipped)
    return graphs if is_usable else None


def embed_sample(graphs: Molecules, name: str, skip_bad: bool, resources: Resources) -> Molecules:
    """Give sampled graphs their geometries, which are cached."""

    def build(store: Path) -> None:
        write_store(store, [with_geometries(Molecules(graphs.structures, graphs.texts), resources)])

    key = _key(graphs.fingerprint, {each: texts.tolist() for each, texts in graphs.texts.items()})
    stored = open_store(cached(f"molecules/{key}.h5", build))
    sample = replace(
        graphs, structures=stored.structures, texts=stored.texts, known_fingerprint=None
    )
    failed = set(sample.unembedded)
    faults = [f"{name}, {each}: {EMBEDDING_FAILED}" for each in sample.ids if each in failed]
    if faults and (not skip_bad or len(faults) == len(sample)):
        raise InputError(f"{faults[0]}. To leave out bad records instead, add --skip-bad")
    kept = [row for row, each in enumerate(sample.ids) if each not in failed]
    return replace(sample.keeping(kept), skipped=(*graphs.skipped, *faults))
