"""Tables that could give a wrong number in silence, by every way in that a table has."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from ase.calculators.emt import EMT
from ase.io import write
from helpers import CASES, WATER, census, frames_of, named, told, values_of

import qm9quad
from qm9quad import InputError

TABLES = CASES / "tables"
LIBRARY = pd.read_csv(TABLES / "library.csv", index_col="id")
GAPS = LIBRARY["gap (eV)"]
MEAN_GAP = 7.8975
HARTREE = 27.211386245988


@pytest.fixture(scope="module")
def twelve():
    return census(list(GAPS.index))


def gaps_as(cell):
    """A table whose column `x` has each gap written in this format."""
    return "id,gap (eV),x\n" + "".join(f"{k},{v},{cell.format(v)}\n" for k, v in GAPS.items())


def written(folder, text, name="r.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("aligned_two_words.txt", {"total energy": -100 * MEAN_GAP, "gap": MEAN_GAP}),
        ("stacked_tables.csv", {"gap": MEAN_GAP}),
        ("en_dash.csv", {"homo": -MEAN_GAP, "gap": MEAN_GAP}),
        ("structure_column.csv", {"gap": MEAN_GAP}),
        ("step_notes.csv", {"gap": MEAN_GAP}),
        (
            "two_header_rows.csv",
            {"B3LYP_homo": -MEAN_GAP, "B3LYP_lumo": 1, "PBE0_homo": -MEAN_GAP - 1, "PBE0_lumo": 2},
        ),
    ],
)
def test_layouts(name, expected, twelve):
    table = twelve.estimate(TABLES / name)
    assert table["mean"].to_dict() == pytest.approx(expected, abs=1e-5)
    assert set(table["n_used"]) == {12}


def test_a_long_table(twelve):
    rows = pd.read_csv(TABLES / "long_format.csv")
    expected = rows.groupby("property")["value"].mean().to_dict()
    assert expected["gap"] == pytest.approx(MEAN_GAP)
    melted = rows.rename(columns={"property": "variable"}).sample(frac=1, random_state=0)
    for source in (TABLES / "long_format.csv", melted):
        assert twelve.estimate(source)["mean"].to_dict() == pytest.approx(expected)


def test_a_long_tables_spellings_are_one_property_unless_a_molecule_has_both(twelve, tmp_path):
    text = "id,property,value\nm1,gap,1.5\nm2,Gap,2.5\nm3,gap.,3.5\nm1,dH,4.5\nm1,DH,5.5\n"
    columns = values_of(twelve, written(tmp_path, text)).columns
    means = {name: np.nanmean(column) for name, column in columns.items()}
    assert means == {"gap": 2.5, "dH": 4.5, "DH": 5.5}


def test_spellings_of_units(twelve):
    table = twelve.estimate(TABLES / "unit_spellings.csv", units="eV")
    kcal, kj, wavenumber = 0.04336410, 0.01036427, 1.23984198e-4
    expected = MEAN_GAP * np.array([kcal, wavenumber, kcal, HARTREE, kj])
    assert table["mean"].tolist() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("name", ["two_levels_two_units.csv", "method_column.csv"])
def test_two_levels_need_a_choice(name, twelve):
    with pytest.raises(InputError, match=r"(?s)--level-of-theory.*B3LYP.*HF"):
        twelve.estimate(TABLES / name)
    rows = pd.read_csv(TABLES / name, index_col="id")
    for level, own in rows.groupby(rows.columns[0]):
        heading, expected = next(own.iloc[:, 1:].dropna(axis=1).items())
        values = values_of(twelve, TABLES / name, level_of_theory=level)
        found = pd.Series(values.columns["gap"], values.ids).dropna()
        assert found.to_dict() == expected.to_dict()
        assert (values.label, f"gap ({values.units['gap']})") == (level, heading)


def test_the_latest_level_is_used_whatever_its_unit(tmp_path):
    """`compute` stored xTB's energies in Ha and then EMT's in eV, each in its own column."""
    selection = census(["a", "b"], tmp_path)
    selection.compute("xtb")
    selection.compute("ase.calculators.emt:EMT")
    table = selection.estimate(properties="energy", units="eV")
    expected = np.mean([EMT().get_potential_energy(atoms) for atoms in named(["a", "b"])])
    assert table["mean"]["energy"] == pytest.approx(expected)
    assert "EMT" in table.attrs["level_of_theory"]
    assert "xtb" not in table.attrs["level_of_theory"].lower()


@pytest.mark.parametrize(
    ("cell", "unit"),
    [("{} ± 0.02", ""), ("{}(2)", ""), ("{}%", "%"), ("{} eV", "eV"), ("np.float64({})", "")],
)
def test_decorated_numbers_are_read(cell, unit, twelve, tmp_path):
    table = twelve.estimate(written(tmp_path, gaps_as(cell)))
    assert (table["mean"]["x"], table["unit"]["x"]) == (pytest.approx(MEAN_GAP), unit)


@pytest.mark.parametrize("cell", ["~{}", "{}*", ">{}", "E = {}", "ca. {}"])
def test_a_column_that_only_resembles_numbers_is_refused_if_asked_for(cell, twelve, tmp_path):
    path = written(tmp_path, gaps_as(cell))
    assert list(twelve.estimate(path).index) == ["gap"]
    with pytest.raises(InputError, match="csv: the column 'x' is mostly text"):
        twelve.estimate(path, properties="x")


def test_formulas_without_values_are_refused_if_asked_for(twelve, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["id", "gap (eV)", "twice"])
    for row, (name, gap) in enumerate(GAPS.items(), start=2):
        book.active.append([name, gap, f"=2*B{row}"])
    book.save(tmp_path / "r.xlsx")
    with pytest.raises(InputError, match="'twice' holds formulas"):
        twelve.estimate(tmp_path / "r.xlsx", properties="twice")


def test_two_sheets_with_one_property_are_refused(twelve, tmp_path):
    with pd.ExcelWriter(tmp_path / "r.xlsx", engine="openpyxl") as book:
        (GAPS + 1).to_excel(book, sheet_name="old")
        GAPS.to_excel(book, sheet_name="new")
    with pytest.raises(InputError, match="'old' and 'new' have the same headings"):
        twelve.estimate(tmp_path / "r.xlsx")


def test_ids_that_lost_their_zeros_are_matched():
    table = census([f"{number:03}" for number in range(1, 13)]).estimate(TABLES / "zeros_lost.csv")
    assert table["mean"]["gap"] == pytest.approx(MEAN_GAP)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id total energy gap\nm1 -791.0 7.9\nm2 -723.0 7.2\n", "unclear which heading"),
        ("id a b\nm1 1.0 2.0\nm2 3.0\nm3 1.0 2.0\n", "line 3.*which is empty"),
        ("id,a,id,b\nm1,1,m2,2\n", "side by side"),
        ("id,a,b,unit\nm1,1.5,2.5,eV\nm2,1.5,2.5,Ha\n", "could be for any of a, b"),
        ("id,kind,x\nm1,gap,1.5\nm1,mu,2.5\n", "differ in 'kind'.*call it 'property'"),
        ("id,property,value\nm1,gap,1.5\nm2,,2.5\n", "line 3.*belongs to no property"),
    ],
)
def test_ambiguous_layouts_are_refused(text, cause, twelve, tmp_path):
    with pytest.raises(InputError, match=cause):
        values_of(twelve, written(tmp_path, text, "r.txt"))


def as_results(frame, folder):
    frame.to_csv(folder / "r.csv")
    return census(list(GAPS.index)), folder / "r.csv"


def as_labels(frame, folder):
    frame.to_csv(folder / "r.csv")
    molecules = qm9quad.load(TABLES / "mols.smi", labels=folder / "r.csv")
    return qm9quad.select(molecules, 12, recipe="paper"), None


def as_columns(frame, folder):
    frame.assign(smiles=LIBRARY["smiles"]).to_csv(folder / "r.csv")
    return qm9quad.select(folder / "r.csv", 12, recipe="paper"), None


def as_fields(frame, folder):
    structures = named(list(GAPS.index))
    for atoms in structures:
        atoms.info |= frame.loc[atoms.info["id"]].to_dict()
    write(folder / "r.extxyz", structures)
    return qm9quad.select(folder / "r.extxyz", 12, recipe="paper"), None


every_way_in = pytest.mark.parametrize("way", [as_results, as_labels, as_columns, as_fields])


def flawed(gaps):
    """The first run failed with a wrong value, and every other value is in hartree."""
    frame = pd.DataFrame({"gap": gaps, "unit": "eV", "status": "no errors"})
    frame.loc[frame.index[1::2], "gap"] /= HARTREE
    frame.loc[frame.index[1::2], "unit"] = "Ha"
    frame.loc[frame.index[0], ["gap", "status"]] = -99.0, "failed"
    return frame


@every_way_in
def test_statuses_and_units_count_everywhere(way, tmp_path):
    (selection, source), _ = told(way, flawed(GAPS), tmp_path)
    values, _ = told(values_of, selection, source)
    found = pd.Series(values.columns["gap"], values.ids)[GAPS.index]
    in_ev = found * {"eV": 1, "Ha": HARTREE}[values.units["gap"]]
    np.testing.assert_allclose(in_ev, [np.nan, *GAPS.iloc[1:]], rtol=1e-7)
    assert list(values.failures) == ["m1"]


@every_way_in
def test_levels_are_kept_apart_everywhere(way, tmp_path):
    frame = pd.DataFrame({"gap": GAPS, "method": ["B3LYP"] * 9 + ["HF"] * 3})
    (selection, source), _ = told(way, frame, tmp_path)
    with pytest.raises(InputError, match="several levels of theory"):
        selection.estimate(source, properties="gap")
    table, _ = told(selection.estimate, source, properties="gap", level_of_theory="B3LYP")
    assert table["n_used"]["gap"] == 9


def boltzmann_mean(frame, folder):
    frame.assign(x=GAPS).to_csv(folder / "e.csv")
    waters = frames_of("H2O", 12)
    for atoms, name in zip(waters, GAPS.index, strict=True):
        atoms.info["id"] = name
    molecules = qm9quad.load(waters, labels=folder / "e.csv")
    return qm9quad.select(molecules, 12, temperature=300, recipe="paper").estimate()["mean"]["x"]


def test_boltzmann_energies_pass_the_same_checks(tmp_path):
    energies = GAPS / 200
    frame = flawed(energies).rename(columns={"gap": "energy", "unit": "energy_unit"})
    with pytest.raises(InputError, match="m1"):
        told(boltzmann_mean, frame, tmp_path)
    frame.loc["m1", ["energy", "status"]] = energies["m1"], "ok"
    expected = np.average(GAPS, weights=np.exp(-energies / (8.617333262e-5 * 300)))
    assert told(boltzmann_mean, frame, tmp_path)[0] == pytest.approx(expected, rel=1e-6)
    with pytest.raises(InputError, match="several levels of theory"):
        told(boltzmann_mean, frame.assign(method=["B3LYP", "HF"] * 6), tmp_path)


def test_a_long_library_has_each_molecule_once(tmp_path):
    wide = LIBRARY.assign(**{"mu (D)": 2.0})
    wide.melt("smiles", ignore_index=False).to_csv(tmp_path / "long.csv")
    molecules = qm9quad.load(tmp_path / "long.csv")
    assert (molecules.ids, molecules.units) == (list(GAPS.index), {"gap": "eV", "mu": "D"})
    np.testing.assert_array_equal(molecules.labels["gap"], GAPS)


def test_a_data_sets_column_of_units_and_a_labels_status():
    table = qm9quad.run(TABLES / "dataset_unit_column.csv", 12, units="eV", recipe="paper")
    assert table["mean"]["gap"] == pytest.approx(MEAN_GAP, abs=1e-4)
    labels = TABLES / "labels_status.csv"
    table, said = told(qm9quad.run, TABLES / "mols.smi", 12, labels=labels, recipe="paper")
    assert table["n_used"]["gap"] == 11
    assert "marked as failed" in said


@every_way_in
@pytest.mark.parametrize(
    ("heading", "first", "others"),
    [
        ("Opt. status", "Error termination", "Normal termination"),
        ("status", "", "done"),
        ("status", "REVOKED", "COMPLETED"),
    ],
)
def test_a_failed_run_counts_nowhere(way, heading, first, others, tmp_path):
    frame = pd.DataFrame({"gap": GAPS, heading: [first] + [others] * 11})
    (selection, source), _ = told(way, frame, tmp_path)
    assert told(selection.estimate, source)[0]["n_used"]["gap"] == 11


@pytest.mark.parametrize(
    ("heading", "first", "others", "used"),
    [
        *(("status", word, "COMPLETED", 11) for word in ("DEADLINE", "MAXITER", "waiting", "NA")),
        ("status", "did not terminate normally", "terminated normally, no errors", 11),
        ("termination", "no normal termination", "Normal termination", 11),
        ("State", "PREEMPTED", "COMPLETED", 11),
        ("status", "PREEMPTED", "", 11),
        ("exit_code", "", "0", 11),
        ("converged", "maybe", "True", 11),
        ("notes", "SCF failed", "", 11),
        ("failed", "", "no", 12),
        ("status", "0", "0", 12),
        ("state", "S1", "T1", 12),
    ],
)
def test_only_a_known_success_counts(heading, first, others, used, twelve):
    frame = pd.DataFrame({"gap": GAPS, heading: [first] + [others] * 11})
    assert told(twelve.estimate, frame)[0]["n_used"]["gap"] == used


@every_way_in
def test_codes_that_could_mean_either_are_refused(way, tmp_path):
    (selection, source), _ = told(way, pd.DataFrame({"gap": GAPS, "status": [0, 1] * 6}), tmp_path)
    with pytest.raises(InputError, match="which runs succeeded"):
        selection.estimate(source, properties="gap")


def test_unknown_statuses_are_refused_in_results_and_are_plain_text_in_a_library(twelve, tmp_path):
    frame = pd.DataFrame({"gap": GAPS, "status": ["approved", "withdrawn"] * 6})
    with pytest.raises(InputError, match="approved, withdrawn"):
        twelve.estimate(frame)
    assert as_columns(frame, tmp_path)[0].estimate()["mean"]["gap"] == pytest.approx(MEAN_GAP)


def test_solvent_models_are_levels_and_the_solvents_of_measurements_are_not(twelve):
    with pytest.raises(InputError, match="several levels of theory"):
        twelve.estimate(pd.DataFrame({"gap": GAPS, "solvent": ["gas", "water"] * 6}))
    table = twelve.estimate(pd.DataFrame({"gap": GAPS, "solvent": ["hexane", "water"] * 6}))
    assert table["mean"]["gap"] == pytest.approx(MEAN_GAP)


def test_units_that_differ_between_comment_lines_are_converted(tmp_path):
    text = WATER.format("energy: -1.0 Ha") + WATER.format(f"energy: {-HARTREE} eV")
    energies = qm9quad.load(written(tmp_path, text, "a.xyz")).labels["energy"]
    assert energies[0] == pytest.approx(energies[1])
