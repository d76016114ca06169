"""The example library's mean gap and dipole, checked against computing all 3,000 molecules.

Usage: python -m scripts.accuracy.smiles_example WORK_FOLDER

The results are kept in that folder, so an interrupted run resumes. GFN2-xTB is the proxy, and so is
exact for itself at the embedded geometries. GFN1-xTB stands for another level of theory.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from ase import Atoms

import qm9quad
from qm9quad.calculations.local.calculators import CalculatorLike
from qm9quad.calculations.options import CalculationOptions
from qm9quad.constants import BOHR_IN_ANGSTROM, E_BOHR_IN_DEBYE, HARTREE_IN_EV
from qm9quad.runtime.resources import Resources
from qm9quad.study.calculate import compute_results
from scripts.accuracy.panel_sets import judged, measures
from scripts.measuring import ROOT, record

N, SEEDS = 128, range(100)


def gfn1(atoms: Atoms) -> dict[str, float]:
    from tblite.interface import Calculator

    calculator = Calculator("GFN1-xTB", atoms.numbers, atoms.positions / BOHR_IN_ANGSTROM)
    calculator.set("verbosity", 0)
    result = calculator.singlepoint()
    lumo = round(result["orbital-occupations"].sum()) // 2
    return {
        "gap (Ha)": np.ptp(result["orbital-energies"][lumo - 1 : lumo + 1]),
        "mu (D)": E_BOHR_IN_DEBYE * float(np.linalg.norm(result["dipole"])),
    }


LEVELS: dict[str, tuple[CalculatorLike, CalculationOptions]] = {
    "GFN2 embedded": ("xtb", CalculationOptions(geometry="dataset")),
    "GFN2 relaxed": ("xtb", CalculationOptions(optimize=True, geometry="dataset")),
    "GFN1 embedded": (gfn1, CalculationOptions(geometry="dataset")),
    "GFN1 relaxed": (gfn1, CalculationOptions(level_of_theory="//xtb")),
}


if __name__ == "__main__":
    molecules, columns = qm9quad.load(ROOT / "data" / "examples" / "library.smi"), {}
    for level, (calculator, options) in LEVELS.items():
        table = compute_results(Path(sys.argv[1]), molecules, options, calculator, Resources.of())
        columns[f"{level} gap"] = HARTREE_IN_EV * table["gap (Ha)"]
        columns[f"{level} mu"] = table["mu (D)"]
    labels, trials = pd.DataFrame(columns), []
    print(labels.describe().T, flush=True)
    warnings.simplefilter("ignore", qm9quad.QuadratureWarning)
    for proxy, known in (("xtb", labels.iloc[:, 2:]), ("", labels.iloc[:, :4])):
        for seed in SEEDS:
            selection = qm9quad.select(molecules, N, seed=seed, proxy=proxy or ())
            trials.append(judged(selection.estimate(known), known, N).assign(proxy=proxy or "none"))
    found = measures(pd.concat(trials), ["proxy", "label"])[["gain", "shown", "coverage"]]
    whole = pd.DataFrame({"mean of all": labels.mean(), "computed": labels.count()})
    record("smiles_example", found.join(whole, on="label"))
