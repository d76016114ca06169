"""A command that is repeated after its inputs change answers as it would in a fresh folder."""

import shutil
from pathlib import Path

import ase.io
import pandas as pd
import pytest
from helpers import CASES, census, named

import qm9quad
from qm9quad import Selection

STUDIES = CASES / "studies"


def mean(answer, name):
    return answer["estimates"][name]["mean"]


def library(gaps=(1, 2, 3, 6), weights=(1, 1, 1, 1), charges=(0, 0, 0, 0)):
    ase.io.write("set.xyz", named(list("abcd")))
    columns = {"gap (eV)": gaps, "w": weights, "charge": charges}
    pd.DataFrame(columns, list("abcd")).to_csv("labels.csv", index_label="id")
    return "set.xyz", "--labels", "labels.csv", "-n", 4


def test_a_repeated_run_takes_the_new_labels_and_the_old_runs(cli):
    command = "run", STUDIES / "twenty.xyz", "-n", 20, "--calculator", "xtb", "--unit", "eV"
    command += "-p", "mae(gap - model)", "--labels"
    before = cli.json(*command, STUDIES / "model_old.csv")
    results = Path("twenty-study", "results.csv").read_bytes()
    after = cli.json(*command, STUDIES / "model_new.csv")
    # The labels have four decimals, and xTB's gaps differ a little between its versions.
    assert mean(before, "mae(gap - model)") == pytest.approx(1.0, abs=2e-3)
    assert mean(after, "mae(gap - model)") == pytest.approx(0.1, abs=2e-3)
    assert Path("twenty-study", "results.csv").read_bytes() == results
    assert [path.name for path in Path().iterdir()] == ["twenty-study"]


def test_a_repeated_run_answers_from_its_own_calculation(cli):
    ase.io.write("set.xyz", named(list("ab")))
    command = "run", "set.xyz", "-n", 2, "--calculator", "xtb", "-p", "gap", "--workers", 1
    before = cli.json(*command, "-o", "s")
    pd.read_csv("s/selection.csv").assign(gap=9.0).to_csv("s/selection.csv", index=False)
    assert mean(cli.json(*command, "-o", "s"), "gap") == mean(before, "gap")


def test_a_repeated_run_takes_the_new_degeneracies(cli):
    command = "run", STUDIES / "crest" / "crest_conformers.xyz", "--calculator", "xtb", "-p", "mu"
    command += "--temperature", 298.15, "--reweight-by", "energy"
    assert mean(cli.json(*command), "mu") == pytest.approx(0.577, abs=2e-3)
    counted = cli.json(*command, "--labels", STUDIES / "crest" / "cre_members")
    assert mean(counted, "mu") == pytest.approx(0.914, abs=2e-3)


def test_corrected_labels_are_used(cli):
    cli("select", *library(), "-o", "s")
    selection = qm9quad.select("set.xyz", 4, labels="labels.csv")
    library(gaps=(1, 2, 3, 10))
    found = cli.json("estimate", "s", "-p", "gap")
    assert (mean(found, "gap"), found["cautions"]) == (pytest.approx(4), [])
    row = selection.estimate().loc["gap"]
    assert (row["mean"], row["true_mean"]) == pytest.approx((4, 4))


def test_a_table_whose_rows_were_sorted_is_the_same_data_set(cli, molecules):
    table = molecules[:60].properties[["gap"]].assign(smiles=molecules.smiles[:60])
    table.assign(part=list("ab") * 30).to_csv("library.csv")
    cli("select", "library.csv", "-n", 24, "--recipe", "graph", "--workers", 1, "-o", "s")
    question = "estimate", "s", "-p", "gap", "--by", "part"
    before = cli.json(*question)
    pd.read_csv("library.csv").sort_values("gap").to_csv("library.csv", index=False)
    after = cli.json(*question)
    assert (after["groups"], after["cautions"]) == (before["groups"], before["cautions"])
    assert cli.json("extend", "s", "-n", 2, "--workers", 1)["n"] == 26
    pd.read_csv("library.csv").replace(molecules.smiles[0], "CCCCl").to_csv("library.csv")
    assert "other molecules" in cli.error(*question)


def test_corrected_weights_are_used(cli):
    cli("select", *library(), "--weight-column", "w", "-o", "s")
    library(weights=(5, 1, 1, 1))
    assert mean(cli.json("estimate", "s", "-p", "gap"), "gap") == pytest.approx(16 / 8)


