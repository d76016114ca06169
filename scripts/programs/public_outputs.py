"""Count how many public program outputs are read, and check the values independently.

Usage: python -m scripts.programs.public_outputs FOLDER...

docs/benchmarks/programs.md lists the collections. A job has failed if its output is cut off, or
reports an error or no convergence. A refused job is any other that has one energy but gives none.
A periodic program's energy is found again without our parsers, and its structure by ASE. An output
that is loaded as a data set must have the structure and the values that it has as a result.
"""

import io
import logging
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from ase.io import read
from cclib.io import ccread
from cclib.parser.utils import convertor
from scipy.constants import physical_constants

import qm9quad
from qm9quad.calculations.programs.output import MANY_GEOMETRIES, NOT_SELF_CONSISTENT, ProgramOutput
from qm9quad.calculations.programs.registry import (
    NO_OUTPUTS,
    OUTPUT_NAMES,
    OUTPUT_SUFFIXES,
    program_of,
    read_output,
)
from scripts.measuring import record

FAILED = re.compile("cut off|not converge|ended with an error")
PERIODIC = ("VASP", "Quantum ESPRESSO", "CP2K")
ASE_FORMATS = {"VASP": "vasp-out", "Quantum ESPRESSO": "espresso-out"}
ENERGY_LINES = (["total", "energy"], ["Total+Makov-Payne", "energy"])
SAME_ENERGY = 1e-6
"""In hartree. cclib keeps energies in eV, and some programs print no more digits."""
SAME_POSITION = 1e-4
"""In angstrom. VASP prints five decimals."""


def outcome(output: ProgramOutput) -> str:
    if not output.failure:
        return "read" if "energy" in output.values else "read, without an energy"
    if output.failure == MANY_GEOMETRIES:
        return "scan or path"
    if output.failure == NOT_SELF_CONSISTENT:
        return "bands"
    return "failed" if FAILED.search(output.failure) else "refused"


def cclib_energies(path: Path) -> list[float]:
    """All energies that cclib finds, since it does not say which is the final one."""
    with suppress(Exception):
        found = vars(ccread(str(path), loglevel=logging.CRITICAL))
        kinds = (found.get(key, []) for key in ("scfenergies", "mpenergies", "ccenergies"))
        return [convertor(each, "eV", "hartree") for kind in kinds for each in np.ravel(kind)]
    return []


def printed_energies(path: Path, program: str) -> Iterator[float]:
    """A periodic program's total energies in order, found without any of qm9quad's parsing."""
    previous = ""
    for line in path.read_text(errors="replace").splitlines():
        words = line.split()
        if program == "VASP" and "energy(sigma->0)" in words:
            in_ev = float(words[words.index("energy(sigma->0)") + 2])
            yield in_ev / physical_constants["Hartree energy in eV"][0]
        elif program == "Quantum ESPRESSO" and line[:1] == "!" and words[1:3] in ENERGY_LINES:
            yield float(words[-2]) / 2
        elif program == "CP2K" and (words[:1] == ["ENERGY|"] or "Minimum Structure" in previous):
            yield float(words[-1])
        previous = line


def energy_agrees(path: Path, program: str, output: ProgramOutput) -> bool | None:
    """None if there is nothing to compare."""
    if "energy" not in output.values:
        return None
    if program in PERIODIC:
        return bool(
            np.isclose(list(printed_energies(path, program))[-1], output.values["energy"], 0, 1e-9)
        )
    others = cclib_energies(path)
    return (
        bool(np.isclose(others, output.values["energy"], 0, SAME_ENERGY).any()) if others else None
    )


def structure_agrees(path: Path, program: str, output: ProgramOutput) -> bool | None:
    """Whether ASE finds the same atoms, positions and cell. None if either finds none."""
    if program not in ASE_FORMATS or output.positions is None or output.cell is None:
        return None
    stream = io.StringIO(path.read_text(errors="replace"))
    stream.name = "OUTCAR"  # ASE looks beside the file for constraints
    try:
        atoms = read(stream, index=-1, format=ASE_FORMATS[program])
    except Exception:
        return None
    return (
        atoms.numbers.tolist() == output.numbers
        and np.allclose(atoms.positions, output.positions, 0, SAME_POSITION)
        and np.allclose(atoms.cell.array, output.cell, 0, SAME_POSITION)
    )


def data_set_agrees(path: Path, output: ProgramOutput) -> bool | None:
    """Whether a data set of this file has the same structure and values, or none if it failed."""
    if output.failure == MANY_GEOMETRIES or not (output.failure or output.positions is not None):
        return None
    try:
        molecules = qm9quad.load(path, workers=1)
    except qm9quad.InputError as error:
        if not output.failure:
            print(error)
        return bool(output.failure)
    atoms = molecules[0]
    return (
        not output.failure
        and len(molecules) == 1
        and atoms.numbers.tolist() == output.numbers
        and output.charge in (None, atoms.info["charge"])
        and output.multiplicity in (None, atoms.info["multiplicity"])
        and np.allclose(atoms.positions, np.asarray(output.positions), 0, SAME_POSITION)
        and {name: column[0] for name, column in molecules.labels.items()} == output.values
    )


def survey(folders: list[Path]) -> pd.DataFrame:
    """One row for each output. The periodic programs' files count whatever they are called."""
    rows = []
    for path in sorted(path for folder in folders for path in folder.rglob("*") if path.is_file()):
        found = program_of(path)
        is_named_so = path.suffix in OUTPUT_SUFFIXES or path.name in OUTPUT_NAMES
        if NO_OUTPUTS.fullmatch(path.name):
            continue
        if found and (found.name in PERIODIC or is_named_so or path.suffix == ".ref"):
            output = read_output(path)
            rows.append(
                {
                    "path": path,
                    "program": found.name,
                    "outcome": outcome(output),
                    "failure": output.failure,
                    "energy": energy_agrees(path, found.name, output),
                    "structure": structure_agrees(path, found.name, output),
                    "loading": data_set_agrees(path, output) if is_named_so else None,
                }
            )
    return pd.DataFrame(rows)


def main(folders: list[Path]) -> None:
    warnings.simplefilter("ignore")  # those of ASE and cclib
    table = survey(folders)
    for row in table.itertuples():
        if row.outcome == "refused":
            print(f"{row.path}: {row.failure}")
        for check in ("energy", "structure", "loading"):
            if getattr(row, check) is False:
                print(f"{row.path}: the {check} differs")
    counts = pd.crosstab(table["program"], table["outcome"])
    for check in ("energy", "structure", "loading"):
        compared = table.dropna(subset=check).astype({check: int}).groupby("program")[check]
        counts[f"{check} compared"], counts[f"{check} agrees"] = compared.size(), compared.sum()
    counts = counts.fillna(0).astype(int)
    counts.loc["all"] = counts.sum()
    record("public_outputs", counts)


if __name__ == "__main__":
    main([Path(folder) for folder in sys.argv[1:]])
