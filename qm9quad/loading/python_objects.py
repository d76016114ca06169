"""Molecules from Python: ase.Atoms, RDKit molecules and SMILES."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from io import BytesIO
from typing import Any

import h5py

from ..errors import InputError
from ..molecules.collection import Molecules
from ..molecules.read_options import ReadOptions
from ..molecules.store import read_molecules, write_molecules
from ..support.resources import Resources
from .assembly import assemble, batches
from .batch_import import on_workers
from .fields import ID_FIELDS
from .formats.ase_formats import from_atoms
from .id_choice import with_ids
from .records import BadRecord, OneByOne, Piece, Record, already_parsed, load_of


def from_objects(objects: Any, reading: ReadOptions, resources: Resources) -> Molecules:
    single = hasattr(objects, "pbc") or hasattr(objects, "GetAtoms")
    if not single and not isinstance(objects, Iterable):
        raise InputError(f"dataset is a {type(objects).__name__}; give a name, a path or a list")
    pieces = _pieces([objects] if single else objects, reading)
    parts = list(on_workers(partial(assemble, reading=reading), batches(pieces), resources))
    with h5py.File(BytesIO(), "w") as joined:
        write_molecules(joined, with_ids(parts, "the list", [], reading.id_column))
        return read_molecules(joined)


def _pieces(objects: Iterable[Any], reading: ReadOptions) -> Iterator[Piece]:
    for place, item in enumerate(objects):
        piece = partial(Piece, "the list", place, counting="item")
        if hasattr(item, "pbc"):
            yield piece(already_parsed, from_atoms(item))
        elif isinstance(item, str):
            from .formats.smiles import PARSER

            yield piece(PARSER, (item.strip(), {}, reading), load_of(reading))
        elif hasattr(item, "GetAtoms"):
            load = load_of(reading) if reading.embed or reading.graphs_only else item.GetNumAtoms()
            for conformer, fields in _conformers(item):
                yield piece(OneByOne(_from_rdkit), (conformer, fields, reading), load)
        else:
            cause = f"it is a {type(item).__name__}; give ase.Atoms, an RDKit molecule or SMILES"
            yield piece(already_parsed, BadRecord(cause))


def _conformers(molecule: Any) -> Iterator[tuple[Any, dict[str, str]]]:
    """A molecule for each conformer. Properties do not survive pickling, so they travel beside."""
    from rdkit import Chem

    names = [*molecule.GetPropNames(), *["_Name"] * molecule.HasProp("_Name")]
    fields = {name: molecule.GetProp(name) for name in names}
    if molecule.GetNumConformers() < 2:
        yield molecule, fields
        return
    ids = [name for name in names if name.lower() in ("_name", *ID_FIELDS) and fields[name]]
    for place, conformer in enumerate(molecule.GetConformers()):
        own = {name: conformer.GetProp(name) for name in conformer.GetPropNames()}
        numbered = {name: f"{fields[name]}_{place}" for name in ids}
        yield Chem.Mol(molecule, False, conformer.GetId()), fields | numbered | own


def _from_rdkit(content: tuple[Any, dict[str, str], ReadOptions]) -> Record:
    from .parsing.rdkit_molecules import from_molecule

    molecule, fields, reading = content
    title = fields.pop("_Name", "").strip()
    reading = replace(reading, embed=reading.embed or not molecule.GetNumConformers())
    return from_molecule(molecule, title, fields, reading, flagged_2d=False)
