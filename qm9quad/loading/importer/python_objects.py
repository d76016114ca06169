"""Reading ase.Atoms, RDKit molecules and SMILES from memory: in a list, a Series or a DataFrame."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np

from ...errors import InputError, warn
from ...molecules.collection import Molecules
from ...molecules.read_options import ReadOptions
from ...molecules.store import concatenated
from ...runtime.resources import Resources
from ...tables.table import normalize_heading, with_unit
from ..clusters.cutting import cut_clusters
from ..fields import ID_FIELDS
from ..file_format import refuse_unused_options
from ..formats.ase_atoms import record_from_atoms
from ..formats.smiles import parse_smiles, structure_columns
from ..records import BadRecord, Piece, StructureRecord, load_of
from .assembly import batches
from .batches import finished, parse_batches

if TYPE_CHECKING:
    import pandas as pd
    from ase import Atoms
    from rdkit.Chem import Mol


Row = tuple[object, dict[str, object]]
"""A structure, and the fields that come with it."""


def from_objects(
    objects: object, name: str, options: ReadOptions, resources: Resources
) -> Molecules:
    """Read one structure, or many. `name` is what messages call them. Nothing is cached."""
    import pandas as pd

    if _is_atoms(objects) or _is_rdkit(objects):
        objects = [objects]
    if not isinstance(objects, Iterable):
        raise InputError(f"dataset is a {type(objects).__name__}; give a name, a path or a list")
    if options.glob:
        raise InputError(f"--glob chooses among the files of a folder or archive, not of {name}")
    rows: Iterable[Row] = ((item, {}) for item in objects)
    if isinstance(objects, pd.Series):
        objects = objects.to_frame("smiles")
    if isinstance(objects, pd.DataFrame):
        rows, id_column = _rows_of(objects, name, options)
        options = replace(options, id_column=id_column)
    pieces = _pieces(rows, name, options)
    if options.atoms:
        pieces = cut_clusters(pieces, options, warn)
    parts = [part for _, part in parse_batches(batches(pieces), options, resources)]
    if not parts:
        raise InputError(f"{name} holds no molecules; give at least one")
    return concatenated(finished(concatenated(parts), name, [], options.id_column))


def _rows_of(
    frame: "pd.DataFrame", name: str, options: ReadOptions
) -> tuple[list[Row], str | None]:
    """The structure and the other cells of each row, and the heading of the ids.

    The index gives the ids, unless it repeats, or only numbers the rows beside a column of ids.
    """
    cells = frame.astype(object).where(frame.notna(), None)
    columns = {str(heading): column.tolist() for heading, column in cells.items()}
    index, id_column = frame.index.to_flat_index(), options.id_column
    index_heading = str(frame.index.name or "index")
    is_numbering = frame.index.name is None and index.inferred_type == "integer"
    has_ids = any(
        normalize_heading(heading) in ID_FIELDS
        and None not in column
        and len(set(column)) == len(column)
        for heading, column in columns.items()
    )
    if id_column is None and index.is_unique and not (is_numbering and has_ids):
        id_column = index_heading + "_" * (index_heading in columns)
    if id_column and id_column not in columns and id_column.startswith(index_heading):
        columns[id_column] = ["_".join(map(str, np.ravel(each))) for each in index]

    headings = [
        heading
        for heading, column in columns.items()
        if not options.smiles_column and any(_is_atoms(x) or _is_rdkit(x) for x in column[:100])
    ]
    headings = headings[:1] or list(structure_columns(columns, name, options))
    structures = [
        next((x for x in row if x is not None), None)
        for row in zip(*(columns[heading] for heading in headings), strict=True)
    ]
    units = frame.attrs.get("units", {})
    fields = {
        with_unit(key, units.get(key)): column
        for key, column in columns.items()
        if key not in headings
    }
    rows = [(x, {key: each[at] for key, each in fields.items()}) for at, x in enumerate(structures)]
    return rows, id_column


# These two go by attributes, so that neither library is imported unless its objects are given.
def _is_atoms(item: object) -> bool:
    return hasattr(item, "pbc")


def _is_rdkit(item: object) -> bool:
    return hasattr(item, "GetAtoms")


def _pieces(rows: Iterable[Row], name: str, options: ReadOptions) -> Iterator[Piece]:
    used_options: set[str] = set()
    for index, (item, fields) in enumerate(rows):
        piece = partial(Piece, name, index, counting="item")
        if _is_atoms(item):
            used_options.add("length_unit")
            yield piece(record_from_atoms(cast("Atoms", item), fields))
        elif isinstance(item, str):
            used_options.update(("embed", "parent"))
            yield piece(partial(parse_smiles, item.strip(), fields, options), load_of(options))
        elif _is_rdkit(item):
            used_options.update(("embed", "parent", "length_unit"))
            for conformer, own in _conformers(cast("Mol", item), fields, options.id_column):
                is_slow = options.embed or options.graphs_only or not conformer.GetNumConformers()
                load = load_of(options) if is_slow else conformer.GetNumAtoms()
                yield piece(partial(_from_rdkit, conformer, own, options), load)
        else:
            found = "missing" if item is None else f"a {type(item).__name__}"
            cause = f"it is {found}; give ase.Atoms, an RDKit molecule or SMILES"
            yield piece(BadRecord(cause))
    refuse_unused_options(options, used_options, f"the items of {name}")


def _conformers(
    molecule: "Mol", given: dict[str, object], id_column: str | None
) -> Iterator[tuple["Mol", dict[str, object]]]:
    """A molecule for each conformer, with its properties apart, since pickling would lose them."""
    from rdkit import Chem

    names = list(molecule.GetPropNames())
    if molecule.HasProp("_Name"):
        names.append("_Name")
    fields = {name: molecule.GetProp(name) for name in names} | given
    if molecule.GetNumConformers() < 2:
        yield molecule, fields
        return
    id_names = [
        x
        for x in fields
        if (x.lower() in ("_name", *ID_FIELDS) or x == id_column) and fields[x] not in (None, "")
    ]
    for index, conformer in enumerate(molecule.GetConformers()):
        own = {name: conformer.GetProp(name) for name in conformer.GetPropNames()}
        numbered = {name: f"{fields[name]}_{index}" for name in id_names}
        yield Chem.Mol(molecule, False, conformer.GetId()), fields | numbered | own


def _from_rdkit(
    molecule: "Mol", fields: dict[str, object], options: ReadOptions
) -> StructureRecord:
    from ..formats.rdkit_molecules import from_molecule

    title = str(fields.pop("_Name", "")).strip()
    if not molecule.GetNumConformers():
        options = replace(options, embed=True)
    return from_molecule(molecule, title, fields, options, flagged_2d=False)
