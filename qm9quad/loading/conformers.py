"""Sound 3D geometries for an RDKit molecule: ETKDGv3 conformers, relaxed by a force field.

A geometry is sound if its bonds have plausible lengths, no other two atoms clash, and it has the
stereochemistry that was drawn. Every seed is fixed, so a geometry depends on the molecule alone.
"""

from collections.abc import Iterator
from functools import partial
from itertools import combinations

import numpy as np
from ase.data import covalent_radii
from rdkit import Chem
from rdkit.Chem import Mol, rdDistGeom
from rdkit.Chem import rdForceFieldHelpers as force_fields
from rdkit.ForceField.rdForceField import ForceField

from ..molecules.collection import EMBEDDING_FAILED
from ..molecules.elements import IS_METAL
from ..molecules.structures import Array, shape_of
from .records import BadRecord

MAX_ATOMS_TO_EMBED = 500
SEEDS = (1, 2, 3, 4, 5)
"""The later ones are tried only if the first gives no sound geometry."""

# Distances as multiples of the sum of two atoms' covalent radii.
BOND_RANGE = (0.7, 1.25)
CLOSEST_ACROSS_AN_ANGLE = 1.1
"""The bridgeheads of bicyclo[1.1.1]pentane, which are as close as such atoms get, have 1.2."""
CLOSEST_OTHERWISE = 1.3
CLOSEST_HYDROGENS = 1.4
"""In angstrom. No two atoms without a bond may be closer, however small they are."""

SAME_CONFORMER = 0.05
"""In angstrom. Two conformers are the same if their sorted distances all agree this closely."""
SQUARE_PLANAR = (46, 78, 79)
"""Palladium, platinum and gold, whose complexes with four ligands are planar."""
BOND_ANGLES = {Chem.HybridizationType.SP: 180.0, Chem.HybridizationType.SP2: 120.0}
TETRAHEDRAL_ANGLE = 109.5
# Force constants of restraints, per square angstrom or square degree, in kcal/mol.
STIFF, SOFT, BENDING = 1500.0, 15.0, 0.03


def in_3d(molecule: Mol, version: int) -> tuple[Mol, str]:
    """A copy with hydrogens and one conformer, and the force field that relaxed it.

    `version` is that of the `ReadOptions`.
    """
    molecule = Chem.AddHs(molecule)
    if molecule.GetNumAtoms() > MAX_ATOMS_TO_EMBED:
        raise BadRecord(f"over {MAX_ATOMS_TO_EMBED} atoms is too many to embed; give it in 3D")
    if version > 1:  # An SDF record has not had its double bonds' configurations worked out.
        Chem.AssignStereochemistry(molecule, cleanIt=True)
    for seed in SEEDS if version > 1 else SEEDS[:1]:
        if not _embed(molecule, seed, attempts=3 if version == 1 else 4):
            break
        if version == 1:
            return molecule, "MMFF94" if _relax_with_mmff(molecule) else "ETKDG"
        if found := _relaxed(molecule):
            return found
    raise BadRecord(f"{EMBEDDING_FAILED}; check its bonds and stereochemistry, or give it in 3D")


def conformers_of(smiles: str, numbers: Array, positions: Array, count: int) -> list[Array]:
    """The given positions, and the distinct conformers among `count - 1` further attempts."""
    molecule = Chem.AddHs(Chem.MolFromSmiles(Chem.CanonSmiles(smiles)))
    molecule = _in_order_of(molecule, numbers, positions)
    Chem.AssignStereochemistryFrom3D(molecule)
    found, shapes = [positions], [shape_of(numbers, positions)]
    for seed in range(SEEDS[-1] + 1, SEEDS[-1] + count):
        if _embed(molecule, seed) and (relaxed := _relaxed(molecule)):
            candidate = relaxed[0].GetConformer().GetPositions()
            shape = shape_of(numbers, candidate)
            if np.abs(shapes - shape).max(axis=1).min() > SAME_CONFORMER:
                found.append(candidate)
                shapes.append(shape)
    return found


def _in_order_of(molecule: Mol, numbers: Array, positions: Array) -> Mol:
    """The molecule with its atoms in the order of this geometry, which becomes its conformer."""
    geometry, pattern = Chem.RWMol(), Chem.RWMol()
    for number in numbers.tolist():
        geometry.AddAtom(Chem.Atom(number))
    is_near = _distances(positions) < CLOSEST_OTHERWISE * _bond_lengths(numbers)
    for first, second in np.argwhere(np.triu(is_near, 1)).tolist():
        geometry.AddBond(first, second, Chem.BondType.SINGLE)
    for atom in molecule.GetAtoms():
        pattern.AddAtom(Chem.Atom(atom.GetAtomicNum()))
    for bond in molecule.GetBonds():
        pattern.AddBond(bond.GetBeginAtomIdx(), bond.GetEndAtomIdx(), Chem.BondType.SINGLE)
    if not (places := geometry.GetSubstructMatch(pattern)):
        raise BadRecord("its geometry does not have the bonds of its SMILES")
    molecule = Chem.RenumberAtoms(molecule, np.argsort(places).tolist())
    conformer = Chem.Conformer(len(numbers))
    for index, position in enumerate(positions.tolist()):
        conformer.SetAtomPosition(index, position)
    molecule.AddConformer(conformer)
    return molecule


