"""Our xTB relaxation beside `xtb --opt`: processor time on one core, and final energies.

Usage: OMP_NUM_THREADS=1 python -m scripts.speed.xtb_relaxation

It needs xtb on the PATH, and takes every 50th molecule of the example library.
"""

import os
import time

import pandas as pd

import qm9quad
from qm9quad.calculations.local.calculators import calculator_for
from qm9quad.calculations.options import CalculationOptions
from qm9quad.units import required_factor
from scripts.measuring import ROOT, record
from scripts.programs.protocol import xtb


def children_seconds() -> float:
    return os.times().children_user + os.times().children_system


if __name__ == "__main__":
    lines = (ROOT / "data" / "examples" / "library.smi").read_text().splitlines()
    relax, rows = calculator_for("xtb", CalculationOptions(optimize=True)).function, []
    for atoms in qm9quad.load([line.split()[0] for line in lines[5::50]], workers=1):
        own_start, their_start = time.process_time(), children_seconds()
        energy = relax(atoms).numbers["energy (Ha)"]
        ours = time.process_time() - own_start
        excess = (energy - xtb(atoms, "--opt")[0]) * required_factor("energy", "Ha", "kcal/mol")
        rows.append({"ours": ours, "xtb": children_seconds() - their_start, "excess": excess})
    table = pd.DataFrame(rows)
    summary = {
        "molecules": len(table),
        "time over xtb's": table["ours"].sum() / table["xtb"].sum(),
        "within 0.05 kcal/mol": (table["excess"].abs() < 0.05).sum(),
        "lowest excess (kcal/mol)": table["excess"].min(),
        "highest excess (kcal/mol)": table["excess"].max(),
    }
    record("xtb_relaxation", pd.DataFrame([summary]))
