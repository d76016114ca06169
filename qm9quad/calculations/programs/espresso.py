"""Quantum ESPRESSO's pw.x: the request for forces in a user's template, and its outputs."""

import re

import numpy as np

from ...constants import BOHR_IN_ANGSTROM
from ...molecules.elements import atomic_number
from .output import (
    ATOMIC_FORCE,
    CUT_OFF,
    MANY_GEOMETRIES,
    NOT_SELF_CONSISTENT,
    OPTIMIZATION_NOT_CONVERGED,
    SCF_NOT_CONVERGED,
    ProgramOutput,
)
from .parsing import (
    BLANK_LINE,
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
    HUBBARD_U,
    NO_U,
    POTENTIAL,
    PeriodicLevel,
    Setting,
    by_element,
)
from .program import Program


def espresso_with_forces(text: str) -> str:
    """Set tprnfor in the namelist &CONTROL."""
    text, count = re.subn(r"(?im)^([^!\n]*\btprnfor *= *)[.\w]+", r"\1.true.", text)
    return text if count else re.sub(r"(?im)^( *&control\b)", r"\1\n  tprnfor = .true.\n", text)


RYDBERG_IN_HARTREE = 0.5
# With a hybrid functional, "!" marks each inner SCF, and "!!" the converged outer loop.
TOTAL_ENERGY = r"\n!+ +total energy +="
# pw.x prints JOB DONE after all of these.
FAILURES = {
    "convergence NOT achieved": SCF_NOT_CONVERGED,
    "Maximum CPU time exceeded": CUT_OFF,
    "Program stopped by user request": CUT_OFF,
    "Signal Received, stopping": CUT_OFF,
    "Calculation (EXX) stopped": CUT_OFF,
    "bfgs failed": OPTIMIZATION_NOT_CONVERGED,
    "The maximum number of steps has been reached": OPTIMIZATION_NOT_CONVERGED,
    "Maximum number of iterations reached": OPTIMIZATION_NOT_CONVERGED,
}
RELAXATION = re.compile(
    r"Geometry Optimization|number of bfgs steps|Damped (?:Cell )?Dynamics|the FIRE algorithm"
)
RELAXED = re.compile(
    r"bfgs converged|End of BFGS Geometry|(?:Dynamics|FIRE): convergence achieved|"
    r"convergence achieved, Efinal"
)
DYNAMICS = re.compile(r"(?:Molecular|Langevin) Dynamics Calculation|Entering Dynamics")
# pw.x copies a functional's name from the pseudopotentials, which spell it in many ways. Its
# indices (local exchange and correlation, and their gradient corrections) do not vary.
FUNCTIONALS = {
    "LDA": ("1 1", "PZ", "SLA PZ", "SLA PZ NOGX NOGC"),
    "PBE": ("1 4 3 4", "SLA PW PBX PBC", "SLA PW PBE PBE"),
    "PBESOL": ("1 4 10 8", "SLA PW PSX PSC"),
    "PW91": ("1 4 2 2", "SLA PW GGX GGC"),
    "REVPBE": ("1 4 4 4", "SLA PW REVX PBC"),
    "BLYP": ("1 3 1 3", "SLA LYP B88 BLYP"),
    "BP": ("1 1 1 1", "SLA PZ B88 P86"),
    "GAUPBE": ("1 4 20 4", "GAUP"),
    "WC": ("1 4 11 4", "SLA PW WCX PBC"),
}
DISPERSIONS = {
    "DFT-D3 Dispersion": "-D3",
    "Dispersion XDM Correction": "-XDM",
    "MBD calculation": "-MBD",
    "Dispersion MBD": "-MBD",
    "Dispersion T-S Correction": "-TS",
    "TS-vdW initialization": "-TS",
    "Dispersion Correction": "-D2",
    "Grimme-D2": "-D2",
}
HUBBARD = re.compile(r"(?i)Hubbard (?:energy|occupations|projectors|parameters)|LDA\+U calculation")


