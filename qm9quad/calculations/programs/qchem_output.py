"""Outputs of Q-Chem, parsed by cclib."""

import re

from .cclib_parser import read_with_cclib
from .output import (
    CUT_OFF,
    MANY_GEOMETRIES,
    OPTIMIZATION_NOT_CONVERGED,
    SCF_NOT_CONVERGED,
    OutputFormat,
    ProgramOutput,
)
from .parsing import first_meaning, from_last, last_match, last_number

FAILURES = {
    "SCF failed to conv": SCF_NOT_CONVERGED,
    "Convergence failure": SCF_NOT_CONVERGED,
    "MAXIMUM OPTIMIZATION CYCLES REACHED": OPTIMIZATION_NOT_CONVERGED,
}
PATH_JOB = re.compile(r"(?im)^ *job_?type[ =]+(aimd|pimd|pimc|rpath|pes_scan|fsm|gsm|string)\b")
CORRELATED = re.compile(r"(?im)^ *(method|correlation)[ =]+(ri)?(mp|cc|qci|adc|eom|cas)")
# Unlike cclib's SCF energy, these lines include dispersion and the solvent's cavity term.
TOTAL_ENERGY = r"Total energy (?:in the final basis set )?=|G-S\(liq\) free energy of system"


def read_qchem(text: str) -> ProgramOutput:
    """Read the result of the file's last job."""
    job = from_last(text, "User input:")
    if PATH_JOB.search(job):
        return ProgramOutput(MANY_GEOMETRIES)
    if failure := first_meaning(job, FAILURES):
        return ProgramOutput(failure)
    if "Thank you very much for using Q-Chem" not in job[-2000:]:
        return ProgramOutput(CUT_OFF)
    solvent = ""
    if model := last_match(text, r"(?im)^ *solvent_method[ =]+(\S+)"):
        name = last_match(text, r"(?im)^ *(?:solvent|solventname|dielectric) +(\S+)")
        solvent = f"{name.lower()} ({model.upper()})"
    method = last_match(text, r"(?im)^ *(?:method|exchange)[ =]+(\S+)")
    dispersion = last_match(text, r"(?im)^ *dft_d[ =]+(d\S+)")
    output = read_with_cclib(text, "Q-Chem", f"{method} {dispersion}", solvent)
    if "energy" in output.values and not CORRELATED.search(text):
        output.values["energy"] = last_number(text, TOTAL_ENERGY) or output.values["energy"]
    return output


FORMAT = OutputFormat("Q-Chem", "Welcome to Q-Chem|Q-Chem, Inc", read_qchem, (".qcout",))
