"""`jobs` and `compute` keep what the user has changed in a folder."""

import pytest
from helpers import census, told

LEVEL = {"level_of_theory": "HF/STO-3G"}


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def test_an_edited_script_is_kept_and_a_newer_one_goes_beside_it(tmp_path):
    selection, script = census(list("abc"), tmp_path), tmp_path / "jobs" / "submit.sh"
    beside = script.with_name("submit-new.sh")
    selection.jobs("orca", **LEVEL)
    edit(script, "status=0", "module load orca\nstatus=0")
    edited = script.read_text()
    assert not told(selection.jobs, "orca")[1]
    (tmp_path / "results.csv").write_text("id,energy (Ha)\nb,-56\n")
    for _ in range(2):
        assert "submit-new.sh" in told(selection.jobs, "orca")[1]
    assert script.read_text() == edited
    assert ("  a\n" in beside.read_text(), "  b\n" in beside.read_text()) == (True, False)
    beside.replace(script)
    assert not told(selection.jobs, "orca")[1]
    assert not beside.exists()


def test_an_edited_input_stays_until_the_level_changes_and_is_then_moved(tmp_path):
    selection, path = census(list("ab"), tmp_path), tmp_path / "jobs" / "a.inp"
    selection.jobs("orca", **LEVEL)
    edit(path, "TightSCF", "TightSCF SlowConv")
    assert "kept as they are: a.inp" in told(selection.jobs, "orca")[1]
    assert "SlowConv" in path.read_text()
    assert "earlier-1" in told(selection.jobs, "orca", level_of_theory="PBE/def2-SVP")[1]
    assert "PBE" in path.read_text()
    assert [each.name for each in (path.parent / "earlier-1").iterdir()] == ["a.inp"]
    assert "SlowConv" in (path.parent / "earlier-1" / "a.inp").read_text()


def test_compute_keeps_an_unheaded_column_of_notes(tmp_path):
    selection, path = census(list("ab"), tmp_path), tmp_path / "results.csv"
    path.write_text("id,calculator,status,energy (Ha),\na,GFN2-xTB,ok,-5.0,ask Kim\n")
    table = selection.compute("xtb", workers=1)
    assert "\na,GFN2-xTB,ok,-5.0,ask Kim," in path.read_text()
    assert table["energy (Ha)"]["b"] == pytest.approx(-4.43, abs=0.01)


def test_a_users_own_list_of_names_is_not_overwritten(tmp_path):
    selection, path = census(["a"], tmp_path), tmp_path / "jobs" / "names.csv"
    path.parent.mkdir()
    path.write_text("mine\n")
    selection.jobs("orca", **LEVEL)
    assert (path.parent / "earlier-1" / "names.csv").read_text() == "mine\n"
