"""Boltzmann means with the populations of the costly level, chosen in rounds.

Usage: python -m scripts.accuracy.reweighting PANEL [FIRST_SEED SEEDS [NAME ...]]

The published figures are from the seeds 0 to 19. Tune on seeds from 1,000.
"""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import constants
from scipy.special import logsumexp

import qm9quad
from qm9quad.inference.boltzmann.rounds import first_round, next_round
from scripts.measuring import record

ENSEMBLES = ("glucoside", "sugarhad", "atenolol", "ester", "peptide")
KELVIN = 298.15
KT = constants.R * KELVIN / (1000 * constants.calorie)
SIZES = (32, 64)
DIPOLE_TOLERANCE, FREE_ENERGY_TOLERANCE = 0.1, 0.1
"""In standard deviations of the dipole, and in kcal/mol."""
FREE_ENERGY = "ensemble_free_energy"


def exact(table: pd.DataFrame, energy: str = "energy") -> pd.Series:
    """The mean dipole and the ensemble free energy of these conformers alone."""
    logs = -table[energy] / KT
    total = logsumexp(logs)
    return pd.Series({"dipole": np.exp(logs - total) @ table["dipole"], FREE_ENERGY: -KT * total})


def trial(molecules: qm9quad.Molecules, table: pd.DataFrame, seed: int) -> Iterator[dict]:
    """Do the rounds of `run`, and judge them at each of `SIZES` and where each tolerance stops."""
    results = table[["energy", "dipole"]].set_axis(["energy (kcal/mol)", "dipole (D)"], axis=1)
    truth, scales = exact(table), pd.Series({"dipole": table["dipole"].std(), FREE_ENERGY: 1})
    tolerances = {"dipole": DIPOLE_TOLERANCE, FREE_ENERGY: FREE_ENERGY_TOLERANCE}
    selection = qm9quad.select(molecules, first_round(32), temperature=KELVIN, seed=seed, workers=1)
    while True:
        size, known = len(selection), results.loc[selection.ids]
        if size >= SIZES[0]:
            found = selection.estimate(known, properties="dipole")
            halves = (found["high"] - found["low"]) / 2 / scales
            stops = [f"n = {size}"] if size in SIZES else []
            for name in [name for name in tolerances if halves[name] <= tolerances[name]]:
                stops.append(f"tolerance on {name}")
                del tolerances[name]
            for stop in stops:
                for name in truth.index:
                    low, mean, high = found.loc[name, ["low", "mean", "high"]]
                    yield {
                        "stop": stop,
                        "label": name,
                        "n": size,
                        "error": abs(mean - truth[name]) / scales[name],
                        "half_width": halves[name],
                        "coverage": 100 * (low - 1e-6 <= truth[name] <= high + 1e-6),
                        "lowest_found": 100 * (table["energy"].idxmin() in selection.ids),
                        "lowest_unfound_stated": 100 * found.attrs["ensemble"]["lowest_unfound"],
                    }
        if size >= SIZES[-1] and not tolerances:
            return
        step = min([next_round(size), *(each - size for each in SIZES if each > size)])
        selection = selection.extend(step, values=known, workers=1)


def main(folder: Path, first: int, count: int, names: tuple[str, ...]) -> None:
    warnings.simplefilter("ignore", qm9quad.QuadratureWarning)
    rows, usual = [], {}
    for name in names or ENSEMBLES:
        table = pd.read_csv(folder / "ensembles" / f"{name}.csv", index_col="id")
        cheap = table[["cheap"]].set_axis(["energy (kcal/mol)"], axis=1)
        molecules = qm9quad.load(folder / "ensembles" / f"{name}.extxyz.gz", labels=cheap)
        for seed in range(first, first + count):
            rows += [{"ensemble": name, **row} for row in trial(molecules, table, seed)]
        truth, spread = exact(table), table["dipole"].std()
        lowest = (exact(table.nsmallest(SIZES[0], "cheap")) - truth).abs()
        usual[name] = {
            "dipole, cheap populations": abs(exact(table, "cheap") - truth)["dipole"] / spread,
            "dipole, lowest 32": lowest["dipole"] / spread,
            "free energy, lowest 32": lowest[FREE_ENERGY],
        }
    found = pd.DataFrame(rows).groupby(["stop", "label", "ensemble"]).mean()
    if first == 0 and not names:
        record("reweighting", found)
        record("reweighting-usual-practice", pd.DataFrame(usual).T)
    else:
        print(found.to_string(float_format="{:.3g}".format))


if __name__ == "__main__":
    first, count = map(int, sys.argv[2:4] or (0, 20))
    main(Path(sys.argv[1]), first, count, tuple(sys.argv[4:]))
