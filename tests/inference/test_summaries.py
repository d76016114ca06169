"""`mean`, `std`, `mae` and `rmse` where only part of the set is computed, and per-atom means."""

import numpy as np
import pandas as pd
import pytest
from helpers import frames_of

import qm9quad
from qm9quad import InputError, QuadratureWarning

pytestmark = pytest.mark.filterwarnings("ignore::qm9quad.QuadratureWarning")


def test_summaries_of_a_sample_hold_the_truth_and_beat_random_picks(chosen, molecules):
    alpha, gap = (np.asarray(molecules.labels[name]) for name in ("alpha", "gap"))
    truth = {
        "std(alpha)": alpha.std(),
        "mae(alpha - 75)": np.abs(alpha - 75).mean(),
        "rmse(gap - 0.25)": np.sqrt(np.mean((gap - 0.25) ** 2)),
    }
    # A level this high fails by chance once in a thousand selections.
    table = chosen.estimate(properties=list(truth), level=0.999)
    assert pd.Series(truth).between(table["low"], table["high"]).all()
    assert table.loc["std(alpha)", "random_equivalent"] > 2 * len(chosen)
    has_oxygen = np.array(["O" in formula for formula in molecules.formulas])
    groups = chosen.estimate(properties="std(alpha)", by="n_O > 0", level=0.999)
    for (group, _), row in groups.iterrows():
        assert row["low"] < alpha[has_oxygen == group].std() < row["high"]


def test_an_interval_is_never_negative_where_the_quantity_cannot_be(chosen):
    spike = pd.Series(1e-6 * np.sin(np.arange(len(chosen))), chosen.ids, name="x")
    spike.iloc[np.abs(chosen.weights).argmin()] = 5
    texts = ["std(x)", "mae(x)", "rmse(x)", "mean(abs(x))", "mean(x**2)"]
    table = chosen.estimate(spike, properties=texts)
    assert (table["low"] >= 0).all()
    assert (table["low"] <= table["mean"]).all()
    assert (table["mean"] < table["high"]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"properties": "2 * std(gap)"}, "must enclose the whole expression"),
        ({"properties": "gap", "by": "std(gap)"}, "one number for the whole data set"),
        ({"properties": "proxy.gap"}, "made without --proxy"),
        ({"properties": "norm(gap)"}, "norm is for vectors"),
    ],
)
def test_what_has_no_meaning_is_refused(chosen, options, message):
    with pytest.raises(InputError, match=message):
        chosen.estimate(**options)


def test_each_atom_of_an_ensemble_has_its_mean_and_a_methyl_group_has_one():
    frames = frames_of("CH3OH", 10)  # C, O, H on C, H on O, and two more H on C
    rng = np.random.default_rng(0)
    shieldings, energies = rng.normal(100, 10, (10, 6)), rng.uniform(0, 2, 10)
    for atoms, cheap in zip(frames, rng.uniform(0, 2, 10), strict=True):
        atoms.info["cheap (kcal/mol)"] = cheap
    options = {"temperature": 300, "energy": "cheap", "reweight_by": "G"}
    selection = qm9quad.select(frames, 10, **options)
    rows = selection.indices
    results = pd.DataFrame(
        {"nmr (ppm)": list(shieldings[rows]), "G (kcal/mol)": energies[rows]}, selection.ids
    )
    means = np.average(shieldings, 0, np.exp(-energies / (0.001987204259 * 300)))
    expected = {"C1": means[0], "O2": means[1], "H3,H5,H6": means[[2, 4, 5]].mean(), "H4": means[3]}
    table = selection.estimate(results)
    found = {name: table.loc[f"nmr at {name}", "mean"] for name in expected}
    assert found == pytest.approx(expected)
    with pytest.warns(QuadratureWarning):
        partial = selection.estimate(results[1:]).loc["nmr at H4"]
    assert partial["low"] < partial["mean"] < partial["high"]


def test_different_molecules_have_no_mean_for_each_atom(chosen):
    charges = {atoms.info["id"]: np.ones(len(atoms)) for atoms in chosen.molecules}
    with pytest.raises(InputError, match="not one molecule"):
        chosen.estimate(pd.Series(charges, name="q"), properties="q")


def test_a_spread_is_at_least_what_the_known_values_contribute():
    selection = qm9quad.select(frames_of("H2O", 16), 16)
    known = pd.Series([0.0] * 8 + [50.0], selection.ids[:9], name="x")
    least = np.sqrt(9 / 16 * known.var(ddof=0))
    assert selection.estimate(known, properties="std(x)")["low"].item() >= least * (1 - 1e-12)