def read_espresso(text: str) -> ProgramOutput:
    """Read the last self-consistent run in the file: a single point or a finished relaxation."""
    if "Program PWSCF" not in text:  # it is neb.x
        return ProgramOutput(MANY_GEOMETRIES)
    runs = text.split("Program PWSCF")[1:]
    runs = [run for run in runs if "Band Structure Calculation" not in run]
    if not runs:
        return ProgramOutput(NOT_SELF_CONSISTENT)
    run = runs[-1]
    is_relaxation = bool(RELAXATION.search(run))
    if "Molecular Dynamics Calculation" in run or (DYNAMICS.search(run) and not is_relaxation):
        return ProgramOutput(MANY_GEOMETRIES)
    if failure := first_meaning(run, FAILURES):
        return ProgramOutput(failure)
    if "JOB DONE" not in run or (is_relaxation and not RELAXED.search(run)):
        return ProgramOutput(CUT_OFF)
    if "EXX: now go back" in from_last(run, "\n!"):
        return ProgramOutput(SCF_NOT_CONVERGED)
    is_hybrid = "EXX" in run or "\n!!" in run
    if not is_relaxation and len(re.findall("\n!! " if is_hybrid else TOTAL_ENERGY, run)) > 1:
        return ProgramOutput(MANY_GEOMETRIES)  # another program drove pw.x
    energy = last_number(run, TOTAL_ENERGY)
    if energy is None:
        return ProgramOutput("it has no total energy")
    output = ProgramOutput(relaxed=is_relaxation, values={"energy": energy * RYDBERG_IN_HARTREE})
    if corrected := last_number(run, r"Total\+Makov-Payne energy +="):
        output.values["energy"] = corrected * RYDBERG_IN_HARTREE
    # A variable-cell relaxation prints the summary again, before a last SCF in the final cell.
    summary = from_last(run, "bravais-lattice index")
    elements = _elements_of_species(summary)
    _read_structure(summary, elements, output)
    # With verbosity='high', each contribution to the forces follows in the same form.
    table = last_section(run, "Forces acting on atoms", "contrib|Total force")
    output.set_forces(re.findall(rf"force = *{XYZ}", table), RYDBERG_IN_HARTREE * ATOMIC_FORCE)
    output.set_periodic_level(_level(run, summary, elements))
    return output


def _elements_of_species(summary: str) -> dict[str, str]:
    """The element for each species' label, such as Fe1, in the order of their numbers."""
    table = last_section(summary, "valence    mass     pseudopotential", BLANK_LINE)
    stated = dict(re.findall(r"(?m)^ *(\S+) +[\d.]+ +[\d.*]+ +([A-Za-z]{1,2}) *\(", table))
    elements = {}
    for label in [*stated, *re.findall(r"(\S+) +tau\(", summary)]:
        guesses = (stated.get(label, ""), label[:2], label[:1])
        known = (guess for guess in guesses if guess.isalpha() and atomic_number(guess))
        elements[label] = next(known, "").capitalize()
    return elements


def _read_structure(summary: str, elements: dict[str, str], output: ProgramOutput) -> None:
    """Take the summary's geometry, or the last one that a relaxation printed after it."""
    alat = last_number(summary, r"celldm\(1\)=") or last_number(summary, r"\(alat\) +=")
    # With verbosity='high', the same sites follow again in crystal coordinates.
    cartesian = last_section(summary, "positions (alat units)", BLANK_LINE)
    sites = re.findall(rf"(\S+) +tau\( *\d+\) = \( *{XYZ}", cartesian)
    axes = re.findall(rf"a\(\d\) = \( *{XYZ}", summary)[:3]
    if not (alat and sites and axes and all(elements.values())):
        return
    lengths = {"alat": alat * BOHR_IN_ANGSTROM, "bohr": BOHR_IN_ANGSTROM, "angstrom": 1.0}
    cell = lengths["alat"] * np.array(axes, float)
    positions = lengths["alat"] * np.array([site[1:] for site in sites], float)
    if output.relaxed:
        heading, _, rows = last_section(summary, "\nCELL_PARAMETERS").partition("\n")
        if unit := last_match(heading, "alat|bohr|angstrom"):
            cell = lengths[unit] * np.array(re.findall(XYZ, rows)[:3], float)
        heading, _, rows = last_section(summary, "\nATOMIC_POSITIONS").partition("\n")
        if unit := last_match(heading, "alat|bohr|angstrom|crystal"):
            printed = np.array(re.findall(XYZ, rows)[: len(sites)], float)
            positions = printed @ cell if unit == "crystal" else lengths[unit] * printed
    output.numbers = [atomic_number(elements[site[0]]) for site in sites]
    output.positions, output.cell = positions, cell


