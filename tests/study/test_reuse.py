"""`--reuse` matches an earlier study's molecules by structure, and `--by` serves every group."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import values_of
from rdkit import Chem

import qm9quad
from qm9quad import InputError, Selection

SMILES = ["CCO", "CCN", "CCC", "CCF", "COC", "CNC", "CC=O", "CC#N", "OCCO", "C1CC1", "NC=O", "CS"]


def mass(atoms):
    return {"mass (Da)": atoms.get_masses().sum()}


def write_library(smiles):
    Path("library.csv").write_text("\n".join(["smiles", *smiles]) + "\n")
    return "library.csv"


def assert_each_result_is_its_molecules(selection, kept, name="mass"):
    found = values_of(selection).columns[name]
    masses = np.array([atoms.get_masses().sum() for atoms in selection.molecules])
    assert found[:kept] == pytest.approx(masses[:kept])
    assert np.isnan(found[kept:]).all()


@pytest.mark.parametrize("recipe", ["tuned", "graph"])
@pytest.mark.parametrize(
    "options", [("--reuse", "s", "-o", "t"), ("--include", "s/selection.csv", "-o", "s", "--force")]
)
def test_results_stay_with_their_structures_when_row_numbers_shift(cli, options, recipe):
    cli("select", write_library(SMILES), "-n", 6, "--recipe", recipe, "-o", "s")
    before = Selection.load("s")
    before.compute(mass)
    gone, *kept = before.molecules.smiles
    library = write_library(["CCCl", "CBr", *(each for each in SMILES if each != gone)])
    assert "--reuse" in cli.error("extend", "s", "-n", 1)
    printed = cli("select", library, "-n", 8, "--recipe", recipe, *options)
    assert "Kept 5 of the 6" in printed.stderr
    after = Selection.load(options[3])
    assert after.molecules.smiles[:5] == kept
    assert_each_result_is_its_molecules(after, 5)
    stored = pd.read_csv(after.folder / "results.csv", dtype={"id": str}).set_index("id")
    masses = {atoms.info["id"]: atoms.get_masses().sum() for atoms in after.molecules[:5]}
    assert stored["mass (Da)"].to_dict() == pytest.approx(masses)


def test_values_typed_into_the_table_follow_too(tmp_path):
    before = qm9quad.select(write_library(SMILES), 6)
    before.save("s")
    masses = [atoms.get_masses().sum() for atoms in before.molecules]
    pd.read_csv("s/selection.csv").assign(mass=masses).to_csv("s/selection.csv", index=False)
    for folder in ("t", "s"):
        after = qm9quad.select(write_library(SMILES[::-1]), 8, reuse="s")
        after.save(folder, overwrite=True)
        assert_each_result_is_its_molecules(after, 6)


def test_a_results_table_of_the_users_own_follows_too():
    before = qm9quad.select(write_library(SMILES), 6)
    before.save("s")
    masses = {atoms.info["id"]: atoms.get_masses().sum() for atoms in before.molecules}
    table = pd.Series(masses, name="Mass [Da]").rename_axis("Name").to_frame()
    table.assign(method="PBE0/def2-SVP").to_csv("s/results.csv", sep=";", decimal=",")
    for folder in ("t", "s"):
        after = qm9quad.select(write_library(SMILES[::-1]), 8, reuse="s")
        after.save(folder, overwrite=True)
        assert_each_result_is_its_molecules(after, 6, "Mass")
        assert values_of(after).units == {"Mass": "Da"}
        assert values_of(after).label == "PBE0/def2-SVP"


@pytest.mark.parametrize("recipe", ["tuned", "graph"])
def test_a_molecule_is_reused_however_it_is_drawn(recipe):
    before = qm9quad.select(write_library(SMILES), 6, recipe=recipe, workers=1)
    before.save("s")
    before.compute(mass, workers=1)
    with Chem.SDWriter("drawn.sdf") as writer:  # The order of its atoms decides the conformer.
        for molecule in map(Chem.MolFromSmiles, SMILES):
            writer.write(Chem.RenumberAtoms(molecule, list(range(molecule.GetNumAtoms()))[::-1]))
    respelled = [Chem.MolToSmiles(Chem.MolFromSmiles(each), allHsExplicit=True) for each in SMILES]
    for folder, library in (("t", "drawn.sdf"), ("u", write_library(respelled))):
        after = qm9quad.select(library, 7, reuse="s", recipe=recipe, embed=True, workers=1)
        after.save(folder)
        assert_each_result_is_its_molecules(after.extend(1, workers=1), 6)


def test_new_runs_go_where_the_library_has_grown(molecules):
    has_nitrogen = np.array(["N" in formula for formula in molecules.formulas])
    old = np.flatnonzero(~has_nitrogen)[:400]
    grown = molecules[np.append(np.flatnonzero(has_nitrogen)[:100], old)]
    after = qm9quad.select(grown, reuse=qm9quad.select(molecules[old], 40))
    assert len(after) == 50
    assert sum("N" in formula for formula in after.molecules.formulas[40:]) >= 8
    assert "included" not in [
        each["kind"] for each in after.estimate(properties="gap").attrs["cautions"]
    ]


def test_reuse_is_refused_where_it_cannot_apply(molecules):
    before = qm9quad.select(molecules[:100], 10)
    with pytest.raises(InputError, match="none of the 10"):
        qm9quad.select(molecules[100:200], reuse=before)
    with pytest.raises(InputError, match="-n counts them too"):
        qm9quad.select(molecules[:200], 5, reuse=before)


def test_a_small_group_gets_its_share_of_the_runs(molecules):
    is_small = np.arange(1000) % 10 == 0
    groups = pd.DataFrame({"part": np.where(is_small, "small", "large")}, molecules[:1000].ids)
    library = qm9quad.load(molecules[:1000], labels=groups)
    selection = qm9quad.select(library, 40, by="part").extend(24)
    assert is_small[selection.indices].sum() == 32
    # The weights are still those of the whole set, for which they count the atoms exactly.
    sizes = np.array([len(atoms) for atoms in library])
    assert selection.weights @ sizes[selection.indices] == pytest.approx(sizes.mean(), rel=1e-5)
