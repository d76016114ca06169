"""Psi4 and PySCF optimize bromine chloride and water from our inputs, and compare frequencies.

Usage: python -m scripts.programs.frequencies PSI4 WORK

PSI4 is the path of a recent psi4 executable. The jobs are kept in the folder WORK, so that a second
run repeats only those that are missing. It fails if two harmonic frequencies differ by 10 1/cm.
"""

import sys
from pathlib import Path

import pandas as pd
from ase import Atoms

import qm9quad
from qm9quad.calculations.programs.registry import read_output
from scripts.measuring import record, run_jobs, values_of

FUNCTIONALS = ("B3LYP", "M06-2X", "TPSS")
ALLOWED = 10
MOLECULES = (
    Atoms("BrCl", [(0, 0, 0), (0, 0, 2.16)], info={"id": "BrCl"}),
    Atoms("OH2", [(0, 0, 0), (0, 0.757, 0.6), (0, -0.757, 0.6)], info={"id": "H2O"}),
)


def frequencies(program: str, functional: str, psi4: Path, work: Path) -> dict[str, float]:
    """Run the jobs, and return the frequencies that their outputs print, by molecule and mode."""
    folder = work / f"{program}-{functional}"
    selection = qm9quad.select(MOLECULES, len(MOLECULES), recipe="paper")
    selection.save(folder, overwrite=True)
    level = f"{functional}/def2-SVP"
    if selection.jobs(program, level_of_theory=level, optimize=True, properties="zpve"):
        run_jobs(folder / "jobs", psi4.parent if program == "psi4" else None)
    assert selection.jobs(program) == [], values_of(selection).failures
    found = {}
    for name in sorted(selection.ids):
        wavenumbers = read_output(folder / "jobs" / f"{name}.out").wavenumbers
        assert wavenumbers is not None
        for mode, wavenumber in enumerate(wavenumbers, start=1):
            found[f"{functional} {name} {mode}"] = wavenumber
    return found


if __name__ == "__main__":
    psi4, work = map(Path, sys.argv[1:])
    columns: dict[str, dict[str, float]] = {"psi4": {}, "pyscf": {}}
    for functional in FUNCTIONALS:
        for program, column in columns.items():
            column |= frequencies(program, functional, psi4, work)
    table = pd.DataFrame(columns)
    table["difference"] = table["psi4"] - table["pyscf"]
    record("frequencies", table)
    sys.exit(int(not (table["difference"].abs() < ALLOWED).all()))
