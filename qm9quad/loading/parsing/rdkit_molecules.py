"""Records from RDKit molecules, which are taken as they are, completed in 3D, or refused."""

import base64
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from ase.data import covalent_radii
from rdkit import Chem
from rdkit.Chem import Mol, rdDistGeom, rdForceFieldHelpers

from ...molecules.read_options import ReadOptions
from ...molecules.structures import Array
from ..charges import Origin, Statement
from ..records import BadRecord, Record, check_size
from .formal_charges import drawing_statement, silenced_rdkit
from .molecular_graphs import atomic_numbers, morgan_hashes

EMBEDDING_SEED = 1
"""The same for every molecule, so that a geometry does not depend on its place in a file."""
MAX_ATOMS_TO_EMBED = 500
MAX_SMILES_LENGTH = 10_000
Fields = Mapping[str, object]


def from_smiles(content: tuple[str, Fields, ReadOptions]) -> Record:
    """The record for a SMILES with its fields: one conformer, or its graph with `graphs_only`."""
    smiles, fields, options = content
    with silenced_rdkit():
        molecule = None
        # RDKit would take the text after a space for a name, and so accept half of a SMILES.
        if 0 < len(smiles) < MAX_SMILES_LENGTH and (" " not in smiles or "|" in smiles):
            molecule = Chem.MolFromSmiles(smiles, sanitize=False)
        if molecule is None:
            raise BadRecord(f"{smiles[:60]!r} is not valid SMILES; correct it")
        molecule, is_fragment = _parent(_sanitized(molecule), options)
        if is_fragment:
            molecule = _sanitized(molecule)  # A fragment is cut out without its ring information.
        if options.graphs_only:
            record = _graph_record(molecule, fields, may_be_ion_or_radical="[" in smiles)
            canonical = Chem.MolToSmiles(Chem.RemoveHs(molecule)) if is_fragment else ""
        else:
            # The canonical atom order gives every spelling of a molecule the same geometry.
            canonical = Chem.MolToSmiles(Chem.RemoveHs(molecule))
            record = _record(_embedded(Chem.MolFromSmiles(canonical) or molecule), fields)
            record.length_unit = "angstrom"
    record.smiles = canonical if is_fragment else smiles
    if is_fragment:
        _mark_as_fragment(record)
    return record


def from_molecule(
    molecule: Mol, title: str, fields: Fields, options: ReadOptions, flagged_2d: bool
) -> Record:
    """The record for an unsanitized molecule. `flagged_2d` is whether its file calls it 2D."""
    check_size(molecule.GetNumAtoms())
    is_qm9 = title.startswith("gdb_") and title[4:].isdecimal()
    if is_qm9 and not options.graphs_only and _looks_complete(molecule):
        # gdb9.sdf has false charges and bonds, but its atoms are QM9's, and those are neutral.
        return Record(*_numbers_and_positions(molecule), dict(fields), title, has_bonds=True)
    with silenced_rdkit():
        parent, is_fragment = _parent(Chem.Mol(molecule), options)
        parent.UpdatePropertyCache(strict=False)
        if options.graphs_only:
            serialized = molecule.ToBinary(Chem.PropertyPickleOptions.CoordsAsDouble)
            record = _graph_record(_sanitized(parent), fields, may_be_ion_or_radical=True)
            record.smiles = _smiles_if_valid(parent)
            record.drawing = f"{flagged_2d:d}{base64.b64encode(serialized).decode()}"
        else:
            record = _completed(parent, fields, options.embed, flagged_2d)
    record.title = title
    if is_fragment:
        _mark_as_fragment(record)
    return record


def from_drawing(drawing: str, options: ReadOptions) -> Record:
    """The 3D record for the `Record.drawing` of a molecule that was read as a graph."""
    molecule = Chem.Mol(base64.b64decode(drawing[1:]))
    return from_molecule(molecule, "", {}, replace(options, embed=True), drawing[0] == "1")


def _completed(molecule: Mol, fields: Fields, embed: bool, flagged_2d: bool) -> Record:
    """Add hydrogens and 3D coordinates if `embed` allows it, and otherwise require them."""
    implicit = sum(atom.GetTotalNumHs() for atom in molecule.GetAtoms())
    explicit = sum(atom.GetAtomicNum() == 1 for atom in molecule.GetAtoms())
    is_2d = _is_2d_sketch(molecule, flagged_2d)
    faults = ["is 2D"] if is_2d else []
    # One or two open valences beside many hydrogens are a radical or a wrongly drawn bond.
    if implicit > 2 or (implicit > 0 and explicit < 2):
        faults.append(f"lacks {implicit} hydrogen(s)")
    if faults and not embed:
        raise BadRecord(f"the molecule {' and '.join(faults)}; add --embed to complete it")
    if is_2d:
        molecule = _embedded(_sanitized(molecule))
    elif implicit and embed:
        molecule = Chem.AddHs(_sanitized(molecule), addCoords=True)
    record = _record(molecule, fields)
    record.smiles = _smiles_if_valid(molecule)
    if is_2d:
        record.length_unit = "angstrom"
    if implicit and not embed:
        record.remarks += ("its bonds leave room for more hydrogens; --embed adds them",)
    return record


