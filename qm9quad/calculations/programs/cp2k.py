"""CP2K: the request for forces in a user's template, and its outputs."""

import re

import numpy as np

from ...molecules.elements import atomic_number
from .output import (
    ATOMIC_FORCE,
    CUT_OFF,
    MANY_GEOMETRIES,
    OPTIMIZATION_NOT_CONVERGED,
    SCF_NOT_CONVERGED,
    ProgramOutput,
)
from .parsing import (
    NUMBER,
    XYZ,
    first_meaning,
    floats,
    from_last,
    last_match,
    last_number,
    last_section,
)
from .periodic_level import (
    BASIS,
    HUBBARD_U,
    NO_U,
    POTENTIAL,
    PeriodicLevel,
    Setting,
    by_element,
    with_exact_exchange,
)
from .program import Program

FORCES_SECTION = "&FORCES ON\n&END FORCES\n"


def cp2k_with_forces(text: str) -> str:
    """Make a single point compute the forces, and print them by FORCE_EVAL/PRINT/FORCES."""
    text = re.sub(
        r"(?im)^(\s*RUN_TYPE\s+)(ENERGY|WFN_OPT|WAVEFUNCTION_OPTIMIZATION)\b",
        r"\1ENERGY_FORCE",
        text,
    )
    open_sections: list[str] = []
    starts = {}
    for line in re.finditer(r"(?m)^[ \t]*&(\w+).*\n", text):
        if line[1].upper() == "END":
            open_sections = open_sections[:-1]
        else:
            open_sections.append(line[1].upper())
            starts["/".join(open_sections)] = line.end()
    if "FORCE_EVAL/PRINT/FORCES" in starts or "FORCE_EVAL" not in starts:
        return text
    if "FORCE_EVAL/PRINT" in starts:
        place, addition = starts["FORCE_EVAL/PRINT"], FORCES_SECTION
    else:
        place, addition = starts["FORCE_EVAL"], f"&PRINT\n{FORCES_SECTION}&END PRINT\n"
    return text[:place] + addition + text[place:]


TOTAL_ENERGY = r"ENERGY\| Total FORCE_EVAL.*[\])]:?"
UNDISPLACED_ENERGY = r"Minimum Structure - Energy and Forces:\s+VIB\| +Total Energy:"
# Values of RUN_TYPE.
RELAXATIONS = {"GEO_OPT", "CELL_OPT"}
PATHS = {"MD", "BAND", "MC", "TMC", "TAMC", "PINT", "DRIVER", "EHRENFEST_DYN", "RT_PROPAGATION"}
# The last of these lines tells how the last SCF ended.
SCF_ENDINGS = (
    "SCF run converged|outer SCF loop converged|SCF run NOT converged|outer SCF loop FAILED|"
    "Leaving inner SCF loop|SCF run terminated"
)
DISPERSIONS = {
    "DFT-D4": "-D4",
    "DFTD4": "-D4",
    "BJ Damping": "-D3BJ",
    "DFT-D3": "-D3",
    "DFT-D2": "-D2",
    "Non-local Functional": "+vdW-DF",
    "vdW POTENTIAL|": "-vdW",
}
MINOR_SETTINGS = {
    "method": r"QS\| Method: +(\S+)",
    "relative cutoff": r"QS\| Relative density cutoff \[a\.u\.\]: +(\S+)",
    "s8": r"vdW POTENTIAL\| +s8 Scaling Factor: +(\S+)",
    "screening": r"HFX_INFO\| Omega: +(\S+)",
}