def _level(run: str, summary: str, elements: dict[str, str]) -> PeriodicLevel:
    files = re.findall(r"PseudoPot\. # *\d+ for +([A-Za-z]+) +read from file:?\s+(\S+)", summary)
    settings = by_element(
        POTENTIAL, ((name.capitalize(), re.split(r"[/\\]", path)[-1]) for name, path in files)
    )
    settings |= by_element(HUBBARD_U, _hubbard_u(run, elements))
    if density_cutoff := last_number(summary, "charge density cutoff +="):
        settings[Setting("ecutrho")] = f"{density_cutoff:g}Ry"
    method = _functional(summary)
    if fraction := last_number(summary, "EXX-fraction +="):
        settings[Setting("exact exchange")] = f"{fraction:g}"
    method += first_meaning(run, DISPERSIONS)
    if "with spin-orbit" in run:
        method += "+SOC"
    if "Total+Makov-Payne energy" in run:
        method += "+Makov-Payne"
    cutoff = last_number(summary, "kinetic-energy cutoff +=")
    return PeriodicLevel("Quantum ESPRESSO", method, f"{cutoff:g}Ry" if cutoff else "", settings)


def _functional(summary: str) -> str:
    found = re.search(r"Exchange-correlation *= *([^(\n]*)(?:\s*\(([\d ]+)\))?", summary)
    if not found:
        return ""
    name = " ".join(found[1].upper().split())
    spellings = {re.sub(r"[-+ ]+", " ", name)}
    if not name.startswith("XC-"):  # libxc numbers its functionals differently
        spellings.add(re.sub(r"( 0)+$", "", " ".join((found[2] or "").split())))
    return next((usual for usual, known in FUNCTIONALS.items() if spellings & set(known)), name)


def _hubbard_u(run: str, elements: dict[str, str]) -> list[tuple[str, str]]:
    """Each species' element and Hubbard parameters in eV, from any version's way to print them."""
    if not HUBBARD.search(run):
        return [(element, NO_U) for element in elements.values()]
    labels = list(elements)
    parameters: dict[str, dict[str, float]] = {label: {} for label in labels}
    # "U(Fe1-3d) = 4.3" from version 7.1; "U( 2) = 4.3", by the species' number, before that.
    named = rf"\b(U|J0?|B|E[23])\( *(\w+)(-\d[spdf])?[-\w]*\) *= *{NUMBER}"
    for name, species, shell, value in re.findall(named, run):
        label = labels[int(species) - 1] if species.isdecimal() else species
        if label in parameters and float(value):
            # A second shell of one species, the "background", has a parameter of its own.
            is_second = parameters[label].get(name, float(value)) != float(value)
            parameters[label][name + shell if is_second else name] = float(value)
    table = last_section(run, "Simplified LDA+U calculation", BLANK_LINE)
    for label, row in re.findall(r"(?m)^ *(\S+) +\d +(\d+\..*)", table):
        if label in parameters:
            columns = zip(("U", "alpha", "J0", "beta"), floats(row), strict=False)
            parameters[label] |= {name: value for name, value in columns if value}
    if not any(parameters.values()):  # as with intersite or orbital-resolved corrections
        sites = re.findall(r"(\S+) +tau\(", run)
        atoms = re.findall(r"Tr\[ns\( *(\d+)\)\]|atom +(\d+) +Tr\[ns", run)
        corrected = {sites[int(new or old) - 1] for new, old in atoms} or set(labels)
        return [(elements[label], "unstated" if label in corrected else NO_U) for label in labels]
    pairs = []
    for label, values in parameters.items():
        words = [f"{values.pop('U', 0):g}", *(f"{name}={each:g}" for name, each in values.items())]
        pairs.append((elements[label], " ".join(words)))
    return pairs


ESPRESSO = Program(
    "Quantum ESPRESSO",
    "Program (?:PWSCF|NEB)",
    read_espresso,
    suffixes=(".pwo",),
    version=r"Program PWSCF v\.(\S+)",
    duration=r"PWSCF +:.* CPU *(?:(?P<d>\d+)d *)?(?:(?P<h>\d+)h *)?(?:(?P<m>\d+)m *)?(?P<s>[\d.]*)",
    cores=r"running on +(\d+) processor",
    suffix=".in",
    command='$launch pw.x -in "$name.in" > "$name.out"',
    ending="JOB DONE",
    periodic=True,
    uses_mpi=True,
    template_keywords={"forces": r"tprnfor *= *\.?t"},
    add_forces=espresso_with_forces,
)
