"""Outputs of NWChem, Q-Chem and Turbomole, which cclib parses once they are known to be whole."""

import io
import logging
import re
from contextlib import suppress
from typing import Any

import numpy as np

from ...constants import HARTREE_IN_EV
from ...units import required_factor
from ..calculation import Calculation
from ..method_names import split_dispersion
from ..thermochemistry import STANDARD_TEMPERATURE, PrintedThermochemistry
from .output import (
    CUT_OFF,
    MANY_GEOMETRIES,
    OPTIMIZATION_NOT_CONVERGED,
    SCF_NOT_CONVERGED,
    Excitation,
    ProgramOutput,
)
from .parsing import first_meaning, last_match, last_number
from .program import Program

Attributes = dict[str, Any]
"""cclib's attributes by name. Their types are listed in its documentation, under "Parsed data"."""

SCF_METHODS = ("HF", "DFT", "")

NWCHEM_FAILURES = {
    "Failed to converge in maximum number of steps": OPTIMIZATION_NOT_CONVERGED,
    "Calculation failed to converge": SCF_NOT_CONVERGED,
}
# The input is echoed only on request, so the modules' own lines count too.
NWCHEM_PATH = re.compile(
    r"(?im)NWChem QMD Module|NWChem Minimum Energy Pathway|^ *@(neb|zts)\b|"
    r"^ *task +\w+ +(qmd|dynamics|neb|string|mepgs|car-parrinello)\b"
)
QCHEM_FAILURES = {
    "SCF failed to conv": SCF_NOT_CONVERGED,
    "Convergence failure": SCF_NOT_CONVERGED,
    "MAXIMUM OPTIMIZATION CYCLES REACHED": OPTIMIZATION_NOT_CONVERGED,
}
QCHEM_PATH = re.compile(r"(?im)^ *job_?type[ =]+(aimd|pimd|pimc|rpath|pes_scan|fsm|gsm|string)\b")
QCHEM_CORRELATED = re.compile(r"(?im)^ *(method|correlation)[ =]+(ri)?(mp|cc|qci|adc|eom|cas)")
# Unlike cclib's SCF energy, these lines include dispersion and the solvent's cavity term.
QCHEM_ENERGY = r"Total energy (?:in the final basis set )?=|G-S\(liq\) free energy of system"


def read_nwchem(text: str) -> ProgramOutput:
    """Read the result of the file's last task."""
    if NWCHEM_PATH.search(text):
        return ProgramOutput(MANY_GEOMETRIES)
    if failure := first_meaning(text, NWCHEM_FAILURES):
        return ProgramOutput(failure)
    if "Total times  cpu:" not in text[-2000:]:
        return ProgramOutput(CUT_OFF)
    permittivity = last_match(text, r"dielectric constant -eps- += +(\S+)")
    method = last_match(text, r"(\S+) Method XC (?:Potential|Functional)")
    if "Dispersion correction" in text:
        method += " with dispersion"
    solvent = permittivity and f"epsilon {permittivity}"
    output = read_with_cclib(text, "NWChem", method, solvent, "COSMO")
    if (unpaired := last_match(text, r"open shells += +(\d+)")) and "DFT Module" not in text:
        output.multiplicity = int(unpaired) + 1  # cclib counts each twice.
    if "energy" in output.values and not re.search("MP2|CCSD|MBPT|MCSCF", text):
        total = last_number(text, "Total (?:DFT|SCF) energy =")
        output.values["energy"] = total or output.values["energy"]
    return output


def read_qchem(text: str) -> ProgramOutput:
    """Read the result of one job."""
    if QCHEM_PATH.search(text):
        return ProgramOutput(MANY_GEOMETRIES)
    if failure := first_meaning(text, QCHEM_FAILURES):
        return ProgramOutput(failure)
    if "Thank you very much for using Q-Chem" not in text[-6000:]:
        return ProgramOutput(CUT_OFF)
    model = last_match(text, r"(?im)^ *solvent_method[ =]+(\S+)").upper()
    name = last_match(text, r"(?im)^ *(?:solvent|solventname|dielectric) +(\S+)").lower()
    method = last_match(text, r"(?im)^ *(?:method|exchange)[ =]+(\S+)")
    dispersion = last_match(text, r"(?im)^ *dft_d[ =]+(d\S+)")
    output = read_with_cclib(
        text, "Q-Chem", f"{method} {dispersion}", model and (name or "water"), model
    )
    output.is_transition_state = bool(re.search(r"(?im)^ *job_?type[ =]+ts\b", text))
    if "energy" in output.values and not QCHEM_CORRELATED.search(text):
        output.values["energy"] = last_number(text, QCHEM_ENERGY) or output.values["energy"]
    return output


def qchem_jobs(text: str) -> list[str]:
    # Two dashes part a molecule into fragments, whose jobs are printed within that of the whole.
    if re.search(r"(?m)^ *-- *$", text):
        return [text]
    head, *jobs = text.split("User input:")
    return [f"{head}User input:{job}" for job in jobs] or [text]


def read_turbomole(text: str) -> ProgramOutput:
    """Read the output of one program, or of the last cycle of jobex."""
    if re.search(r"\bfrog(?: +: all done| ended)", text):  # the molecular dynamics program
        return ProgramOutput(MANY_GEOMETRIES)
    if not re.search(r": all done|ended normally", text[-3000:]):
        return ProgramOutput(CUT_OFF)
    if re.search("did not converge|ended abnormally", text):
        return ProgramOutput(SCF_NOT_CONVERGED)
    permittivity = last_match(text, r"epsilon: +(\S+)") if "COSMO" in text else ""
    solvent = permittivity and f"epsilon {permittivity}"
    output = read_with_cclib(text, "Turbomole", "", solvent, "COSMO")
    total = last_number(text, r"Final [\w()]+ energy +:|\| +total energy +=")
    if total and not output.failure:
        output.values["energy"] = total
        output.missing.pop("energy", None)
    return output


