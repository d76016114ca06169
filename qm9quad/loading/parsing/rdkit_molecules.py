"""Records from RDKit molecules: taken as they are if complete, else completed or refused."""

import base64
from dataclasses import replace
from typing import Any

import numpy as np
from ase.data import covalent_radii
from rdkit import Chem
from rdkit.Chem import rdDistGeom, rdForceFieldHelpers

from ...molecules.read_options import ReadOptions
from ..charges import Origin, Statement
from ..records import BadRecord, Record, check_size
from .formal_charges import drawn_statement, quietly
from .molecular_graphs import numbers_of, slots_of

# One seed for all, so that a molecule's geometry does not depend on its place in a file.
EMBEDDING_SEED = 1
MOST_ATOMS_TO_EMBED = 500
FRAGMENT = ("only the largest fragment was kept, with its own charge",)


def from_smiles(content: tuple[str, dict[str, Any], ReadOptions]) -> Record:
    smiles, fields, reading = content
    with quietly():
        molecule = Chem.MolFromSmiles(smiles, sanitize=False) if len(smiles) < 10_000 else None
        if molecule is None or not smiles or (" " in smiles and "|" not in smiles):
            raise BadRecord(f"{smiles[:60]!r} is not valid SMILES; correct it")
        molecule, is_fragment = _parent(_sanitized(molecule), reading)
        if reading.graphs_only:
            record = _graph_record(molecule, fields, is_fragment, "[" in smiles)
            record.smiles = Chem.MolToSmiles(Chem.RemoveHs(molecule)) if is_fragment else smiles
            return record
        # Canonical order gives every spelling of a molecule the same geometry.
        canonical = Chem.MolToSmiles(Chem.RemoveHs(molecule))
        record = _record(_embedded(Chem.MolFromSmiles(canonical) or molecule), fields, is_fragment)
    record.smiles = canonical if is_fragment else smiles
    return record


def _parent(molecule: Any, reading: ReadOptions) -> tuple[Any, bool]:
    """The part with the most heavy atoms if that is wanted, and whether there were others."""
    if not reading.largest_fragment or len(Chem.GetMolFrags(molecule)) == 1:
        return molecule, False
    parts = Chem.GetMolFrags(molecule, asMols=True, sanitizeFrags=False)
    return max(parts, key=lambda part: (part.GetNumHeavyAtoms(), part.GetNumAtoms())), True


def from_molecule(
    molecule: Any, title: str, fields: dict[str, Any], reading: ReadOptions, flagged_2d: bool
) -> Record:
    embed, whole = reading.embed, molecule
    check_size(molecule.GetNumAtoms())
    if (
        not reading.graphs_only
        and title.startswith("gdb_")
        and title[4:].isdecimal()
        and _looks_complete(molecule)
    ):
        # gdb9.sdf has false charges and bonds, but its atoms are QM9's, and those are neutral.
        return Record(*_atoms(molecule), fields, title, drawn=True)
    with quietly():
        molecule, is_fragment = _parent(Chem.Mol(molecule), reading)
        molecule.UpdatePropertyCache(strict=False)
        implicit = sum(atom.GetTotalNumHs() for atom in molecule.GetAtoms())
        explicit = sum(atom.GetAtomicNum() == 1 for atom in molecule.GetAtoms())
        # One or two open valences beside many hydrogens are a radical or a wrongly drawn bond.
        bare = implicit > 2 or (implicit > 0 and explicit < 2)
        flat = _is_drawing(molecule, flagged_2d)
        if reading.graphs_only:
            drawing = whole.ToBinary(Chem.PropertyPickleOptions.CoordsAsDouble)
            record = _graph_record(_sanitized(molecule), fields, is_fragment, True)
            record.title, record.smiles = title, _smiles(molecule)
            record.drawing = f"{flagged_2d:d}{base64.b64encode(drawing).decode()}"
            return record
        if (flat or bare) and not embed:
            faults = ["is 2D"] * flat + [f"lacks {implicit} hydrogen(s)"] * bare
            raise BadRecord(f"the molecule {' and '.join(faults)}; add --embed to complete it")
        if flat:
            molecule = _embedded(_sanitized(molecule))
        elif implicit and embed:
            molecule = Chem.AddHs(_sanitized(molecule), addCoords=True)
        record = _record(molecule, fields, is_fragment)
        record.smiles = _smiles(molecule)
    record.title = title
    if implicit and not embed:
        record.remarks += ("its bonds leave room for more hydrogens; --embed adds them",)
    return record


def _looks_complete(molecule: Any) -> bool:
    numbers = [atom.GetAtomicNum() for atom in molecule.GetAtoms()]
    if not molecule.GetNumConformers() or _is_drawing(molecule, flagged_2d=False):
        return False
    molecule.UpdatePropertyCache(strict=False)
    return 1 in numbers or sum(atom.GetTotalNumHs() for atom in molecule.GetAtoms()) <= 2


