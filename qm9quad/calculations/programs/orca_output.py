"""Outputs of ORCA."""

import re

import numpy as np

from ...constants import BOHR_IN_ANGSTROM, E_BOHR_IN_DEBYE
from ...molecules.elements import atomic_number
from ...units import required_factor
from ..level import Level, split_dispersion
from ..method_names import known_method, known_solvent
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
    BLANK_LINE,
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
    "The optimization did not converge": OPTIMIZATION_NOT_CONVERGED,
    "The optimization has not yet converged": OPTIMIZATION_NOT_CONVERGED,
    "SCF NOT CONVERGED": SCF_NOT_CONVERGED,
    "not fully converged": SCF_NOT_CONVERGED,
    "error termination": "ORCA ended with an error",
}
THERMOCHEMISTRY = {
    "zpve": r"Zero point energy +\.\.\.",
    "H": r"Total [Ee]nthalpy +\.\.\.",
    "G": r"Final Gibbs free en(?:ergy|thalpy) +\.\.\.",
}
# Keywords that do not change the level of theory, or that are read separately.
NOT_OF_THE_LEVEL = re.compile(
    r"(?!CAS).*SCF|.*(OPT|OPTTS|CONV|FREQ|START|READ|SYM|GRAD)|.*(PRINT|GRID|KEEP|POP).*|PAL\d+|"
    r"[RU](KS|HF)|SP|AUTOAUX|HAYWADT|.*/(J|JK|C)|(NO)?(RI|RIJCOSX|COSX|RIJK)|(C?PCM|SMD)(\(.*\))?|"
    r"BOHRS|ANGS|K?DIIS|XYZFILE|NMR|ENERGY|LOEWDIN|MAYER|MULLIKEN|SCFCONV\d+"
)
BASIS = re.compile(r"(MA-)?DEF2?-.*|.*CC-P.*|\d-\d.*G.*|STO-\dG|LANL.*|(AUG-)?PC(SEG)?-\d")
DISPERSIONS = {"D3": "D3BJ", "D3BJ": "D3BJ", "D3ZERO": "D3", "D4": "D4", "D2": "D2"}
PATH_INPUT = re.compile(r"(?m)^ *(!.*\b(IRC|MD|NEB|SCANTS|GOAT)\b|%MD\b)")
PATH_OUTPUT = re.compile("RELAXED SURFACE SCAN STEP|TRAJECTORY STEP")
# Methods that go beyond the SCF, as keywords and by the lines that they print.
CORRELATED_METHOD = re.compile(r"MP[23]|CCSD|QCISD|CEPA|B2\w*-?PLYP|2PLYP|DSD-|PWPB95")
CORRELATION_ENERGY = re.compile(r"MP2 (CORRELATION|TOTAL) ENERGY|\nE\(CORR\)")
ABSORPTION_TITLE = "  ABSORPTION SPECTRUM VIA TRANSITION ELECTRIC DIPOLE MOMENTS"
GRADIENT = re.compile(
    r"\n(CARTESIAN GRADIENT(?: \(NUMERICAL\))?|The cartesian numerical gradient:|"
    r"The final MP2 gradient) *\n[-\s]*\n?((?: *\d+ *[A-Za-z>]* *:.*\n)+)"
)
# The velocity form is preferred, since the length form depends on the choice of origin.
CD_TITLES = (
    r"\n *CD SPECTRUM VIA TRANSITION VELOCITY DIPOLE MOMENTS *\n",
    r"\n *CD SPECTRUM(?: VIA TRANSITION ELECTRIC DIPOLE MOMENTS)? *\n",
)


def read_orca(text: str) -> ProgramOutput:
    """Read the result of the file's last job."""
    # An SCF that failed in an earlier cycle of an optimization does not spoil the result.
    if failure := first_meaning(from_last(text, "GEOMETRY OPTIMIZATION CYCLE"), FAILURES):
        return ProgramOutput(failure)
    if "ORCA TERMINATED NORMALLY" not in text[-2000:]:
        return ProgramOutput(CUT_OFF)
    # The echo of the input, without comments.
    whole_input = "\n".join(re.findall(r"^\| *\d+>([^#\n]*)", text, re.MULTILINE)).upper()
    whole_input = re.sub(r"%\s+", "%", whole_input)
    if PATH_INPUT.search(whole_input) or PATH_OUTPUT.search(text):
        return ProgramOutput(MANY_GEOMETRIES)
    job_input = re.split(r"\$NEW_JOB|NEW_?STEP", whole_input)[-1]
    job = last_section(text, "JOB NUMBER") or text
    output = ProgramOutput(relaxed="GEOMETRY OPTIMIZATION CYCLE" in text)
    _read_structure(text, output)
    energy, state = _final_energy(job_input, job)
    level = _level(job_input, job, state, output.relaxed)
    output.set_energy(energy, level.method)
    output.label = level.label("ORCA")
    _read_dipole(job, level.method, output)
    _read_properties(job, output)
    _read_excitations(job, output)
    _read_forces(job, output)
    _read_shieldings(job, output)
    return output


