"""Records from RDKit molecules, which are taken as they are, completed in 3D, or refused."""

import base64
import re
from collections.abc import Mapping
from functools import cache

import numpy as np
from ase.data import covalent_radii
from rdkit import Chem
from rdkit.Chem import Mol, rdFingerprintGenerator, rdMolDescriptors

from ...molecules.elements import IS_METAL, S_BLOCK_METALS, atomic_number
from ...molecules.read_options import ReadOptions
from ...molecules.structures import SLOTS, Array
from ..charges import Origin, Statement, drawing_statement, silenced_rdkit
from ..conformers import in_3d
from ..records import BadRecord, ParentChange, StructureRecord, check_size

MAX_SMILES_LENGTH = 10_000
Fields = Mapping[str, object]


def from_smiles(smiles: str, fields: Fields, options: ReadOptions) -> StructureRecord:
    """The record for a SMILES with its fields: one conformer, or its graph with `graphs_only`."""
    with silenced_rdkit():
        if (molecule := _parsed(smiles)) is None:
            raise BadRecord(f"{smiles[:60]!r} is not valid SMILES; correct it")
        molecule, fields, is_fragment = _kept_part(_sanitized(molecule), fields, options)
        if is_fragment:
            molecule = _sanitized(molecule)  # A fragment is cut out without its ring information.
        if options.graphs_only:
            record = _graph_record(molecule, fields, may_be_ion_or_radical="[" in smiles)
            record.drawing = str(options.version)
            canonical = Chem.MolToSmiles(Chem.RemoveHs(molecule)) if is_fragment else ""
        else:
            # The canonical atom order gives every spelling of a molecule the same geometry.
            canonical = Chem.MolToSmiles(Chem.RemoveHs(molecule))
            record = _embedded(Chem.MolFromSmiles(canonical) or molecule, fields, options)
    record.smiles, record.is_fragment = canonical if is_fragment else smiles, is_fragment
    return record


def from_molecule(
    molecule: Mol, title: str, fields: Fields, options: ReadOptions, flagged_2d: bool
) -> StructureRecord:
    """The record for an unsanitized molecule. `flagged_2d` is whether its file calls it 2D."""
    check_size(molecule.GetNumAtoms())
    is_qm9 = title.startswith("gdb_") and title[4:].isdecimal()
    if is_qm9 and not options.graphs_only and _looks_complete(molecule):
        # gdb9.sdf has false charges and bonds, but its atoms are QM9's, and those are neutral.
        return StructureRecord(
            *_numbers_and_positions(molecule), dict(fields), title, has_bonds=True
        )
    with silenced_rdkit():
        parent, fields, is_fragment = _kept_part(Chem.Mol(molecule), fields, options)
        parent.UpdatePropertyCache(strict=False)
        if options.graphs_only:
            serialized = parent.ToBinary(Chem.PropertyPickleOptions.CoordsAsDouble)
            record = _graph_record(_sanitized(parent), fields, may_be_ion_or_radical=True)
            record.smiles = _smiles_if_valid(parent)
            record.drawing = (
                f"{options.version}{flagged_2d:d}{base64.b64encode(serialized).decode()}"
            )
        else:
            record = _completed(parent, fields, options, flagged_2d)
    record.title, record.is_fragment = title, is_fragment
    return record


def from_drawing(smiles: str, drawing: str) -> StructureRecord:
    """The 3D record of a molecule that was read as a graph.

    `drawing` has a digit for the version of the reading options. If the molecule came with
    coordinates, a digit for whether its file calls them 2D and the serialized molecule follow.
    """
    options = ReadOptions(embed=True, version=int(drawing[0]))
    if len(drawing) == 1:
        return from_smiles(smiles, {}, options)
    molecule = Chem.Mol(base64.b64decode(drawing[2:]))
    return from_molecule(molecule, "", {}, options, drawing[1] == "1")


