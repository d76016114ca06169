"""The commands, run as a user would run them."""

import re
import shlex
from pathlib import Path

import ase.io
import pandas as pd
import pytest
from helpers import SMALL, census, named

FEW = ("qm9-sample", "--sample", 1500)


def test_run_prints_the_documented_json(cli, molecules):
    printed = cli.json("run", *FEW, "-n", 64, "-p", "Polarizability", "--recipe", "paper")
    assert [printed[key] for key in ("population", "n", "n_used", "level")] == [1500, 64, 64, 0.95]
    alpha = printed["estimates"]["alpha"]
    assert alpha["true_mean"] == pytest.approx(molecules.properties["alpha"].mean())
    assert alpha["low"] < alpha["mean"] < alpha["high"]
    assert alpha["unit"] == "bohr^3"


def test_select_then_estimate_from_a_table_as_a_spreadsheet_would(cli, molecules):
    assert cli.json("select", *FEW, "-n", 40, "-o", "out")["n"] == 40
    table = pd.read_csv("out/selection.csv")
    assert list(table.columns) == ["id", "weight", "formula", "smiles"]
    table["gap [eV]"] = molecules.properties["gap"][table["id"]].to_numpy() * 27.2
    table.to_csv("mine.csv", index=False)
    printed = cli.json("estimate", "out", "mine.csv")["estimates"]
    assert printed["gap"]["mean"] == pytest.approx(table["weight"] @ table["gap [eV]"])
    assert "more runs" in cli("estimate", "out", "mine.csv", "--tolerance", "gap=0.1%").stdout

    assert "already exists" in cli.error("select", *FEW, "-n", 8, "-o", "out")
    cli("extend", "out", "-n", 8)
    result = cli("estimate", "out", "mine.csv")
    assert "8 missing value" in result.stderr
    assert "from 48 selected" in result.stdout
    cli("select", *FEW, "-n", 50, "-o", "out", "--force", "--include", "mine.csv", "--seed", 0)
    assert list(pd.read_csv("out/selection.csv")["id"][:40]) == list(table["id"])


def test_the_whole_job_on_unlabelled_molecules_and_its_rerun(cli, tmp_path):
    ase.io.write("a.xyz", named(SMALL))
    assert "--calculator" in cli.error("run", "a.xyz")
    first = cli.json("run", "a.xyz", "-n", 10, "--calculator", "xtb", "-o", "out")
    written = (tmp_path / "out/results.csv").stat().st_mtime_ns
    assert cli.json("run", "a.xyz", "-n", 10, "--calculator", "xtb", "-o", "out") == first
    assert (tmp_path / "out/results.csv").stat().st_mtime_ns == written
    assert cli.json("estimate", "out") == first
    cli("extend", "out", "-n", 2)
    assert len(cli.json("jobs", "out", "--program", "orca")["files"]) == 12
    assert cli.json("compute", "out", "--calculator", "xtb")["finished"] == 12
    gap = cli.json("estimate", "out")["estimates"]["gap"]
    assert gap["high"] == pytest.approx(pd.read_csv("out/results.csv")["gap (Ha)"].mean())


def test_compare_writes_a_tidy_table_and_two_plots(cli, tmp_path):
    cli("compare", *FEW, "-n", "8,64", "--trials", 3, "--recipe", "paper", "-p", "alpha", "-o", "c")
    table = pd.read_csv("c/comparison.csv")
    assert len(table) == 4 * 2 * 3
    errors = table.groupby(["n", "method"])["worst_case_error"].mean()
    assert errors[64]["rpcholesky"] < errors[64]["monte-carlo"] < errors[8]["monte-carlo"]
    assert len(list(tmp_path.glob("c/*.png"))) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run nowhere.xyz", "nowhere.xyz does not exist"),
        ("run -p colour", "no property 'colour'"),
        ("run -n 0", "n is 0"),
        ("run --sample 0", "sample is 0"),
        ("run --method best", "choose from rpcholesky"),
        ("run --recipe mine", "graph, paper or the path"),
        ("run --level 95", "such as 0.95"),
        ("run --bandwidth nan", "bandwidth is nan"),
        ("run --tolerance 1%", "alpha=0.1%"),
        ("run --term geometry=cosine", "lacks min"),
        ("run --method iid --refine", "follows rpcholesky"),
        ("run --calculator orca", "choose from xtb, pyscf"),
        ("run --features none.npy", "none.npy: No such file"),
        ("estimate nowhere", "selection.h5 does not exist"),
        ("estimate out none.csv", "none.csv: No such file"),
        ("estimate out --unit furlong", "unknown unit"),
        ("jobs out --program dalton", "choose from orca"),
        ("run --quantile half", "such as 0.1,0.5"),
        ("compare qm9-sample -n many", "whole numbers"),
    ],
)
def test_mistakes_get_a_message(cli, saved, arguments, message):
    assert message in cli.error(*arguments.split())


@pytest.mark.parametrize(
    "arguments",
    [
        "run --force",
        "run --max-n 100",
        "run --timeout 5",
        "run --optimize",
        "run --states 2",
        "run --solvent water",
        "run --level-of-theory HF/STO-3G",
        "run --energy-unit eV",
        "inspect qm9-sample --seed 3",
    ],
)
def test_an_option_that_does_not_apply_is_refused_by_name(cli, arguments):
    (flag,) = (word for word in arguments.split() if word.startswith("--"))
    assert flag.removeprefix("--") in cli.error(*arguments.split()).replace("_", "-")


def test_advised_commands_can_be_typed_as_they_stand(cli):
    def follow(text):
        return cli(*shlex.split(re.search(r"(?:Next: |`)qm9quad ([^`\n]+)", text)[1])).stdout

    Path("fussy.py").write_text("def size(atoms):\n    return len(atoms) + int(open('k').read())\n")
    ase.io.write("set.xyz", named(list("ab")))
    options = "--calculator", "fussy:size", "--workers", 1, "-o", "my study"
    refusal = cli.error("run", "set.xyz", "-n", 2, *options)
    Path("k").write_text("0")
    assert "3.5" in follow(follow(refusal))  # compute, and then estimate


def test_status_counts_results_that_no_command_asked_for(cli):
    census(list("abc"), "s")
    Path("s/results.csv").write_text("id,method,gap (eV)\na,PBE0/def2-SVP,1\nb,PBE0/def2-SVP,2\n")
    found = cli.json("status", "s")
    assert (found["level_of_theory"], found["finished"], found["waiting"]) == (
        "PBE0/def2-SVP",
        2,
        1,
    )


def test_the_cost_of_a_run_is_stored_and_is_no_property(cli):
    census(list("ab"), "s").compute(len, workers=1)
    assert (pd.read_csv("s/results.csv")["core_seconds"] > 0).all()
    assert list(cli.json("estimate", "s")["estimates"]) == ["value"]


def test_the_advised_extension_of_a_library_names_no_results(cli, molecules):
    cli("select", *FEW, "-n", 16, "--recipe", "paper", "-o", "s")
    table = molecules.properties[["gap"]].assign(method="PBE0/def2-SVP")
    table.to_csv("mine.csv")
    options = "--level-of-theory", "PBE0/def2-SVP", "--tolerance", "gap=1%"
    printed = cli("estimate", "s", "mine.csv", *options).stdout
    assert cli.json(*re.search("Next: qm9quad (extend .*)", printed)[1].split())["n"] > 16
