"""Inputs that once gave wrong answers: names and units, duplicates, and extreme options."""

import numpy as np
import pandas as pd
import pytest
from helpers import CASES, told

import qm9quad
from qm9quad import InputError, Selection

TABLES = CASES / "tables"
GAP_IN_HARTREE = TABLES / "gap_ha.csv"
LIBRARY = pd.read_csv(TABLES / "library.csv", index_col="id")


@pytest.fixture(scope="module")
def twelve():
    return qm9quad.select(TABLES / "mols.smi", 12)


def test_an_element_symbol_is_no_count(twelve):
    with pytest.raises(InputError, match=r"no property 'H' in the results.*is n_H"):
        twelve.estimate(GAP_IN_HARTREE, properties="H")
    hydrogens = np.mean([sum(atoms.numbers == 1) for atoms in twelve.molecules])
    assert twelve.estimate(GAP_IN_HARTREE, properties="n_H")["mean"].item() == pytest.approx(
        hydrogens
    )


def test_a_factor_keeps_the_unit(twelve):
    share, error = "gap < 1.5*5 eV", "abs(gap - 0.98*model)"
    table, warnings = told(twelve.estimate, GAP_IN_HARTREE, properties=[share, error])
    assert table["mean"][share] == pytest.approx(5 / 12)
    assert table["mean"][error] == pytest.approx(0.0022, abs=5e-5)
    assert (table["unit"][error], warnings) == ("Ha", "")


def test_groups_follow_the_requested_unit():
    table = qm9quad.run(TABLES / "library.csv", 12, by="gap < 0.28", units="Ha")
    assert table["size"].to_dict() == {(False, "gap"): 7, (True, "gap"): 5}


def test_a_share_that_uses_a_label_that_was_never_in_a_file(molecules, tmp_path):
    import ase.io

    ase.io.write(tmp_path / "set.xyz", list(molecules[:120]), write_info=False)
    ids = qm9quad.load(tmp_path / "set.xyz").ids
    gaps = pd.Series(molecules.labels["gap"][:120], ids, name="gap")
    labels = pd.DataFrame({"limit": np.resize([0.24, 0.26], 120)}, ids)
    labelled = qm9quad.load(tmp_path / "set.xyz", labels=labels)
    qm9quad.select(labelled, 40).save(tmp_path / "s")
    table = Selection.load(tmp_path / "s").estimate(gaps, properties="gap < limit")
    assert table["low"].item() < (gaps < labels["limit"]).mean() < table["high"].item()


def test_keywords_work_or_are_named(twelve):
    labels = LIBRARY[["gap (eV)"]]
    table = qm9quad.run(TABLES / "mols.smi", 12, labels=labels, memory=2e9)
    assert table["mean"]["gap"] == pytest.approx(labels["gap (eV)"].mean())
    assert qm9quad.select(TABLES / "mols.smi", 4, sample=8).population.size == 8
    with pytest.raises(TypeError, match="sampel"):
        qm9quad.select(TABLES / "mols.smi", 4, sampel=8)
    with pytest.raises(TypeError, match="'by'"):
        twelve.predict(GAP_IN_HARTREE, by="nonsense")


@pytest.mark.parametrize(
    "options",
    [{"units": "MeV"}, {"properties": "gap < 5 MeV"}, {"tolerance": "gap=5MeV"}],
)
def test_mega_is_not_milli(twelve, options):
    with pytest.raises(InputError, match="letter case matters"):
        twelve.estimate(GAP_IN_HARTREE, **options)


@pytest.mark.parametrize("option", ["weight_column", "proxy", "by", "properties"])
def test_every_option_resolves_a_name_alike(option):
    exact, other_case = (
        qm9quad.run(TABLES / "library.csv", 12, **{option: name}) for name in ("gap", "GAP")
    )
    assert list(other_case["mean"]) == list(exact["mean"])
    with pytest.raises(InputError, match=r"no property 'O' in the data set.*is n_O"):
        qm9quad.run(TABLES / "library.csv", 12, **{option: "O"})


@pytest.mark.parametrize("recipe", ["tuned", "graph"])
def test_a_duplicate_gets_its_twins_value(recipe):
    truth = pd.read_csv(TABLES / "duplicates.csv", index_col="id")
    selection = qm9quad.select(TABLES / "duplicates.csv", 16, recipe=recipe)
    table = selection.estimate(by="vendor").xs("gap", level="property")
    expected = truth.groupby("vendor")["gap (eV)"].mean()
    predicted = selection.predict()
    for mean, end in (("mean", ""), ("low", "_low"), ("high", "_high")):
        assert list(table[mean]) == pytest.approx(list(expected))
        assert list(predicted[f"gap{end}"]) == pytest.approx(list(truth["gap (eV)"]))


def test_the_median_of_one_repeated_structure():
    table = qm9quad.run(TABLES / "same.xyz", quantile=0.5)
    assert table[["value", "low", "high"]].to_numpy().tolist() == [[7.0] * 3]


def test_states_in_capitals_or_with_a_zero_wavelength(twelve):
    curve = twelve.spectrum(TABLES / "states_capitals.csv")
    assert np.trapezoid(curve["intensity"], curve["energy"]) == pytest.approx(0.1, rel=1e-3)
    curve, warnings = told(twelve.spectrum, TABLES / "states_zero_nm.csv")
    assert "m1 lack some states or have one whose energy is not positive" in warnings
    assert np.isfinite(curve.to_numpy()).all()


def test_extreme_options(twelve):
    with pytest.raises(InputError, match="too narrow"):
        twelve.spectrum(TABLES / "states_capitals.csv", width=1e-9)
    with pytest.raises(InputError, match="too close to 1"):
        twelve.estimate(GAP_IN_HARTREE, level=0.9999999999999999)
    waters = qm9quad.load(TABLES / "waters.xyz").properties
    coldest = qm9quad.run(TABLES / "waters.xyz", temperature=1e-320, properties="mu")
    assert coldest["mean"]["mu"] == pytest.approx(waters["mu"][waters["energy"].idxmin()])