def _embed(molecule: Mol, seed: int, attempts: int = 4) -> bool:
    """Replace the molecule's conformer by one from distance geometry, if there is any."""
    settings = rdDistGeom.ETKDGv3()
    settings.randomSeed, settings.maxIterations = seed, 30
    try:
        # The second attempt starts from random coordinates. The third is plain distance geometry,
        # and the fourth is for metal complexes, whose bounds may be too loose or contradictory.
        for attempt in range(attempts):
            if attempt == 3:
                settings.ignoreSmoothingFailures = True
                _make_octahedral(molecule)
            settings.useRandomCoords = attempt > 0
            settings.useBasicKnowledge = settings.useExpTorsionAnglePrefs = attempt < 2
            if rdDistGeom.EmbedMolecule(molecule, settings) == 0:
                return True
    except (ValueError, RuntimeError):
        pass  # RDKit raises for some molecules that it cannot embed.
    return False


def _make_octahedral(molecule: Mol) -> None:
    for atom in molecule.GetAtoms():
        if atom.GetDegree() == 6 and atom.GetChiralTag() == Chem.ChiralType.CHI_UNSPECIFIED:
            atom.SetChiralTag(Chem.ChiralType.CHI_OCTAHEDRAL)


def _relaxed(molecule: Mol) -> tuple[Mol, str] | None:
    """A relaxed copy, from the first force field that gives a sound one, and that one's name."""
    for name, relax in (
        ("MMFF94", _relax_with_mmff),
        ("UFF", _relax_with_uff),
        ("UFF", partial(_relax_with_uff, only_light=True)),
    ):
        if relax(copy := Chem.Mol(molecule)) and _is_sound(copy):
            return copy, name
    return None


def _relax_with_mmff(molecule: Mol) -> bool:
    if not force_fields.MMFFHasAllMoleculeParams(molecule):
        return False
    force_fields.MMFFOptimizeMolecule(molecule, maxIters=500)
    return True


def _relax_with_uff(molecule: Mol, only_light: bool = False) -> bool:
    """Restraints replace UFF's terms at each atom that it has no type for, or gets wrong.

    With `only_light`, they also replace those of metals and of all elements beyond argon.
    """
    centres = [
        atom
        for atom in molecule.GetAtoms()
        if _needs_restraints(molecule, atom)
        or (only_light and (atom.GetAtomicNum() > 18 or IS_METAL[atom.GetAtomicNum()]))
    ]
    typed = Chem.Mol(molecule)
    for centre in centres:  # UFF leaves out every term of a dummy atom.
        dummy = typed.GetAtomWithIdx(centre.GetIdx())
        dummy.SetAtomicNum(0)
        dummy.SetHybridization(Chem.HybridizationType.UNSPECIFIED)
    try:
        field = force_fields.UFFGetMoleculeForceField(typed)
        for centre in centres:
            _restrain(field, molecule, centre)
        field.Initialize()
        field.Minimize(maxIts=2000)
    except (ValueError, RuntimeError):
        return False
    molecule.RemoveAllConformers()
    molecule.AddConformer(typed.GetConformer())
    return True


def _needs_restraints(molecule: Mol, atom: Chem.Atom) -> bool:
    has_type = force_fields.GetUFFVdWParams(molecule, atom.GetIdx(), atom.GetIdx()) is not None
    return not has_type or atom.GetDegree() > 4 or _is_square_planar(atom)


def _is_square_planar(atom: Chem.Atom) -> bool:
    is_drawn_so = atom.GetChiralTag() == Chem.ChiralType.CHI_SQUAREPLANAR
    return atom.GetDegree() == 4 and (is_drawn_so or atom.GetAtomicNum() in SQUARE_PLANAR)