def _final_energy(job_input: str, job: str) -> tuple[float | None, str]:
    """The energy, and a suffix for the method's name if it is that of an excited state.

    ORCA's "final" energy of an excited-state single point includes the first excitation. The
    ground state is returned instead, unless the job follows the excited state's gradient.
    """
    energy = last_number(job, r"FINAL SINGLE POINT ENERGY(?: \(\S+\))?")
    if re.search(r"%ROCIS|DOSOC +TRUE", job_input):
        scf = last_number(job, r"\nTotal Energy +:")
        dispersion = last_number(job, r"\nDispersion correction") or 0
        return (None if scf is None else scf + dispersion), ""
    if (excitation := last_number(job, r"DE\(CIS\) +=")) is not None and energy is not None:
        if re.search(r"^ *!.*(OPT|FREQ|GRAD)", job_input, re.MULTILINE):
            return energy, "-state" + (last_match(job_input, r"IROOT +(\d+)") or "1")
        return energy - excitation, ""
    if "EOM-" in job_input:
        return last_number(job, r"\nE\(TOT\) +\.\.\."), ""
    return (None if "ADC2" in job_input else energy), ""


def _read_structure(text: str, output: ProgramOutput) -> None:
    block = last_section(text, "CARTESIAN COORDINATES (ANGSTROEM)", BLANK_LINE)
    rows = re.findall(rf"^ *([A-Za-z]+)>? +{NUMBER} +{NUMBER} +{NUMBER}", block, re.MULTILINE)
    rows = [row for row in rows if row[0].upper() not in ("XX", "X", "DA", "Q")]  # dummies, charges
    if rows:
        output.numbers = [atomic_number(row[0]) for row in rows]
        output.positions = np.array([row[1:] for row in rows], float)
    state = r"Total Charge +Charge +\.+ +(-?\d+)\s+Multiplicity +Mult +\.+ +(\d+)"
    if states := re.findall(state, text):
        output.charge, output.multiplicity = map(int, states[-1])


def _read_dipole(job: str, method: str, output: ProgramOutput) -> None:
    if len(dipole := floats(last_match(job, r"Total Dipole Moment +:(.*)"))) == 3:
        # In bohr. The wording depends on the version.
        origin = floats(
            last_match(job, r"(?:CENTER OF MASS|Position of (?:the|electric) origin)(.*)")
        )
        in_angstrom = BOHR_IN_ANGSTROM * np.array(origin) if len(origin) == 3 else None
        output.set_dipole(E_BOHR_IN_DEBYE * np.array(dipole), in_angstrom)
    if not output.charge:  # no shift is needed, and this line has more digits
        output.values |= last_numbers(job, {"mu": r"Magnitude \(Debye\) +:"})
    if CORRELATED_METHOD.search(method.upper()) or CORRELATION_ENERGY.search(job):
        # ORCA 6 names the method of each dipole. Earlier versions name the density's file.
        density = last_match(
            job.rpartition("Magnitude (Debye)")[0],
            r"\n(?:Method +:|Electron density(?: file)? +\.\.\.) +(\S+)",
        )
        if density in ("", "SCF") or ".scfp" in density:
            output.note_reference_dipole()


def _read_properties(job: str, output: ProgramOutput) -> None:
    output.values |= last_numbers(job, THERMOCHEMISTRY)
    static = re.split("(?i)DYNAMIC POLARIZ|FREQUENCY.DEPENDENT POLARIZ", job)[0]
    output.values |= last_numbers(static, {"alpha": "Isotropic polarizability :"})
    table = last_section(job, "\nORBITAL ENERGIES\n", r"\n *[-*]{10}")
    rows = re.findall(rf"^ *\d+ +(\d\.\d+) +{NUMBER} +-?\d+\.\d+", table, re.MULTILINE)
    output.set_frontier_orbitals(
        [float(level) for occupation, level in rows if float(occupation) > 0.5],
        [float(level) for occupation, level in rows if float(occupation) <= 0.5],
    )
    modes = last_section(job, "VIBRATIONAL FREQUENCIES")
    output.note_imaginary_frequencies(modes.count("***imaginary mode"))


