"""An interval stays within what its quantity can be."""

import numpy as np
import pandas as pd
import pytest

from qm9quad.inference.signs import is_never_negative

POSITIVE = np.array([0.1, np.nan, 3.0])


@pytest.mark.parametrize(
    "column",
    [
        "mu D",
        "Dipole_moment ",
        "b3lyp.gap eV",
        "dir_gap eV",
        "f1 ",
        "e2 eV",
        "max_force eV/A",
        "x ",
    ],
)
def test_a_magnitude_is_never_negative_unless_a_value_says_otherwise(column):
    assert is_never_negative(*column.split(" "), POSITIVE)
    assert not is_never_negative(*column.split(" "), POSITIVE - 1)


@pytest.mark.parametrize(
    "column",
    ["lumo ", "barrier kcal/mol", "dipole_z D", "delta_gap eV", "singlet_triplet_gap eV", "logP "],
)
def test_positive_values_of_a_signed_quantity_prove_nothing(column):
    assert not is_never_negative(*column.split(" "), POSITIVE)


@pytest.fixture
def spike(chosen):
    """Nearly zero but for one molecule of little weight, so that a normal interval spans zero."""
    values = pd.Series(1e-3 * (2 + np.sin(np.arange(len(chosen)))), chosen.ids)
    values.iloc[np.abs(chosen.weights).argmin()] = 5
    return values


def test_only_what_cannot_be_negative_is_clipped(chosen, spike):
    columns = pd.DataFrame({"dipole": spike, "lumo": spike})
    clipped = ["dipole", "2 * dipole", "max(lumo, 0)", "abs(lumo)"]
    properties = [*clipped, "lumo", "dipole - 1e-9"]
    table = chosen.estimate(columns, properties=properties, keep=spike.idxmax())
    assert (table["low"][clipped] == 0).all()
    assert (table["low"].drop(clipped) < 0).all()


def test_groups_and_quantiles_are_clipped_too(chosen, spike):
    values = spike.rename("dipole")
    assert (chosen.estimate(values, by="n_O > 0")["low"] >= 0).all()
    assert chosen.quantiles(values, [0.001])["low"].item() >= 0
