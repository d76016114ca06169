import errno
import json
import shutil
import subprocess
import sys
from pathlib import Path

import ase.io
import h5py
import numpy as np
import pandas as pd
import pytest
from helpers import census, named

import qm9quad
from qm9quad import InputError, Selection
from qm9quad.study.storage import folder

RELEASED = Path(__file__).parent / "released"


@pytest.mark.parametrize("stored", sorted(RELEASED.iterdir()), ids=lambda path: path.name)
def test_a_folder_of_each_released_format_opens_whole(stored, tmp_path):
    """These folders were written by releases, and are never written again."""
    selection = Selection.load(shutil.copytree(stored, tmp_path / "copy"))
    table = pd.read_csv(stored / "selection.csv", converters={"weight": float})
    assert (selection.ids, list(selection.weights)) == (list(table["id"]), list(table["weight"]))
    expected = json.loads((stored / "expected.json").read_text())
    assert selection.estimate()["mean"].to_dict() == pytest.approx(expected)
    assert selection.extend(4).ids[:-4] == selection.ids
    assert selection.ids[0] in qm9quad.report.write_report(selection).read_text(encoding="utf-8")


def test_a_round_trip_keeps_everything(chosen, saved):
    assert saved.estimate().equals(chosen.estimate())
    assert (saved.settings, saved.population) == (chosen.settings, chosen.population)
    assert saved.worst_case_error == chosen.worst_case_error
    frames = ase.io.read(saved.folder / "molecules.extxyz", ":")
    assert [atoms.info["id"] for atoms in frames] == chosen.ids
    np.testing.assert_allclose(frames[3].positions, chosen.molecules[3].positions, atol=1e-9)


def test_awkward_ids_survive_the_structure_file(tmp_path):
    selection = census(['a "b" \\', "x=1 charge=2", "007"], tmp_path)
    assert qm9quad.load(tmp_path / "molecules.extxyz").ids == selection.ids


def test_a_selection_is_never_overwritten_unasked(saved):
    with pytest.raises(InputError, match="already exists"):
        census(["a"], saved.folder)


def test_a_full_disk_leaves_the_old_selection(saved, monkeypatch):
    def full(_, path):
        path.write_text("part")
        raise OSError(errno.ENOSPC, "full")

    before = {path: path.read_bytes() for path in saved.folder.iterdir()}
    monkeypatch.setattr(folder, "write_record", full)
    with pytest.raises(OSError, match="No space"):
        census(["a"]).save(saved.folder, overwrite=True)
    assert {path: path.read_bytes() for path in saved.folder.iterdir()} == before


@pytest.mark.parametrize("dataset", ["qm9-sample", "a.xyz"])
def test_a_write_that_really_fails_is_an_error_and_leaves_nothing(dataset, tmp_path):
    ase.io.write(tmp_path / "a.xyz", named(["a", "b"]))
    command = f'ulimit -f 40; "$0" -m qm9quad select {dataset} --sample 2 -o out'
    arguments = ["bash", "-c", command, sys.executable]
    result = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True)
    assert (result.returncode, "Traceback" in result.stderr) == (1, False)
    assert "free some space" in result.stderr
    assert {path.name for path in tmp_path.glob("out/*")} <= {".lock"}


def test_another_data_sets_results_are_set_aside(saved):
    (saved.folder / "results.csv").write_text("id,gap\na,1\n")
    census(["a"]).save(saved.folder, overwrite=True)
    assert (saved.folder / "previous-1" / "results.csv").exists()
    assert not (saved.folder / "results.csv").exists()


def test_newer_and_damaged_files_are_explained(saved):
    path = saved.folder / "selection.h5"
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match=r"version 99.*upgrade"):
        Selection.load(saved.folder)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InputError, match="is damaged"):
        Selection.load(saved.folder)


def test_extending_keeps_molecules_and_typed_results(saved):
    table = pd.read_csv(saved.folder / "selection.csv").assign(mine=1.5)
    table.to_csv(saved.folder / "selection.csv", index=False)
    extended = saved.extend(16)
    extended.save(saved.folder, overwrite=True)
    assert (extended.ids[:64], len(set(extended.ids))) == (saved.ids, 80)
    assert extended.worst_case_error < saved.worst_case_error
    assert extended.estimate().loc["mine", ["mean", "n_used"]].tolist() == pytest.approx([1.5, 64])


def test_extending_refuses_a_changed_data_set_and_follows_a_moved_one(tmp_path):
    atoms, path = named(list("abcdefgh")), tmp_path / "a.xyz"
    ase.io.write(path, atoms)
    qm9quad.select(path, 3).save(tmp_path / "out")
    stored, moved = Selection.load(tmp_path / "out"), path.rename(tmp_path / "b.xyz")
    with pytest.raises(InputError, match=r"is gone.*--dataset"):
        stored.extend(2)
    atoms[0].positions[0, 0] += 0.01
    ase.io.write(path, atoms)
    with pytest.raises(InputError, match="has changed"):
        stored.extend(2)
    assert len(stored.extend(2, moved)) == 5
