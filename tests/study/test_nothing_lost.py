import resource
import subprocess
import sys
from pathlib import Path

import ase.io
import numpy as np
import pandas as pd
import pytest
from filelock import FileLock
from helpers import CASES, census, named, values_of

import qm9quad
from qm9quad import InputError, Selection


def test_xtb_first_and_dft_next(cli, tmp_path):
    cli("select", CASES / "outputs" / "water.smi", "-n", 1, "-o", "out")
    cli("compute", "out", "--calculator", "xtb")
    assert len(cli.json("jobs", "out", "--program", "orca")["files"]) == 1
    assert cli.json("estimate", "out")["level_of_theory"] == "GFN2-xTB//MMFF94"
    for basis in ("STO-3G", "3-21G"):
        (job,) = cli.json("jobs", "out", "--program", "pyscf", "--level-of-theory", f"HF/{basis}")[
            "files"
        ]
        Path(job).with_suffix(".out").write_bytes(subprocess.check_output([sys.executable, job]))
    assert cli.json("jobs", "out", "--program", "pyscf")["files"] == []
    found = cli.json("estimate", "out")
    assert found["level_of_theory"] == "PySCF HF/3-21G//MMFF94"
    for level, energy in (("xtb", -5.07), ("HF/STO-3G", -74.96)):
        found = cli.json("estimate", "out", "--level-of-theory", level)
        assert found["estimates"]["energy"]["mean"] == pytest.approx(energy, abs=0.01)
    cli("report", "out")
    assert "HF/3-21G (PySCF" in (tmp_path / "out" / "report.html").read_text()
    assert "not overwritten" in cli.error("report", "out", "-o", "out/results.csv")


def test_results_follow_their_structures_into_a_grown_data_set(tmp_path):
    census(list("abc"), tmp_path).compute(len)
    grown = qm9quad.select(named(list("abcde")), 4, include=list("abc"))
    grown.save(tmp_path, overwrite=True)
    assert values_of(grown).finished == set("abc")


def test_a_result_is_not_taken_for_another_structure_of_its_id(tmp_path):
    census(list("ab"), tmp_path / "old").compute(len)
    values = values_of(
        census(list("ab"), formulas=["H2O", "CH4"]), tmp_path / "old" / "results.csv"
    )
    assert values.finished == {"a"}


def test_force_leaves_the_old_study_whole(cli):
    ase.io.write("old.xyz", named(list("abc")))
    ase.io.write("new.xyz", named(list("abc"), ["CO", "HF", "N2"]))
    cli("run", "old.xyz", "-n", 3, "--calculator", "xtb", "-o", "s")
    before = cli.json("estimate", "s", "--by", "n_H > 2")
    cli("select", "new.xyz", "-n", 3, "-o", "s", "--force")
    assert cli.json("estimate", "s/previous-1", "--by", "n_H > 2") == before
    assert "no results yet" in cli.error("estimate", "s")


def test_outputs_follow_their_structures_to_other_ids(tmp_path):
    (job,) = census(["a"], tmp_path).jobs("pyscf", level_of_theory="HF/STO-3G", properties="energy")
    job.with_suffix(".out").write_bytes(subprocess.check_output([sys.executable, job]))
    shifted = census(["a", "b"], formulas=["NH3", "H2O"])
    shifted.save(tmp_path, overwrite=True)
    assert values_of(shifted).finished == {"b"}
    assert values_of(Selection.load(tmp_path / "previous-1")).finished == {"a"}


def test_a_damaged_selection_is_made_again_without_losing_anything(cli):
    command = "select", CASES / "studies" / "twenty.xyz", "-n", 20, "-o", "s"
    cli(*command)
    Selection.load("s").compute(len)
    table = Path("s/selection.csv").read_bytes()
    Path("s/selection.h5").write_bytes(Path("s/selection.h5").read_bytes()[:5000])
    assert "--force" in cli.error("estimate", "s")
    cli(*command, "--seed", 1, "--force")
    assert len(values_of(Selection.load("s")).finished) == 20
    assert Path("s/previous-1/selection.csv").read_bytes() == table


