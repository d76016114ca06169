"""`load`, the one entry point for named data sets, paths and Python objects."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypeGuard, Unpack, cast

import numpy as np

from ..calculations.thermochemistry import for_temperature
from ..errors import InputError, warn
from ..molecules.collection import FRAMES, NAMED_DATASETS, DatasetSource, Molecules
from ..molecules.read_options import ReadingKeywords, ReadOptions
from ..molecules.store import open_store
from ..molecules.structures import Graphs
from ..runtime.files import PathLike
from ..runtime.resources import Resources
from ..runtime.signatures import public
from .checks import check_states, warnings_about
from .file_format import FORMAT_SPECIFIC_OPTIONS, refuse_unused_options
from .labels import with_labels, with_levels_apart
from .qm9 import SAMPLE_STORE, fetch
from .sources import combined, source_names, with_runs_as_sources

if TYPE_CHECKING:
    import ase
    import pandas as pd
    from distributed import Client
    from rdkit.Chem import Mol

Structure: TypeAlias = "ase.Atoms | Mol | str"
OneDataset: TypeAlias = "PathLike | Molecules | pd.DataFrame | Structure | Iterable[Structure]"
Dataset: TypeAlias = "OneDataset | Sequence[PathLike] | Mapping[str, OneDataset]"
Labels: TypeAlias = "PathLike | pd.DataFrame"


@public(ReadOptions, keywords=ReadingKeywords)
def load(
    dataset: Dataset = "qm9-sample",
    *,
    sample: int | None = None,
    seed: int = 0,
    labels: "Labels | None" = None,
    workers: int | None = None,
    memory: str | float | None = None,
    client: "Client | str | None" = None,
    **keywords: Unpack[ReadingKeywords],
) -> Molecules:
    """Read a data set of molecules or periodic structures.

    A file is imported into the cache once, and is read again only if its content or the options
    change. An option that does not apply to the data set is refused.

    Parameters
    ----------
    dataset : str, path, Molecules, DataFrame, Series or list, default "qm9-sample"
        "qm9", "qm9-sample", or the path of a file, folder or archive, which may end in
        @start:stop:step to take a slice of each run in it. A list, a Series or a column of a
        DataFrame may hold ase.Atoms, RDKit molecules or SMILES; the index gives the ids. A list of
        paths, or a dictionary of data sets by name, is one set with the text column "source".
    sample : int, optional
        Keep this many structures, drawn at random without replacement.
    seed : int, default 0
        The seed of the random sample.
    labels : path or pandas.DataFrame, optional
        A table of known values, which is joined on id. Its charges and spins become those of the
        structures. A file X.sdf.csv beside X.sdf is joined even without this option.
    embed : bool, default False
        Add missing hydrogens and 3D coordinates to SDF records and RDKit molecules.
    skip_bad : bool, default False
        Leave out records that cannot be read, and list them in a warning and in
        `Molecules.skipped`. Otherwise the first such record is an error.
    charge : int, optional
        The net charge of the structures that state none. The default is neutral, and is refused
        for a molecule that it would leave with an odd number of electrons.
    multiplicity : int, optional
        The spin multiplicity, 2S + 1, of the structures that state none. The default is the
        lowest that their electrons allow.
    id_column : str, optional
        The field or column that holds the ids. By default it is detected.
    smiles_column : str, optional
        The field or column that holds the SMILES. By default it is detected.
    glob : str, optional
        Read only the files of a folder or archive that match this pattern, such as ``*/struc.xyz``.
    length_unit : {"angstrom", "bohr", "nm"}, optional
        The unit of the coordinates in files that do not state theirs. The default is angstrom.
    ignore_cell : bool, default False
        Drop the periodic box around a molecule, and rejoin bonds that cross its walls.
    largest_fragment : bool, default False
        Keep only the largest fragment of each structure, with its own charge.
    parent : bool, default False
        Keep the parent of each salt or solvate, and make it neutral where it can be.
    types : str or list of str, optional
        The elements of numbered atom types, in the order of the numbers, such as "O,H".
    topology : path, optional
        The file that names the atoms of a trajectory. The default is a topology file with the
        same name beside it.
    atoms : str, optional
        Keep only the whole molecules of these atoms in each frame, as one isolated cluster. It is a
        selection in MDAnalysis' language, such as "resname LIG" or "index 0". `charge` is then the
        charge of these molecules, to which those of ions in the shell are added.
    shell : int, optional
        With `atoms`, also keep this many other molecules: those that are nearest in each frame.
    graphs_only : bool, default False
        Read SMILES and SDF as molecular graphs without embedding them, for the graph recipe.
    workers : int, optional
        The number of threads or processes. The default is the CPUs granted to this process.
    memory : str or float, optional
        A bound on memory, such as "2GB", or a number of bytes.
    client : distributed.Client or str, optional
        A Dask client, or the address of a Dask scheduler, to do the work on a cluster.

    Returns
    -------
    Molecules
        The structures, with their ids and any labels.
    """
    if seed < 0:
        raise InputError(f"seed is {seed}; give a whole number from 0")
    options = ReadOptions(**cast(dict[str, Any], keywords))
    options = replace(options, topology=options.topology and os.path.abspath(options.topology))
    _refuse_unused_options(dataset, options)
    reading = _Reading(options, sample, seed, labels, Resources.of(workers, memory, client))
    molecules = reading.load(dataset)
    if options.smiles_column and not molecules.texts["smiles"].offsets[-1]:
        raise InputError(
            f"no structure has a SMILES in {options.smiles_column!r}; correct --smiles-column"
        )
    if not isinstance(dataset, Molecules):
        check_states(molecules, _name_of(dataset), options)
    return molecules


def load_again(source: DatasetSource, resources: Resources, fingerprint: str) -> Molecules:
    """Read a selection's data set as it was read then, without questioning its options again.

    `fingerprint` is that of the molecules that were selected from. The caller must still check it.
    """
    reading = _Reading(source.reading, source.sample, source.seed, source.labels, resources)
    dataset = source.dataset
    if source.others:
        return reading.load([x if _is_named(x) else Path(x) for x in (dataset, *source.others)])
    molecules = reading.load(dataset)
    is_part = source.sample is not None or FRAMES.search(dataset)
    if is_part and source.reading.version == 1 and molecules.fingerprint != fingerprint:
        # The first release sampled and sliced among the molecules that it had been able to embed.
        return replace(reading, samples_before_embedding=False).load(dataset)
    return molecules


def files_of(source: DatasetSource) -> list[Path]:
    """The user's files that affect a data set and its labels. There are none if one is gone."""
    files = [Path(source.labels)] if source.labels else []
    for dataset in filter(_is_path, (source.dataset, *source.others)):
        from .discover import files_behind

        path = split_frames(dataset)[0]
        if not path.exists():
            return []
        files += files_behind(path, source.reading)
        files += filter(Path.is_file, [_side_table(path)])
    return files if all(map(Path.is_file, files)) else []


