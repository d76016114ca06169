"""The example library's mean gap and dipole, checked against computing all 3,000 molecules.

Usage: python -m scripts.accuracy.smiles_example WORK_FOLDER

An interrupted run resumes from that folder. GFN2-xTB is the proxy, and so is exact for itself at
the embedded geometries. GFN1-xTB stands for another level of theory.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from ase import Atoms

import qm9quad
from qm9quad.calculations.options import CalculationOptions
from qm9quad.constants import BOHR_IN_ANGSTROM, E_BOHR_IN_DEBYE, HARTREE_IN_EV
from qm9quad.molecules.collection import Molecules
from qm9quad.runtime.resources import Resources
from qm9quad.study.calculate import compute_results
from qm9quad.study.steps import final_geometries
from scripts.accuracy.panel_sets import judged, measures
from scripts.measuring import ROOT, record

N, SEEDS = 128, {"xtb": 60, "": 20}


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


def computed(molecules: Molecules, folder: Path) -> pd.DataFrame:
    """Each molecule's gap in eV and dipole in debye. One whose optimization fails has NaN."""
    columns = {}
    for name, optimize in (("embedded", False), ("relaxed", True)):
        options = CalculationOptions(optimize=optimize, geometry="dataset")
        gfn2 = compute_results(folder, molecules, options, "xtb", Resources.of(1))
        structures = final_geometries(folder, molecules) if optimize else molecules
        other = pd.DataFrame({atoms.info["id"]: gfn1(atoms) for atoms in structures}).T
        for method, table in (("GFN2", gfn2), ("GFN1", other)):
            columns[f"{method} {name} gap"] = HARTREE_IN_EV * table["gap (Ha)"]
            columns[f"{method} {name} mu"] = table["mu (D)"]
    return pd.DataFrame(columns)


if __name__ == "__main__":
    molecules = qm9quad.load(ROOT / "data" / "examples" / "library.smi")
    labels, trials = computed(molecules, Path(sys.argv[1])), []
    print(labels.describe().T, flush=True)
    warnings.simplefilter("ignore", qm9quad.QuadratureWarning)
    for proxy, known in (("xtb", labels.iloc[:, 2:]), ("", labels.filter(like="GFN2"))):
        for seed in range(SEEDS[proxy]):
            selection = qm9quad.select(molecules, N, seed=seed, proxy=proxy or (), workers=1)
            estimates = selection.estimate(known)
            trials.append(judged(estimates, known, N).assign(proxy=proxy or "none"))
    found = measures(pd.concat(trials), ["proxy", "label"])[["gain", "shown", "coverage"]]
    whole = pd.DataFrame({"mean of all": labels.mean(), "computed": labels.count()})
    record("smiles_example", found.join(whole, on="label"))