def test_a_project_holds_no_absolute_path_and_moves_as_a_whole(cli, tmp_path):
    project = tmp_path / "project"
    project.mkdir()
    ase.io.write(project / "set.xyz", named(list("abcdefgh")))
    for name in ("labels", "features"):
        pd.DataFrame({"x": range(8)}, list("abcdefgh")).to_csv(
            project / f"{name}.csv", index_label="id"
        )
    (project / "input.txt").write_text(
        "! HF STO-3G\n* xyz {{ charge }} {{ multiplicity }}\n{{ coordinates }}\n*\n"
    )
    options = "--labels", project / "labels.csv", "--features", project / "features.csv"
    cli("select", project / "set.xyz", *options, "-n", 4, "-o", project / "s")
    cli("report", project / "s")
    cli("jobs", project / "s", "--program", "orca", "--template", project / "input.txt")
    files = [path for path in project.rglob("*") if path.is_file()]
    assert [path for path in files if tmp_path.name.encode() in path.read_bytes()] == []
    project.rename("moved")
    assert cli.json("extend", "moved/s", "-n", 2)["n"] == 6
    assert len(cli.json("jobs", "moved/s", "--program", "orca")["files"]) == 6


def test_of_two_extensions_the_second_is_refused(saved):
    other = Selection.load(saved.folder).extend(3)
    saved.extend(5).save(saved.folder, overwrite=True)
    with pytest.raises(InputError, match="changed since it was loaded"):
        other.save(saved.folder, overwrite=True)
    with FileLock(saved.folder / ".lock"), pytest.raises(InputError, match="is writing"):
        saved.save(saved.folder, overwrite=True)
    assert len(Selection.load(saved.folder)) == 69


KILLED = """
import os, pathlib, sys, qm9quad
rename, left = pathlib.Path.replace, [int(sys.argv[3])]
def dying(*paths):
    left[0] or os._exit(1)
    left[0] -= 1
    return rename(*paths)
pathlib.Path.replace = dying
qm9quad.Selection.load(sys.argv[1]).save(sys.argv[2], overwrite=True)
"""


@pytest.mark.parametrize("renames", [0, 1, 2])
def test_a_kill_between_renames_leaves_one_selection(renames, tmp_path):
    census(list("ab"), tmp_path / "old"), census(list("abc"), tmp_path / "new")
    arguments = [sys.executable, "-c", KILLED, "new", "old", str(renames)]
    assert subprocess.run(arguments, cwd=tmp_path).returncode == 1
    selection = Selection.load(tmp_path / "old")
    assert len(selection) == (3 if renames else 2)
    assert list(pd.read_csv(tmp_path / "old" / "selection.csv")["id"]) == selection.ids
    assert not list((tmp_path / "old").glob(".partial*"))


@pytest.mark.parametrize("option", ["weight_column", "proxy", "features"])
def test_extend_notices_an_edited_column(option, molecules, tmp_path):
    table, path = pd.DataFrame({"x": np.arange(1.0, 201)}, molecules[:200].ids), tmp_path / "x.csv"
    table.to_csv(path, index_label="id")
    given = {option: path if option == "features" else "x"}
    qm9quad.select(qm9quad.load(molecules[:200], labels=path), 20, **given).save(tmp_path)
    table.iloc[77] += 1
    table.to_csv(path, index_label="id")
    with pytest.raises(InputError, match="changed since the selection was made"):
        Selection.load(tmp_path).extend(4, qm9quad.load(molecules[:200], labels=path))


def test_the_memory_check_sees_limits(monkeypatch):
    monkeypatch.setattr(resource, "getrlimit", lambda _: (10**8, -1))
    with pytest.raises(InputError, match=r"0\.10 GB is allowed"):
        census(list("ab"))
