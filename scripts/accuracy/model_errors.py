"""How well `mae`, `std` and `rmse` estimate the errors of xTB against DFT, on the panel's acac.

Usage: python -m scripts.accuracy.model_errors PANEL_FOLDER [TRIALS]

xTB is the model and the proxy, and the set's DFT labels are the results. The set has no DFT force
vectors, so the per-atom summary compares GFN2-xTB's forces with GFN1-xTB's. The estimator was
developed on seeds from 1,000. These start at 0.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from tblite.ase import TBLite

import qm9quad
from qm9quad import Molecules
from scripts.accuracy.panel_sets import measures, panel_set
from scripts.measuring import record

N = 64


class Truth(NamedTuple):
    value: float
    influence: np.ndarray
    """Each structure's term in the linearized summary, which gives the error of random picks."""


def true_summary(kind: str, errors: np.ndarray) -> Truth:
    """`errors` has a row for each structure."""
    errors = errors.reshape(len(errors), -1)
    if kind == "mae":
        return Truth(np.abs(errors).mean(), np.abs(errors).mean(axis=1))
    squares = np.square(errors - errors.mean() if kind == "std" else errors).mean(axis=1)
    root = np.sqrt(squares.mean())
    return Truth(root, squares / (2 * root))


def through_ase(molecules: Molecules, method: str) -> tuple[np.ndarray, np.ndarray]:
    """Every structure's energy and forces, computed without qm9quad."""
    energies, forces = [], []
    for atoms in molecules:
        atoms.calc = TBLite(method=method, verbosity=0)
        forces.append(atoms.get_forces())
        energies.append(atoms.get_potential_energy())
    return np.array(energies), np.array(forces)


def judged(table: pd.DataFrame, truths: dict[str, Truth], size: int) -> list[dict[str, object]]:
    rows: list[dict[str, object]] = []
    for text, truth in truths.items():
        mean, low, high = table.loc[text, ["mean", "low", "high"]]
        chance = truth.influence.std() * np.sqrt(1 / N - 1 / size)
        rows.append(
            {
                "summary": text,
                "error": abs(mean - truth.value) / chance,
                "half": (high - low) / 2 / chance,
                "covered": low <= truth.value <= high,
            }
        )
    return rows


def main(folder: Path, trials: int) -> None:
    molecules, labels = panel_set(folder, "acac")
    energies, forces = through_ase(molecules, "GFN2-xTB")
    other_forces = through_ase(molecules, "GFN1-xTB")[1]
    energy_errors = labels["energy"].to_numpy() - energies
    force_errors = labels["mean_force"].to_numpy() - np.linalg.norm(forces, axis=2).mean(axis=1)
    truths = {
        "mae(mean_force - proxy.mean_force)": true_summary("mae", force_errors),
        "std(energy - proxy.energy)": true_summary("std", energy_errors),
        "rmse(mean_force - proxy.mean_force)": true_summary("rmse", force_errors),
        "rmse(forces - proxy.forces)": true_summary("rmse", other_forces - forces),
    }
    results = labels.rename(columns={"energy": "energy (eV)", "mean_force": "mean_force (eV/A)"})
    results["forces (eV/A)"] = list(other_forces)
    rows = []
    for seed in range(trials):
        selection = qm9quad.select(molecules, N, proxy="xtb", seed=seed, workers=1)
        table = selection.estimate(results, properties=list(truths))
        rows += judged(table, truths, len(molecules))
    table = measures(pd.DataFrame(rows), ["summary"])
    table.insert(0, "true value", [truth.value for truth in truths.values()])
    record("model_errors", table)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 100)