def split_frames(dataset: PathLike) -> tuple[Path, str]:
    """Separate a path from the @start:stop:step after it, which is "" if there is none."""
    path = Path(dataset).expanduser()
    if (match := FRAMES.search(str(path))) and not path.exists():
        return Path(str(path).removesuffix(match[0])), match[0]
    return path, ""


@dataclass(frozen=True)
class _Reading:
    """How to read a data set, and what to do with it then."""

    options: ReadOptions
    sample: int | None
    seed: int
    labels: "Labels | None"
    resources: Resources
    samples_before_embedding: bool = True

    def load(self, dataset: Dataset) -> Molecules:
        if isinstance(dataset, Molecules) and self.labels is None:
            return self._sampled(dataset)
        name, parts = _name_of(dataset), _parts_of(dataset)
        if parts:
            molecules, frames = combined(self._read_each(parts)), ""
        else:
            molecules, frames = self._read(dataset, name)
        if self.labels is not None:
            molecules = with_labels(molecules, self.labels)
        molecules = self._sliced(molecules, frames)
        # A part of the set may have only one of several temperatures, so the whole is looked at.
        spoiled = for_temperature(molecules, None).spoiled
        molecules = self._sampled(molecules)
        was_given = isinstance(dataset, Molecules)
        if isinstance(molecules.structures, Graphs) and not (self.options.graphs_only or was_given):
            from .importer.cache import embed_sample

            molecules = embed_sample(molecules, name, self.options.skip_bad, self.resources)
        for message in () if was_given else warnings_about(molecules, name, self.options):
            warn(message)
        files = [*parts.values(), dataset, self.labels]
        return molecules.annotated(
            source=self._source(dataset, parts), spoiled=_without_folders(spoiled, files)
        )

    def _read_each(self, parts: Mapping[str, object]) -> dict[str, Molecules]:
        found = {name: self._sliced(*self._read(each, name)) for name, each in parts.items()}
        kinds = {isinstance(each.structures, Graphs) for each in found.values()}
        if len(kinds) > 1 and self.samples_before_embedding:  # Then all are read in 3D.
            options = replace(self.options, graphs_only=False)
            return replace(self, options=options, samples_before_embedding=False)._read_each(parts)
        return found

    def _read(self, dataset: object, name: str) -> tuple[Molecules, str]:
        """The whole data set with its own labels, and the slice of it that its name asks for."""
        if isinstance(dataset, Molecules):
            return dataset, ""
        if _is_named(dataset):
            stored = open_store(fetch() if dataset == "qm9" else SAMPLE_STORE)
            return replace(stored, notes=()), ""  # Its one note is its citation.
        if not _is_path(dataset):
            from .importer.python_objects import from_objects

            molecules = from_objects(dataset, name, self.options, self.resources)
            return with_runs_as_sources(with_levels_apart(molecules, name)), ""

        from .importer.cache import import_graphs_to_sample, import_path

        path, frames = split_frames(dataset)
        _check_exists(path)
        graphs = None
        if (frames or self.sample is not None) and self.samples_before_embedding:
            graphs = import_graphs_to_sample(path, self.options, self.resources)
        molecules = import_path(path, self.options, self.resources) if graphs is None else graphs
        molecules = with_runs_as_sources(with_levels_apart(molecules, str(path)))
        if _side_table(path).is_file():
            molecules = with_labels(molecules, _side_table(path), may_lack_ids=True)
        return molecules, frames

    def _sliced(self, molecules: Molecules, frames: str) -> Molecules:
        """The structures of each run that "@start:stop:step" or "@index" names, or else all."""
        if not frames:
            return molecules
        runs = [np.arange(len(molecules))]
        if molecules.timeline is not None and self.options.version > 1:
            runs = list(map(np.sort, molecules.timeline.series()))
        try:
            bounds = [int(each) if each else None for each in frames[1:].split(":")]
            chosen = slice(*bounds) if len(bounds) > 1 else [int(frames[1:])]
            rows = np.concatenate([run[chosen] for run in runs])
        except (ValueError, IndexError):
            rows = np.zeros(0, int)
        if not len(rows):
            each_run = " of a run" if len(runs) > 1 else ""
            raise InputError(
                f"{frames} leaves none of the {max(map(len, runs)):,} structures{each_run}; write "
                "FILE@start:stop:step, counting from 0"
            )
        return molecules.keeping(rows)

    def _sampled(self, molecules: Molecules) -> Molecules:
        return molecules if self.sample is None else molecules.sample(self.sample, self.seed)

    def _source(self, dataset: Dataset, parts: Mapping[str, object]) -> DatasetSource | None:
        if isinstance(dataset, Molecules):
            return dataset.source if self.sample is None else None
        names = []
        for each in parts.values() if parts else [dataset]:
            if isinstance(dataset, Mapping) or not isinstance(each, str | os.PathLike):
                return None
            path, frames = split_frames(each)
            names.append(str(each) if _is_named(each) else f"{path.absolute()}{frames}")
        labels = self.labels
        table = str(Path(labels).absolute()) if isinstance(labels, str | os.PathLike) else None
        return DatasetSource(
            names[0], self.sample, self.seed, table, self.options, tuple(names[1:])
        )


