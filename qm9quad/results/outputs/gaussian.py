"""Gaussian outputs."""

import re

import numpy as np

from ...calculations.level import Level
from ...calculations.method_names import DISPERSIONS, known_method, known_solvent
from .output import (
    CUT_OFF,
    NUMBER,
    ProgramOutput,
    cause_in,
    floats,
    last_number,
    last_numbers,
    last_part,
    last_text,
)

FAULTS = {
    "Convergence failure": "the SCF did not converge",
    "Convergence criterion not met": "the SCF did not converge",
    "Number of steps exceeded": "the optimization did not converge",
    "Error termination": "Gaussian ended with an error",
}
SCF = r"SCF Done: +E\(\S+\) *="
CORRELATED = r"E\((?:Corr|CORR)\)="
# By the method's keyword: what comes before its energy. None where that is not known.
FINAL = {
    r"CCSD\(T\)|CCSD-T": r" CCSD\(T\)=",
    r"QCISD\(T\)|QCISD-T": r"QCISD\(T\)=",
    r"CCS?D|QCIS?D": CORRELATED,
    r"CISD|CID": r"E\(CI\)=",
    r"MP5": r"MP5 =",
    r"MP4\(?S?DQ\)?": r"UMP4\(S?DQ\)=",
    r"MP4(?:\(?SDTQ\)?)?": r"UMP4\(SDTQ\)=",
    r"MP3": r"EUMP3 ?=",
    r"MP2": r"EUMP2 ?=|ROHF-MBPT\(2\) Energy:\s+E\(2\)= +\S+ +E\(MP2\)=",
    r"B2PLYP\w*|MPW2PLYP\w*|DSD\w+|PBE0DH|PBEQIDH": r"E2\([\w-]+\) = +\S+ +E\([\w-]+\) =",
    r"CAS(?:SCF)?|BD|BD\(TQ?\)|QCISD\(TQ\)|EOM-?CCSD|SAC-?CI|GVB|OVGF|EPT|ST4CCD": None,
}
COMPOSITE = r"G[1-4](?:MP2)?(?:B3)?|CBS-\w+|W1\w*"
SEMIEMPIRICAL = r"AM1|PM[367]\w*|PDDG|MNDO|MINDO3?|[CI]NDO|DFTBA?|UFF|AMBER|DREIDING"
THERMOCHEMISTRY = {
    "zpve": "Zero-point correction=",
    "H": "Sum of electronic and thermal Enthalpies=",
    "G": "Sum of electronic and thermal Free Energies=",
}
ATOM = re.compile(rf"^ +\d+ +(-?\d+) +(?:-?\d+ +)?{NUMBER} *{NUMBER} *{NUMBER} *$", re.MULTILINE)


def read_gaussian(text: str) -> ProgramOutput:
    # Each step of a job ends normally by itself, so only what follows the last such end counts.
    ends = text.split("Normal termination of Gaussian")
    if len(ends) == 1 or re.search(r"Link1:|\(Enter |SCF Done|Error term|Initial com", ends[-1]):
        return ProgramOutput(cause_in(ends[-1], FAULTS) or CUT_OFF)
    if "Optimization stopped" in last_part(text, "Optimization completed") or (
        "Optimization stopped" in text and "Optimization completed" not in text
    ):
        return ProgramOutput("the optimization did not converge")
    routes = list(re.finditer(r"^ *-{3,}\n (#.*(?:\n (?!-{3}).*)*)\n *-{3,}", text, re.MULTILINE))
    # Steps that Gaussian adds by itself belong to the user's last route.
    own = [each for each in routes if "GENCHK" not in _joined(each[1])]
    if re.search(rf"\b(?:{COMPOSITE}) ?\(0 K\)", ends[-2]):
        own = [each for each in own if _keyword(_joined(each[1]), COMPOSITE)] or own
    if not own:
        return ProgramOutput("it has no route section, so its level of theory is unknown")
    route, job = _joined(own[-1][1]), text[own[-1].start() :]
    if re.search(r"\b(IRC|SCAN|ADMP|BOMD)\b", route) or "Summary of Optimized Potential" in job:
        return ProgramOutput("it is a scan or a path, which has no one energy")
    output = ProgramOutput(relaxed="Optimization completed" in text)
    _structure(text, job, output)
    method = _energy(job, route, output)
    _properties(job, output)
    if re.match(r"MP\d|[CQ]CI?S?D|CI", method) and "using the SCF density" in last_text(
        job, r"Population analysis (using.*)"
    ).replace("Density", "density"):
        output.note_reference_dipole()
    output.label = _level(job, route, method, output.relaxed).label("Gaussian")
    return output


def _joined(route: str) -> str:
    return route.replace("\n ", "").upper()


def _structure(text: str, job: str, output: ProgramOutput) -> None:
    if state := re.search(r"Charge = *(-?\d+) +Multiplicity = *(\d+)", job):
        output.charge, output.multiplicity = map(int, state.groups())
    # The dipole is in the last orientation that is printed.
    title = last_text(text, "(?:Standard|Input|Z-Matrix) orientation:") or "orientation:"
    rows = ATOM.findall(last_part(text, title, r"(?<=\d)\n *-{20}"))
    rows = [row for row in rows if int(row[0]) > 0]
    if rows:
        output.numbers = [int(row[0]) for row in rows]
        output.positions = np.array([row[1:] for row in rows], float)