def _parent(molecule: Mol, options: ReadOptions) -> tuple[Mol, bool]:
    """The fragment with the most heavy atoms if that is wanted, and whether there were others."""
    if not options.largest_fragment or len(Chem.GetMolFrags(molecule)) == 1:
        return molecule, False
    fragments = Chem.GetMolFrags(molecule, asMols=True, sanitizeFrags=False)
    return max(fragments, key=lambda each: (each.GetNumHeavyAtoms(), each.GetNumAtoms())), True


def _mark_as_fragment(record: Record) -> None:
    record.is_fragment = True
    record.remarks += ("only the largest fragment was kept, with its own charge",)


def _looks_complete(molecule: Mol) -> bool:
    """Whether it has 3D coordinates and hydrogens, however wrong its bonds may be."""
    if _is_2d_sketch(molecule, flagged_2d=False):
        return False
    molecule.UpdatePropertyCache(strict=False)
    atoms = list(molecule.GetAtoms())
    has_hydrogens = any(atom.GetAtomicNum() == 1 for atom in atoms)
    return has_hydrogens or sum(atom.GetTotalNumHs() for atom in atoms) <= 2


def _numbers_and_positions(molecule: Mol) -> tuple[Array, Array]:
    numbers = np.array([atom.GetAtomicNum() for atom in molecule.GetAtoms()])
    return numbers, molecule.GetConformer().GetPositions()


def _is_2d_sketch(molecule: Mol, flagged_2d: bool) -> bool:
    """Whether the coordinates are only a drawing's. A planar molecule may have real ones."""
    if not molecule.GetNumConformers():
        return True
    numbers, positions = _numbers_and_positions(molecule)
    if len(numbers) == 1 or np.ptp(positions[:, 2]) > 1e-4:
        return False
    pairs = [(bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()) for bond in molecule.GetBonds()]
    bonds = np.array(pairs, int).reshape(-1, 2)
    lengths = np.linalg.norm(positions[bonds[:, 0]] - positions[bonds[:, 1]], axis=1)
    stretch = lengths / covalent_radii[numbers[bonds]].sum(axis=1)
    tetrahedral = any(a.GetAtomicNum() == 6 and a.GetDegree() > 3 for a in molecule.GetAtoms())
    return flagged_2d or tetrahedral or bool((np.abs(stretch - 1) > 0.3).any())


def _sanitized(molecule: Mol) -> Mol:
    try:
        Chem.SanitizeMol(molecule)
    except (ValueError, RuntimeError) as error:
        raise BadRecord(f"RDKit rejects its bonds ({error}); correct them") from None
    return molecule


def _check_connected(molecule: Mol) -> None:
    if (parts := len(Chem.GetMolFrags(molecule))) > 1:
        raise BadRecord(f"it has {parts} separate parts; --largest-fragment keeps the parent")


def _graph_record(molecule: Mol, fields: Fields, may_be_ion_or_radical: bool) -> Record:
    """A record without positions. Visiting the atoms for their charges is skipped if it can be."""
    _check_connected(molecule)
    if molecule.GetNumAtoms() > molecule.GetNumHeavyAtoms():
        molecule = Chem.RemoveHs(molecule)
    numbers = atomic_numbers(molecule)
    state = (
        drawing_statement(molecule) if may_be_ion_or_radical else Statement(Origin.DRAWING, 0, 1)
    )
    return Record(
        numbers,
        np.zeros((len(numbers), 0)),
        dict(fields),
        statements=(state,),
        has_bonds=True,
        slots=morgan_hashes(molecule),
    )


def _embedded(molecule: Mol) -> Mol:
    """One ETKDGv3 conformer with hydrogens, relaxed with MMFF94 where that has parameters."""
    _check_connected(molecule)
    molecule = Chem.AddHs(molecule)
    if molecule.GetNumAtoms() > MAX_ATOMS_TO_EMBED:
        raise BadRecord(f"over {MAX_ATOMS_TO_EMBED} atoms is too many to embed; give it in 3D")
    settings = rdDistGeom.ETKDGv3()
    settings.randomSeed, settings.maxIterations = EMBEDDING_SEED, 30
    try:
        # The second attempt starts from random coordinates. The third is plain distance geometry.
        for attempt in range(3):
            settings.useRandomCoords = attempt > 0
            settings.useBasicKnowledge = settings.useExpTorsionAnglePrefs = attempt < 2
            if rdDistGeom.EmbedMolecule(molecule, settings) == 0:
                if rdForceFieldHelpers.MMFFHasAllMoleculeParams(molecule):
                    rdForceFieldHelpers.MMFFOptimizeMolecule(molecule, maxIters=500)
                return molecule
    except (ValueError, RuntimeError):
        pass  # RDKit raises for some molecules that it cannot embed.
    raise BadRecord(
        "RDKit finds no 3D geometry for it; check its stereochemistry, or give it in 3D"
    )


def _record(molecule: Mol, fields: Fields) -> Record:
    numbers, positions = _numbers_and_positions(molecule)
    statements = (drawing_statement(molecule),)
    return Record(numbers, positions, dict(fields), statements=statements, has_bonds=True)


def _smiles_if_valid(molecule: Mol) -> str:
    """The SMILES, or "" if the bonds are invalid. The geometry is usable in either case."""
    try:
        return Chem.MolToSmiles(Chem.RemoveHs(molecule))
    except (ValueError, RuntimeError):
        return ""
