"""Outputs of the xtb program."""

import re

from ...calculations.level import Level
from ...calculations.method_names import known_solvent
from ...support.constants import E_BOHR_IN_DEBYE
from .output import (
    CUT_OFF,
    NUMBER,
    ProgramOutput,
    cause_in,
    floats,
    last_numbers,
    last_part,
    last_text,
)

FAULTS = {
    "FAILED TO CONVERGE GEOMETRY": "the optimization did not converge",
    "did not converge": "the SCF did not converge",
    "abnormal termination": "xtb ended with an error",
}
VALUES = {
    "energy": r"\| TOTAL ENERGY",
    "H": r"\| TOTAL ENTHALPY",
    "G": r"\| TOTAL FREE ENERGY",
    "zpve": ":: zero point energy",
}


def read_xtb(text: str) -> ProgramOutput:
    if (cause := cause_in(text, FAULTS)) or "finished run on" not in text:
        return ProgramOutput(cause or CUT_OFF)
    output = ProgramOutput(relaxed="GEOMETRY OPTIMIZATION CONVERGED" in text)
    output.values |= last_numbers(text, VALUES)
    for number, atoms in re.findall(
        r"\d+ +(\d+) [A-Za-z]+ +([\d,\s-]+?)(?=\n +\d+ +\d+ [A-Za-z]|\s*\Z)",
        last_part(text, "ID    Z sym.   atoms", r"\n *\n"),
    ):
        for first, last in re.findall(r"(\d+)(?:-(\d+))?", atoms):
            output.numbers += [int(number)] * (int(last or first) - int(first) + 1)
    if charge := last_text(text, rf":: total charge +{NUMBER}"):
        output.charge = round(float(charge))
    if dipole := floats(last_text(last_part(text, "molecular dipole:", "quadrupole"), "full:(.*)")):
        output.set_dipole([E_BOHR_IN_DEBYE * each for each in dipole[:3]], None)
    levels = (last_text(text, rf"{NUMBER} +\S+ \({kind}\)") for kind in ("HOMO", "LUMO"))
    output.set_frontier(*map(floats, levels))
    output.count_imaginary(int(last_text(text, r"# imaginary freq\. +(\d+)") or 0))
    solvent = last_text(text, r"\n +Solvent +(\S+)")
    model = "GBSA" if "--gbsa" in text or " -g " in text else "ALPB"
    solvent = solvent and f"{known_solvent(solvent) or solvent} ({model})"
    method = last_text(text, r": +Hamiltonian +(\S+)") or "GFN-FF"
    output.label = Level(method, solvent=solvent, relaxed=output.relaxed).label("xtb")
    return output
