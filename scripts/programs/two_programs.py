"""Psi4 and PySCF run our inputs for eight small molecules, ions and radicals, and are compared.

Usage: python -m scripts.programs.two_programs [LEVEL ...]

It needs psi4 on the PATH, and fails if a run does, or if closed shells differ by 5e-4 Ha.
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

import qm9quad
from scripts.measuring import ROOT, record, run_jobs, values_of

LEVELS = ("HF/def2-SVP", "B3LYP/def2-SVP", "PBE0/6-31G*", "MP2/def2-SVP")
ALLOWED = 5e-4


def results(program: str, level: str) -> pd.DataFrame:
    selection = qm9quad.select(ROOT / "tests" / "cases" / "outputs" / "tiny.smi", 8)
    with tempfile.TemporaryDirectory() as folder:
        selection.save(folder)
        selection.jobs(program, level_of_theory=level)
        run_jobs(Path(folder) / "jobs")
        assert selection.jobs(program) == [], f"{program} did not finish every job at {level}"
        table = pd.DataFrame(values_of(selection).columns, index=selection.ids)
    return table.assign(closed=selection.molecules.structures.multiplicities == 1)


if __name__ == "__main__":
    rows = {}
    for level in sys.argv[1:] or LEVELS:
        psi4, pyscf = results("psi4", level), results("pyscf", level)
        closed = psi4.pop("closed") & pyscf.pop("closed")
        gaps = (psi4 - pyscf).abs().reindex(columns=["energy", "gap", "mu", "alpha"])
        rows[level] = gaps[closed].max().to_dict() | {
            "radicals' energy": gaps["energy"][~closed].max()
        }
    table = pd.DataFrame(rows).T
    print(table) if sys.argv[1:] else record("two_programs", table)
    sys.exit(int(not (table["energy"] < ALLOWED).all()))
