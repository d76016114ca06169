import io
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import SAVED_FORMS, census, values_of
from hypothesis import given
from hypothesis import strategies as st

from qm9quad import InputError
from qm9quad.molecules.collection import Molecules
from qm9quad.molecules.structures import Texts
from qm9quad.runtime.files import csv_text
from qm9quad.tables.files import read_tables
from qm9quad.tables.join import match_rows
from qm9quad.tables.labels import read_labels
from qm9quad.tables.long_format import widened
from qm9quad.tables.table import ID_HEADINGS
from qm9quad.units import factor

IDS = ["007", "1E5", "NA", "=2+3", "-é"]
GAPS = [1.5, -0.25, 1200.125, 3.0, 0.001]
CLEAN = "id,gap (eV)\n" + "".join(f"{name},{gap}\n" for name, gap in zip(IDS, GAPS, strict=True))
FRAME = pd.DataFrame({"id": IDS, "gap (eV)": GAPS})


@pytest.fixture(scope="module")
def five():
    return census(IDS)


def read(selection, path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return values_of(selection, path)


def assert_gaps(values, expected=GAPS):
    found = dict(zip(values.ids, values.columns["gap"], strict=True))
    np.testing.assert_array_equal([found[name] for name in IDS], expected)
    assert values.units == {"gap": "eV"}


def european(text):
    return text.replace(",", ";").replace(".", ",")


FORMS = SAVED_FORMS | {
    "clean": str,
    "tabs": lambda text: text.replace(",", "\t"),
    "semicolons and decimal commas": european,
    "grouped thousands": lambda text: european(text).replace("1200", "1.200"),
    "quoted thousands": lambda text: text.replace("1200.125", '"1,200.125"'),
    "sep line": lambda text: "sep=;\n" + european(text),
    "title": lambda text: "Results, second batch\n\n" + text,
    "padded title": lambda text: european("Results,\n,\n" + text),
    "empty rows": lambda text: text.replace("\n", "\n,\n\n"),
    "stray spaces": lambda text: text.replace(",", " , "),
    "Fortran exponents": lambda text: text.replace("0.001", "1.0D-03"),
    "Unicode minus": lambda text: text.replace("-0.25", "\u22120.25"),
    "square brackets": lambda text: text.replace("(eV)", "[eV]").replace("id,", "Mol ID,"),
    "other order": lambda _: FRAME.iloc[::-1, ::-1].to_csv(index=False),
    "index column": lambda _: FRAME.to_csv(),
    "unnamed id column": lambda text: text.removeprefix("id"),
    "repeated rows": lambda text: text + text,
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_reads_like_the_clean_table(form, five, tmp_path):
    assert_gaps(read(five, tmp_path / "r.csv", FORMS[form](CLEAN)))


@pytest.mark.parametrize(
    "orient", ["records", "columns", "index", "split", "table", "lines", "lists"]
)
def test_json_layouts(orient, five, tmp_path):
    if orient in ("lines", "lists"):
        text = (
            FRAME.to_json(orient="records", lines=True)
            if orient == "lines"
            else json.dumps(FRAME.to_dict("list"))
        )
    else:
        text = (FRAME if orient == "records" else FRAME.set_index("id")).to_json(orient=orient)
    assert_gaps(read(five, tmp_path / "r.json", text))


def test_workbooks_and_parquet(five, tmp_path):
    book = openpyxl.Workbook()
    for row in [["My results"], [], ["id", "gap (eV)"], *zip(IDS, GAPS, strict=True)]:
        book.active.append(row)
    book.active["A7"].data_type = "s"
    book.save(tmp_path / "r.xlsx")
    FRAME.to_parquet(tmp_path / "r.parquet")
    assert_gaps(values_of(five, tmp_path / "r.xlsx"))
    assert_gaps(values_of(five, tmp_path / "r.parquet"))


@pytest.mark.parametrize("cell", ["", "NA", "failed", "#N/A", "nan"])
def test_missing_cells(cell, five, tmp_path):
    assert_gaps(read(five, tmp_path / "r.csv", CLEAN.replace("1.5", cell)), [np.nan, *GAPS[1:]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "007,1.6\n", "lines 2 and 7: 007 has conflicting"),
        (CLEAN.replace("1.5", "1.5x"), "line 2, column 'gap .eV.': '1.5x' is not a number"),
        (CLEAN.replace("1.5", "inf"), "line 2.* is not a number"),
        (CLEAN.replace("1.5", "1,5"), "line 2: 3 cells under a header of 2"),
        (CLEAN.replace("1.5", '"1,5"'), "line 2.*use one decimal mark"),
        ('id,gap\n007,"1,234"\n', "thousands separator"),
        (CLEAN.replace("NA", '"NA'), "line 4: .*quot"),
        (CLEAN.split("\n", 1)[1], "no header"),
        ("id,gap,gap\n007,1,2\n", "two columns are called"),
        ("id,gap\nx,1\n", "no column holds ids"),
        ("", "is empty"),
    ],
)
def test_doubtful_tables_are_refused(text, message, five, tmp_path):
    with pytest.raises(InputError, match=rf"r\.csv.*{message}"):
        read(five, tmp_path / "r.csv", text)


def test_unknown_ids_matter_only_if_a_molecule_has_no_row(five, tmp_path):
    values = read(five, tmp_path / "r.csv", CLEAN + "7,1\nx,2\n")
    assert_gaps(values)
    assert not values.cautions
    values = read(five, tmp_path / "r.csv", CLEAN.replace("1E5", "1E5_again"))
    assert "1E5_again" in values.cautions[0].message


def test_files_merge_across_units_but_not_across_conflicts(five, tmp_path):
    first, second = tmp_path / "a.csv", tmp_path / "b.csv"
    first.write_text(CLEAN.replace("1.5", ""))
    second.write_text("id,Gap (meV)\n007,1500\n")
    assert five.estimate([first, second], keep="1E5")["mean"]["gap"] == pytest.approx(np.mean(GAPS))
    first.write_text(CLEAN.replace("1.5", "1.6"))
    with pytest.raises(InputError, match=r"a\.csv and .*b\.csv give conflicting"):
        five.estimate([first, second])


def test_qm9_spellings_join_but_row_numbers_do_not(tmp_path):
    three = census(["gdb_1", "gdb_2", "gdb_17"])
    values = read(three, tmp_path / "r.csv", "id,x\n17,17\ndsgdb9nsd_000002.xyz,2\ngdb_1,1\n")
    assert [f"gdb_{value:.0f}" for value in values.columns["x"]] == three.ids
    with pytest.raises(InputError, match="no column holds ids"):
        three.estimate(pd.DataFrame({"x": [0.5, 1.0, 2.5]}))


def test_ids_are_not_formulas_in_selection_csv_and_join_from_it(tmp_path):
    selection = census(IDS, tmp_path)
    header, *rows = (tmp_path / "selection.csv").read_text(encoding="utf-8").splitlines()
    assert not any(row.startswith(("=", "-")) for row in rows)
    gaps = [GAPS[IDS.index(name)] for name in selection.ids]
    lines = [f"{header},gap (eV)", *(f"{row},{gap}" for row, gap in zip(rows, gaps, strict=True))]
    assert_gaps(read(selection, tmp_path / "selection.csv", european("\n".join(lines))))
    assert list(selection.estimate(keep="1E5").index) == ["gap"]


@pytest.mark.parametrize(
    ("source", "target", "expected"),
    [
        ("Ha", "eV", 27.211386),
        ("hartree", "kcal/mol", 627.50947),
        ("a0^3", "Å³", 0.1481847),
        ("a.u.", "D", 2.541746),
    ],
)
def test_unit_factors(source, target, expected):
    assert factor(source, target) == pytest.approx(expected, rel=1e-6)
    assert factor(source, "GHz") is None


def joined(table, ids):
    table, _ = match_rows(table, Molecules(None, {"id": Texts.of(ids)}))
    return read_labels(widened(table), ids, print)[0]


names = st.text("ab01'\"=+-@,;. E", min_size=1, max_size=6).filter(
    lambda name: name == name.strip()
)


@given(st.dictionaries(names, st.floats(allow_nan=False, allow_infinity=False), min_size=1))
def test_what_is_written_is_read_back_exactly(values):
    text = csv_text([("id", "value"), *values.items()])
    (table,) = read_tables(io.BytesIO(text.encode()), "r.csv", ID_HEADINGS)
    assert joined(table, list(values))["value"].values.tolist() == list(values.values())


@given(st.sampled_from([".csv", ".json"]), st.text('id,;\t\n"a1.[]{}: ', max_size=40))
def test_any_text_gives_a_table_or_a_clear_error(suffix, text):
    try:
        for table in read_tables(io.BytesIO(text.encode()), f"r{suffix}", ID_HEADINGS):
            assert all(len(each.values) == 1 for each in joined(table, ["a"]).values())
    except InputError as error:
        assert str(error).startswith(f"r{suffix}")
