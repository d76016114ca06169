"""`load`, the one entry point for named data sets, paths and Python objects."""

import os
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ..errors import InputError, warn
from ..molecules.collection import Molecules, Source
from ..molecules.read_options import ReadOptions
from ..molecules.store import open_store
from ..runtime.files import PathLike
from ..runtime.resources import Resources
from .labels import with_labels, with_levels_apart
from .qm9 import SAMPLE_STORE, fetch
from .summary import fell_back_to_frames, warnings_about

if TYPE_CHECKING:
    import ase
    import pandas as pd
    from distributed import Client
    from rdkit.Chem import Mol

Dataset: TypeAlias = "PathLike | Molecules | ase.Atoms | Mol | Iterable[ase.Atoms | Mol | str]"
Labels: TypeAlias = "PathLike | pd.DataFrame"

NAMED: dict[str, Callable[[], Path]] = {"qm9": fetch, "qm9-sample": lambda: SAMPLE_STORE}
"""For each data set that has a name, the function that gives the path of its store."""


def load(
    dataset: Dataset = "qm9-sample",
    *,
    sample: int | None = None,
    seed: int = 0,
    labels: "Labels | None" = None,
    embed: bool = False,
    skip_bad: bool = False,
    charge: int | None = None,
    multiplicity: int | None = None,
    id_column: str | None = None,
    smiles_column: str | None = None,
    glob: str | None = None,
    length_unit: str | None = None,
    ignore_cell: bool = False,
    largest_fragment: bool = False,
    types: str | Iterable[str] | None = None,
    topology: PathLike | None = None,
    atoms: str | None = None,
    shell: int | None = None,
    graphs_only: bool = False,
    workers: int | None = None,
    memory: str | float | None = None,
    client: "Client | str | None" = None,
) -> Molecules:
    """Read a data set of molecules or periodic structures.

    A file is imported into the cache once, and is read again only if its content or the options
    change. An option that does not apply to the data set is refused.

    Parameters
    ----------
    dataset : str, path, Molecules or list, default "qm9-sample"
        "qm9", "qm9-sample", the path of a file, folder or archive, or a list of ase.Atoms, RDKit
        molecules or SMILES. A path may end in @start:stop:step to take a slice of its structures.
    sample : int, optional
        Keep this many structures, drawn at random without replacement.
    seed : int, default 0
        The seed of the random sample.
    labels : path or pandas.DataFrame, optional
        A table of known values, which is joined on id. A file X.sdf.csv beside X.sdf is joined
        even without this option.
    embed : bool, default False
        Add missing hydrogens and 3D coordinates to SDF records and RDKit molecules.
    skip_bad : bool, default False
        Leave out records that cannot be read, and list them in a warning and in
        `Molecules.skipped`. Otherwise the first such record is an error.
    charge : int, optional
        The net charge of the structures that state none. The default is neutral.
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
        Keep only the largest fragment of each structure, such as the parent of a salt.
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
    options = ReadOptions(
        embed=embed,
        skip_bad=skip_bad,
        charge=charge,
        multiplicity=multiplicity,
        id_column=id_column,
        smiles_column=smiles_column,
        glob=glob,
        length_unit=length_unit,
        ignore_cell=ignore_cell,
        largest_fragment=largest_fragment,
        types=types if types is None or isinstance(types, str) else ",".join(types),
        topology=None if topology is None else os.fspath(topology),
        atoms=atoms,
        shell=shell,
        graphs_only=graphs_only,
    )
    resources = Resources.of(workers, memory, client)
    _refuse_unused_options(dataset, options)
    molecules = _load(dataset, sample, seed, labels, options, resources)
    if smiles_column and not molecules.texts["smiles"].offsets[-1]:
        raise InputError(
            f"no structure has a SMILES in {smiles_column!r}; correct --smiles-column, or omit it"
        )
    return molecules


def load_again(source: Source, resources: Resources, fingerprint: str) -> Molecules:
    """Read a selection's data set as it was read then.

    Earlier releases accepted and stored options that did not apply, so none is refused here.
    `fingerprint` is that of the molecules that were selected from. The caller must still check it.
    """
    arguments = source.dataset, source.sample, source.seed, source.labels, source.reading, resources
    molecules = _load(*arguments)
    if source.sample is not None and molecules.fingerprint != fingerprint:
        # Earlier releases embedded first, and sampled among the molecules that could be embedded.
        return _load(*arguments, sample_first=False)
    return molecules


def split_frames(dataset: PathLike) -> tuple[Path, str]:
    """Separate a path from the @start:stop:step after it, which is "" if there is none."""
    path = Path(dataset).expanduser()
    match = re.fullmatch(r"(.+)(@-?\d*(:-?\d*){0,2})", str(path))
    if match and not path.exists():
        return Path(match[1]), match[2]
    return path, ""


def _load(
    dataset: Dataset,
    sample: int | None,
    seed: int,
    labels: "Labels | None",
    options: ReadOptions,
    resources: Resources,
    sample_first: bool = True,
) -> Molecules:
    def labelled_sample(molecules: Molecules, frames: str = "") -> Molecules:
        if labels is not None:
            molecules = with_labels(molecules, labels)
        if frames:
            molecules = _slice(molecules, frames)
        return molecules if sample is None else molecules.sample(sample, seed)

    if isinstance(dataset, Molecules):
        return labelled_sample(dataset)
    if isinstance(dataset, str) and dataset in NAMED:
        name, molecules = dataset, labelled_sample(open_store(NAMED[dataset]()))
    elif isinstance(dataset, str | os.PathLike):
        path, frames = split_frames(dataset)
        name = f"{path.absolute()}{frames}"
        sample_first = sample_first and sample is not None
        molecules = _from_path(path, frames, options, resources, labelled_sample, sample_first)
    else:
        from .python_objects import from_objects

        molecules = from_objects(dataset, options, resources)
        for message in warnings_about(molecules, "the list", options):
            warn(message)
        return labelled_sample(with_levels_apart(molecules, "the list"))
    table = str(Path(labels).absolute()) if isinstance(labels, str | os.PathLike) else None
    return molecules.annotated(source=Source(name, sample, seed, table, options))


def _from_path(
    path: Path,
    frames: str,
    options: ReadOptions,
    resources: Resources,
    labelled_sample: Callable[[Molecules, str], Molecules],
    sample_first: bool,
) -> Molecules:
    """With `sample_first`, molecules that need embedding are sampled as graphs, then embedded."""
    from .cached_import import embed_sample, import_graphs_to_sample, import_path

    _check_exists(path)
    graphs = import_graphs_to_sample(path, options, resources) if sample_first else None
    molecules = import_path(path, options, resources) if graphs is None else graphs
    for message in warnings_about(molecules, str(path), options):
        warn(message)
    if fell_back_to_frames(molecules):
        warn(f"{path} names no structures, so the ids are frame_0, frame_1, ... in its order")
    molecules = with_levels_apart(molecules, str(path))
    if (side_table := Path(f"{path}.csv")).is_file():
        molecules = with_labels(molecules, side_table)
    molecules = labelled_sample(molecules, frames)
    return molecules if graphs is None else embed_sample(molecules, path, options, resources)


def _check_exists(path: Path) -> None:
    if str(path) in NAMED and not path.exists():
        raise InputError(f"a slice applies to files, and not to {path}; use --sample instead")
    if not path.exists():
        raise InputError(f"{path} does not exist; give qm9, qm9-sample or the path of a data set")


def _slice(molecules: Molecules, frames: str) -> Molecules:
    """The structures that "@start:stop:step" or "@index" names."""
    rows = np.arange(len(molecules))
    try:
        bounds = [int(each) if each else None for each in frames[1:].split(":")]
        rows = rows[slice(*bounds)] if len(bounds) > 1 else rows[[int(frames[1:])]]
    except (ValueError, IndexError):
        rows = rows[:0]
    if not len(rows):
        raise InputError(
            f"{frames} leaves none of the {len(molecules):,} structures; write "
            "FILE@start:stop:step, counting from 0"
        )
    return replace(molecules.take(rows), skipped=molecules.skipped, notes=molecules.notes)


def _refuse_unused_options(dataset: Dataset, options: ReadOptions) -> None:
    """Refuse options that cannot affect a data set. Those of a list are checked as it is read."""
    if isinstance(dataset, Molecules) or (isinstance(dataset, str) and dataset in NAMED):
        # These two ask for nothing that a finished set lacks, and commands pass them on freely.
        unused = [name for name in options.given() if name not in ("skip_bad", "graphs_only")]
        if unused:
            raise InputError(
                f"{unused[0]} applies to files and lists, and this set has been read already"
            )
    elif isinstance(dataset, str | os.PathLike):
        from .file_format import FORMAT_SPECIFIC_OPTIONS, refuse_unused_options
        from .paths import formats_in

        path = split_frames(dataset)[0]
        _check_exists(path)
        if FORMAT_SPECIFIC_OPTIONS.keys() & options.given():
            formats = set(formats_in(path, options).values())
            if formats:
                kinds = ", ".join(sorted(each.description for each in formats))
                used = {name for each in formats for name in each.options}
                refuse_unused_options(options, used, f"{path} ({kinds})")
