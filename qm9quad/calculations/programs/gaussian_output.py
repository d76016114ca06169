"""Outputs of Gaussian. The route section, the line that starts with #, tells the method."""

import re

import numpy as np

from ..level import Level
from ..method_names import DISPERSIONS, known_method, known_solvent
from .output import (
    ATOMIC_FORCE,
    CUT_OFF,
    MANY_GEOMETRIES,
    OPTIMIZATION_NOT_CONVERGED,
    SCF_NOT_CONVERGED,
    Excitation,
    OutputFormat,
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
    last_numbers,
    last_section,
)

FAILURES = {
    "Convergence failure": SCF_NOT_CONVERGED,
    "Convergence criterion not met": SCF_NOT_CONVERGED,
    "Number of steps exceeded": OPTIMIZATION_NOT_CONVERGED,
    "Error termination": "Gaussian ended with an error",
}
SCF = r"SCF Done: +E\(\S+\) *="
CORRELATED = r"E\((?:Corr|CORR)\)="
DOUBLE_HYBRID = r"B2PLYP\w*|MPW2PLYP\w*|DSD\w+|PBE0DH|PBEQIDH"
# For each method's keyword, the text before its final energy; None if that is not known.
FINAL_ENERGIES = {
    r"CCSD\(T\)|CCSD-T": r" CCSD\(T\)=",
    r"QCISD\(T\)|QCISD-T": r"QCISD\(T\)=",
    r"CCS?D|QCIS?D": CORRELATED,
    r"CISD|CID": r"E\(CI\)=",
    r"MP5": r"MP5 =",
    r"MP4\(?S?DQ\)?": r"UMP4\(S?DQ\)=",
    r"MP4(?:\(?SDTQ\)?)?": r"UMP4\(SDTQ\)=",
    r"MP3": r"EUMP3 ?=",
    r"MP2": r"EUMP2 ?=|ROHF-MBPT\(2\) Energy:\s+E\(2\)= +\S+ +E\(MP2\)=",
    DOUBLE_HYBRID: r"E2\([\w-]+\) = +\S+ +E\([\w-]+\) =",
    r"CAS(?:SCF)?|BD|BD\(TQ?\)|QCISD\(TQ\)|EOM-?CCSD|SAC-?CI|GVB|OVGF|EPT|ST4CCD": None,
}
COMPOSITE = r"G[1-4](?:MP2)?(?:B3)?|CBS-\w+|W1\w*"
SEMIEMPIRICAL = r"AM1|PM[367]\w*|PDDG|MNDO|MINDO3?|[CI]NDO|DFTBA?|UFF|AMBER|DREIDING"
THERMOCHEMISTRY = {
    "zpve": "Zero-point correction=",
    "H": "Sum of electronic and thermal Enthalpies=",
    "G": "Sum of electronic and thermal Free Energies=",
}
ROUTE = re.compile(r"^ *-{3,}\n (#.*(?:\n (?!-{3}).*)*)\n *-{3,}", re.MULTILINE)
TABLE_END = r"(?<=\d)\n *-{20}"
ATOM = re.compile(rf"^ +\d+ +(-?\d+) +(?:-?\d+ +)?{NUMBER} *{NUMBER} *{NUMBER} *$", re.MULTILINE)


