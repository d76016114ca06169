"""`load`: one way in for names, paths and Python objects."""

import hashlib
import os
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from ..errors import InputError, warn
from ..molecules.collection import Molecules, Source
from ..molecules.read_options import DatasetOptions, ReadOptions, split_options
from ..molecules.store import VERSION, open_store
from ..support.cache import cache_folder, cached, digest
from ..support.files import PathLike
from ..support.resources import Resources
from .labels import with_labels
from .qm9 import SAMPLE_STORE, fetch
from .summary import doubts_about, fell_back_to_frames

# Raise this when a reader would make something else of the same file.
READERS = 4
NAMED: dict[str, Callable[[], Path]] = {"qm9": fetch, "qm9-sample": lambda: SAMPLE_STORE}


def load(
    dataset: PathLike | Molecules | Iterable[Any] = "qm9-sample",
    *,
    sample: int | None = None,
    seed: int = 0,
    labels: Any = None,
    **options: Unpack[DatasetOptions],
) -> Molecules:
    """Read molecules. Files are imported into the cache once, by their content.

    Args:
        dataset: "qm9", "qm9-sample", the path of a file, folder or archive, or a list of
            ase.Atoms, RDKit molecules or SMILES. A path may end in @start:stop:step.
        sample: keep this many, chosen at random by `seed`.
        embed: add missing hydrogens and 3D coordinates to SDF records and RDKit molecules.
        skip_bad: leave out bad records, and list them in a warning and in `skipped`.
        charge, multiplicity: for the structures that state none.
        id_column, smiles_column: the fields or columns that hold these.
        glob: read only these files of a folder or archive, such as "*/struc.xyz".
        length_unit: "bohr", "angstrom" or "nm", for files that do not state theirs.
        ignore_cell: drop the box around a molecule.
        largest_fragment: keep only the parent of a salt or solvate.
        types: the elements of a LAMMPS dump's types, in order, such as "O,H".
        topology: the file that names the atoms of a DCD or XTC trajectory.
        graphs_only: read SMILES and SDF without embedding them, for the graph recipe.
        labels: known values to join on id, as a table's path or a DataFrame. A file X.sdf.csv
            beside X.sdf is joined in any case.
    """
    if seed < 0:
        raise InputError(f"seed is {seed}; give a whole number from 0")
    reading, resources = split_options(options)
    granted, name = Resources.of(**resources), None
    if isinstance(dataset, Molecules):
        molecules = _as_read(dataset, reading)
    elif isinstance(dataset, str) and dataset in NAMED:
        name, molecules = dataset, _as_read(open_store(NAMED[dataset]()), reading)
    elif isinstance(dataset, str | os.PathLike):
        path, frames = split_frames(dataset)
        name, molecules = str(path.absolute()), _from_path(path, reading, granted)
        for doubt in doubts_about(molecules, str(path), reading):
            warn(doubt)
        if fell_back_to_frames(molecules):
            warn(f"{path} names no structures, so the ids are frame_0, frame_1, ... in its order")
        if (side := Path(f"{path}.csv")).is_file():
            molecules = with_labels(molecules, side)
        if frames:
            name, molecules = name + frames, _sliced(molecules, frames)
    else:
        from .python_objects import from_objects

        molecules = from_objects(dataset, reading, granted)
        for doubt in doubts_about(molecules, "the list", reading):
            warn(doubt)
    if labels is not None:
        molecules = with_labels(molecules, labels)
    if sample is not None:
        molecules = molecules.sample(sample, seed)
    if name is None:
        return molecules
    table = str(Path(labels).absolute()) if isinstance(labels, str | os.PathLike) else None
    return molecules.annotated(source=Source(name, sample, seed, table, reading))


def split_frames(dataset: PathLike) -> tuple[Path, str]:
    """The path, and any @start:stop:step after it."""
    path = Path(dataset).expanduser()
    match = re.fullmatch(r"(.+)(@-?\d*(:-?\d*){0,2})", str(path))
    return (Path(match[1]), match[2]) if match and not path.exists() else (path, "")


def _sliced(molecules: Molecules, frames: str) -> Molecules:
    try:
        ends: Any = [int(each) if each else None for each in frames[1:].split(":")]
        rows = np.arange(len(molecules))[slice(*ends) if ends[1:] else ends]
    except (ValueError, IndexError):
        rows = np.arange(0)
    if not len(rows):
        raise InputError(
            f"{frames} leaves none of the {len(molecules):,} structures; write "
            "FILE@start:stop:step, counting from 0"
        )
    return replace(molecules.take(rows), skipped=molecules.skipped, notes=molecules.notes)


def _as_read(molecules: Molecules, reading: ReadOptions) -> Molecules:
    usual = vars(
        ReadOptions(embed=reading.embed, skip_bad=reading.skip_bad, graphs_only=reading.graphs_only)
    )
    for name in [name for name, value in vars(reading).items() if value != usual[name]]:
        raise InputError(f"{name} applies to files and lists, and this set has been read already")
    return molecules


def _from_path(path: Path, reading: ReadOptions, resources: Resources) -> Molecules:
    from .paths import files_behind, read_path

    if not path.exists():
        raise InputError(f"{path} does not exist; give qm9, qm9-sample or the path of a data set")
    content = hashlib.sha256()
    for file in files_behind(path, reading):
        with file.open("rb") as stream:
            content.update(os.fsencode(file) + hashlib.file_digest(stream, "sha256").digest())
    key = digest(VERSION, READERS, content.hexdigest(), reading)

    def build(store: Path) -> None:
        from .batch_import import import_pieces
        from .embedding import tell_of_a_long_wait

        notes: list[str] = []
        if not reading.graphs_only and resources.client is None:
            with suppress(InputError):  # the import meets it again, after any earlier fault
                tell_of_a_long_wait(
                    read_path(path, reading, lambda _: None), str(path), resources.workers
                )
        import_pieces(
            read_path(path, reading, notes.append),
            store,
            cache_folder() / "unfinished" / key,
            name=str(path),
            notes=notes,
            reading=reading,
            resources=resources,
        )

    return open_store(cached(f"molecules/{key}.h5", build))
