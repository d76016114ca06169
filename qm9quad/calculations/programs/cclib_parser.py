"""Reading an output with cclib, for the programs that have no parser of their own here."""

import io
import logging
from contextlib import suppress
from typing import Any

import numpy as np

from ...constants import HARTREE_IN_EV
from ...units import required_factor
from ..level import Level, split_dispersion
from .output import OPTIMIZATION_NOT_CONVERGED, Excitation, ProgramOutput

Attributes = dict[str, Any]
"""cclib's attributes by name. Their types are listed in its documentation, under "Parsed data"."""

SCF_METHODS = ("HF", "DFT", "")


def read_with_cclib(text: str, program: str, method: str = "", solvent: str = "") -> ProgramOutput:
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
        output.note_partly_read(f"cclib failed on it ({type(error).__name__})")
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
    _read_energies(found, last_method, hartree, output)
    _read_properties(found, output)
    if last_method.startswith(("CC", "MP")):
        output.note_reference_dipole()
    if last_method in SCF_METHODS:
        method = method.strip() or metadata.get("functional", last_method)
    else:
        method = last_method
    method, dispersion = split_dispersion(method)
    level = Level(method, metadata.get("basis_set", ""), dispersion, solvent, output.relaxed)
    output.label = level.label(program)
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
        output.set_dipole(moments[1], None)
    if len(tensors := found.get("polarizabilities", ())) == 1:  # further ones may be dynamic
        output.values["alpha"] = float(np.trace(tensors[0]) / 3)
    names = {"zpve": "zpve", "H": "enthalpy", "G": "freeenergy"}
    output.values |= {name: float(found[key]) for name, key in names.items() if key in found}
    output.note_imaginary_frequencies(int(np.sum(np.asarray(found.get("vibfreqs", ())) < 0)))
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
