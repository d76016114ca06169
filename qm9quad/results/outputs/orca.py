"""ORCA outputs."""

import re

import numpy as np

from ...calculations.level import Level, split_dispersion
from ...calculations.method_names import known_method, known_solvent
from ...molecules.elements import atomic_number
from ...support.constants import BOHR_IN_ANGSTROM, E_BOHR_IN_DEBYE
from ...support.units import required_factor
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
    "The optimization did not converge": "the optimization did not converge",
    "SCF NOT CONVERGED": "the SCF did not converge",
    "not fully converged": "the SCF did not converge",
    "error termination": "ORCA ended with an error",
}
THERMOCHEMISTRY = {
    "zpve": r"Zero point energy +\.\.\.",
    "H": r"Total [Ee]nthalpy +\.\.\.",
    "G": r"Final Gibbs free en(?:ergy|thalpy) +\.\.\.",
}
# Keywords that do not change the level of theory, or that are read apart.
INCIDENTAL = re.compile(
    r"(?!CAS).*SCF|.*(OPT|OPTTS|CONV|FREQ|START|READ|SYM|GRAD)|.*(PRINT|GRID|KEEP|POP).*|PAL\d+|"
    r"[RU](KS|HF)|SP|AUTOAUX|HAYWADT|.*/(J|JK|C)|(NO)?(RI|RIJCOSX|COSX|RIJK)|(C?PCM|SMD)(\(.*\))?|"
    r"BOHRS|ANGS|K?DIIS|XYZFILE|NMR|ENERGY|LOEWDIN|MAYER|MULLIKEN|SCFCONV\d+"
)
BASIS = re.compile(r"(MA-)?DEF2?-.*|.*CC-P.*|\d-\d.*G.*|STO-\dG|LANL.*|(AUG-)?PC(SEG)?-\d")
DISPERSION = {"D3": "D3BJ", "D3BJ": "D3BJ", "D3ZERO": "D3", "D4": "D4", "D2": "D2"}


def read_orca(text: str) -> ProgramOutput:
    final = text[max(text.rfind("GEOMETRY OPTIMIZATION CYCLE"), 0) :]
    if cause := cause_in(final, FAULTS):
        return ProgramOutput(cause)
    if "ORCA TERMINATED NORMALLY" not in text[-2000:]:
        return ProgramOutput(CUT_OFF)
    if re.search(r"RELAXED SURFACE SCAN STEP|TRAJECTORY STEP|> *!.*\b(?i:IRC|MD)\b", text):
        return ProgramOutput("it is a scan or a path, which has no one energy")
    output = ProgramOutput(relaxed="GEOMETRY OPTIMIZATION CYCLE" in text)
    _structure(text, output)
    given = "\n".join(re.findall(r"^\| *\d+>([^#\n]*)", text, re.MULTILINE)).upper()
    given = re.sub(r"%\s+", "%", re.split(r"\$NEW_JOB|NEW_?STEP", given)[-1])
    job = last_part(text, "JOB NUMBER") or text
    energy, state = last_number(job, r"FINAL SINGLE POINT ENERGY(?: \(\S+\))?"), ""
    # ORCA adds the first excitation to a single point's energy, though no one asked for it.
    if re.search(r"%ROCIS|DOSOC +TRUE", given):
        energy = last_number(job, r"\nTotal Energy +:")
        energy = energy and energy + (last_number(job, r"\nDispersion correction") or 0)
    elif (excitation := last_number(job, r"DE\(CIS\) +=")) is not None and energy is not None:
        if re.search(r"^ *!.*(OPT|FREQ|GRAD)", given, re.MULTILINE):
            state = "-state" + (last_text(given, r"IROOT +(\d+)") or "1")
        else:
            energy -= excitation
    elif "EOM-" in given:
        energy = last_number(job, r"\nE\(TOT\) +\.\.\.")
    elif "ADC2" in given:
        energy = None
    level = _level(given, job, state, output.relaxed)
    output.set_energy(energy, level.method)
    output.label = level.label("ORCA")
    _properties(job, output)
    return output