def read_gaussian(text: str) -> ProgramOutput:
    """Read the result of the last job that the user's input asks for."""
    # Each step of a job ends normally by itself, so only what follows the last such end counts.
    steps = text.split("Normal termination of Gaussian")
    if len(steps) == 1 or re.search(r"Link1:|\(Enter |SCF Done|Error term|Initial com", steps[-1]):
        return ProgramOutput(first_meaning(steps[-1], FAILURES) or CUT_OFF)
    if "Optimization stopped" in from_last(text, "Optimization completed"):
        return ProgramOutput(OPTIMIZATION_NOT_CONVERGED)
    # With IOp(5/13=1), Gaussian prints this before "SCF Done" and carries on.
    if "Convergence criterion not met" in from_last(text.rpartition("SCF Done")[0], "SCF Done"):
        return ProgramOutput(SCF_NOT_CONVERGED)
    found = _users_last_route(text, steps[-2])
    if not found:
        return ProgramOutput("it has no route section, so its level of theory is unknown")
    route, job = _joined(found[1]), text[found.start() :]
    is_path = re.search(r"\b(IRC|IRCMAX|SCAN|ADMP|BOMD)\b", route)
    if is_path or "Summary of Optimized Potential" in job:
        return ProgramOutput(MANY_GEOMETRIES)
    output = ProgramOutput(relaxed="Optimization completed" in text)
    _read_structure(text, job, output)
    method = _read_energy(job, route, output)
    _read_properties(job, output)
    _read_polarizability(job, output)
    if not re.search(r"\bF?OPT|//", route) and not _keyword(route, COMPOSITE):
        _read_forces(text, job, output)
    _read_shieldings(job, output)
    density = last_match(job, r"Population analysis using(.*)").lower()
    is_correlated = re.match(r"MP\d|[CQ]CI?S?D|CI", method) or re.fullmatch(DOUBLE_HYBRID, method)
    if is_correlated and "the scf density" in density:
        output.note_reference_dipole()
    output.label = _level(job, route, method, output.relaxed).label("Gaussian")
    return output


def _users_last_route(text: str, last_step: str) -> re.Match[str] | None:
    """The last route section, except those that Gaussian generates for a job's later steps."""
    routes = [route for route in ROUTE.finditer(text) if "GENCHK" not in _joined(route[1])]
    if re.search(rf"\b(?:{COMPOSITE}) ?\(0 K\)", last_step):
        routes = [route for route in routes if _keyword(_joined(route[1]), COMPOSITE)] or routes
    return routes[-1] if routes else None


def _joined(route: str) -> str:
    """The route in one line. Gaussian wraps it even in the middle of a word."""
    return route.replace("\n ", "").upper()


def _read_structure(text: str, job: str, output: ProgramOutput) -> None:
    if state := re.search(r"Charge = *(-?\d+) +Multiplicity = *(\d+)", job):
        output.charge, output.multiplicity = map(int, state.groups())
    # The dipole is in the last orientation that is printed.
    title = last_match(text, "(?:Standard|Input|Z-Matrix) orientation:") or "orientation:"
    rows = ATOM.findall(last_section(text, title, TABLE_END))
    rows = [row for row in rows if int(row[0]) > 0]
    if rows:
        output.numbers = [int(row[0]) for row in rows]
        output.positions = np.array([row[1:] for row in rows], float)


def _keyword(route: str, pattern: str) -> str:
    """The route's keyword that matches the pattern, without a prefix R, U or RO. Empty if none."""
    match = re.search(rf"(?:^#[PNT]?|[\s,/#])(?:RO|[RU])?({pattern})(?=$|[\s,/=(])", route)
    return match[1] if match else ""


def _read_composite_energy(job: str, method: str, output: ProgramOutput) -> None:
    """A composite method's energy at 0 K includes the zero-point energy, which is subtracted."""
    name = re.escape(method)
    if method.startswith("G"):  # the summary of G3B3 may be headed G3
        name = name.replace("B3", "(?:B3)?")
    endings = {"at 0 K": r"\(0 K\) ?=", "H": " Enthalpy=", "G": " Free Energy="}
    found = last_numbers(job, {key: rf"\b{name} ?{ending}" for key, ending in endings.items()})
    found |= last_numbers(job, {"zpve": r"E\(ZPE\)="})
    output.values |= {key: found[key] for key in THERMOCHEMISTRY if key in found}
    is_complete = "at 0 K" in found and "zpve" in found
    output.set_energy(found["at 0 K"] - found["zpve"] if is_complete else None, method)


