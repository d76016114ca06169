"""Geometries from SMILES and 2D records, against textbook shapes and perceived stereochemistry."""

import numpy as np
import pytest
from helpers import CASES, census, load, told
from rdkit import Chem
from rdkit.Chem import AllChem, rdDetermineBonds

import qm9quad
from qm9quad import InputError, Selection
from qm9quad.loading.embedding import conformers
from qm9quad.loading.load import load_again
from qm9quad.molecules.collection import DatasetSource
from qm9quad.runtime.resources import Resources

NO_FORCE_FIELD = CASES / "structures/no_force_field.smi"


def angles_at(atoms, symbol):
    centre = list(atoms.symbols).index(symbol)
    ligands = np.flatnonzero(atoms.get_distances(centre, range(len(atoms))) < 2.45)
    ligands = ligands[ligands != centre]
    return np.sort([atoms.get_angle(a, centre, b) for a in ligands for b in ligands if a < b])


def smiles_from_3d(atoms):
    lines = [f"{each.symbol} {each.x:.5f} {each.y:.5f} {each.z:.5f}" for each in atoms]
    found = Chem.MolFromXYZBlock("\n".join([str(len(atoms)), "", *lines]))
    rdDetermineBonds.DetermineBonds(found)
    return Chem.MolToSmiles(Chem.RemoveHs(found))


def test_molecules_without_mmff_parameters_are_sound_and_listed():
    molecules, said = told(qm9quad.load, NO_FORCE_FIELD)
    assert molecules.geometries == ["UFF", "UFF", "UFF", "MMFF94"]
    assert "phenyl_sf5, pf6, biphenyl_bpin." in said
    sulfanyl, phosphate = molecules[0], molecules[1]
    fluorines = sulfanyl[sulfanyl.numbers == 9].get_all_distances()
    assert fluorines[fluorines > 0].min() == pytest.approx(2.26, abs=0.1)  # GFN2-xTB's value
    np.testing.assert_allclose(angles_at(phosphate, "P"), [90] * 12 + [180] * 3, atol=0.5)


@pytest.mark.parametrize(
    ("smiles", "centre", "angles"),
    [
        ("FP(F)(F)(F)F", "P", [90] * 6 + [120] * 3 + [180]),
        ("Cl[Pt-2](Cl)(Cl)Cl", "Pt", [90] * 4 + [180] * 2),
        ("N[Co](N)(N)(N)(N)N", "Co", [90] * 12 + [180] * 3),
        ("Cl[Zn-2](Cl)(Cl)Cl", "Zn", [109.5] * 6),
    ],
)
def test_coordination_polyhedra(smiles, centre, angles):
    # Ligands with hydrogens distort their polyhedron. Any other has an angle 19 degrees away.
    np.testing.assert_allclose(angles_at(qm9quad.load([smiles])[0], centre), angles, atol=8)


@pytest.mark.parametrize("smiles", ["C/C=C\\[C@H](N)O", "C/C=C/[C@@H](N)O", "C/C=C\\[C@H](F)B(O)O"])
def test_stereochemistry_is_kept_from_smiles_and_from_2d_records(smiles, tmp_path):
    block = Chem.MolToMolBlock(Chem.MolFromSmiles(smiles))
    for molecules in (qm9quad.load([smiles]), load(tmp_path / "a.sdf", block, embed=True)):
        found = conformers(molecules[0], 4)
        assert {smiles_from_3d(atoms) for atoms in found} == {Chem.CanonSmiles(smiles)}


def test_conformers_are_distinct_repeatable_and_of_one_stereoisomer():
    atoms = qm9quad.load(["CCC(O)CC=CC"])[0]
    found = conformers(atoms, 8)
    assert 3 < len(found) <= 8 and found[0] == atoms
    assert len({smiles_from_3d(each) for each in found}) == 1
    assert conformers(qm9quad.load(["O", "CC=CCC(CC)O"])[1], 8) == found
    assert len(conformers(qm9quad.load(["CC"])[0], 5)) == 1
    with pytest.raises(InputError, match="its own coordinates"):
        conformers(census(["water"]).molecules[0], 5)


def test_a_stored_selection_knows_how_its_geometries_were_made(tmp_path):
    qm9quad.select(["CCO", "CCN", "CCC"], 2, recipe="graph").save(tmp_path)
    assert Selection.load(tmp_path).molecules.geometry == "MMFF94"
    assert census(["water"]).molecules.geometry == ""


@pytest.mark.parametrize("sample", [None, 4])
def test_an_earlier_study_keeps_the_geometries_that_it_had(sample):
    source = DatasetSource.of({"dataset": str(NO_FORCE_FIELD), "sample": sample})
    expected = Chem.AddHs(Chem.MolFromSmiles(Chem.CanonSmiles("FS(F)(F)(F)(F)c1ccccc1")))
    AllChem.EmbedMolecule(expected, randomSeed=1, useMacrocycle14config=True)
    found = load_again(source, Resources.of(), "")[0]
    np.testing.assert_allclose(found.positions, expected.GetConformer().GetPositions(), atol=1e-9)
