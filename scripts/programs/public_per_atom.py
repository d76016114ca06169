"""Check the forces and shieldings of public ORCA and Gaussian outputs against cclib's.

Usage: python -m scripts.programs.public_per_atom FOLDER...

docs/benchmarks/programs.md lists the collections. Each molecule is selected in another orientation
and order of atoms, so its values must be turned and reordered. The orientation is also checked by a
law: the forces on a free molecule exert no torque.
"""

import logging
import re
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from ase import Atoms
from cclib.io import ccread
from scipy.spatial.transform import Rotation

import qm9quad
from qm9quad.calculations.programs.output import ATOMIC_FORCE, ProgramOutput
from qm9quad.calculations.programs.registry import read_output
from scripts.measuring import record, values_of

SHIELDINGS = {
    "Gaussian": (1, r"(\d+) +(?!Bq)[A-Z][a-z]? +Isotropic = +(\S+)"),
    "ORCA": (0, r"(?m)^ +(\d+) {7}[A-Z][a-z]? +(\S+) +\S+ *$"),
}
"""The first atom's number and a line of the table, for files in which cclib finds no shieldings."""
TURN = Rotation.from_rotvec([0.9, -1.3, 0.4])


def through_a_selection(path: Path, output: ProgramOutput) -> tuple[Atoms, dict[str, np.ndarray]]:
    """The turned structure and its per-atom results, both in the output's order of atoms again."""
    assert output.positions is not None
    rng = np.random.default_rng(0)
    info = {"id": "job", "charge": output.charge, "multiplicity": output.multiplicity}
    atoms = Atoms(output.numbers, TURN.apply(output.positions), info=info)
    order = rng.permutation(len(atoms))
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(path, Path(folder, "job.out"))
        values = values_of(qm9quad.select([atoms[order]], 1, features=np.ones((1, 1))), folder)
    found = {name: arrays[0] for name, arrays in values.arrays.items()}
    return atoms, {
        name: each[np.argsort(order)] for name, each in found.items() if each is not None
    }


def checked(path: Path, output: ProgramOutput) -> list[dict[str, object]]:
    atoms, arrays = through_a_selection(path, output)
    assert arrays.keys() == output.arrays.keys(), path
    try:
        theirs = vars(ccread(str(path), loglevel=logging.CRITICAL))
    except Exception:  # cclib stops at the first section that surprises it
        theirs = {}
    rows = []
    for name, array in arrays.items():
        row: dict[str, object] = {"program": output.calculation.label.split()[0], "result": name}
        row["file"] = "/".join(path.parts[-2:])
        if name == "nmr" and "nmrtensors" in theirs:
            tensors = theirs["nmrtensors"]
            own = {atom: np.trace(each["total"]) / 3 for atom, each in tensors.items()}
            row["from cclib's"] = max(abs(array[atom] - value) for atom, value in own.items())
        elif name == "nmr":
            first, line = SHIELDINGS[output.calculation.label.split()[0]]
            printed = dict(re.findall(line, path.read_text(errors="replace")))
            in_order = [float(printed[str(first + atom)]) for atom in range(len(array))]
            row["from the file's"] = np.abs(array - in_order).max()
        if name == "forces":
            lengths = np.linalg.norm(array, axis=1)
            arms = atoms.positions - atoms.positions.mean(axis=0)
            torque = np.linalg.norm(np.cross(arms, array).sum(axis=0))
            row["largest"] = lengths.max()
            row["relative torque"] = torque / (lengths @ np.linalg.norm(arms, axis=1) or 1)
            if "grads" in theirs:
                # cclib keeps each program's sign: Gaussian prints forces, and ORCA the gradient.
                sign = 1 if row["program"] == "Gaussian" else -1
                turned = TURN.apply(sign * ATOMIC_FORCE * theirs["grads"][0])
                row["from cclib's"] = np.abs(array - turned).max()
        rows.append(row)
    return rows


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rows = []
    for path in sorted(each for folder in sys.argv[1:] for each in Path(folder).rglob("*")):
        output = read_output(path) if path.suffix in (".out", ".log") else ProgramOutput()
        if output.arrays and output.calculation.label.startswith(("ORCA", "Gaussian")):
            rows += checked(path, output)
    record(
        "public_per_atom", pd.DataFrame(rows).set_index(["program", "result", "file"]).sort_index()
    )