def _keyword(route: str, pattern: str) -> str:
    match = re.search(rf"(?:^#[PNT]?|[\s,/#])(?:RO|[RU])?({pattern})(?=$|[\s,/=(])", route)
    return match[1] if match else ""


def _energy(job: str, route: str, output: ProgramOutput) -> str:
    """Sets the energy that the route asks for, and returns the method's name."""
    route = re.sub(r"=\(?T(?=[\s,)/]|$)|\(T,", "(T) ", route)
    if method := _keyword(route, COMPOSITE):
        at = {"cold": r"\(0 K\) ?=", "H": " Enthalpy=", "G": " Free Energy="}
        name = re.escape(method).replace("B3", "(?:B3)?" if method[0] == "G" else "B3")
        found = last_numbers(job, {key: rf"\b{name} ?{end}" for key, end in at.items()})
        found |= last_numbers(job, {"zpve": r"E\(ZPE\)="})
        energy = found.pop("cold") - found["zpve"] if {"cold", "zpve"} <= set(found) else None
        output.values |= {key: found[key] for key in THERMOCHEMISTRY if key in found}
        output.set_energy(energy, method)
        return method
    output.values |= last_numbers(job, THERMOCHEMISTRY)
    method, start = last_text(job, r"SCF Done: +E\((?:R(?!O)|U)?(\S+)\)"), SCF
    if layers := re.search(r"ONIOM=?\((?:[^()]|\([^()]*\))*\)", route):
        output.set_energy(last_number(job, "ONIOM: extrapolated energy ="), "ONIOM")
        return layers[0]
    if cheap := _keyword(route, SEMIEMPIRICAL):
        method, start = cheap, rf"{SCF}|\n Energy="
    pattern = next((each for each in FINAL if _keyword(route, each)), None)
    final = FINAL[pattern] if pattern else start
    method = _keyword(route, pattern) if pattern else method
    if re.search(r"\bCOUNTER", route):
        method, final = f"{method}-counterpoise", final and "Counterpoise:? corrected energy ="
    elif re.search(r"\b(TD|TDA|CIS)\b", route) and re.search(r"\b(F?OPT|FREQ)", route):
        root = last_text(route, r"ROOT=(\d+)") or "1"
        method, final = f"{method}-state{root}", r"Total Energy, E\([^)]*\) ="
    output.set_energy(last_number(job, final) if final else None, method)
    return method


def _properties(job: str, output: ProgramOutput) -> None:
    dipole = floats(last_part(job, "Dipole moment (", "Tot=").rpartition("\n")[2])
    if len(dipole) == 3:
        output.set_dipole(dipole)
    orbitals = last_part(job, "Population analysis using the SCF", "Condensed to atoms")
    levels = (re.findall(rf"{kind}\. eigenvalues --(.*)", orbitals) for kind in ("occ", "virt"))
    # Each has five decimals, and they may touch.
    output.set_frontier(
        *(list(map(float, re.findall(r"-?\d+\.\d{5}", " ".join(each)))) for each in levels)
    )
    # Of a job with frequencies of light, the last exact tensor is a dynamic one.
    exact = re.findall(r"-?\d+\.\d{3}", last_text(job, r"Exact polarizability:(.*)"))
    static = last_number(job, r"Isotropic polarizability for W= +0\.000000")
    archived = last_text(job.replace("\n ", ""), r"[\\|]Polar=([^\\|]*)").split(",")
    is_dynamic = bool(re.search(r"for W= +0\.0*[1-9]|Using perturbation frequencies:.*[1-9]", job))
    tensor = next((each for each in (archived, exact) if len(each) == 6 and not is_dynamic), None)
    if tensor is not None:
        output.values["alpha"] = sum(float(tensor[place]) for place in (0, 2, 5)) / 3
    elif static is not None:
        output.values["alpha"] = static
    elif is_dynamic:
        output.lacking["alpha"] = "it has a polarizability at a frequency, and no static one"
    states = last_part(job, "Excitation energies and oscillator strengths")
    pairs = re.findall(rf"Excited State +\d+:.*? {NUMBER} eV.*f= ?{NUMBER}", states)
    output.set_excitations((float(energy), float(strength)) for energy, strength in pairs)
    modes = re.findall(r"Frequencies --(.*)", last_part(job, "Harmonic frequencies"))
    output.count_imaginary(sum(value < 0 for value in floats(" ".join(modes))))


def _level(job: str, route: str, method: str, relaxed: bool) -> Level:
    method = known_method(method) or method
    basis = last_text(job, r"Standard basis: (\S+)") or "own-basis" * ("eneral basis" in job)
    if re.fullmatch(f"{COMPOSITE}|{SEMIEMPIRICAL}|ONIOM.*", method.upper()):
        basis = ""
    dispersion = last_text(route, r"EM\w*[=(]+(?:G)?(D3BJ|D3|D2|PFD)")
    solvent = last_text(job, r"Solvent +: (.+?), +Eps")
    if solvent or "SCRF" in route:
        model = "SMD" if "SMD" in route else "" if re.search("CPCM|COSMO", route) else "IEF-PCM"
        solvent = (known_solvent(solvent) or solvent or "a solvent") + f" ({model})" * bool(model)
    return Level(method, basis, DISPERSIONS.get(dispersion, dispersion), solvent, relaxed)
