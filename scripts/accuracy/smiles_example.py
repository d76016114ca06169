"""The example library's mean gap and dipole, checked against computing all 3,000 molecules.

Usage: python -m scripts.accuracy.smiles_example WORK_FOLDER

An interrupted run resumes from that folder. The selections see only the embedded geometries.
"""

import sys
import warnings
from pathlib import Path

import pandas as pd

import qm9quad
from qm9quad.calculations.options import CalculationOptions
from qm9quad.constants import HARTREE_IN_EV
from qm9quad.molecules.collection import Molecules
from qm9quad.runtime.resources import Resources
from qm9quad.study.calculate import compute_results
from scripts.accuracy.panel_sets import judged, measures
from scripts.measuring import ROOT, record

N, SEEDS = 128, range(10)


def computed(molecules: Molecules, folder: Path) -> pd.DataFrame:
    """Each molecule's gap in eV and dipole in debye."""
    columns = {}
    for name, optimize in (("embedded", False), ("relaxed", True)):
        options = CalculationOptions(optimize=optimize, geometry="dataset")
        table = compute_results(folder, molecules, options, "xtb", Resources.of())
        columns[f"{name} gap"] = HARTREE_IN_EV * table["gap (Ha)"]
        columns[f"{name} mu"] = table["mu (D)"]
    return pd.DataFrame(columns)


if __name__ == "__main__":
    warnings.simplefilter("ignore", qm9quad.QuadratureWarning)
    molecules = qm9quad.load(ROOT / "data" / "examples" / "library.smi")
    labels = computed(molecules, Path(sys.argv[1]))
    selections = (qm9quad.select(molecules, N, seed=seed) for seed in SEEDS)
    trials = pd.concat(judged(each.estimate(labels), labels, N) for each in selections)
    record("smiles_example", measures(trials, ["label"]).assign(mean=labels.mean()))
