"""The tables that other programs print, between their titles and footers."""

import csv

import numpy as np
import pytest
from helpers import CASES, census, told, values_of

import qm9quad
from qm9quad import InputError
from qm9quad.results.gather import gather

REPORTS = CASES / "tables" / "reports"
RULE = "-" * 40


@pytest.fixture(scope="module")
def ensemble():
    return qm9quad.select(REPORTS / "ens.xyz", 8, recipe="paper")


@pytest.fixture(scope="module")
def three():
    return census(["a", "b", "c"])


def columns_of(selection, text, folder):
    (folder / "report.txt").write_text(text, encoding="utf-8")
    values = values_of(selection, folder / "report.txt")
    order = np.argsort(values.ids)
    return {
        f"{name} {values.units[name]}".strip(): np.nan_to_num(column[order]).tolist()
        for name, column in values.columns.items()
    }


@pytest.mark.parametrize("suffix", ["dat", "csv"])
def test_goodvibes(suffix, ensemble):
    path = REPORTS / f"Goodvibes_output.{suffix}"
    values = values_of(ensemble, path)
    assert values.units == dict.fromkeys(
        ["E", "ZPE", "H", "T.S", "T.qh-S", "G(T)", "qh-G(T)"], "Ha"
    )
    found = ensemble.estimate(path, properties="qh_G")
    assert found["mean"]["qh-G(T)"] == pytest.approx(-307.509744, abs=1e-6)


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: text.replace(",", ";").replace(".", ",").replace("T,S", "T.S"),
        lambda text: text.replace("\n", ",,\n"),
        lambda text: text.replace("\no ", "\n o "),
    ],
    ids=["semicolons", "empty cells", "spaces"],
)
def test_goodvibes_as_a_spreadsheet_saves_it(edit, ensemble, tmp_path):
    path = REPORTS / "Goodvibes_output.csv"
    (tmp_path / "again.csv").write_text(edit(path.read_text(encoding="utf-8")), encoding="utf-8")
    found = ensemble.estimate("again.csv", properties="qh_G")
    assert found.equals(ensemble.estimate(path, properties="qh_G"))


def test_a_gibbs_energy_for_another_temperature_is_not_used(ensemble):
    sources, molecules = [REPORTS / "Goodvibes_output.dat"], ensemble.molecules
    assert "G(T)" in gather(sources, molecules, temperature=298.15).select_level().names
    values = gather(sources, molecules, temperature=195).select_level()
    assert values.names == ["E", "ZPE"]
    assert "at 298.15 K" in values.spoiled["G(T)"]


@pytest.mark.parametrize("as_labels", [False, True])
def test_censo(as_labels):
    table, structures = REPORTS / "2_OPTIMIZATION.out", REPORTS / "2_OPTIMIZATION.xyz"
    selection = qm9quad.select(structures, 8, labels=table if as_labels else None, recipe="paper")
    found = selection.estimate(None if as_labels else table, properties=["Gtot", "ΔGtot"])
    assert found["mean"]["Gtot"] == pytest.approx(-307.512772, abs=1e-6)
    assert found["unit"].tolist() == ["Eh", "kcal/mol"]


def test_an_openmm_log_is_joined_by_step():
    selection = qm9quad.select(REPORTS / "md.xyz", 4, recipe="paper")
    steps = selection.molecules.properties["step"].to_numpy()
    values = values_of(selection, REPORTS / "state.csv")
    np.testing.assert_array_equal(values.columns["Potential Energy"], 49 + steps / 500)


def test_headings_of_several_lines_and_rows_with_remarks(three, tmp_path):
    text = f"""Ranking of 3 structures
{RULE}

 NAME  E(low) dE(low)   E [Eh]      Gtot  im freq
       [a.u.]    [eV]  my-3c        [Eh]
 x y   -16.30    0.10  -449.20   -449.00
 a     -16.39    0.00  -449.25   -449.50   <------
 b     -16.38    0.27  -449.00   Warning! No frequencies
 c     -16.37    0.54            -448.50

mean: 3 structures
"""
    assert columns_of(three, text, tmp_path) == {
        "E(low) Ha": [-16.39, -16.38, -16.37],
        "dE(low) eV": [0, 0.27, 0.54],
        "E Eh": [-449.25, -449, 0],
        "Gtot Eh": [-449.5, 0, -448.5],
    }


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("id  x    status\n{}\na   1.5  ok\nb   2.5  failed\nc   3.5  ok\n", [1.5, 0, 3.5]),
        ("id  x\n{}\na   1,5\nb   2,5\nc   3,5\n", [1.5, 2.5, 3.5]),
        ("id  x\n{}\na   1.5\nb   2.5\nc   3.5(1)\n", [1.5, 2.5, 3.5]),
        ("id,y,x\n{}\na,,1.5\nb,,2.5\nc,,3.5\n", [1.5, 2.5, 3.5]),
    ],
)
def test_a_rule_does_not_change_an_ordinary_table(rows, expected, three, tmp_path):
    assert columns_of(three, rows.format(RULE), tmp_path) == {"x": expected}


def test_several_tables_in_a_report_are_refused(three, tmp_path):
    part = f"{RULE}\n\nname  x\na     1.5\nb     2.5\n\n"
    with pytest.raises(InputError, match=r"several tables.* lines 4, 10"):
        columns_of(three, part + part.replace("5", "6"), tmp_path)


def test_an_equals_sign_is_no_formula():
    assert told(qm9quad.load, CASES / "tables" / "relation_equals.csv")[1] == ""


def test_a_report_whose_cells_were_all_quoted(ensemble, tmp_path):
    path = REPORTS / "Goodvibes_output.csv"
    with (tmp_path / "r.csv").open("w", newline="") as file:
        csv.writer(file, quoting=csv.QUOTE_ALL).writerows(csv.reader(path.read_text().splitlines()))
    assert ensemble.estimate(tmp_path / "r.csv").equals(ensemble.estimate(path))


def test_a_column_of_words_does_not_hide_one_of_numbers_with_its_name(three, tmp_path):
    text = "id,gap (Ha),gap (eV)\na,0.1,2\nb,large,3\nc,small,4\n"
    assert columns_of(three, text, tmp_path) == {"gap eV": [2, 3, 4]}


def test_a_rule_does_not_turn_thousands_into_decimals(three, tmp_path):
    text = f"{RULE}\nid;mass\na;1.234\nb;2,5\nc;3,5\n"
    assert columns_of(three, text, tmp_path) == {"mass": [1234, 2.5, 3.5]}