def _parts_of(dataset: object) -> dict[str, object]:
    """If these are several data sets, each by its name. A list of structures is not."""
    if isinstance(dataset, Mapping):
        return {str(name): each for name, each in dataset.items()}
    if not isinstance(dataset, list | tuple) or not _are_datasets(dataset[:8]):
        return {}
    if not all(isinstance(each, str | os.PathLike) for each in dataset):
        raise InputError('name the data sets in a dictionary, as in {"train": a, "generated": b}')
    paths, frames = zip(*map(split_frames, dataset), strict=True)
    return dict(zip(source_names(paths, frames), dataset, strict=True))


def _are_datasets(items: Sequence[object]) -> bool:
    """Whether a list holds whole data sets. One SMILES may also be the name of a folder."""
    paths = [FRAMES.sub("", item) for item in items if isinstance(item, str)]
    if any(_is_named(path) or os.path.isfile(path) for path in paths):
        return True
    if paths and all(map(os.path.isdir, paths)):
        return True
    return any(isinstance(x, os.PathLike | Molecules) or hasattr(x, "iloc") for x in items)


def _is_named(dataset: object) -> bool:
    return isinstance(dataset, str) and dataset in NAMED_DATASETS


def _is_path(dataset: object) -> TypeGuard[PathLike]:
    return isinstance(dataset, str | os.PathLike) and not _is_named(dataset)