def _completed(
    molecule: Mol, fields: Fields, options: ReadOptions, flagged_2d: bool
) -> StructureRecord:
    """Add hydrogens and 3D coordinates if `embed` allows it, and otherwise require them."""
    implicit = sum(atom.GetTotalNumHs() for atom in molecule.GetAtoms())
    explicit = sum(atom.GetAtomicNum() == 1 for atom in molecule.GetAtoms())
    is_2d = _is_2d_sketch(molecule, flagged_2d)
    faults = ["is 2D"] if is_2d else []
    # One or two open valences beside many hydrogens are a radical or a wrongly drawn bond.
    if implicit > 2 or (implicit > 0 and explicit < 2):
        faults.append(f"lacks {implicit} hydrogen(s)")
    if faults and not options.embed:
        raise BadRecord(f"the molecule {' and '.join(faults)}; add --embed to complete it")
    if implicit and options.embed and not is_2d:
        molecule = Chem.AddHs(_sanitized(molecule), addCoords=True)
    record = (
        _embedded(_sanitized(molecule), fields, options) if is_2d else _record(molecule, fields)
    )
    record.smiles = _smiles_if_valid(molecule)
    if implicit and not options.embed:
        record.remarks += ("its bonds leave room for more hydrogens; --embed adds them",)
    return record


def _kept_part(molecule: Mol, fields: Fields, options: ReadOptions) -> tuple[Mol, Fields, bool]:
    """What the options keep of a molecule, its fields, and whether it differs from the whole."""
    if options.parent:
        has_hydrogens = molecule.GetNumAtoms() > molecule.GetNumHeavyAtoms()
        parent, change = _parent_of(Chem.RemoveHs(_sanitized(Chem.Mol(molecule))))
        fields = {**fields, "parent": change.value}
        if change is not ParentChange.NONE:
            parent = _sanitized(parent)
            return Chem.AddHs(parent, addCoords=True) if has_hydrogens else parent, fields, True
    elif options.largest_fragment and len(Chem.GetMolFrags(molecule)) > 1:
        parts = Chem.GetMolFrags(molecule, asMols=True, sanitizeFrags=False)
        return max(parts, key=lambda x: (x.GetNumHeavyAtoms(), x.GetNumAtoms())), fields, True
    return molecule, fields, False


def _parent_of(molecule: Mol) -> tuple[Mol, ParentChange]:
    """A sanitized molecule's parent, as ChEMBL's structure pipeline defines it, and what changed.

    That leaves every part of a salt whose parts are all on its list, such as sodium benzoate, and
    every part of a combination. The largest organic part is then the parent.
    """
    from chembl_structure_pipeline import get_parent_mol, standardize_mol

    if any(x.GetAtomicNum() in S_BLOCK_METALS and x.GetDegree() for x in molecule.GetAtoms()):
        molecule = standardize_mol(molecule)  # It separates a sodium that is drawn as bonded.
    parts = Chem.GetMolFrags(molecule, asMols=True)
    if len(parts) == 1 and not _formal_charges(molecule):
        return molecule, ParentChange.NONE
    parent = get_parent_mol(molecule, check_exclusion=False)[0]
    if len(parts) == 1:
        if _formal_charges(parent) == _formal_charges(molecule):
            return molecule, ParentChange.NONE
        return parent, ParentChange.NEUTRALIZED
    left = Chem.GetMolFrags(parent, asMols=True)
    organic = [part for part in left if any(x.GetAtomicNum() == 6 for x in part.GetAtoms())]
    if not organic and len(left) > 1:
        raise BadRecord("it has several parts, and none is organic, so it has no parent")
    largest = max(
        organic or left, key=lambda each: (each.GetNumHeavyAtoms(), Chem.MolToSmiles(each))
    )
    parent = get_parent_mol(largest, check_exclusion=False)[0]
    others = {Chem.MolToSmiles(get_parent_mol(part, check_exclusion=False)[0]) for part in organic}
    is_undecided = len(others) > 1 or any(map(_is_complexing, parts))
    return parent, ParentChange.UNDECIDED if is_undecided else ParentChange.STRIPPED