def _structure(text: str, output: ProgramOutput) -> None:
    block = last_part(text, "CARTESIAN COORDINATES (ANGSTROEM)", r"\n *\n")
    rows = re.findall(rf"^ *([A-Za-z]+)>? +{NUMBER} +{NUMBER} +{NUMBER}", block, re.MULTILINE)
    rows = [row for row in rows if row[0].upper() not in ("XX", "X", "DA", "Q")]
    if rows:
        output.numbers = [atomic_number(row[0]) for row in rows]
        output.positions = np.array([row[1:] for row in rows], float)
    state = r"Total Charge +Charge +\.+ +(-?\d+)\s+Multiplicity +Mult +\.+ +(\d+)"
    for charge, multiplicity in re.findall(state, text)[-1:]:
        output.charge, output.multiplicity = int(charge), int(multiplicity)


def _properties(job: str, output: ProgramOutput) -> None:
    output.values |= last_numbers(job, THERMOCHEMISTRY)
    if len(dipole := floats(last_text(job, r"Total Dipole Moment +:(.*)"))) == 3:
        origin = floats(last_text(job, r"(?:CENTER OF MASS|Position of the origin)(.*)"))
        known = BOHR_IN_ANGSTROM * np.array(origin) if len(origin) == 3 else None
        output.set_dipole(E_BOHR_IN_DEBYE * np.array(dipole), known)
    if not output.charge:  # it has more digits
        output.values |= last_numbers(job, {"mu": r"Magnitude \(Debye\) +:"})
    static = re.split("(?i)DYNAMIC POLARIZ|FREQUENCY.DEPENDENT POLARIZ", job)[0]
    output.values |= last_numbers(static, {"alpha": "Isotropic polarizability :"})
    table = last_part(job, "\nORBITAL ENERGIES\n", r"\n *[-*]{10}")
    rows = re.findall(rf"^ *\d+ +(\d\.\d+) +{NUMBER} +-?\d+\.\d+", table, re.MULTILINE)
    output.set_frontier(
        [float(level) for occupation, level in rows if float(occupation) > 0.5],
        [float(level) for occupation, level in rows if float(occupation) <= 0.5],
    )
    output.count_imaginary(last_part(job, "VIBRATIONAL FREQUENCIES").count("***imaginary mode"))
    title = "  ABSORPTION SPECTRUM VIA TRANSITION ELECTRIC DIPOLE MOMENTS"
    table = last_part(job, title, r"\n *\n")
    in_ev = required_factor("an excitation", "cm-1", "eV")
    new = re.findall(rf"^ *0-\S+ +-> +\S+ +{NUMBER} +\S+ +\S+ +{NUMBER}", table, re.MULTILINE)
    old = re.findall(rf"^ *\d+ +{NUMBER} +\S+ +(?:{NUMBER}|spin forb)", table, re.MULTILINE)
    output.set_excitations(
        (float(energy) * (1 if new else in_ev), float(strength or 0))
        for energy, strength in new or old
    )


def _level(given: str, job: str, state: str, relaxed: bool) -> Level:
    words = " ".join(re.findall(r"^ *!(.*)", given, re.MULTILINE)).split()
    words += re.findall(r"^ *(?:%METHOD +)?FUNCTIONAL +(\S+)", given, re.MULTILINE)
    dispersion = "".join(DISPERSION[word] for word in words if word in DISPERSION)
    rest = sorted({w for w in words if not INCIDENTAL.fullmatch(w) and w not in DISPERSION})
    bases = [word for word in rest if BASIS.fullmatch(word)]
    methods = [known_method(word) or word for word in rest if word not in bases]
    method, fitted = split_dispersion(" ".join(methods) or "HF")
    solvent = last_text(given, r"(?:SMDSOLVENT|CPCMC?\(|SMD\(|COSMO\(|ALPB\() *\"?([^\")\n]+)")
    if solvent or re.search(r"CPCM|COSMO", given):
        solvent = (
            known_solvent(solvent) or solvent or f"epsilon {last_text(given, r'EPSILON +(.*)')}"
        )
        solvent += " (SMD)" * bool(re.search(r"SMD(\(| +TRUE)", given))
    basis = " ".join(bases) or last_text(job, r"orbital basis set.*\n*.*utilizes the basis: (\S+)")
    return Level(method + state, basis, dispersion or fitted, solvent, relaxed)
