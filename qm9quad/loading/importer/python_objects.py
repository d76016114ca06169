"""Reading molecules that are already in memory: ase.Atoms, RDKit molecules and SMILES."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from io import BytesIO
from typing import TYPE_CHECKING

import h5py

from ...errors import InputError, warn
from ...molecules.collection import Molecules
from ...molecules.read_options import ReadOptions
from ...molecules.store import read_molecules, write_molecules
from ...runtime.resources import Resources
from ..clusters.cutting import cut_clusters
from ..fields import ID_FIELDS
from ..file_format import refuse_unused_options
from ..formats.ase_atoms import record_from_atoms
from ..formats.smiles import PARSER as SMILES_PARSER
from ..records import BadRecord, OneByOne, Piece, StructureRecord, already_parsed, load_of
from .assembly import assemble, batches
from .batches import parse_batches
from .ids import with_ids
from .time_series import with_timeline

if TYPE_CHECKING:
    from rdkit.Chem import Mol

NAME = "the list"
"""What messages call such a data set."""


def from_objects(objects: object, options: ReadOptions, resources: Resources) -> Molecules:
    """Read one structure, or an iterable of them. Nothing is cached."""
    if _is_atoms(objects) or _is_rdkit(objects):
        objects = [objects]
    if not isinstance(objects, Iterable):
        raise InputError(f"dataset is a {type(objects).__name__}; give a name, a path or a list")
    if options.glob:
        raise InputError("glob chooses among the files of a folder or archive, and this is a list")
    pieces = _pieces(objects, options)
    if options.atoms:
        pieces = cut_clusters(pieces, options, warn)
    parts = list(parse_batches(partial(assemble, options=options), batches(pieces), resources))
    with h5py.File(BytesIO(), "w") as joined:
        write_molecules(
            joined, with_ids(with_timeline(parts, NAME, []), NAME, [], options.id_column)
        )
        return read_molecules(joined)


# These two go by attributes, so that neither library is imported unless its objects are given.
def _is_atoms(item: object) -> bool:
    return hasattr(item, "pbc")


def _is_rdkit(item: object) -> bool:
    return hasattr(item, "GetAtoms")


def _pieces(objects: Iterable, options: ReadOptions) -> Iterator[Piece]:
    used_options: set[str] = set()
    for index, item in enumerate(objects):
        piece = partial(Piece, NAME, index, counting="item")
        if _is_atoms(item):
            used_options.add("length_unit")
            yield piece(already_parsed, record_from_atoms(item))
        elif isinstance(item, str):
            used_options.add("embed")
            yield piece(SMILES_PARSER, (item.strip(), {}, options), load_of(options))
        elif _is_rdkit(item):
            used_options.update(("embed", "length_unit"))
            load = load_of(options) if options.embed or options.graphs_only else item.GetNumAtoms()
            for conformer, fields in _conformers(item):
                yield piece(OneByOne(_from_rdkit), (conformer, fields, options), load)
        else:
            cause = f"it is a {type(item).__name__}; give ase.Atoms, an RDKit molecule or SMILES"
            yield piece(already_parsed, BadRecord(cause))
    refuse_unused_options(options, used_options, "the items of this list")


def _conformers(molecule: "Mol") -> Iterator[tuple["Mol", dict[str, str]]]:
    """A molecule for each conformer, with its properties apart, since pickling would lose them."""
    from rdkit import Chem

    names = list(molecule.GetPropNames())
    if molecule.HasProp("_Name"):
        names.append("_Name")
    fields = {name: molecule.GetProp(name) for name in names}
    if molecule.GetNumConformers() < 2:
        yield molecule, fields
        return
    id_names = [name for name in names if name.lower() in ("_name", *ID_FIELDS) and fields[name]]
    for index, conformer in enumerate(molecule.GetConformers()):
        own = {name: conformer.GetProp(name) for name in conformer.GetPropNames()}
        numbered = {name: f"{fields[name]}_{index}" for name in id_names}
        yield Chem.Mol(molecule, False, conformer.GetId()), fields | numbered | own


def _from_rdkit(content: tuple["Mol", dict[str, str], ReadOptions]) -> StructureRecord:
    from ..formats.rdkit_molecules import from_molecule

    molecule, fields, options = content
    title = fields.pop("_Name", "").strip()
    if not molecule.GetNumConformers():
        options = replace(options, embed=True)
    return from_molecule(molecule, title, fields, options, flagged_2d=False)
