"""A proxy model's own features become a view of the structures."""

from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
from ase.build import bulk
from helpers import census, frames_of

import qm9quad
from qm9quad import InputError


def model_with(shape):
    """Its features hold two numbers that jump about with the geometry, as no descriptor does."""

    def model(atoms):
        hidden = np.sin(1e4 * atoms.positions[0, :2])
        features = np.tile(hidden, (len(atoms), 1)) if shape == "by atom" else hidden
        return {"energy": atoms.get_distance(0, 1)} | ({"features": features} if shape else {})

    return model


@pytest.mark.parametrize(("shape", "pool"), [("vector", "all"), ("by atom", 150)])
def test_features_narrow_the_interval_of_a_value_that_follows_them(shape, pool, tmp_path):
    frames = qm9quad.load(frames_of("H2O", 200))
    values = pd.Series([np.sin(1e4 * each.positions[0, 0]) for each in frames], frames.ids)
    values += np.random.default_rng(0).normal(0, 0.1, len(values))  # what no feature explains
    widths = []
    for model in (model_with(None), model_with(shape)):
        selection = qm9quad.select(frames, 48, proxy=model, pool=pool, workers=1)
        selection.save(tmp_path, overwrite=True)
        found = qm9quad.Selection.load(tmp_path).estimate(values).iloc[0]
        widths.append(found["high"] - found["low"])
    assert abs(found["mean"] - values.mean()) < widths[1]  # about four standard errors
    assert widths[1] < 0.7 * widths[0]


def test_features_are_no_results():
    assert "feature" not in " ".join(census(["a", "b"]).compute(model_with("vector")).columns)


def test_a_matrix_needs_a_row_for_each_atom():
    def model(atoms):
        return {"energy": 1.0, "features": np.ones((2, 2))}

    with pytest.raises(InputError, match="a row for each of the 3 atoms"):
        qm9quad.select(frames_of("H2O", 20), 10, proxy=model, workers=1)


@pytest.mark.skipif(not find_spec("chgnet"), reason="needs the chgnet extra")
def test_chgnet_gives_the_values_of_its_own_calculator():
    from chgnet.model import CHGNetCalculator

    cells = [bulk("NaCl", "rocksalt", a=5 + size / 20) for size in range(16)]
    for seed, cell in enumerate(cells):
        cell.rattle(0.05, seed=seed)
    selection = qm9quad.select(cells, 16, proxy="chgnet", workers=1)
    calculator = CHGNetCalculator(use_device="cpu")
    energy = np.mean([calculator.get_potential_energy(each) for each in cells])
    force = np.mean([np.abs(calculator.get_forces(each)) for each in cells])
    found = selection.estimate(properties=["proxy.energy", "mae(proxy.forces)"])
    assert found["mean"].tolist() == pytest.approx([energy, force], rel=1e-4)
    assert "model features" in selection.record.design.error_model.family.views
