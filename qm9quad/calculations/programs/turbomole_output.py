"""Outputs of Turbomole's programs, parsed by cclib."""

import re

from .cclib_parser import read_with_cclib
from .output import CUT_OFF, MANY_GEOMETRIES, SCF_NOT_CONVERGED, OutputFormat, ProgramOutput
from .parsing import last_match, last_number


def read_turbomole(text: str) -> ProgramOutput:
    """Read the output of one program, or of the last cycle of jobex."""
    if re.search(r"\bfrog(?: +: all done| ended)", text):  # the molecular dynamics program
        return ProgramOutput(MANY_GEOMETRIES)
    if not re.search(r": all done|ended normally", text[-3000:]):
        return ProgramOutput(CUT_OFF)
    if re.search("did not converge|ended abnormally", text):
        return ProgramOutput(SCF_NOT_CONVERGED)
    permittivity = last_match(text, r"epsilon: +(\S+)") if "COSMO" in text else ""
    solvent = f"epsilon {permittivity} (COSMO)" if permittivity else ""
    output = read_with_cclib(text, "Turbomole", solvent=solvent)
    total = last_number(text, r"Final [\w()]+ energy +:|\| +total energy +=")
    if total and not output.failure:
        output.values["energy"] = total
        output.missing.pop("energy", None)
    return output


FORMAT = OutputFormat("Turbomole", "TURBOMOLE", read_turbomole, file_names=("job.last",))
