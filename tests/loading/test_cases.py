"""The files in tests/cases/structures, each with its right answer."""

import numpy as np
import pytest
from helpers import CASES, states, told
from rdkit import Chem
from rdkit.Chem import AllChem

import qm9quad

STRUCTURES = CASES / "structures"
IONS = [(-1, 1), (1, 1), (0, 3)]
NAMES = ["acetate", "ethylammonium", "methylene"]
ETHANOL, GLYCINE = "C2H6O", "C2H5NO2"


def read(name, **options):
    return qm9quad.load(STRUCTURES / name, **options)


@pytest.mark.parametrize(
    ("name", "expected"),
    {
        "gaussian_inputs": IONS,
        "orca_inputs": IONS,
        "xtb_folders": IONS,
        "xtb_folders/acetate/struc.xyz": IONS[:1],
        "comment_charge_mult.xyz": IONS,
        "mace_total_spin.xyz": [(0, 3)] * 3,
        "formal_charge.pdb": [(-1, 1)],
        "smiles_key_anion.xyz": [(-1, 1)] * 3,
        "charge_column_radical.csv": [(0, 3)] * 2,
    }.items(),
)
def test_charge_and_spin_are_as_stated(name, expected):
    molecules, warning = told(read, name)
    assert states(molecules) == expected
    assert not warning or "MMFF94" in warning  # It has no parameters for O2.


def test_an_odd_number_of_electrons_needs_a_charge():
    with pytest.raises(qm9quad.InputError, match=r"3 structure\(s\).*frame_0.*--charge"):
        read("anion_ensemble.xyz")
    assert states(read("anion_ensemble.xyz", charge=-1)) == [(-1, 1)] * 3
    assert states(read("anion_ensemble.xyz", charge=0)) == [(0, 2)] * 3


@pytest.mark.parametrize(
    ("name", "formulas", "word"),
    [
        ("link1.gjf", [ETHANOL, GLYCINE], ""),
        ("two_formats", [ETHANOL, GLYCINE], "passed over 2"),
        ("stray_file", [ETHANOL, GLYCINE], "orca.out"),
        ("no_element_column.pdb", [GLYCINE] * 3, ""),
        ("atom_names.xyz", [GLYCINE] * 3, ""),
        ("models_then_end.pdb", [GLYCINE] * 3, ""),
        ("placeholder_cell.pdb", [GLYCINE] * 3, ""),
        ("xtb.trj", [ETHANOL] * 3, ""),
        ("scan.allxyz", [ETHANOL] * 3, ""),
        ("md17_layout.npz", [ETHANOL] * 3, ""),
        ("two.mol2", ["H2O"] * 2, ""),
        ("qualifier.csv", [ETHANOL, "C2H7N", "C3H8"], "'>10000' is not a number"),
    ],
)
def test_the_right_molecules_are_read_once_each(name, formulas, word):
    molecules, warning = told(read, name)
    assert molecules.formulas == formulas
    assert word in warning and bool(word) == bool(warning)


@pytest.mark.parametrize(
    ("name", "first"),
    {
        "xtb_folders": NAMES,
        "gaussian_inputs": NAMES,
        "chembl_ids.csv": ["CHEMBL900001", "CHEMBL900002"],
        "pubchem.csv": ["901", "902", "903"],
        "names_in_comment.xyz": ["CONF7", "CONF2"],
        "ensembles": ["ethanol_0", "ethanol_1", "ethanol_2", "glycine_0"],
    }.items(),
)
def test_ids_are_those_that_people_have(name, first):
    assert read(name).ids[: len(first)] == first


@pytest.mark.parametrize(
    ("name", "energy", "unit"),
    [
        ("crest_energies.xyz", -11.39433021, "Ha"),
        ("orca_trj.xyz", -154.934118, "Ha"),
        ("xtb_md.xyz", -11.39420331, "Ha"),
        ("scan.allxyz", -154.9, "Ha"),
        ("md17_layout.npz", -97201.3, None),
    ],
)
def test_energies_come_with_their_units(name, energy, unit):
    molecules = read(name)
    assert (molecules.labels["energy"][0], molecules.units.get("energy")) == (energy, unit)


def test_bohr_is_converted_where_the_file_says_so():
    found, expected = (read(name)[0].positions for name in ("bohr.xyz", "crest_energies.xyz"))
    np.testing.assert_allclose(found, expected, atol=2e-5)  # both have five decimals


def test_the_isomeric_column_decides_the_geometry():
    cis, trans = (each.get_all_distances()[:4, :4].max() for each in read("stereo_columns.csv"))
    assert cis < 3.4 < 3.7 < trans


def test_every_conformer_of_an_rdkit_molecule_counts():
    molecule = Chem.AddHs(Chem.MolFromSmiles("CCCCO"))
    molecule.SetProp("_Name", "butanol")
    AllChem.EmbedMultipleConfs(molecule, 20, randomSeed=1)
    molecules = qm9quad.load(molecule)
    assert molecules.ids == [f"butanol_{place}" for place in range(20)]
    np.testing.assert_array_equal(molecules[7].positions, molecule.GetConformer(7).GetPositions())


def test_a_spoiled_label_is_an_error_only_when_it_is_asked_for(cli):
    assert "line 3" in cli.error("run", STRUCTURES / "qualifier.csv", "-n", 3, "-p", "IC50")


def test_inspect_shows_what_was_read_and_assumed(cli):
    facts = cli.json("inspect", STRUCTURES / "xtb_folders")
    assert facts["charges"] == {"-1": 1, "0": 1, "1": 1}
    assert facts["charge_sources"] == {".CHRG or .UHF": 3}
    assert facts["id_source"] == "folder names"
    text = cli("inspect", STRUCTURES / "anion_ensemble.xyz", "--charge", -1).stdout
    assert all(word in text for word in ("energy (Ha)", "the default", "the option", "frame_0"))
    short = cli("select", STRUCTURES / "xtb_folders", "-n", 2, "-o", "out").stderr
    assert "Read 3 structures" in short
