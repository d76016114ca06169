"""How often real values are refused as mistakes, and how often planted mistakes are.

Usage: python -m scripts.accuracy.refusals PANEL_FOLDER

The seeds count from 0. Tune on seeds from 1,000.
"""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import qm9quad
from qm9quad import InputError, Molecules, Selection
from qm9quad.inference.mistakes import refuse_mistakes
from qm9quad.inference.request import Request
from qm9quad.results.values import Values
from qm9quad.units import required_factor
from scripts.accuracy.panel_sets import (
    HEAVY_TAILED,
    MOLECULAR,
    PERIODIC,
    SECOND_PANEL,
    in_parallel,
    panel_set,
)
from scripts.accuracy.reweighting import ENSEMBLES
from scripts.measuring import record

SEEDS, SIZES = range(2), (20, 128)
LABELS_BY_UNIT = {
    "eV": "homo lumo gap dir_gap ind_gap band_gap e1 e2 e3 electron_affinity acac.energy",
    "kcal/mol": "splitting atomization relative_energy energy correction separation cheap",
    "eV/atom": "heat_all heat_ref carbon24.energy water.energy",
    "eV/angstrom": "mean_force max_force",
    "angstrom^3": "polarizability",
    "D": "dipole",
}
UNITS = {label: unit for unit, labels in LABELS_BY_UNIT.items() for label in labels.split()}
MISTAKEN_FOR = {
    "Ha": "eV",
    "eV": "Ha",
    "kcal/mol": "kJ/mol",
    "eV/atom": "Ha/atom",
    "eV/angstrom": "Ha/bohr",
    "angstrom^3": "bohr^3",
    "bohr^3": "angstrom^3",
    "D": "e*bohr",
}


def labelled(folder: Path, name: str) -> tuple[Molecules, pd.DataFrame, dict[str, str]]:
    """The structures, their labels, and the labels' units."""
    if name == "qm9":
        molecules = qm9quad.load("qm9")
        return molecules, molecules.properties, molecules.units
    molecules, labels = panel_set(folder / "ensembles" if name in ENSEMBLES else folder, name)
    units = {each: UNITS.get(f"{name}.{each}", UNITS.get(each, "")) for each in labels}
    return molecules, labels, units


def is_refused(selection: Selection, values: pd.Series, unit: str) -> bool:
    """Every estimate begins with this step, and no later one looks for mistakes."""
    name = str(values.name)
    results = Values(selection.ids, {name: values.to_numpy(float)}, {name: unit})
    try:
        refuse_mistakes(selection.record.design, results, Request(), None)
    except InputError:
        return True
    return False


def with_mistakes(values: pd.Series, unit: str, seed: int) -> Iterator[tuple[str, pd.Series]]:
    """One wrong value of each kind, and then a fifth of all values wrong in that way."""
    wrong = {"-999": 0 * values - 999, "zero": 0 * values, "sign": -values}
    if unit in MISTAKEN_FOR:
        wrong["unit"] = required_factor("a label", unit, MISTAKEN_FOR[unit]) * values
    ranks = np.random.default_rng(seed).permutation(len(values))
    for kind, replacements in wrong.items():
        for how_many, count in (("one", 1), ("a fifth", len(values) // 5)):
            planted = values.where(ranks >= count, replacements)
            if not planted.equals(values):
                yield f"{kind}, {how_many}", planted


def trial(folder: Path, name: str) -> pd.DataFrame:
    warnings.simplefilter("ignore", qm9quad.QuadratureWarning)
    molecules, labels, units = labelled(folder, name)
    rows = []
    for seed in SEEDS:
        for n in SIZES:
            selection = qm9quad.select(molecules, min(n, len(molecules)), seed=seed, workers=1)
            for label, values in labels.loc[selection.ids].items():
                unit = units[str(label)]
                cases = [("none", values, unit), ("none, no unit stated", values, "")]
                cases += [(*each, unit) for each in with_mistakes(values, unit, seed)]
                for mistake, column, stated in cases:
                    rows.append((name, label, n, mistake, is_refused(selection, column, stated)))
    return pd.DataFrame(rows, columns=["set", "label", "n", "mistake", "refused"])


def main(folder: Path) -> None:
    names = ("qm9", *MOLECULAR, *PERIODIC, *SECOND_PANEL, *HEAVY_TAILED, *ENSEMBLES)
    rows = in_parallel(trial, ((folder, name) for name in names))
    rows["percent"] = 100 * rows["refused"]
    totals = rows.groupby(["mistake", "n"], sort=False)
    record("refusals", totals["refused"].agg(["size", "sum"]).assign(percent=totals.percent.mean()))
    record("refusals_labels", rows.pivot_table("percent", ["set", "label"], "mistake", sort=False))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