def _restrain(field: ForceField, molecule: Mol, centre: Chem.Atom) -> None:
    """Hold the ligands at their covalent distances and usual angles, and other atoms off."""
    index, ligands = centre.GetIdx(), [atom.GetIdx() for atom in centre.GetNeighbors()]
    lengths = _bond_lengths(_numbers(molecule))[index]
    for other, length in enumerate(lengths.tolist()):
        if other in ligands:
            field.AddDistanceConstraint(index, other, length, length, STIFF)
        elif other != index:
            field.AddDistanceConstraint(index, other, 1.4 * length, 1e3, 10 * SOFT)
    for ligand in centre.GetNeighbors():
        angle = BOND_ANGLES.get(ligand.GetHybridization(), TETRAHEDRAL_ANGLE)
        for atom in ligand.GetNeighbors():
            # In a ring of three or four atoms, the bond lengths decide the angle.
            is_in_small_ring = sum(x.GetIdx() in ligands for x in atom.GetNeighbors()) > 1
            if atom.GetIdx() not in (index, *ligands) and not is_in_small_ring:
                atoms = index, ligand.GetIdx(), atom.GetIdx()
                field.UFFAddAngleConstraint(*atoms, False, angle, angle, BENDING)
    for first, second, distance, constant in _ligand_distances(molecule, centre, lengths):
        field.AddDistanceConstraint(first, second, distance, distance, constant)


def _ligand_distances(
    molecule: Mol, centre: Chem.Atom, lengths: Array
) -> Iterator[tuple[int, int, float, float]]:
    """Each pair of a centre's ligands, the distance that they are drawn to, and how strongly."""
    ligands = [atom.GetIdx() for atom in centre.GetNeighbors()]
    distances = _distances(molecule.GetConformer().GetPositions())
    pairs = list(combinations(ligands, 2))
    for first, second in pairs:
        a, b = lengths[first], lengths[second]
        if _is_square_planar(centre):
            widest = max(pairs, key=lambda pair: distances[pair] / lengths[list(pair)].sum())
            are_opposite = (first in widest) == (second in widest)
            yield first, second, a + b if are_opposite else np.hypot(a, b), 10 * SOFT
        elif len(ligands) > 4 or IS_METAL[centre.GetAtomicNum()]:
            # Ligands that all repel each other form the polyhedra of VSEPR theory.
            yield first, second, a + b, SOFT
        else:  # Atoms with lone pairs, such as selenium and arsenic, have angles near 100 degrees.
            yield first, second, np.sqrt(a * a + b * b + a * b / 3), 10 * SOFT


def _is_sound(molecule: Mol) -> bool:
    positions = molecule.GetConformer().GetPositions()
    distances, bonds_between = _distances(positions), Chem.GetDistanceMatrix(molecule)
    stretch = distances / _bond_lengths(_numbers(molecule))
    bonds = stretch[bonds_between == 1]
    return bool(
        ((BOND_RANGE[0] < bonds) & (bonds < BOND_RANGE[1])).all()
        and (stretch[bonds_between == 2] > CLOSEST_ACROSS_AN_ANGLE).all()
        and (stretch[bonds_between > 2] > CLOSEST_OTHERWISE).all()
        and (distances[bonds_between > 1] > CLOSEST_HYDROGENS).all()
        and _has_its_stereochemistry(molecule, positions)
    )


def _has_its_stereochemistry(molecule: Mol, positions: Array) -> bool:
    """Whether the drawn tetrahedral centres and double bonds have their configurations."""
    handedness = {Chem.ChiralType.CHI_TETRAHEDRAL_CCW: 1, Chem.ChiralType.CHI_TETRAHEDRAL_CW: -1}
    for atom in molecule.GetAtoms():
        if sign := handedness.get(atom.GetChiralTag()):
            around = [*(bond.GetOtherAtomIdx(atom.GetIdx()) for bond in atom.GetBonds())]
            corners = positions[[*around, atom.GetIdx()][:4]]
            if sign * np.linalg.det(corners[:3] - corners[3]) < 0:
                return False
    sides = dict.fromkeys((Chem.BondStereo.STEREOZ, Chem.BondStereo.STEREOCIS), 1)
    sides |= dict.fromkeys((Chem.BondStereo.STEREOE, Chem.BondStereo.STEREOTRANS), -1)
    for bond in molecule.GetBonds():
        if sign := sides.get(bond.GetStereo()):
            ends = positions[[bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()]]
            normals = np.cross(positions[list(bond.GetStereoAtoms())] - ends, ends[1] - ends[0])
            if sign * normals[0] @ normals[1] < 0:
                return False
    return True


def _numbers(molecule: Mol) -> Array:
    return np.array([atom.GetAtomicNum() for atom in molecule.GetAtoms()])


def _bond_lengths(numbers: Array) -> Array:
    """For each pair of atoms, the sum of their covalent radii."""
    return np.add.outer(covalent_radii[numbers], covalent_radii[numbers])


def _distances(positions: Array) -> Array:
    return np.linalg.norm(positions[:, None] - positions, axis=2)
