"""The folders and tables that other programs leave, and the formats that are not read."""

import shutil

import numpy as np
import pytest
from helpers import CASES, WATER, load, states, told

import qm9quad
from qm9quad import InputError

STRUCTURES = CASES / "structures"


@pytest.mark.parametrize(
    ("name", "ids"),
    [
        ("smiles_heading/set.csv", ["X_0", "X_1", "X_2", "X_3"]),
        ("smi_with_commas/set.smi", ["CPD0", "CPD1", "CPD2", "CPD3"]),
        ("relation_equals/set.csv", ["m0", "m1", "m2", "m3"]),
        ("csv_of_cifs/set.csv", ["x-1", "x-2", "x-3"]),
        ("maestro/confs.mae", ["ethanol"]),
    ],
)
def test_common_downloads_are_read_without_a_message(name, ids):
    molecules, said = told(qm9quad.load, STRUCTURES / name)
    assert (molecules.ids, said) == (ids, "")
    assert molecules.formulas[0] == ("ClNa" if "cif" in name else "C2H6O")


@pytest.mark.parametrize(
    ("text", "cause"),
    [("CCO,1\nCCN,2\nCCC,3\n", "no header"), ("from,to\nCCO,CC=O\n", "more than one column")],
)
def test_a_table_whose_structures_are_unclear_is_refused(text, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        load(tmp_path / "a.csv", text)


@pytest.mark.parametrize(
    ("name", "way"), [("a.hdf5", "h5py"), ("a.aselmdb", "ase convert"), ("a.cdx", "obabel")]
)
def test_a_format_that_is_not_read_names_the_way_to_convert_it(name, way, tmp_path):
    with pytest.raises(InputError, match=way):
        load(tmp_path / name, b"\x89data")


def test_a_job_is_one_record_with_its_final_geometry_and_its_spin():
    molecules, said = told(qm9quad.load, STRUCTURES / "job_folder_start_geometry/jobs")
    assert (molecules.ids, said) == (["conf_1", "conf_2", "conf_3"], "")
    assert molecules[0].get_distance(0, 1) == pytest.approx(1.422, abs=1e-3)
    assert np.isfinite(molecules.labels["energy"]).all()
    assert states(qm9quad.load(STRUCTURES / "job_folder_state/jobs")) == [(0, 3)] * 2


@pytest.mark.parametrize(
    "files",
    [
        ["crest_conformers.xyz", "struc.xyz", "crest_best.xyz", "crest_rotamers.xyz", "TMP/a.xyz"],
        ["2_OPTIMIZATION.xyz", "1_SCREENING.xyz", "crest_conformers.xyz", "CONF1/a/inp.xyz"],
        ["xtbopt.xyz", "struc.xyz", "xtbopt.log"],
    ],
    ids=["CREST", "CENSO", "xtb"],
)
def test_a_programs_folder_gives_its_final_structures(files, tmp_path):
    for number, name in enumerate(files):
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(WATER.format(f"file={number}"))
    assert list(told(qm9quad.load, tmp_path)[0].labels["file"]) == [0]


def test_censos_table_labels_its_ensemble():
    folder = STRUCTURES / "censo_table"
    molecules = told(qm9quad.load, folder, labels=folder / "2_OPTIMIZATION.out")[0]
    assert molecules.labels["Gtot"].mean() == pytest.approx(-307.512772, abs=1e-6)


@pytest.mark.parametrize("by_time", [False, True])
def test_a_simulations_log_joins_by_step_or_time(by_time, tmp_path):
    path = shutil.copy(STRUCTURES / "openmm_state_log/md.xyz", tmp_path)
    expected = [50, 51, 52, 53, 54, 55]
    if by_time:
        (tmp_path / "md.xyz").write_text(WATER.format("time=2.0") + WATER.format("time=5.0"))
        expected = [51, 54]
    molecules = qm9quad.load(path, labels=STRUCTURES / "openmm_state_log/state.csv")
    assert list(molecules.labels["Potential Energy"]) == expected


def test_two_outputs_at_one_geometry_are_two_jobs(tmp_path):
    for name in ("first.out", "second.log"):
        shutil.copy(STRUCTURES / "job_folder_state/jobs/conf_1.out", tmp_path / name)
    assert qm9quad.load(tmp_path).ids == ["first", "second"]


def test_a_folder_in_which_only_some_jobs_have_run_is_ambiguous(tmp_path):
    folder = shutil.copytree(STRUCTURES / "job_folder_state/jobs", tmp_path / "jobs")
    (folder / "conf_2.out").unlink()
    with pytest.raises(InputError, match=r'conf_2.xyz.*--glob "\*.out".*--glob "\*.xyz"'):
        qm9quad.load(folder)
    assert [len(qm9quad.load(folder, glob=each)) for each in ("*.out", "*.xyz")] == [1, 2]


def test_several_levels_are_told_once_and_empty_columns_are_dropped(tmp_path):
    text = "smiles,method,a,b,c\nC,HF,1,2,\nN,B3LYP,3,4,\n"
    molecules, said = told(load, tmp_path / "a.csv", text)
    assert said.count("several levels") == 1 and "c" not in molecules.labels
    assert set(qm9quad.inspect(tmp_path / "a.csv").labels) == {"a@HF", "a@B3LYP", "b@HF", "b@B3LYP"}