def _read_energy(job: str, route: str, output: ProgramOutput) -> str:
    """Set the energy that the route asks for and any thermochemistry. Return the method's name."""
    route = re.sub(r"=\(?T(?=[\s,)/]|$)|\(T,", "(T) ", route)  # CCSD=T is CCSD(T)
    if method := _keyword(route, COMPOSITE):
        _read_composite_energy(job, method, output)
        return method
    output.values |= last_numbers(job, THERMOCHEMISTRY)
    if layers := re.search(r"ONIOM=?\((?:[^()]|\([^()]*\))*\)", route):
        output.set_energy(last_number(job, "ONIOM: extrapolated energy ="), "ONIOM")
        return layers[0]
    method = last_match(job, r"SCF Done: +E\((?:R(?!O)|U)?(\S+)\)")
    prefix: str | None = SCF
    if semiempirical := _keyword(route, SEMIEMPIRICAL):
        method, prefix = semiempirical, rf"{SCF}|\n Energy="
    if pattern := next((each for each in FINAL_ENERGIES if _keyword(route, each)), None):
        method, prefix = _keyword(route, pattern), FINAL_ENERGIES[pattern]
    if re.search(r"\bCOUNTER", route):
        method += "-counterpoise"
        prefix = "Counterpoise:? corrected energy =" if prefix else None
    elif re.search(r"\b(TD|TDA|CIS)\b", route) and re.search(r"\b(F?OPT|FREQ)", route):
        method += "-state" + (last_match(route, r"ROOT=(\d+)") or "1")
        prefix = r"Total Energy, E\([^)]*\) ="
    output.set_energy(last_number(job, prefix) if prefix else None, method)
    return method


def _read_properties(job: str, output: ProgramOutput) -> None:
    dipole = floats(last_section(job, "Dipole moment (", "Tot=").rpartition("\n")[2])
    if len(dipole) == 3:
        output.set_dipole(dipole)
    orbitals = last_section(job, "Population analysis using the SCF", "Condensed to atoms")
    occupied, virtual = (
        " ".join(re.findall(rf"{kind}\. eigenvalues --(.*)", orbitals)) for kind in ("occ", "virt")
    )
    output.set_frontier_orbitals(_fixed_point(occupied, 5), _fixed_point(virtual, 5))
    states = last_section(job, "Excitation energies and oscillator strengths")
    rows = re.findall(rf"Excited State +(\d+):(.*?) {NUMBER} eV.*f= ?{NUMBER}", states)
    rotatory, is_singlet = _rotatory_strengths(job), output.multiplicity == 1
    output.set_excitations(
        Excitation(float(energy), float(f), is_singlet and "Triplet" in name, rotatory.get(number))
        for number, name, energy, f in rows
    )
    modes = re.findall(r"Frequencies --(.*)", last_section(job, "Harmonic frequencies"))
    output.note_imaginary_frequencies(sum(value < 0 for value in floats(" ".join(modes))))


def _read_forces(text: str, job: str, output: ProgramOutput) -> None:
    """Read the forces, which are in the input's orientation and not in the standard one."""
    title = "Forces (Hartrees/Bohr)"
    if job.count(title) != 1:  # Several are those of displaced geometries, or of fragments.
        return
    place = len(text) - len(job) + job.index(title)
    before, table = text[:place], re.split(TABLE_END, text[place:], maxsplit=1)[0]
    orientation = last_match(before, "(?:Input|Z-Matrix) orientation:") or "Input orientation:"
    rows = ATOM.findall(last_section(before, orientation, TABLE_END))
    positions = [row[1:] for row in rows if int(row[0]) > 0]
    if not positions:  # Above 50 atoms it is not printed, but the input's own lines are.
        echo = last_section(before, "Symbolic Z-matrix:", r"\n *\n")
        positions = re.findall(rf"(?m)^ *[A-Za-z\d]\S* +(?:-?\d +)?{XYZ} *$", echo)
    forces = [row[1:] for row in ATOM.findall(table) if int(row[0]) > 0]
    if forces and len(positions) == len(forces):
        # A frequency job at a minimum counts as optimized, though it has moved no atom.
        output.arrays["forces"] = ATOMIC_FORCE * np.array(forces, float)
        output.force_positions = np.array(positions, float)
    else:
        output.missing["forces"] = "it does not print the input orientation; add NoSymm"