def test_corrected_charges_need_a_new_selection(cli):
    cli("select", *library(), "-o", "s")
    command = library(charges=(0, 2, 0, 0))
    for arguments in (["estimate"], ["jobs", "--program", "orca"]):
        assert "gives b another charge" in cli.error(*arguments, "s")
    cli("select", *command, "-o", "s", "--force")
    cli("jobs", "s", "--program", "orca")
    assert "* xyz 2 1" in Path("s", "jobs", "b.inp").read_text()


def test_a_data_set_with_other_structures_leaves_the_results_but_not_the_labels(cli):
    cli("select", *library(), "-o", "s")
    ase.io.write("set.xyz", named(list("abcde")))
    assert "5 structures instead of 4" in cli.error("estimate", "s", "-p", "gap")
    Path("mine.csv").write_text("id,x\na,1\nb,2\nc,3\nd,4\n")
    found = cli.json("estimate", "s", "mine.csv")
    assert mean(found, "x") == pytest.approx(2.5)
    assert [each["kind"] for each in found["cautions"]] == ["changed_dataset"]


def test_labels_do_not_stand_in_for_results_that_are_still_to_come(cli):
    cli(
        "select",
        STUDIES / "twenty.xyz",
        "--labels",
        STUDIES / "gaps.csv",
        "--proxy",
        "gap",
        "-n",
        12,
        "-o",
        "s",
    )
    cli("jobs", "s", "--program", "orca")
    assert "still to come" in cli.error("estimate", "s", "-p", "gap")
    exact = pd.read_csv(STUDIES / "gaps.csv")["gap (eV)"].mean()
    found = cli.json("estimate", "s", "-p", "dataset.gap")
    assert mean(found, "dataset.gap") == pytest.approx(exact, abs=1e-5)


def test_a_run_with_other_settings_answers_as_a_fresh_one(cli):
    command = "run", "qm9-sample", "--sample", 200, "-p", "gap", "-n"
    cli(*command, 24, "-o", "s")
    cli("extend", "s", "-n", 8)
    assert cli.json(*command, 24, "-o", "s") == cli.json(*command, 24)
    assert len(Selection.load("s")) == 32
    assert cli.json(*command, 16, "-o", "s") == cli.json(*command, 16)
    assert (len(Selection.load("s")), len(Selection.load("s/previous-1"))) == (16, 32)


def test_a_run_does_not_replace_another_study_unasked(cli):
    cli("select", *library(), "-o", "set-study")
    assert "already exists" in cli.error("run", *library(), "--seed", 1, "-o", "set-study")
    qm9quad.run("set.xyz", 3, calculator=len, seed=1)
    assert [len(Selection.load(name)) for name in ("set-study", "set-study-2")] == [4, 3]


def test_results_that_an_earlier_release_left_in_the_cache_are_found(cli, cache):
    library()
    cli("run", "set.xyz", "-n", 4, "--calculator", "xtb", "-o", cache / "runs" / "0a1b")
    stored = pd.read_csv(cache / "runs" / "0a1b" / "results.csv").assign(**{"mu (D)": 7.0})
    stored.to_csv(cache / "runs" / "0a1b" / "results.csv", index=False)
    assert mean(cli.json("run", "set.xyz", "-n", 4, "--calculator", "xtb"), "mu") == pytest.approx(
        7
    )
    shutil.rmtree(cache)
    assert mean(cli.json("estimate", "set-study"), "mu") == pytest.approx(7)


def test_a_librarys_enthalpy_follows_the_temperature():
    selection = census(["a", "b"], "s", ["HF", "N2"])
    selection.compute("xtb", properties="H", workers=1)
    cold, hot = (
        selection.estimate(properties="H", units="eV", temperature=each)["mean"].item()
        for each in (200, 300)
    )
    # A rigid linear molecule has Cp = 7 k / 2. These two do not yet vibrate at 300 K.
    assert hot - cold == pytest.approx(3.5 * 8.617333e-5 * 100, rel=1e-3)
    ran = qm9quad.run(
        selection.molecules, 2, calculator="xtb", properties="H", units="eV", temperature=200
    )
    assert ran["mean"].item() == pytest.approx(cold)
    with pytest.raises(qm9quad.InputError, match="would have no effect"):
        selection.estimate({"x": {"a": 1.0, "b": 2.0}}, temperature=300)


def test_a_run_that_fails_does_not_answer_with_an_earlier_calculation():
    structures = named(["a", "b"])
    qm9quad.run(structures, 2, calculator=len, folder="s", workers=1)
    with pytest.raises(qm9quad.InputError, match=r"every run failed.*division by zero"):
        qm9quad.run(structures, 2, calculator=lambda atoms: 1 / 0, folder="s", workers=1)
