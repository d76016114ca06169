"""Solvated clusters: simulate, cut with --atoms and --shell, run xTB on every frame, and select.

Usage: python -m scripts.accuracy.clusters WORK [SEEDS]

The folder WORK keeps the trajectory and the xTB results, which take about ten minutes to make.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import qm9quad
from qm9quad.calculations.local.xtb import xtb
from qm9quad.descriptors.registry import OPTIONAL_VIEWS
from scripts.data.solvate import SOLUTE, simulate
from scripts.measuring import record

N = 64
CLUSTERS = {
    "N-methylacetamide and 20 waters": (SOLUTE, 20),
    "N-methylacetamide and 6 waters": (SOLUTE, 6),
    "water pentamer": ("index 12", 4),
}
PROPERTIES = {"mu (D)": "mu", "gap (Ha)": "gap", "energy (Ha)": "energy"}


def labelled(work: Path, atoms: str, shell: int) -> tuple[qm9quad.Molecules, pd.DataFrame]:
    trajectory = simulate(work / "nma")
    molecules = qm9quad.load(trajectory, atoms=atoms, shell=shell, workers=1)
    path = work / f"xtb_{molecules.fingerprint[:12]}.csv"
    if not path.exists():
        pd.DataFrame([xtb(each).values for each in molecules], molecules.ids).to_csv(path)
    return molecules, pd.read_csv(path, index_col=0)[list(PROPERTIES)].rename(columns=PROPERTIES)


def measure(
    molecules: qm9quad.Molecules, labels: pd.DataFrame, recipe: qm9quad.Recipe, seeds: range
) -> pd.DataFrame:
    """The gain, the shown gain and the coverage of each property."""
    selections = (qm9quad.select(molecules, N, seed=x, recipe=recipe, workers=1) for x in seeds)
    rows = pd.concat(each.estimate(labels.loc[each.ids]) for each in selections)
    truth = labels.mean()[rows.index]
    by_chance = labels.std() * np.sqrt(1 / N - 1 / len(labels))
    errors = (rows["mean"] - truth).abs().groupby(level=0).mean()
    widths = ((rows["high"] - rows["low"]) / 2).groupby(level=0).median()
    covered = truth.between(rows["low"], rows["high"]).groupby(level=0).mean()
    gains = {"gain": np.sqrt(2 / np.pi) * by_chance / errors, "shown": 1.96 * by_chance / widths}
    return pd.DataFrame(gains | {"coverage": 100 * covered})


def main(work: Path, seeds: int) -> None:
    warnings.simplefilter("ignore", qm9quad.QuadratureWarning)
    work.mkdir(parents=True, exist_ok=True)
    without = qm9quad.Recipe(views=tuple(name for name in OPTIONAL_VIEWS if name != "solvation"))
    tables = {}
    for name, cut in CLUSTERS.items():
        molecules, labels = labelled(work, *cut)
        tables[name, "tuned"] = measure(molecules, labels, qm9quad.Recipe(), range(seeds))
        tables[name, "without the view"] = measure(molecules, labels, without, range(seeds // 5))
    record("clusters", pd.concat(tables, names=["cluster", "recipe", "property"]))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 100)
