"""Each given Psi4 runs our inputs, the xtb program runs too, and their outputs are read back.

Usage: python -m scripts.programs.psi4_and_xtb XTB PSI4 [PSI4 ...]

The arguments are paths of executables. Water is optimized and its frequencies are computed, with
a dispersion correction in every Psi4 that has the dftd3 program or library. Each value that qm9quad
reads is compared with what the program itself stores: Psi4's variables, and xtb's JSON file.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import ase.io
import pandas as pd
from ase import Atoms

import qm9quad
from qm9quad.constants import E_BOHR_IN_DEBYE, HARTREE_IN_EV
from scripts.measuring import record, run_jobs, values_of

ALLOWED = 1e-5
"""In hartree. A dipole moment in debye may differ by a thousand times as much."""
WATER = Atoms("OH2", [(0, 0, 0), (0, 0.77, 0.61), (0, -0.77, 0.61)], info={"id": "water"})
HYDROXIDE = Atoms("OH", [(0, 0, 0), (0, 0, 0.97)], info={"id": "hydroxide", "charge": -1})
PSI4_VARIABLES = {"energy": "CURRENT ENERGY", "zpve": "ZPVE", "G": "GIBBS FREE ENERGY"}
# Psi4 clears its variables at each step, so they are saved after the frequencies and at the end.
SAVE_VARIABLES = """\
saved = dict(globals().get("saved", {}))
saved.update({k: v for k, v in core.variables().items() if isinstance(v, float)})
import json
open("variables.json", "w").write(json.dumps(saved))
"""


def saved_selection(atoms: Atoms, folder: Path) -> qm9quad.Selection:
    selection = qm9quad.select([atoms], 1, recipe="paper")
    selection.save(folder)
    return selection


def compared(
    selection: qm9quad.Selection, source: Path, own: dict[str, float]
) -> dict[str, object]:
    values = values_of(selection, source)
    assert not values.failures, values.failures
    differences = {name: abs(values.columns[name][0] - value) for name, value in own.items()}
    largest = max(each / 1000 if name == "mu" else each for name, each in differences.items())
    return {
        "level": values.label,
        "energy (Ha)": f"{values.columns['energy'][0]:.6f}",
        "compared": " ".join(own),
        "largest difference": largest,
    }


def psi4_job(psi4: Path, level: str, folder: Path) -> dict[str, object]:
    selection = saved_selection(WATER, folder)
    (path,) = selection.jobs("psi4", level_of_theory=level, optimize=True, properties="G")
    steps, last_step, call = path.read_text().rpartition("\nenergy(")
    path.write_text(f"{steps}\n{SAVE_VARIABLES}{last_step}{call}{SAVE_VARIABLES}")
    run_jobs(path.parent, psi4.parent)
    assert selection.jobs("psi4") == [], values_of(selection).failures
    variables = json.loads((path.parent / "variables.json").read_text())
    return compared(selection, path.parent, {k: variables[v] for k, v in PSI4_VARIABLES.items()})


def xtb_job(xtb: Path, atoms: Atoms, options: str, folder: Path) -> dict[str, object]:
    selection = saved_selection(atoms, folder)
    ase.io.write(folder / "input.xyz", atoms, format="xyz")
    output = folder / f"{atoms.info['id']}.out"
    with output.open("w") as stream:
        command = [str(xtb), "input.xyz", "--json", *options.split()]
        subprocess.run(command, cwd=folder, stdout=stream, stderr=subprocess.STDOUT, check=True)
    stored = json.loads((folder / "xtbout.json").read_text())
    gap = next(value for key, value in stored.items() if key.startswith("HOMO-LUMO gap"))
    own = {"energy": stored["total energy"], "gap": gap / HARTREE_IN_EV}
    # The file's dipole is not the printed one with GFN1-xTB, or after a Hessian's displacements.
    if options == "--sp":
        dipole = next(value for key, value in stored.items() if key.startswith("dipole"))
        own["mu"] = E_BOHR_IN_DEBYE * sum(each**2 for each in dipole) ** 0.5
    return compared(selection, output, own)


def version_of(psi4: Path) -> str:
    with tempfile.TemporaryDirectory() as folder:  # Even this call leaves a file behind.
        return subprocess.check_output([psi4, "--version"], text=True, cwd=folder).strip()


def has_dftd3(psi4: Path) -> bool:
    return any((psi4.parent / name).exists() for name in ("dftd3", "s-dftd3"))


if __name__ == "__main__":
    xtb, *versions = map(Path, sys.argv[1:])
    rows: dict[str, dict[str, object]] = {}
    with tempfile.TemporaryDirectory() as temporary:
        for atoms, options in (
            (WATER, "--sp"),
            (WATER, "--ohess"),
            (WATER, "--opt --gfn 1"),
            (HYDROXIDE, "--chrg -1 --alpb water"),
        ):
            folder = Path(temporary, str(len(rows)))
            rows[f"xtb {options}"] = xtb_job(xtb, atoms, options, folder)
        for psi4 in versions:
            version = version_of(psi4)
            dispersion = "-D3BJ" if has_dftd3(psi4) else ""
            folder = Path(temporary, str(len(rows)))
            rows[f"Psi4 {version}"] = psi4_job(psi4, f"B3LYP{dispersion}/6-31G", folder)
    table = pd.DataFrame(rows).T
    record("psi4_and_xtb", table)
    sys.exit(int(not (table["largest difference"] < ALLOWED).all()))