def read_cp2k(text: str) -> ProgramOutput:
    """Read the last run in the file, since CP2K appends to an output that exists."""
    run = from_last(text, "CP2K| version string")
    run_type = last_match(run, r"GLOBAL\| Run type +(\S+)")
    if run_type in PATHS:
        return ProgramOutput(MANY_GEOMETRIES)
    scf_ending = last_match(run, SCF_ENDINGS)
    if scf_ending and "terminated" not in scf_ending and not re.search("(?<!NOT) conv", scf_ending):
        return ProgramOutput(SCF_NOT_CONVERGED)
    if "PROGRAM ENDED AT" not in run[-3000:] or "terminated" in scf_ending:
        return ProgramOutput(CUT_OFF)
    if "MAXIMUM NUMBER OF OPTIMIZATION STEPS" in run:
        return ProgramOutput(OPTIMIZATION_NOT_CONVERGED)
    output = ProgramOutput(relaxed=bool(re.search("OPTIMIZATION COMPLETED|run CONVERGED!", run)))
    if run_type in RELAXATIONS and not output.relaxed:  # WALLTIME or an EXIT file stopped it
        return ProgramOutput(CUT_OFF)
    if run_type == "VIBRATIONAL_ANALYSIS":
        output.set_energy(last_number(run, UNDISPLACED_ENERGY), "a vibrational analysis")
    elif run_type == "BSSE":
        output.set_energy(None, "a counterpoise calculation")
    else:
        output.set_energy(last_number(run, TOTAL_ENERGY), "CP2K")
    if charge := last_match(run, r"DFT\| Charge +(-?\d+)"):
        output.charge = int(charge)
    table = last_section(run.upper(), "ATOMIC COORDINATES IN ANGSTROM", r"(?<=\d)\n *\n")
    # The kind's number, the element, the position and the number of valence electrons.
    atoms = re.findall(rf"\d+ +(\d+) +([A-Z]+) +\d+ +{XYZ}(?: +{NUMBER})?", table)
    output.numbers = [atomic_number(atom[1]) for atom in atoms]
    if atoms and not output.relaxed:  # an optimized geometry goes to another file
        output.positions = np.array([atom[2:5] for atom in atoms], float)
        vectors = re.findall(r"CELL\| Vector [abc] \[angstrom\]:(.*?)\|", run)[:3]
        output.cell = np.array([floats(vector) for vector in vectors]) if vectors else None
    if run_type == "ENERGY_FORCE":
        output.set_forces(_force_rows(run), ATOMIC_FORCE)
    kinds = {atom[0]: (atom[1].capitalize(), atom[5]) for atom in atoms}
    output.set_periodic_level(_level(run, kinds))
    return output


def _force_rows(run: str) -> list[tuple[str, ...]]:
    """In hartree per bohr. The table's layout changed in CP2K 2025."""
    older = last_section(run, "\n ATOMIC FORCES in [a.u.]", "SUM OF ATOMIC FORCES")
    newer = last_section(run, "FORCES| Atomic forces [hartree/bohr]", r"FORCES\| Sum")
    return re.findall(rf"(?m)^ *(?:FORCES\| +\d+|\d+ +\d+ +\S+) +{XYZ}", older or newer)


def _level(run: str, kinds: dict[str, tuple[str, str]]) -> PeriodicLevel:
    """`kinds` gives the element and the valence charge for the number of each atomic kind."""
    parts = re.split(r"(\d+)\. Atomic kind:", run)
    descriptions = dict(zip(parts[1::2], parts[2::2], strict=True))
    bases, potentials, hubbard = [], [], []
    for number, (element, valence) in kinds.items():
        description = descriptions.get(number, parts[0])
        # The suffix -q4 only repeats the valence charge, and users may leave it out.
        basis, potential = (
            re.sub(r"-Q\d+$", "", last_match(description, pattern).upper())
            for pattern in (r"Orbital Basis Set +(\S+)", r"Potential information for +(\S+)")
        )
        if basis:
            bases.append((element, basis))
        if potential:
            potentials.append((element, f"{potential}-q{float(valence or 0):g}"))
        u_minus_j = last_number(description, r"\(U - J\) value in \[eV\]:")
        if u_minus_j or descriptions or "DFT+U|" not in run:
            hubbard.append((element, f"{u_minus_j:g}" if u_minus_j else NO_U))
        else:
            hubbard.append((element, "unstated"))
    settings = by_element(BASIS, bases) | by_element(POTENTIAL, potentials)
    settings |= by_element(HUBBARD_U, hubbard)
    for name, pattern in MINOR_SETTINGS.items():
        if value := last_match(run, pattern):
            settings[Setting(name)] = value
    hartrees = last_number(run, r"QS\| Density cutoff \[a\.u\.\]:")
    return PeriodicLevel("CP2K", _method(run), f"{2 * hartrees:g}Ry" if hartrees else "", settings)


def _method(run: str) -> str:
    if tight_binding := last_match(run, r"\n (xTB|DFTB)\|"):
        return tight_binding
    method = "+".join(dict.fromkeys(re.findall(r"FUNCTIONAL\| (\S+):\n", run)))
    if "HFX_INFO|" in run or "Hartree-Fock Exchange energy" in run:
        method = with_exact_exchange(method or "HF", last_number(run, r"HFX_INFO\| FRACTION:"))
    return method + first_meaning("".join(re.findall(r"vdW POTENTIAL\|.*", run)), DISPERSIONS)


CP2K = Program(
    "CP2K",
    r"CP2K\|",
    read_cp2k,
    version=r"CP2K version (\S+)",
    duration=r"\n CP2K +1 +1\.0 .* (?P<s>[\d.]+)\n",
    cores=r"message passing processes +(\d+)",
    suffix=".inp",
    command='$launch "$(command -v cp2k.psmp || command -v cp2k)" -i "$name.inp" > "$name.out"',
    ending="PROGRAM ENDED AT",
    periodic=True,
    uses_mpi=True,
    template_keywords={"forces": r"&FORCES\b(?! +OFF)"},
    add_forces=cp2k_with_forces,
)
