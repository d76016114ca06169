"""Outputs of Q-Chem, NWChem and Turbomole, through cclib."""

import io
import logging
import re
from contextlib import suppress
from typing import Any

import numpy as np

from ...calculations.level import Level, split_dispersion
from ...support.constants import HARTREE_IN_EV
from ...support.units import required_factor
from .output import CUT_OFF, ProgramOutput, last_number, last_text


def read_qchem(text: str) -> ProgramOutput:
    if "Thank you very much for using Q-Chem" not in text[-2000:]:
        return ProgramOutput(
            "the SCF did not converge" if "SCF failed to conv" in text else CUT_OFF
        )
    solvent = last_text(text, r"(?im)^ *solvent_method[ =]+(\S+)").upper()
    name = last_text(text, r"(?im)^ *(?:solvent|solventname|dielectric) +(\S+)").lower()
    method = last_text(text, r"(?im)^ *(?:method|exchange)[ =]+(\S+)")
    dispersion = last_text(text, r"(?im)^ *dft_d[ =]+(d\S+)")
    output = _parsed(text, "QChem", solvent and f"{name} ({solvent})", f"{method} {dispersion}")
    beyond = re.search(r"(?im)^ *(method|correlation)[ =]+(ri)?(mp|cc|qci|adc|eom|cas)", text)
    if not output.failure and not beyond and "energy" in output.values:
        # This line has the dispersion and the solvent's cavity too.
        total = last_number(
            text, r"Total energy (?:in the final basis set )?=|G-S\(liq\) free energy of system"
        )
        output.values["energy"] = total or output.values["energy"]
    return output


def read_nwchem(text: str) -> ProgramOutput:
    if "Total times  cpu:" not in text[-2000:]:
        return ProgramOutput(CUT_OFF)
    solvent = last_text(text, r"dielectric constant -eps- += +(\S+)")
    method = last_text(text, r"(\S+) Method XC (?:Potential|Functional)")
    method += " with dispersion" * ("Dispersion correction" in text)
    output = _parsed(text, "NWChem", solvent and f"epsilon {solvent} (COSMO)", method)
    if "energy" in output.values and not re.search("MP2|CCSD|MBPT|MCSCF", text):
        total = last_number(text, "Total (?:DFT|SCF) energy =")
        output.values["energy"] = total or output.values["energy"]
    return output


def read_turbomole(text: str) -> ProgramOutput:
    if not re.search(r": all done|ended normally", text[-3000:]):
        return ProgramOutput(CUT_OFF)
    if re.search("did not converge|ended abnormally", text):
        return ProgramOutput("the SCF did not converge")
    solvent = last_text(text, r"epsilon: +(\S+)") if "COSMO" in text else ""
    output = _parsed(text, "Turbomole", solvent and f"epsilon {solvent} (COSMO)", "")
    if total := last_number(text, r"Final [\w()]+ energy +:|\| +total energy +="):
        output.values["energy"] = total
        output.lacking.pop("energy", None)
    return output


def _parsed(text: str, program: str, solvent: str, named: str) -> ProgramOutput:
    from cclib import parser
    from cclib.parser.utils import convertor

    reader = getattr(parser, program)(io.StringIO(text), loglevel=logging.CRITICAL)
    output = ProgramOutput()
    try:
        found = vars(reader.parse())
    except (
        Exception
    ) as error:  # cclib trips over many things; what it has read by then may be stale
        found = {
            key: vars(reader)[key] for key in ("atomnos", "charge", "mult") if key in vars(reader)
        }
        output.doubts["partly_read"] = f"cclib failed on it ({type(error).__name__})"
        found["metadata"] = reader.metadata
        found["scfenergies"] = getattr(reader, "scfenergies", [])
    if "optdone" in found and not found["optdone"]:
        return ProgramOutput("the optimization did not converge")
    output.relaxed = bool(found.get("optdone"))
    output.numbers = [int(number) for number in found.get("atomnos", ()) if number]
    with suppress(KeyError, IndexError):
        output.positions = found["atomcoords"][-1][np.asarray(found["atomnos"]) > 0]
    output.charge, output.multiplicity = (
        int(found[key]) if key in found and program != "Turbomole" else None
        for key in ("charge", "mult")
    )
    about = found["metadata"]
    last = "".join(about.get("methods", [])[-1:])
    method = named.strip() or about.get("functional", last) if last in ("DFT", "HF", "") else last
    # cclib's own factor undoes its conversion to eV exactly; CODATA's would shift the energy.
    _values(found, last, convertor(1.0, "hartree", "eV") or HARTREE_IN_EV, output)
    method, dispersion = split_dispersion(method)
    level = Level(method, about.get("basis_set", ""), dispersion, solvent, output.relaxed)
    output.label = level.label(program.replace("QChem", "Q-Chem"))
    return output


def _values(found: dict[str, Any], method: str, hartree: float, output: ProgramOutput) -> None:
    key = {"CC": "ccenergies", "MP": "mpenergies"}.get(method[:2], "scfenergies")
    known = key != "scfenergies" or method in ("HF", "DFT", "")
    energies: Any = found.get(key, []) if known else []
    output.set_energy(
        float(np.ravel(energies[-1])[-1] / hartree) if len(energies) else None, method
    )
    for dipole in list(found.get("moments", []))[1:2]:
        if np.shape(dipole) == (3,):
            output.set_dipole(dipole, None)
    if key != "scfenergies":
        output.note_reference_dipole()
    spins = list(zip(found.get("moenergies", ()), found.get("homos", ()), strict=False))
    output.set_frontier(
        [level / hartree for levels, top in spins for level in levels[: top + 1] if level == level],
        [level / hartree for levels, top in spins for level in levels[top + 1 :] if level == level],
    )
    if len(tensors := found.get("polarizabilities", ())) == 1:  # others may be dynamic
        output.values["alpha"] = float(np.trace(tensors[0]) / 3)
    names = {"zpve": "zpve", "H": "enthalpy", "G": "freeenergy"}
    output.values |= {name: float(found[key]) for name, key in names.items() if key in found}
    output.count_imaginary(int(np.sum(np.asarray(found.get("vibfreqs", ())) < 0)))
    energies = np.asarray(found.get("etenergies", ())) * required_factor("a state", "cm-1", "eV")
    if len(energies) == len(found.get("etoscs", ())):
        output.set_excitations(
            zip(energies.tolist(), map(float, found.get("etoscs", ())), strict=True)
        )
