"""Libraries as chemists have them: in a DataFrame, with salts, and several at a time."""

import ase.io
import numpy as np
import pandas as pd
import pytest
from ase.build import molecule
from helpers import CASES, assert_same, frames_of, load, states, told
from rdkit import Chem
from rdkit.Chem import AllChem

import qm9quad
from qm9quad import InputError, Selection

SMILES = ["CCO", "CC(=O)O", "c1ccccc1"]
FORMULAS = ["C2H6O", "C2H4O2", "C6H6"]
KINDS = {
    "SMILES": SMILES,
    "RDKit": list(map(Chem.MolFromSmiles, SMILES)),
    "ASE": list(map(molecule, ["CH3CH2OH", "CH3COOH", "C6H6"])),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_data_frame_keeps_its_index_and_columns(kind):
    columns = {"gap (eV)": [1.0, None, 3.0], "family": ["x", "y", "x"], "name": ["p", "q", "r"]}
    frame = pd.DataFrame(columns, index=["a", "b", "c"])
    frame["structure"] = pd.Series(dict(zip("abc", KINDS[kind], strict=True)), dtype=object)
    molecules = qm9quad.load(frame)
    assert (molecules.ids, molecules.formulas) == (["a", "b", "c"], FORMULAS)
    np.testing.assert_array_equal(molecules.properties["gap"], [1, np.nan, 3])
    assert molecules.units == {"gap": "eV"}
    assert {key: each.tolist() for key, each in molecules.categories.items()} == {
        key: columns[key] for key in ("family", "name")
    }
    assert qm9quad.load(frame["structure"]).fingerprint == molecules.fingerprint


def test_row_numbers_are_the_ids_unless_a_column_has_them():
    frame = pd.DataFrame({"smiles": SMILES, "count": [1, 2, 3]})
    assert qm9quad.load(frame[1:]).ids == ["1", "2"]
    assert list(qm9quad.load(frame).labels) == ["count"]
    assert qm9quad.load(frame.assign(id=list("abc"))[1:]).ids == ["b", "c"]
    assert qm9quad.load(frame.assign(id=[0, 2, 5])).ids == ["0", "2", "5"]
    assert len(qm9quad.load(pd.concat([frame, frame]))) == 6
    with pytest.raises(InputError, match="item 1: it is missing"):
        qm9quad.load(pd.Series(["C", None]))


def test_a_data_frames_own_columns_join_on_its_row_numbers():
    frame = pd.DataFrame({"smiles": ["C", "N", "O", "F"], "y": [1.5, 2.5, 3.5, 9.0]})
    assert list(qm9quad.load(frame.smiles[1:], labels=frame[["y"]]).labels["y"]) == [2.5, 3.5, 9]
    selection = qm9quad.select(frame.smiles[1:], 3, recipe="paper")
    assert selection.estimate(frame.y)["mean"]["y"] == pytest.approx(5)
    with pytest.raises(InputError, match="'id'"):
        selection.estimate(frame.y[1:].reset_index(drop=True))


def test_parents_are_neutral_and_listed():
    with pytest.raises(InputError, match="--parent"):
        qm9quad.load(CASES / "structures/salts.smi")
    molecules, said = told(qm9quad.load, CASES / "structures/salts.smi", parent=True)
    assert molecules.formulas == ["C19H24N2", "C7H6O2", "C7H6O2"]
    assert states(molecules) == [(0, 1)] * 3
    assert "of 2 molecule(s): imipramine_pamoate, sodium_benzoate" in said


@pytest.mark.parametrize("graphs_only", [False, True])
@pytest.mark.parametrize(
    ("smiles", "formula", "charge", "change"),
    [
        ("C[N+](C)(C)CCCO.[Cl-]", "C6H16NO", 1, "stripped"),
        ("CC(=O)O[Na]", "C2H4O2", 0, "stripped"),
        ("CC[NH3+]", "C2H7N", 0, "neutralized"),
        ("C[N+](=O)[O-]", "CH3NO2", 0, "unchanged"),
        ("CCCCCN.Nc1ccccc1F", "C6H6FN", 0, "undecided"),
    ],
)
def test_what_becomes_of_each_kind_of_salt(smiles, formula, charge, change, graphs_only):
    molecules = told(qm9quad.load, [smiles], parent=True, graphs_only=graphs_only)[0]
    assert (molecules.formulas, states(molecules)) == ([formula], [(charge, 1)])
    assert molecules.categories["parent"].tolist() == [change]


def test_the_parent_of_a_3d_record_keeps_its_heavy_atoms_where_they_are(tmp_path):
    salt = Chem.AddHs(Chem.MolFromSmiles("CCC[NH3+].[Cl-]"))
    AllChem.EmbedMolecule(salt, randomSeed=1)
    atoms = told(load, tmp_path / "a.sdf", Chem.MolToMolBlock(salt), parent=True)[0][0]
    assert (atoms.get_chemical_formula(), atoms.info["charge"]) == ("C3H9N", 0)
    expected = salt.GetConformer().GetPositions()[:4]
    np.testing.assert_allclose(atoms.positions[:4], expected, atol=1e-4)  # four decimals


def test_several_files_are_one_study_that_extends(cli, tmp_path):
    (tmp_path / "train.csv").write_text("smiles,id,x\nCCO,a,1\nCCN,b,2\nCCC,c,3\n")
    (tmp_path / "generated.smi").write_text("CO a\nCN d\nCF e\n")
    cli("select", "train.csv", "generated.smi@1:", "-n", 3, "-o", "out", "--recipe", "paper")
    molecules = Selection.load(tmp_path / "out").extend(2).molecules
    sources = dict(zip(molecules.ids, molecules.categories["source"].tolist(), strict=True))
    assert sources == dict.fromkeys("abc", "train") | dict.fromkeys("de", "generated")
    both = qm9quad.load(["train.csv", "generated.smi"])
    assert both.ids[2:4] == ["train_c", "generated_a"]
    np.testing.assert_array_equal(both.labels["x"], [1, 2, 3, np.nan, np.nan, np.nan])
    assert_same(qm9quad.load(["train.csv", "generated.smi"], sample=4), both.sample(4))
    assert "typo.smi does not exist" in cli.error("inspect", "train.csv", "typo.smi")


def test_qm9_and_smiles_go_together_for_the_graph_recipe(tmp_path):
    (tmp_path / "new.smi").write_text("CCF a\n")
    molecules, said = told(qm9quad.load, ["qm9-sample", tmp_path / "new.smi"], graphs_only=True)
    assert (len(molecules), molecules.geometries[-1], said) == (10_001, "MMFF94", "")


def test_a_smiles_may_be_the_name_of_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "CCO").mkdir()
    assert qm9quad.load(SMILES).formulas == FORMULAS


def test_a_dictionary_names_its_data_sets():
    molecules = qm9quad.load({"old": pd.Series(SMILES), "new": [molecule("H2O")]})
    assert molecules.categories["source"].tolist() == ["old"] * 3 + ["new"]
    assert molecules.geometries == ["MMFF94"] * 3 + [""]


def test_simulations_stay_separate_runs(tmp_path):
    for name in ("cold", "hot"):
        ase.io.write(tmp_path / f"{name}.xyz", frames_of("CH3OH", 25))
    for dataset in (tmp_path, [tmp_path / "cold.xyz", tmp_path / "hot.xyz"]):
        molecules = qm9quad.load(dataset)
        assert molecules.is_thermal and list(map(len, molecules.timeline.series())) == [25, 25]
        assert molecules.categories["source"].tolist() == ["cold"] * 25 + ["hot"] * 25


def test_a_name_without_its_smiles_is_a_bad_record(tmp_path):
    assert load(tmp_path / "a.smi", "CO,a\n,,\n\nCN,c\n").ids == ["a", "c"]
    with pytest.raises(qm9quad.InputError, match=r"line 2.*SMILES"):
        load(tmp_path / "b.smi", "CO,a\n,b\nCN,c\n")