def _read_shieldings(job: str, output: ProgramOutput) -> None:
    """Read the last table, which is the correlated method's if there are two."""
    table = last_section(job, "Magnetic shielding tensor (ppm)")
    rows = re.findall(rf"(?m)^ *\d+ +([A-Za-z]+) +Isotropic = *{NUMBER}", table)
    output.set_shieldings(dict(enumerate(float(value) for name, value in rows if name != "Bq")))


def _rotatory_strengths(job: str) -> dict[str, float]:
    """Read them by state, in the velocity form, which does not depend on the origin."""
    table = last_match(job, r"(?s)Z +R\(velocity\)(.*?)(?:R\(length\)|Excitation energies)")
    # Three components come first. Gaussian 09 may print a tensor, with exponents, after each row.
    component = r" *(?:-?\d+\.\d{4}|\*{12})"
    row = rf"(?m)^ +(\d+) (?:{component}){{3}} *{NUMBER}"
    return {number: float(value) for number, value in re.findall(row, table)}


def _fixed_point(text: str, decimals: int) -> list[float]:
    """Numbers with a known count of decimals, which may touch each other."""
    return [float(word) for word in re.findall(rf"-?\d+\.\d{{{decimals}}}", text)]


def _read_polarizability(job: str, output: ProgramOutput) -> None:
    """Set the static isotropic polarizability, from the source with the most digits."""
    # If the job has frequencies of light, the last tensor that it prints is a dynamic one.
    is_dynamic = bool(re.search(r"for W= +0\.0*[1-9]|Using perturbation frequencies:.*[1-9]", job))
    archived = last_match(job.replace("\n ", ""), r"[\\|]Polar=([^\\|]*)").split(",")
    printed = _fixed_point(last_match(job, r"Exact polarizability:(.*)"), 3)
    triangle = [float(each) for each in archived] if len(archived) == 6 else printed
    static = last_number(job, r"Isotropic polarizability for W= +0\.000000")
    if len(triangle) == 6 and not is_dynamic:
        xx, _, yy, _, _, zz = triangle
        output.values["alpha"] = (xx + yy + zz) / 3
    elif static is not None:
        output.values["alpha"] = static
    elif is_dynamic:
        output.missing["alpha"] = "it has a polarizability at a frequency, and no static one"


def _level(job: str, route: str, method: str, relaxed: bool) -> Level:
    method = known_method(method) or method
    basis = last_match(job, r"Standard basis: (\S+)")
    if not basis and "eneral basis" in job:
        basis = "own-basis"
    if re.fullmatch(f"{COMPOSITE}|{SEMIEMPIRICAL}|ONIOM.*", method.upper()):
        basis = ""
    dispersion = last_match(route, r"EM\w*[=(]+(?:G)?(D3BJ|D3|D2|PFD)")
    solvent = last_match(job, r"Solvent +: (.+?), +Eps")
    if solvent or "SCRF" in route:
        solvent = known_solvent(solvent) or solvent or "a solvent"
        if "SMD" in route:
            solvent += " (SMD)"
        elif not re.search("CPCM|COSMO", route):  # a label leaves out C-PCM, our own default
            solvent += " (IEF-PCM)"
    return Level(method, basis, DISPERSIONS.get(dispersion, dispersion), solvent, relaxed)


FORMAT = OutputFormat(
    "Gaussian", r"Entering Gaussian System|Gaussian, Inc\.|Gaussian \d\d: +\S+-G", read_gaussian
)
