"""Outputs of NWChem, parsed by cclib."""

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
from .parsing import first_meaning, last_match, last_number

FAILURES = {
    "Failed to converge in maximum number of steps": OPTIMIZATION_NOT_CONVERGED,
    "Calculation failed to converge": SCF_NOT_CONVERGED,
}
# The input is echoed only on request, so the modules' own lines count too.
PATH_JOB = re.compile(
    r"(?im)NWChem QMD Module|NWChem Minimum Energy Pathway|^ *@(neb|zts)\b|"
    r"^ *task +\w+ +(qmd|dynamics|neb|string|mepgs|car-parrinello)\b"
)


def read_nwchem(text: str) -> ProgramOutput:
    """Read the result of the file's last task."""
    if PATH_JOB.search(text):
        return ProgramOutput(MANY_GEOMETRIES)
    if failure := first_meaning(text, FAILURES):
        return ProgramOutput(failure)
    if "Total times  cpu:" not in text[-2000:]:
        return ProgramOutput(CUT_OFF)
    permittivity = last_match(text, r"dielectric constant -eps- += +(\S+)")
    method = last_match(text, r"(\S+) Method XC (?:Potential|Functional)")
    if "Dispersion correction" in text:
        method += " with dispersion"
    solvent = f"epsilon {permittivity} (COSMO)" if permittivity else ""
    output = read_with_cclib(text, "NWChem", method, solvent)
    if "energy" in output.values and not re.search("MP2|CCSD|MBPT|MCSCF", text):
        total = last_number(text, "Total (?:DFT|SCF) energy =")
        output.values["energy"] = total or output.values["energy"]
    return output


FORMAT = OutputFormat("NWChem", "Northwest Computational Chemistry", read_nwchem, (".nwo",))
