"""Run A//B for real, kill each step midway, resume it, and compare with the steps done by hand.

Usage: python -m scripts.programs.protocol

It needs psi4 and xtb on the PATH, and fails if an energy differs by more than `ALLOWED`.
"""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import ase.io
import numpy as np
import pandas as pd
from ase import Atoms

import qm9quad
from scripts.measuring import record, values_of

SMILES = ("O", "C=O", "N", "CO", "OO", "C#N")
ALLOWED = 1.6e-4
"""0.1 kcal/mol. A's energy depends to first order on where B's optimizer stops."""
QM9QUAD = f"{sys.executable} -m qm9quad"


def xtb(atoms: Atoms, *options: str) -> tuple[float, Atoms]:
    with tempfile.TemporaryDirectory() as folder:
        ase.io.write(Path(folder) / "in.xyz", atoms, format="xyz")
        command = ["xtb", "in.xyz", *options]
        text = subprocess.check_output(command, cwd=folder, text=True, stderr=subprocess.DEVNULL)
        final = ase.io.read(Path(folder) / "xtbopt.xyz") if "--opt" in options else atoms
    assert isinstance(final, Atoms)
    return float(re.findall(r"TOTAL ENERGY +(\S+)", text)[-1]), final


def psi4(atoms: Atoms, steps: str) -> float:
    rows = "\n".join(f"{each.symbol} {each.x} {each.y} {each.z}" for each in atoms)
    text = f"molecule {{\n{rows}\nsymmetry c1\n}}\n{steps}\nprint(energy('hf/6-31g'))\n"
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "in.dat").write_text(text)
        return float(subprocess.check_output(["psi4", "in.dat"], cwd=folder).split()[-1])


def pyscf(atoms: Atoms, optimize: bool) -> float:
    from pyscf import gto, scf
    from scipy.optimize import minimize

    def solved(bohrs: np.ndarray, basis: str) -> scf.hf.SCF:
        rows = list(zip(atoms.symbols, bohrs.reshape(-1, 3), strict=True))
        return scf.RHF(gto.M(atom=rows, unit="bohr", basis=basis, verbose=0)).run(conv_tol=1e-11)

    def surface(bohrs: np.ndarray) -> tuple[float, np.ndarray]:
        field = solved(bohrs, "sto-3g")
        return field.e_tot, field.Gradients().kernel().ravel()

    bohrs = atoms.positions.ravel() / ase.units.Bohr
    if optimize:
        bohrs = minimize(surface, bohrs, jac=True, method="CG", options={"gtol": 1e-5}).x
    return solved(bohrs, "6-31g").e_tot


def after_xtb(atoms: Atoms, *options: str) -> Atoms:
    return xtb(atoms, *options, "--opt", "vtight")[1]


PSI4_OPTIMIZATION = "set g_convergence gau_tight\noptimize('hf/sto-3g')"
ROUTES: dict[tuple[str, str], Callable[[Atoms], float]] = {
    ("compute --calculator pyscf", "HF/6-31G//xtb"): lambda a: pyscf(after_xtb(a), False),
    ("compute --calculator pyscf", "HF/6-31G//HF/STO-3G"): lambda a: pyscf(a, True),
    ("compute --calculator xtb", "xtb//xtb"): lambda a: xtb(after_xtb(a))[0],
    ("jobs --program pyscf", "HF/6-31G//HF/STO-3G"): lambda a: pyscf(a, True),
    ("jobs --program psi4", "HF/6-31G//xtb"): lambda a: psi4(after_xtb(a), ""),
    ("jobs --program psi4", "HF/6-31G//HF/STO-3G"): lambda a: psi4(a, PSI4_OPTIMIZATION),
    ("jobs --program xtb", "GFN2-xTB//GFN1-xTB"): lambda a: xtb(after_xtb(a, "--gfn", "1"))[0],
}


def runs_begun(folder: Path) -> int:
    table = folder / "results.csv"
    rows = table.read_text().count("\n") - 1 if table.exists() else 0
    return rows + len(list(folder.rglob("*.out")))


def run_killed(command: str, folder: Path) -> bool:
    """Kill a command once it has added three runs, and say whether it was still running."""
    enough = runs_begun(folder) + 3
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(command, shell=True, start_new_session=True, stdout=quiet)
    while process.poll() is None and runs_begun(folder) < enough:
        time.sleep(0.002)
    if was_running := process.poll() is None:
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    return was_running


def through_qm9quad(route: str, level: str, folder: Path) -> tuple[pd.Series, int]:
    """Follow the advice of `status` to the end. Returns the energies and the number of kills."""
    qm9quad.select(list(SMILES), len(SMILES), recipe="paper").save(folder)
    queue = "--queue local" if route.startswith("jobs") else "--workers 1"
    command = f"qm9quad {route} {folder} --level-of-theory {level} -p energy {queue}"
    kills, killed = 0, set()
    while not command.startswith("qm9quad estimate"):
        command = re.sub("^qm9quad", QM9QUAD, command)
        if command in killed:
            subprocess.run(command, shell=True, check=True, stdout=subprocess.DEVNULL)
        else:
            killed.add(command)
            kills += run_killed(command, folder)
        status = subprocess.check_output(f"{QM9QUAD} status {folder} --json", shell=True)
        command = json.loads(status)["next"]
    selection = qm9quad.Selection.load(folder)
    return pd.Series(values_of(selection).columns["energy"], selection.ids), kills


if __name__ == "__main__":
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    os.environ["OMP_NUM_THREADS"] = "1"
    structures, rows = qm9quad.load(list(SMILES)), {}
    for (route, level), by_hand in ROUTES.items():
        with tempfile.TemporaryDirectory() as work:
            energies, kills = through_qm9quad(route, level, Path(work) / "study")
        errors = [by_hand(atoms) - energies[atoms.info["id"]] for atoms in structures]
        rows[route, level] = {"kills": kills, "largest difference (Ha)": np.abs(errors).max()}
        print(route, level, rows[route, level], flush=True)
    table = pd.DataFrame(rows).T
    record("protocol", table)
    sys.exit(int(not (table["largest difference (Ha)"] < ALLOWED).all()))