def _atoms(molecule: Any) -> tuple[Any, Any]:
    numbers = np.array([atom.GetAtomicNum() for atom in molecule.GetAtoms()])
    return numbers, molecule.GetConformer().GetPositions()


def _is_drawing(molecule: Any, flagged_2d: bool) -> bool:
    """Whether the coordinates are a sketch. Benzene and water are flat, and are not."""
    if not molecule.GetNumConformers():
        return True
    numbers, positions = _atoms(molecule)
    if len(numbers) == 1 or np.ptp(positions[:, 2]) > 1e-4:
        return False
    ends = np.array([[b.GetBeginAtomIdx(), b.GetEndAtomIdx()] for b in molecule.GetBonds()], int)
    ends = ends.reshape(-1, 2)
    lengths = np.linalg.norm(positions[ends[:, 0]] - positions[ends[:, 1]], axis=1)
    stretch = lengths / covalent_radii[numbers[ends]].sum(axis=1)
    tetrahedral = any(a.GetAtomicNum() == 6 and a.GetDegree() > 3 for a in molecule.GetAtoms())
    return flagged_2d or tetrahedral or bool((np.abs(stretch - 1) > 0.3).any())


def _sanitized(molecule: Any) -> Any:
    try:
        Chem.SanitizeMol(molecule)
    except (ValueError, RuntimeError) as error:
        raise BadRecord(f"RDKit rejects its bonds ({error}); correct them") from None
    return molecule


def from_drawing(drawing: str, reading: ReadOptions) -> Record:
    """The record that was put off by `graphs_only`."""
    molecule = Chem.Mol(base64.b64decode(drawing[1:]))
    return from_molecule(molecule, "", {}, replace(reading, embed=True), drawing[0] == "1")


def _check_one_part(molecule: Any) -> None:
    if (parts := len(Chem.GetMolFrags(molecule))) > 1:
        raise BadRecord(f"it has {parts} separate parts; --largest-fragment keeps the parent")


def _graph_record(molecule: Any, fields: dict[str, Any], is_fragment: bool, is_odd: bool) -> Record:
    """SMILES that is not `odd`, by having no brackets, is of a neutral closed shell."""
    _check_one_part(molecule)
    if molecule.GetNumAtoms() > molecule.GetNumHeavyAtoms():
        molecule = Chem.RemoveHs(molecule)
    numbers = numbers_of(molecule)
    record = Record(numbers, np.zeros((len(numbers), 0)), fields, slots=slots_of(molecule))
    record.statements = (drawn_statement(molecule) if is_odd else Statement(Origin.DRAWING, 0, 1),)
    record.drawn, record.is_fragment, record.remarks = True, is_fragment, FRAGMENT * is_fragment
    return record


def _embedded(molecule: Any) -> Any:
    """One ETKDG conformer, relaxed with MMFF94 where that has parameters."""
    _check_one_part(molecule)
    molecule = Chem.AddHs(molecule)
    if molecule.GetNumAtoms() > MOST_ATOMS_TO_EMBED:
        raise BadRecord(f"over {MOST_ATOMS_TO_EMBED} atoms is too many to embed; give it in 3D")
    settings = rdDistGeom.ETKDGv3()
    settings.randomSeed, settings.maxIterations = EMBEDDING_SEED, 30
    try:
        for fallback in range(3):
            settings.useRandomCoords = fallback > 0
            settings.useBasicKnowledge = settings.useExpTorsionAnglePrefs = fallback < 2
            if rdDistGeom.EmbedMolecule(molecule, settings) == 0:
                if rdForceFieldHelpers.MMFFHasAllMoleculeParams(molecule):
                    rdForceFieldHelpers.MMFFOptimizeMolecule(molecule, maxIters=500)
                return molecule
    except (ValueError, RuntimeError):
        pass  # RDKit raises for some molecules that it cannot place
    raise BadRecord(
        "RDKit finds no 3D geometry for it; check its stereochemistry, or give it in 3D"
    )


def _record(molecule: Any, fields: dict[str, Any], is_fragment: bool) -> Record:
    return Record(
        *_atoms(molecule),
        fields,
        statements=(drawn_statement(molecule),),
        drawn=True,
        is_fragment=is_fragment,
        remarks=FRAGMENT * is_fragment,
    )


def _smiles(molecule: Any) -> str:
    try:
        return Chem.MolToSmiles(Chem.RemoveHs(molecule))
    except (ValueError, RuntimeError):
        return ""  # unsound bonds cost a molecule its SMILES and nothing else
