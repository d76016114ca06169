"""Studies that each release wrote, with results and jobs, which are never written again.

Each has 12 of 200 molecules of `qm9-sample`, computed with xTB. From version 2 it has ORCA inputs
too, and from version 3 the forces of a Lennard-Jones potential that is named `lj`.
From version 4 it has xTB's optimized geometries, named `relaxed`.
"""

import shutil
from pathlib import Path

import ase.io
import pandas as pd
import pytest

from qm9quad import Selection

STUDIES = sorted((Path(__file__).parent / "computed").iterdir())


def opened(stored, tmp_path):
    return Selection.load(shutil.copytree(stored, tmp_path / "copy"))


def weighted_sum(stored, calculator, column):
    weights = pd.read_csv(stored / "selection.csv", index_col="id")["weight"]
    rows = pd.read_csv(stored / "results.csv", index_col="id")
    return weights @ rows.loc[rows["calculator"].str.match(calculator), column]


@pytest.mark.parametrize("stored", STUDIES, ids=lambda path: path.name)
def test_the_results_give_their_weighted_sum(stored, tmp_path):
    found = opened(stored, tmp_path).estimate(properties="gap", level_of_theory="GFN2-xTB")
    assert found["mean"].item() == pytest.approx(weighted_sum(stored, "GFN2-xTB$", "gap (Ha)"))


@pytest.mark.parametrize("stored", STUDIES[2:], ids=lambda path: path.name)
def test_the_stored_forces_are_read(stored, tmp_path):
    selection = opened(stored, tmp_path)
    asked = ["mean(norm(lj.forces))", "lj.mean_force * atoms", "atoms"]
    of_arrays, total, atoms = selection.estimate(properties=asked)["mean"]
    assert of_arrays == pytest.approx(total / atoms)


@pytest.mark.parametrize("stored", STUDIES[3:], ids=lambda path: path.name)
def test_the_stored_geometries_are_read(stored, tmp_path):
    selection = opened(stored, tmp_path)
    shutil.rmtree(selection.folder / "geometries")
    found, exported = selection.geometries("relaxed"), stored / "geometries" / "relaxed.xyz"
    for atoms, expected in zip(found, ase.io.read(exported, ":"), strict=True):
        assert atoms.positions == pytest.approx(expected.positions, abs=1e-6)  # as it is rounded


@pytest.mark.filterwarnings("error::qm9quad.QuadratureWarning")
@pytest.mark.parametrize("stored", STUDIES[2:], ids=lambda path: path.name)
def test_unedited_jobs_are_recognized_as_ours(stored, tmp_path):
    selection = opened(stored, tmp_path)
    before = set(selection.folder.glob("jobs/**/*"))
    selection.jobs("orca", level_of_theory="PBE/def2-SVP", name="dft")
    assert set(selection.folder.glob("jobs/**/*")) == before
