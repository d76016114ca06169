"""Outputs of the xtb program."""

import re

from ...constants import E_BOHR_IN_DEBYE
from ..level import Level
from ..method_names import known_solvent
from .output import (
    CUT_OFF,
    MANY_GEOMETRIES,
    OPTIMIZATION_NOT_CONVERGED,
    SCF_NOT_CONVERGED,
    OutputFormat,
    ProgramOutput,
)
from .parsing import (
    BLANK_LINE,
    NUMBER,
    first_meaning,
    floats,
    last_match,
    last_numbers,
    last_section,
)

FAILURES = {
    "FAILED TO CONVERGE GEOMETRY": OPTIMIZATION_NOT_CONVERGED,
    "did not converge": SCF_NOT_CONVERGED,
    "abnormal termination": "xtb ended with an error",
}
PATH_JOB = re.compile(
    r"\| +Molecular Dynamics +\||RELAXED SCAN|program call .* --?(o?md|metadyn|path|metaopt)\b"
)
# In atomic units. GFN2-xTB adds atomic dipoles to the charges' dipole, and GFN-FF does not.
DIPOLE = (
    r"(?:molecular dipole:\n.*\n(?: *q only:.*\n *full:| *q only:)|"
    r"dipole moment from electron density \(au\)\n.*\n)(.*)"
)
VALUES = {
    "energy": r"\| TOTAL ENERGY",
    "H": r"\| TOTAL ENTHALPY",
    "G": r"\| TOTAL FREE ENERGY",
    "zpve": ":: zero point energy",
}


def read_xtb(text: str) -> ProgramOutput:
    """Read a single point, an optimization or a frequency job. Its geometry is not read."""
    if failure := first_meaning(text, FAILURES):
        return ProgramOutput(failure)
    if "cannot be satisfied" in last_match(text, r"\*\*\* convergence criteria .*"):
        return ProgramOutput(SCF_NOT_CONVERGED)
    if PATH_JOB.search(text):
        return ProgramOutput(MANY_GEOMETRIES)
    if "finished run on" not in text:
        return ProgramOutput(CUT_OFF)
    output = ProgramOutput(
        relaxed="GEOMETRY OPTIMIZATION CONVERGED" in text,
        numbers=_atomic_numbers(text),
        values=last_numbers(text, VALUES),
    )
    if charge := last_match(text, rf":: total charge +{NUMBER}"):
        output.charge = round(float(charge))
    if dipole := floats(last_match(text, DIPOLE)):
        output.set_dipole([E_BOHR_IN_DEBYE * each for each in dipole[:3]], None)
    homo, lumo = (last_match(text, rf"{NUMBER} +\S+ \({name}\)") for name in ("HOMO", "LUMO"))
    output.set_frontier_orbitals(floats(homo), floats(lumo))
    output.note_imaginary_frequencies(int(last_match(text, r"# imaginary freq\. +(\d+)") or 0))
    if solvent := last_match(text, r"\n +Solvent {2,}(\S+)"):
        model = "GBSA" if "--gbsa" in text or " -g " in text else "ALPB"
        solvent = f"{known_solvent(solvent) or solvent} ({model})"
    method = last_match(text, r": +Hamiltonian +(\S+)") or "GFN-FF"
    output.label = Level(method, solvent=solvent, relaxed=output.relaxed).label("xtb")
    return output


def _atomic_numbers(text: str) -> list[int]:
    """From the table that lists each element's atoms as ranges, such as "2-3, 7"."""
    table = last_section(text, "ID    Z sym.   atoms", BLANK_LINE)
    row = r"\d+ +(\d+) [A-Za-z]+ +([\d,\s-]+?)(?=\n +\d+ +\d+ [A-Za-z]|\s*\Z)"
    numbers = []
    for number, ranges in re.findall(row, table):
        for first, last in re.findall(r"(\d+)(?:-(\d+))?", ranges):
            numbers += [int(number)] * (int(last or first) - int(first) + 1)
    return numbers


FORMAT = OutputFormat("xtb", "x T B", read_xtb)