def _formal_charges(molecule: Mol) -> list[int]:
    return sorted(filter(None, (atom.GetFormalCharge() for atom in molecule.GetAtoms())))


def _is_complexing(part: Mol) -> bool:
    """Whether it is the ion of a metal that binds its ligands, such as platinum or iron."""
    number = part.GetAtomWithIdx(0).GetAtomicNum()
    return part.GetNumHeavyAtoms() == 1 and IS_METAL[number] and number not in S_BLOCK_METALS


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
        raise BadRecord(f"it has {parts} separate parts; --parent keeps a salt's parent")


def _graph_record(molecule: Mol, fields: Fields, may_be_ion_or_radical: bool) -> StructureRecord:
    """A record without positions. Visiting the atoms for their charges is skipped if it can be."""
    _check_connected(molecule)
    if molecule.GetNumAtoms() > molecule.GetNumHeavyAtoms():
        molecule = Chem.RemoveHs(molecule)
    numbers = atomic_numbers(molecule)
    state = (
        drawing_statement(molecule) if may_be_ion_or_radical else Statement(Origin.DRAWING, 0, 1)
    )
    return StructureRecord(
        numbers,
        np.zeros((len(numbers), 0)),
        dict(fields),
        statements=(state,),
        has_bonds=True,
        slots=morgan_hashes(molecule),
    )


def _embedded(molecule: Mol, fields: Fields, options: ReadOptions) -> StructureRecord:
    _check_connected(molecule)
    molecule, force_field = in_3d(molecule, options.version)
    record = _record(molecule, fields)
    record.geometry, record.length_unit = force_field, "angstrom"
    return record


def _record(molecule: Mol, fields: Fields) -> StructureRecord:
    numbers, positions = _numbers_and_positions(molecule)
    statements = (drawing_statement(molecule),)
    return StructureRecord(numbers, positions, dict(fields), statements=statements, has_bonds=True)


def _smiles_if_valid(molecule: Mol) -> str:
    """The SMILES, or "" if the bonds are invalid. The geometry is usable in either case."""
    try:
        return Chem.MolToSmiles(Chem.RemoveHs(molecule))
    except (ValueError, RuntimeError):
        return ""


FORMULA_TERM = re.compile(r"([A-Z][a-z]?|\*)(\d*)")


@cache
def _generator() -> "rdFingerprintGenerator.FingerprintGenerator64":
    return rdFingerprintGenerator.GetMorganGenerator(
        2, fpSize=SLOTS, includeRedundantEnvironments=True
    )


def morgan_hashes(molecule: Mol) -> Array:
    """The set bits of the Morgan count fingerprint of radius 2, each repeated by its count.

    The molecule must be sanitized, with its hydrogens implicit.
    """
    counts = _generator().GetCountFingerprintAsNumPy(molecule)
    bits = np.flatnonzero(counts)
    return bits.astype(np.uint16).repeat(counts[bits])


def atomic_numbers(molecule: Mol) -> Array:
    """All atoms, hydrogens included. Parsing the formula is far quicker than visiting each atom."""
    numbers: list[int] = []
    for symbol, count in FORMULA_TERM.findall(rdMolDescriptors.CalcMolFormula(molecule)):
        numbers += [atomic_number(symbol)] * int(count or 1)
    return np.array(numbers, int)


def is_smiles(text: str) -> bool:
    """Whether the text is written as a SMILES, whatever its valences."""
    with silenced_rdkit():
        return _parsed(text) is not None


def _parsed(smiles: str) -> Mol | None:
    # RDKit would take the text after a space for a name, and so accept half of a SMILES.
    if 0 < len(smiles) < MAX_SMILES_LENGTH and (" " not in smiles or "|" in smiles):
        return Chem.MolFromSmiles(smiles, sanitize=False)
    return None
