"""Programs really run our inputs, and their forces are compared with their own energies' slope.

Usage: python -m scripts.programs.forces PSI4 [PSI4 ...]

The arguments are paths of executables. It also needs Debian's cp2k and quantum-espresso. Each
program computes a distorted structure, and two copies that are moved along a random direction.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from ase import Atoms
from ase.build import bulk, molecule

import qm9quad
from qm9quad.constants import HARTREE_IN_EV
from scripts.measuring import ROOT, record, run_jobs, values_of
from scripts.programs.psi4_and_xtb import has_dftd3, version_of

STEP = 0.005
"""In angstrom, along a direction of unit length."""
ALLOWED = 0.01
"""The largest relative difference. A wrong sign, unit or orientation gives far more."""
EXAMPLES = ROOT / "data" / "examples"
POTENTIAL = Path("/usr/share/espresso/pseudo/Si.pz-vbc.UPF")
"""From Debian's quantum-espresso-data."""


def compared(
    atoms: Atoms, program: str, executable: Path | None = None, **options: object
) -> dict[str, object]:
    atoms = atoms.copy()
    atoms.rattle(0.08, seed=1)
    direction = np.random.default_rng(0).normal(size=(len(atoms), 3))
    direction /= np.linalg.norm(direction)
    copies = [atoms.copy() for _ in range(3)]
    for copy, name, sign in zip(copies, ("middle", "ahead", "behind"), (0, 1, -1), strict=True):
        copy.positions += sign * STEP * direction
        copy.info["id"] = name
    # Features of our own keep the three nearly equal structures from counting as duplicates.
    selection = qm9quad.select(copies, 3, features=np.eye(3))
    with tempfile.TemporaryDirectory() as folder:
        selection.save(folder)
        if program == "xtb":
            selection.compute("xtb", properties="forces", workers=1)
        else:
            selection.jobs(program, properties="forces", **options)  # type: ignore[arg-type]
            if program == "espresso":
                shutil.copy(POTENTIAL, Path(folder, "jobs"))
            run_jobs(Path(folder, "jobs"), executable and executable.parent)
        values = values_of(selection)
    assert not values.failures, values.failures
    energies = dict(zip(selection.ids, HARTREE_IN_EV * values.columns["energy"], strict=True))
    forces = values.arrays["forces"][selection.ids.index("middle")]
    assert forces is not None
    slope = (energies["behind"] - energies["ahead"]) / (2 * STEP)
    return {
        "level": values.label,
        "force (eV/A)": np.vdot(forces, direction),
        "from the energies": slope,
        "relative difference": abs(np.vdot(forces, direction) / slope - 1),
    }


if __name__ == "__main__":
    water, cation = molecule("H2O"), molecule("H2O")
    cation.info |= {"charge": 1, "multiplicity": 2}
    rows = {
        "xtb": compared(molecule("CH3OH"), "xtb"),
        "xtb, a cell": compared(bulk("Si", cubic=True), "xtb"),
    }
    rows["PySCF, DFT"] = compared(cation, "pyscf", level_of_theory="B3LYP/6-31G", solvent="water")
    rows["PySCF, MP2"] = compared(water, "pyscf", level_of_theory="MP2/6-31G")
    for psi4 in map(Path, sys.argv[1:]):
        version = version_of(psi4)
        dft = "B3LYP-D3BJ/6-31G" if has_dftd3(psi4) else "B3LYP/6-31G"
        rows[f"Psi4 {version}, DFT"] = compared(cation, "psi4", psi4, level_of_theory=dft)
        rows[f"Psi4 {version}, MP2"] = compared(water, "psi4", psi4, level_of_theory="MP2/cc-pVDZ")
    rows["CP2K"] = compared(bulk("Si", cubic=True), "cp2k", template=EXAMPLES / "cp2k.inp")
    rows["Quantum ESPRESSO"] = compared(bulk("Si"), "espresso", template=EXAMPLES / "espresso.in")
    table = pd.DataFrame(rows).T
    record("forces", table)
    sys.exit(int(not (table["relative difference"] < ALLOWED).all()))
