"""Outputs of VASP and Quantum ESPRESSO, through ASE, and of CP2K."""

import io
import re
from dataclasses import replace

import numpy as np

from ...calculations.level import Level
from ...molecules.elements import atomic_number
from ...support.constants import HARTREE_IN_EV
from .output import CUT_OFF, NUMBER, ProgramOutput, floats, last_number, last_part, last_text

NOT_CONVERGED = "the SCF did not converge"


def _by_ase(text: str, kind: str, program: str, level: Level) -> ProgramOutput:
    from ase.io import read

    stream = io.StringIO(text)
    stream.name = "OUTCAR"  # ASE looks beside it for constraints
    atoms = read(stream, index=-1, format=kind)
    return ProgramOutput(
        label=level.label(program),
        relaxed=level.relaxed,
        numbers=atoms.numbers.tolist(),
        positions=atoms.positions,
        cell=atoms.cell.array,
        values={"energy": atoms.get_potential_energy() / HARTREE_IN_EV},
    )


def read_espresso(text: str) -> ProgramOutput:
    if "convergence NOT achieved" in text:
        return ProgramOutput(NOT_CONVERGED)
    if "JOB DONE" not in text[-2000:]:
        return ProgramOutput(CUT_OFF)
    if "The maximum number of steps has been reached" in text:
        return ProgramOutput("the optimization did not converge")
    functional = last_text(text, r"Exchange-correlation *= *(\S.*?) *(?:\(|\n)")
    cutoff = last_number(text, "kinetic-energy cutoff +=")
    level = Level(
        " ".join(functional.split()), f"{cutoff:g}Ry", relaxed="Geometry Optimization" in text
    )
    output = _by_ase(text, "espresso-out", "Quantum ESPRESSO", level)
    # ASE's rydberg is of 2006, so the line itself is more exact.
    return replace(output, values={"energy": (last_number(text, "\n! +total energy +=") or 0) / 2})


def read_vasp(text: str) -> ProgramOutput:
    if "General timing and accounting" not in text:
        return ProgramOutput(CUT_OFF)
    steps, most = (
        last_text(text, each) for each in (r"Iteration +\d+\( *(\d+)", r"NELM += *(\d+)")
    )
    if "EDIFF was not reached" in last_part(text, "Iteration") or (steps == most != "1"):
        return ProgramOutput(NOT_CONVERGED)
    moved = len(set(re.findall(r"Iteration +(\d+)\(", text))) > 1
    if moved and "reached required accuracy" not in text:
        return ProgramOutput("the optimization did not converge")
    tags = (last_text(text, rf"{tag} *= *([\w.]+)") for tag in ("METAGGA", " GGA", "LEXCH"))
    functional = next((tag for tag in tags if tag not in ("", "F")), "")
    functional += "-hybrid" * (last_text(text, r"LHFCALC *= *(\w)") == "T")
    level = Level(functional, f"{last_number(text, 'ENCUT *='):g}eV", relaxed=moved)
    return _by_ase(text, "vasp-out", "VASP", level)


def read_cp2k(text: str) -> ProgramOutput:
    """ASE has no reader for it."""
    if "SCF run NOT converged" in last_part(text, "SCF WAVEFUNCTION OPTIMIZATION"):
        return ProgramOutput(NOT_CONVERGED)
    if "PROGRAM ENDED AT" not in text[-3000:]:
        return ProgramOutput(CUT_OFF)
    if "MAXIMUM NUMBER OF OPTIMIZATION STEPS" in text:
        return ProgramOutput("the optimization did not converge")
    output = ProgramOutput(relaxed="OPTIMIZATION COMPLETED" in text)
    method = "+".join(dict.fromkeys(re.findall(r"FUNCTIONAL\| (\S+):\n", text)))
    cutoff = last_number(text, r"Density cutoff \[a\.u\.\]:")
    level = Level(method, f"{2 * cutoff:g}Ry" if cutoff else "", relaxed=output.relaxed)
    output.label = level.label("CP2K")
    output.set_energy(last_number(text, r"ENERGY\| Total FORCE_EVAL.*[\])]:?"), "CP2K")
    block = last_part(text.upper(), "ATOMIC COORDINATES IN ANGSTROM", r"(?<=\d)\n *\n")
    if rows := re.findall(rf"\d+ +\d+ +([A-Z]+) +\d+ +{NUMBER} +{NUMBER} +{NUMBER}", block):
        output.numbers = [atomic_number(row[0]) for row in rows]
        output.positions = np.array([row[1:] for row in rows], float)
        vectors = re.findall(r"CELL\| Vector [abc] \[angstrom\]:(.*?)\|", text)[:3]
        output.cell = np.array(list(map(floats, vectors)))
    if charge := last_text(text, r"DFT\| Charge +(-?\d+)"):
        output.charge = int(charge)
    return output