def _name_of(dataset: Dataset) -> str:
    if parts := _parts_of(dataset):
        return " and ".join(parts)
    if isinstance(dataset, str | os.PathLike):
        return str(dataset)
    return f"the {type(dataset).__name__}" if hasattr(dataset, "iloc") else "the list"


def _side_table(path: Path) -> Path:
    return Path(f"{path}.csv")


def _without_folders(messages: dict[str, str], files: list[object]) -> dict[str, str]:
    """Shorten the files' paths to their names, in messages that a selection will store."""
    paths = [split_frames(each)[0] for each in files if _is_path(each)]
    for path in (each for each in paths if each.name):
        for spelling in (os.path.abspath(path), str(path)):  # The cache may have the other.
            messages = {key: text.replace(spelling, path.name) for key, text in messages.items()}
    return messages


def _check_exists(path: Path) -> None:
    if str(path) in NAMED_DATASETS and not path.exists():
        raise InputError(f"a slice applies to files, and not to {path}; use --sample instead")
    if not path.exists():
        raise InputError(f"{path} does not exist; give qm9, qm9-sample or the path of a data set")


def _refuse_unused_options(dataset: Dataset, options: ReadOptions) -> None:
    """Refuse options that can affect no data set. Those of a list are checked as it is read."""
    datasets = list(_parts_of(dataset).values()) or [dataset]
    paths = [split_frames(each)[0] for each in datasets if _is_path(each)]
    for path in paths:
        _check_exists(path)
    if all(isinstance(each, Molecules) or _is_named(each) for each in datasets):
        # These two ask for nothing that a finished set lacks, and commands pass them on freely.
        if unused := [name for name in options.given() if name not in ("skip_bad", "graphs_only")]:
            raise InputError(
                f"--{unused[0].replace('_', '-')} applies to files and lists, and this set has "
                "been read already"
            )
    elif paths and FORMAT_SPECIFIC_OPTIONS.keys() & options.given():
        from .discover import formats_in

        if formats := {each for path in paths for each in formats_in(path, options).values()}:
            kinds = ", ".join(sorted(each.description for each in formats))
            used = {name for each in formats for name in each.options}
            refuse_unused_options(options, used, f"{_name_of(dataset)} ({kinds})")