def _read_forces(job: str, output: ProgramOutput) -> None:
    """Read the gradient. In a job with displaced geometries, the first one is undisplaced."""
    tables = GRADIENT.findall(job)
    if not tables:
        return
    title, table = tables[0]
    if "MP2" in title and "DISPERSION CORRECTION" in job:
        output.missing["forces"] = "ORCA's MP2 gradient may lack the dispersion correction"
    else:
        output.set_forces(re.findall(rf": *{XYZ}", table), -ATOMIC_FORCE)


def _read_shieldings(job: str, output: ProgramOutput) -> None:
    table = last_section(job, "CHEMICAL SHIELDING SUMMARY", r"(?<=\d) *\n *\n")
    rows = re.findall(rf"(?m)^ *(\d+) +[A-Za-z]+ +{NUMBER}", table)
    output.set_shieldings({int(atom): float(value) for atom, value in rows})


def _read_excitations(job: str, output: ProgramOutput) -> None:
    """Read the last absorption spectrum that has no spin-orbit coupling."""
    table = last_section(job, ABSORPTION_TITLE, BLANK_LINE)
    # ORCA 6: "0-1A -> 1-3A", with each state's multiplicity, then eV, cm-1, nm and the strength.
    row = rf"(?m)^ *0-(\d*)\S* +-> +(\d+-(\d*)\S*) +{NUMBER} +\S+ +\S+ +{NUMBER}"
    rotatory = _rotatory_strengths(last_section(job, ABSORPTION_TITLE))
    states = [
        Excitation(float(energy), float(f), ground != excited and float(f) == 0, rotatory.get(name))
        for ground, name, excited, energy, f in re.findall(row, table)
    ]
    if not states:  # earlier versions: the state's number, cm-1, nm and the strength
        row = rf"(?m)^ *(\d+) +{NUMBER} +\S+ +(?:{NUMBER}|spin forb)"
        to_ev = required_factor("an excitation", "cm-1", "eV")
        states = [
            Excitation(float(energy) * to_ev, float(f or 0), not f, rotatory.get(name))
            for name, energy, f in re.findall(row, table)
        ]
    output.set_excitations(states)
    if re.search(r"(SOC|SPIN.ORBIT) CORRECTED ABSORPTION", job):
        output.note_partly_read(
            "the spectrum with spin-orbit coupling is not read; to use it, give it in a table"
        )
    elif not states and "ABSORPTION SPECTRUM" in job:
        output.note_partly_read("its kind of absorption spectrum is not read; give it in a table")


def _rotatory_strengths(spectra: str) -> dict[str, float]:
    """Read the rotatory strength of each state from the tables after the absorption spectrum.

    States are matched by their labels, since ORCA 5's STEOM swaps the two energy columns.
    """
    row = rf"(?m)^ *(?:0-\S+ +-> +(\S+) +\S+|(\d+)) +[\d.]+ +[\d.]+(?: +|(?=-)){NUMBER}"
    for title in CD_TITLES:
        if found := re.search(title, spectra):
            table = re.split(BLANK_LINE, spectra[found.end() :], maxsplit=1)[0]
            return {name or number: float(value) for name, number, value in re.findall(row, table)}
    return {}


def _level(job_input: str, job: str, state: str, relaxed: bool) -> Level:
    """The level from the input's keywords. Those that are not known count as part of the method."""
    words = " ".join(re.findall(r"^ *!(.*)", job_input, re.MULTILINE)).split()
    words += re.findall(r"^ *(?:%METHOD +)?FUNCTIONAL +(\S+)", job_input, re.MULTILINE)
    dispersion = "".join(DISPERSIONS[word] for word in words if word in DISPERSIONS)
    rest = sorted({w for w in words if not NOT_OF_THE_LEVEL.fullmatch(w) and w not in DISPERSIONS})
    bases = [word for word in rest if BASIS.fullmatch(word)]
    methods = [known_method(word) or word for word in rest if word not in bases]
    method, in_the_name = split_dispersion(" ".join(methods) or "HF")
    solvent = last_match(job_input, r"(?:SMDSOLVENT|CPCMC?\(|SMD\(|COSMO\(|ALPB\() *\"?([^\")\n]+)")
    if solvent or re.search(r"CPCM|COSMO", job_input):
        permittivity = last_match(job_input, r"EPSILON +(.*)")
        solvent = known_solvent(solvent) or solvent or f"epsilon {permittivity}"
        if re.search(r"SMD(\(| +TRUE)", job_input):
            solvent += " (SMD)"
    basis = " ".join(bases) or last_match(job, r"orbital basis set.*\n*.*utilizes the basis: (\S+)")
    return Level(method + state, basis, dispersion or in_the_name, solvent, relaxed)


FORMAT = OutputFormat("ORCA", "O   R   C   A", read_orca)