def read_with_cclib(
    text: str, program: str, method: str, solvent: str, model: str
) -> ProgramOutput:
    """Parse the output of a job that ended normally.

    `method` is the functional's name as the output gives it, which cclib often lacks.
    """
    from cclib import parser
    from cclib.parser.utils import convertor

    reader = getattr(parser, program.replace("-", ""))(io.StringIO(text), loglevel=logging.CRITICAL)
    output = ProgramOutput()
    try:
        found: Attributes = vars(reader.parse())
    except Exception as error:  # cclib raises many kinds of error on text that it does not expect
        # Most of what it has parsed by then may be from an earlier step, and is dropped.
        kept = ("atomnos", "charge", "mult", "metadata", "scfenergies")
        found = {key: value for key, value in vars(reader).items() if key in kept}
        reason = f"cclib failed on it ({type(error).__name__}); give this value in a table"
        output.missing = dict.fromkeys(("mu", "alpha", "gap", "G", "e1"), reason)
    if "optdone" in found and not found["optdone"]:
        return ProgramOutput(OPTIMIZATION_NOT_CONVERGED)
    output.relaxed = bool(found.get("optdone"))
    output.numbers = [int(number) for number in found.get("atomnos", ()) if number]
    with suppress(KeyError, IndexError):
        output.positions = found["atomcoords"][-1][np.asarray(found["atomnos"]) > 0]
    if program != "Turbomole":  # for which cclib only infers these
        output.charge = int(found["charge"]) if "charge" in found else None
        output.multiplicity = int(found["mult"]) if "mult" in found else None
    metadata = found["metadata"]
    last_method = (metadata.get("methods") or [""])[-1]
    # cclib's own factor undoes its conversion to eV exactly; CODATA's would shift the energy.
    hartree = convertor(1.0, "hartree", "eV") or HARTREE_IN_EV
    if last_method in SCF_METHODS:
        method = method.strip() or metadata.get("functional", last_method)
    else:
        method = last_method
    method, dispersion = split_dispersion(method)
    basis = metadata.get("basis_set", "")
    output.set_level(Calculation(method, basis, dispersion, program, solvent, solvent and model))
    _read_energies(found, last_method, hartree, output)
    _read_properties(found, output)
    if last_method.startswith(("CC", "MP")):
        output.set_dipole_apart()
    return output


def _read_energies(found: Attributes, method: str, hartree: float, output: ProgramOutput) -> None:
    """Set the total and orbital energies. `hartree` is the size of that unit in cclib's eV."""
    key = {"CC": "ccenergies", "MP": "mpenergies"}.get(method[:2], "")
    energies = found.get("scfenergies" if method in SCF_METHODS else key, [])
    final = float(np.ravel(energies[-1])[-1] / hartree) if len(energies) else None
    output.set_energy(final, method)
    occupied, virtual = [], []
    for orbitals, homo in zip(found.get("moenergies", ()), found.get("homos", ()), strict=False):
        occupied += [each / hartree for each in orbitals[: homo + 1] if not np.isnan(each)]
        virtual += [each / hartree for each in orbitals[homo + 1 :] if not np.isnan(each)]
    output.set_frontier_orbitals(occupied, virtual)


def _read_properties(found: Attributes, output: ProgramOutput) -> None:
    moments = found.get("moments", [])  # the origin, the dipole, the quadrupole ...
    if len(moments) > 1 and np.shape(moments[1]) == (3,):
        # Only for Q-Chem is the origin known to be that of the printed coordinates.
        output.set_dipole(
            moments[1], moments[0] if output.calculation.program == "Q-Chem" else None
        )
    if len(tensors := found.get("polarizabilities", ())) == 1:  # further ones may be dynamic
        output.values["alpha"] = float(np.trace(tensors[0]) / 3)
    if "vibfreqs" in found:
        # H and G are computed, since those of cclib may lack the electronic energy.
        printed = PrintedThermochemistry({}, found.get("temperature", STANDARD_TEMPERATURE))
        output.set_frequencies(filter(None, found["vibfreqs"]), printed)
        output.masses = found.get("atommasses")
    energies = np.asarray(found.get("etenergies", ())) * required_factor("a state", "cm-1", "eV")
    strengths, symmetries = found.get("etoscs", ()), found.get("etsyms", ())
    if len(symmetries) != len(energies):
        symmetries = [""] * len(energies)
    if len(energies) == len(strengths):
        is_singlet = output.multiplicity in (1, None)
        output.set_excitations(
            Excitation(float(energy), float(strength), is_singlet and "triplet" in name.lower())
            for energy, strength, name in zip(energies, strengths, symmetries, strict=True)
        )


NWCHEM = Program(
    "NWChem",
    "Northwest Computational Chemistry",
    read_nwchem,
    suffixes=(".nwo",),
    version=r"\(NWChem\) (\S+)",
)
QCHEM = Program(
    "Q-Chem",
    "Welcome to Q-Chem|Q-Chem, Inc",
    read_qchem,
    qchem_jobs,
    (".qcout",),
    version=r"Q-Chem (\d[\d.]*\d)",
)
TURBOMOLE = Program(
    "Turbomole",
    "TURBOMOLE",
    read_turbomole,
    file_names=("job.last",),
    version=r"TURBOMOLE (?:rev\. )?V(\d[\d.]*)",
)
