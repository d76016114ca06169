import numpy as np
import pandas as pd
import pytest
from helpers import census, named

import qm9quad
from qm9quad import InputError, QuadratureWarning


def test_an_estimate_is_the_sum_of_weight_times_value(chosen, molecules):
    labels = molecules.properties
    estimates = chosen.estimate(labels.sample(frac=1, random_state=0))
    np.testing.assert_allclose(estimates["mean"], chosen.weights @ labels.loc[chosen.ids])
    np.testing.assert_allclose(estimates["true_mean"], labels.mean())
    assert estimates["unit"]["alpha"] == "bohr^3"
    assert estimates["random_equivalent"]["zpve"] > 10 * len(chosen)


def test_other_values_under_a_labels_name_get_no_true_mean(chosen, molecules):
    assert "true_mean" not in chosen.estimate(molecules.properties["gap"] + 0.01)


def test_missing_values_are_reweighted_from_the_folder_alone(saved, molecules):
    carbons = pd.Series([sum(atoms.numbers == 6) for atoms in molecules], molecules.ids, name="C")
    with pytest.warns(QuadratureWarning, match=f"{saved.ids[-1]}. They may not be missing at"):
        estimates = saved.estimate(carbons[saved.ids[:-6]])
    assert estimates["mean"]["C"] == pytest.approx(carbons.mean())
    assert estimates.attrs["left_out"]["C"] == saved.ids[-6:]
    with pytest.raises(InputError, match="too few values"):
        saved.estimate(carbons[saved.ids[:5]])


def test_names_levels_and_units(chosen):
    usual = chosen.estimate(properties=["POLARIZABILITY", "Gap"])
    other = chosen.estimate(properties=["alpha", "gap"], units="eV", level=0.5)
    assert list(usual.index) == ["alpha", "gap"]
    assert other["true_mean"]["gap"] == pytest.approx(27.211386 * usual["true_mean"]["gap"])
    assert usual["low"]["alpha"] < other["low"]["alpha"] < usual["mean"]["alpha"]
    with pytest.raises(InputError, match="does not convert"):
        chosen.estimate(units={"alpha": "eV"})
    with pytest.raises(InputError, match="no unit"):
        chosen.estimate(dict.fromkeys(chosen.ids, 1.0), units="eV")


def test_a_dominant_value_gets_a_warning(chosen):
    values = pd.Series(np.linspace(0, 1, 64), chosen.ids)
    values.iloc[30] = 12345
    with pytest.warns(QuadratureWarning, match="far from what the others predict"):
        chosen.estimate(values)


def test_run_extends_until_the_tolerance_is_met_or_max_n_is_reached(molecules, tmp_path):
    row = qm9quad.run(molecules, tolerance="alpha=0.25%", folder=tmp_path).loc["alpha"]
    assert row["high"] - row["mean"] <= 0.0025 * row["mean"]
    assert 64 < row["n_used"] == len(qm9quad.Selection.load(tmp_path)) < 700
    with pytest.warns(QuadratureWarning, match="not met at 90"):
        row = qm9quad.run(molecules, tolerance={"mu": 1e-6}, max_n=90).loc["mu"]
    assert (row["n_used"], row["more_runs"]) == (90, 1410)


def test_the_papers_interval_allows_for_weights_that_do_not_sum_to_one(molecules):
    selection = qm9quad.select(molecules, 64, recipe="paper")
    row = selection.estimate(molecules.properties["gap"] - 1000).iloc[0]
    assert row["low"] < molecules.properties["gap"].mean() - 1000 < row["high"]


def test_a_small_set_that_was_selected_whole_survives_a_missing_result():
    selection = census(list("abcdefgh"))
    values = pd.Series(np.arange(8.0) ** 2, list("abcdefgh"), name="x")
    found = selection.estimate(values.drop("c")).loc["x"]
    assert found["n_used"] == 7
    assert found["low"] < values.mean() < found["high"]
    with pytest.raises(InputError, match=r"needs 5.*have none .*select again without") as error:
        selection.estimate(values[:4])
    assert "extend" not in str(error.value)


def test_a_label_that_no_selected_molecule_has_gives_too_few_values():
    structures = named("abcdef")
    selected = qm9quad.select(structures, 4).ids
    for atoms in structures:
        if atoms.info["id"] not in selected:
            atoms.info["G"] = -1.0
    with pytest.raises(InputError, match="too few values"):
        qm9quad.run(structures, 4, properties="G")
