"""ORCA 5 and 6: its inputs, and its outputs, whose echo of the input tells the level."""

import re

import numpy as np

from ...constants import BOHR_IN_ANGSTROM, E_BOHR_IN_DEBYE
from ...molecules.elements import atomic_number
from ...units import required_factor
from ..calculation import Calculation
from ..job import Job, Task
from ..method_names import (
    COMMON_FUNCTIONALS,
    DIFFUSE_KARLSRUHE_SETS,
    DUNNING_SETS,
    FITTED_WITH_D4,
    JENSEN_SETS,
    KARLSRUHE_SETS,
    METHODS,
    NONLOCAL_FUNCTIONALS,
    SOLVENTS,
    kind_of,
    known_method,
    known_solvent,
    pople_sets,
    split_dispersion,
    squashed,
)
from ..thermochemistry import ROTOR_CUTOFF, STANDARD_TEMPERATURE, PrintedThermochemistry
from .output import (
    ATOMIC_FORCE,
    CUT_OFF,
    MANY_GEOMETRIES,
    OPTIMIZATION_NOT_CONVERGED,
    SCF_NOT_CONVERGED,
    Excitation,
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
from .program import (
    InputWriter,
    Keywords,
    Program,
    check_minnesota_dispersion,
    check_states_alone,
    same_names,
    unsupported,
    without_optional_alpha,
)

SEMIEMPIRICAL = ("AM1", "PM3")
KEYWORDS = Keywords(
    "ORCA",
    methods={
        **same_names(("HF", *COMMON_FUNCTIONALS, *NONLOCAL_FUNCTIONALS, "revPBE", "r2SCAN")),
        **same_names(("wB97X-D3", "wB97X-D3BJ", "B97-D3", "B97M-D3BJ", "wB97M-D3BJ")),
        **same_names((*FITTED_WITH_D4, "B2PLYP", "PWPB95")),
        **same_names(("MP2", "RI-MP2", "CCSD", "CCSD(T)", "DLPNO-CCSD(T)", "DLPNO-CCSD(T1)")),
        **same_names(("r2SCAN-3c", "B97-3c", "HF-3c", "PBEh-3c", *SEMIEMPIRICAL)),
        "SCAN": "SCANfunc",  # The keyword SCAN asks for a scan of the geometry.
        "M06-2X": "M062X",
        "M06-L": "M06L",
    },
    basis_sets=(
        *("STO-3G", "3-21G", "6-31G", "6-311G"),
        *pople_sets("6-31G 6-31+G 6-311G 6-311+G", "(d) (2d) (2df)"),
        *pople_sets(
            "6-31G 6-31+G 6-31++G 6-311G 6-311+G 6-311++G",
            "(d,p) (2d,p) (2d,2p) (2df,2p) (2df,2pd)",
        ),
        *pople_sets("6-311G 6-311+G", "(3df) (3df,3pd)"),
        *("6-311+G(3df,2p)", "6-311++G(3df,3pd)"),
        *(*DUNNING_SETS, "cc-pV6Z", "aug-cc-pV6Z"),
        *("def2-SV(P)", *KARLSRUHE_SETS, *DIFFUSE_KARLSRUHE_SETS, "def2-TZVP(-f)"),
        *("ma-def2-SVP", "ma-def2-SV(P)", "ma-def2-TZVP", "ma-def2-TZVPP", "ma-def2-QZVPP"),
        *(*JENSEN_SETS, "LANL2DZ"),
        *(f"{family}-{size}" for family in ("pcSseg", "pcJ") for size in range(5)),
    ),
)
DISPERSION = {"D3": "D3ZERO", "D3BJ": "D3BJ", "D4": "D4"}  # ORCA's own keyword D3 means D3BJ.
SMD_SOLVENTS = {"CH2Cl2": "Dichloromethane", "Hexane": "n-Hexane"}
"""The solvents that ORCA 5 knows by another name in SMD."""


def plan(task: Task) -> Task:
    return task if _has_response(task.calculation) else without_optional_alpha(task)


def _has_response(level: Calculation) -> bool:
    """Whether ORCA 6.0 has the method's polarizability: not with VV10, and not beyond the SCF."""
    is_scf = kind_of(level.method) not in ("correlated", "double hybrid")
    return is_scf and level.method not in NONLOCAL_FUNCTIONALS


def input_writer(task: Task) -> InputWriter:
    level, keywords = task.calculation, " ".join(_keywords(task))
    blocks = ""
    if task.cores:
        blocks += f"%pal\n  nprocs {task.cores}\nend\n"
    if task.memory:
        blocks += f"%maxcore {task.megabytes(0.75 / (task.cores or 1))}\n"
    if level.solvent and level.solvent_model == "SMD":
        name = SOLVENTS[level.solvent].orca
        blocks += f'%cpcm\n  smd true\n  SMDsolvent "{SMD_SOLVENTS.get(name, name)}"\nend\n'
    if task.frequencies and level.temperature:
        blocks += f"%freq\n  Temp {level.temperature:.2f}\nend\n"
    if task.polarizability:
        blocks += "%elprop\n  Polar 1\nend\n"
    if task.states:
        blocks += f"%tddft\n  nroots {task.states}\n  tda false\nend\n"

    def write(job: Job) -> str:
        return (
            f"# {job.name}\n! {keywords}\n{blocks}"
            f"* xyz {job.charge} {job.multiplicity}\n{job.coordinates}\n*\n"
        )

    return write


def _keywords(task: Task) -> list[str]:
    """List the keywords of the line that starts with "!"."""
    level = task.calculation
    keywords, basis = [KEYWORDS.method(level)], KEYWORDS.basis(level)
    check_states_alone("ORCA", task)
    check_minnesota_dispersion("ORCA", level)
    if "CCSD" in level.method.upper() and (task.needs_derivatives or task.forces or task.nmr):
        raise unsupported(
            "ORCA", f"{level.method} with --optimize, alpha, forces, nmr or thermochemistry"
        )
    kind = kind_of(level.method)
    if (task.polarizability or task.states) and not _has_response(level):
        raise unsupported("ORCA", f"alpha or --states with {level.method}")
    if "F12" in level.method.upper():
        raise unsupported("ORCA", f"{level.method}, which needs a complementary basis set")
    if task.nmr and (level.method in SEMIEMPIRICAL or kind in ("correlated", "double hybrid")):
        raise unsupported("ORCA", f"nmr with {level.method}")
    if level.dispersion:
        keywords.append(DISPERSION[level.dispersion])
    if basis:
        keywords.append(basis)
    if squashed(basis) == "LANL2DZ":
        keywords.append("HayWadt")  # These are its core potentials.
    if kind == "double hybrid" or re.search(r"(?i)DLPNO|RI-?(SCS-|SOS-)?MP2", level.method):
        keywords.append("AutoAux")
    if level.solvent:
        keywords.append(f"CPCM({SOLVENTS[level.solvent].orca})")
    keywords.append("TightSCF")
    if level.optimizes:
        keywords.append("Opt")
    if task.forces:
        keywords.append("EnGrad")
    if task.nmr:
        keywords.append("NMR")
    if task.frequencies:
        keywords.append("Freq" if _has_analytic_hessian(level) else "NumFreq")
    return keywords


def _has_analytic_hessian(level: Calculation) -> bool:
    """An unknown method may be a double hybrid or use VV10, so it is assumed to have none."""
    if level.method not in METHODS or level.method in (*NONLOCAL_FUNCTIONALS, *SEMIEMPIRICAL):
        return False
    return level.kind in ("hf", "dft", "composite")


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
# Keywords that do not change the level of theory, or that are read separately. Most have a form
# that starts with NO. scripts/programs/orca_keywords.py compares them with ORCA's own lists.
_KINDS_OF_KEYWORDS = {
    "convergence": r"(?!CAS|DELTA).*SCF|SCF.*|.*SCFCHECK|.*CONV|.*DIIS|.*TRAH.*|DAMP|LSHIFT|"
    r"(SEMI)?DIRECT|(USE)?INCREMENTAL",
    "guess": r".*START|.*READ|.*GUESS.*|EHTANO|HCORE|HUECKEL|PATOM|PMODEL.*|USEGRAMSCHMIDT|RESCUE",
    "task": r"SP|ENERGY|.*OPT|OPTH|OPTTS.*|.*FREQ|.*GRAD|NMR|G-TENSOR|NEARIR|VPT2",
    "analysis": r".*POP.*|LOEWDIN|MAYER|MULLIKEN|HIRSHFELD|CHELPG.*|MBIS|RESP|AIM|NBO|NPA|U[NC]O|"
    r"DENSITYANALYSIS|LED",
    "files": r".*(PRINT|KEEP|PROPFILE).*|(XYZ|PDB)FILE|BOHRS|ANGS|PAL\d+|.*INTS|MASS2016",
    "integrals": r".*GRID.*|RI|RIJ\w+|COSX|SPLIT-?RI-?J|AUTOAUX.*|.*/(J|JK|C)|.*/JKSMALL|.*MP2FIT|"
    r"(USE)?SHARK|LIBINT|XCFUN|.*SYM(METRY)?|(PREFER|USE)(C2V|D2)",
    "defaults": r"[RU](KS|HF)|DFT|NORMALPNO|HAYWADT|DEF2-?ECP|(C?PCMC?|SMD|ALPB|COSMO)(\(.*\))?",
}
NOT_OF_THE_LEVEL = re.compile(f"FROZENCORE|(NO)?({'|'.join(_KINDS_OF_KEYWORDS.values())})")
BASIS = re.compile(
    r".*(DEF2?-|CC-P|ANO-|HGBS|[STQ]Z?V(P|\(P\))|SAPPORO|PARTRIDGE|SARC2).*|M?\d-\d.*G.*|STO-\dG|"
    r"LANL\d+[DT]Z.*|LANL08.*|(AUG-)?PC(S?SEG|[HJX])?-\d|(EPR|IGLO)-III?|VDZP|MINI[SX]?|MIDI|UGBS|"
    r"HAV.*Z.*|D95P?|CP(\(PPP\))?|CRENBL|(OLD-)?(SV|TZV)|WACHTERS\+F|W1-.*|MINAO.*|GFN.BASIS"
)
DISPERSIONS = {"D3": "D3BJ", "D3BJ": "D3BJ", "D3ZERO": "D3", "D4": "D4", "D2": "D2"}
PATH_INPUT = re.compile(r"(?m)^ *(!.*\b(IRC|MD|NEB|SCANTS|GOAT)\b|%MD\b)")
NORMAL_END = "ORCA TERMINATED NORMALLY"
ECHO = re.compile(r"^\| *\d+>([^#\n]*)", re.MULTILINE)
"""A line of the input, without its comment."""
NEW_JOB = re.compile(r"\$NEW_JOB|NEW_?STEP")
PATH_OUTPUT = re.compile("RELAXED SURFACE SCAN STEP|TRAJECTORY STEP")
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
    """Read the result of the last job in the echo of the input."""
    # An SCF that failed in an earlier cycle of an optimization does not spoil the result.
    if failure := first_meaning(from_last(text, "GEOMETRY OPTIMIZATION CYCLE"), FAILURES):
        return ProgramOutput(failure)
    if NORMAL_END not in text[-2000:]:
        return ProgramOutput(CUT_OFF)
    inputs = NEW_JOB.split(_input_of(text))
    if PATH_INPUT.search(inputs[-1]) or PATH_OUTPUT.search(text):
        return ProgramOutput(MANY_GEOMETRIES)
    output = ProgramOutput(relaxed="GEOMETRY OPTIMIZATION CYCLE" in text)
    _read_structure(text, output)
    energy, state = _final_energy(inputs[-1], text)
    output.set_level(_level(inputs, text, state))
    output.set_energy(energy, output.calculation.method)
    _read_dipole(text, inputs[-1], output)
    _read_properties(text, output)
    _read_frequencies(text, inputs[-1], output)
    _read_excitations(text, output)
    _read_forces(text, output)
    _read_shieldings(text, output)
    return output


def _input_of(text: str) -> str:
    return re.sub(r"%\s+", "%", "\n".join(ECHO.findall(text)).upper())


def jobs_in(text: str) -> list[str]:
    """Split at $new_job or a compound job's steps. Each part gets the input up to its own."""
    head, *bodies = re.split(r"(?:JOB NUMBER|COMPOUND JOB) +\d+", text)
    if not bodies:
        return [text]
    if "FINAL SINGLE POINT ENERGY" in head:
        bodies.insert(0, head)
    texts = bodies  # Each step of a compound job prints its own input.
    if not ECHO.search(bodies[-1]):
        inputs = NEW_JOB.split(_input_of(head))
        # What comes before a compound job's first step is no job.
        counts = range(len(inputs) - len(bodies) + 1, len(inputs) + 1)
        echoes = (re.sub("(?m)^", "| 1> ", "\n$NEW_JOB\n".join(inputs[:count])) for count in counts)
        texts = [f"{echo}\n{body}" for echo, body in zip(echoes, bodies, strict=True)]
    return [*(each + NORMAL_END for each in texts[:-1]), texts[-1]]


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
    def atoms_in(block: str) -> list[tuple[str, ...]]:
        table = re.split(BLANK_LINE, block, maxsplit=1)[0]
        rows = re.findall(rf"(?m)^ *([A-Za-z]+)>? +{NUMBER} +{NUMBER} +{NUMBER}", table)
        return [row for row in rows if row[0].upper() not in ("XX", "X", "DA", "Q")]  # no atoms

    title = "CARTESIAN COORDINATES (ANGSTROEM)"
    if rows := atoms_in(last_section(text, title)):
        output.numbers = [atomic_number(row[0]) for row in rows]
        output.positions = np.array([row[1:] for row in rows], float)
        first = atoms_in(text.partition(title)[2])
        output.start_positions = np.array([row[1:] for row in first], float)
    state = r"Total Charge +Charge +\.+ +(-?\d+)\s+Multiplicity +Mult +\.+ +(\d+)"
    if states := re.findall(state, text):
        output.charge, output.multiplicity = map(int, states[-1])


def _read_dipole(job: str, job_input: str, output: ProgramOutput) -> None:
    from ase.data import atomic_masses

    if len(dipole := floats(last_match(job, r"Total Dipole Moment +:(.*)"))) == 3:
        # In bohr. The wording depends on the version.
        origin = floats(
            last_match(job, r"(?:CENTER OF MASS|Position of (?:the|electric) origin)(.*)")
        )
        in_angstrom = BOHR_IN_ANGSTROM * np.array(origin) if len(origin) == 3 else None
        if in_angstrom is None and output.positions is not None and "ORIGIN" not in job_input:
            in_angstrom = np.average(output.positions, 0, atomic_masses[output.numbers])
        output.set_dipole(E_BOHR_IN_DEBYE * np.array(dipole), in_angstrom)
    if not output.charge:  # no shift is needed, and this line has more digits
        output.values |= last_numbers(job, {"mu": r"Magnitude \(Debye\) +:"})
    method = output.calculation.method
    if kind_of(method) in ("correlated", "double hybrid") or CORRELATION_ENERGY.search(job):
        # ORCA 6 names the method of each dipole. Earlier versions name the density's file.
        density = last_match(
            job.rpartition("Magnitude (Debye)")[0],
            r"\n(?:Method +:|Electron density(?: file)? +\.\.\.) +(\S+)",
        )
        if (density in ("", "SCF") or ".scfp" in density) and "CASSCF" not in method:
            output.set_dipole_apart()
        elif "(T" in method and output.values.pop("mu", None) is not None:
            output.missing["mu"] = f"ORCA's dipole of a {method} job lacks the triples"


def _read_properties(job: str, output: ProgramOutput) -> None:
    static = re.split("(?i)DYNAMIC POLARIZ|FREQUENCY.DEPENDENT POLARIZ", job)[0]
    output.values |= last_numbers(static, {"alpha": "Isotropic polarizability :"})
    if "CASSCF" in output.calculation.method:  # Partly occupied orbitals have no gap.
        return
    table = last_section(job, "\nORBITAL ENERGIES\n", r"\n *[-*]{10}")
    rows = re.findall(rf"^ *\d+ +(\d\.\d+) +{NUMBER} +-?\d+\.\d+", table, re.MULTILINE)
    output.set_frontier_orbitals(
        [float(level) for occupation, level in rows if float(occupation) > 0.5],
        [float(level) for occupation, level in rows if float(occupation) <= 0.5],
    )


def _read_frequencies(job: str, job_input: str, output: ProgramOutput) -> None:
    table = last_section(job, "VIBRATIONAL FREQUENCIES", "NORMAL MODES")
    modes = [float(each) for each in re.findall(rf"(?m)^ *\d+: +{NUMBER} cm\*\*-1", table)]
    found = last_numbers(job, THERMOCHEMISTRY)
    # An optimization may compute a Hessian on its way, which is not that of the final geometry.
    is_stale = "GEOMETRY OPTIMIZATION CYCLE" in last_section(job, "VIBRATIONAL FREQUENCIES")
    if is_stale or not (found or modes):
        return
    is_harmonic = re.search(r"Quasi RRHO +\.+ +False|QUASIRRHO +FALSE", job + job_input)
    cutoff = float(last_match(job_input, r"QRRHOREFFREQ +([\d.]+)") or ROTOR_CUTOFF)
    printed = PrintedThermochemistry(
        found,
        last_number(job, "THERMOCHEMISTRY AT") or STANDARD_TEMPERATURE,
        0 if is_harmonic else cutoff,
    )
    output.set_frequencies(filter(None, modes), printed)
    output.is_transition_state = "OPTTS" in job_input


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
    if not states and "ABSORPTION SPECTRUM" in job:
        output.missing["e1"] = "its kind of absorption spectrum is not read; give it in a table"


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


def _level(inputs: list[str], job: str, state: str) -> Calculation:
    """The level from the input's keywords. Those that are not known count as part of the method."""
    printed = last_match(job, r"(?i)orbital basis set.*\n*.*utilizes the basis: (\S+)")
    job_input = ""
    for earlier in reversed(inputs):  # A job that names no method keeps that of the one before.
        job_input = f"{earlier}\n{job_input}"
        words = " ".join(re.findall(r"(?m)^ *!(.*)", job_input)).split()
        words += re.findall(r"(?m)^ *(?:%METHOD +)?FUNCTIONAL +(\S+)", job_input)
        rest = {w for w in words if not NOT_OF_THE_LEVEL.fullmatch(w) and w not in DISPERSIONS}
        bases = sorted(word for word in rest if BASIS.fullmatch(word) or word == printed.upper())
        methods = _methods_in_blocks(job_input, sorted(rest.difference(bases)))
        if methods:
            break
    method, in_the_name = split_dispersion(" ".join(methods) or "HF")
    dispersion = "".join(dict.fromkeys(DISPERSIONS[word] for word in words if word in DISPERSIONS))
    if printed.upper() in bases or not (bases or kind_of(method) == "composite"):
        bases = [printed]
    solvent = last_match(job_input, r"(?:SMDSOLVENT|CPCMC?\(|SMD\(|COSMO\(|ALPB\() *\"?([^\")\n]+)")
    if solvent or re.search(r"CPCM|COSMO", job_input):
        permittivity = last_match(job_input, r"EPSILON +(.*)")
        solvent = known_solvent(solvent) or solvent or f"epsilon {permittivity}"
    model = "SMD" if re.search(r"SMD(\(| +TRUE)", job_input) else ""
    basis = " ".join(bases)
    return Calculation(method + state, basis, dispersion or in_the_name, "ORCA", solvent, model)


def _methods_in_blocks(job_input: str, keywords: list[str]) -> list[str]:
    """The methods that the keywords name, and those that a block such as %casscf switches on."""
    methods = [known_method(word) or word for word in keywords]
    if block := last_section(job_input, "%CASSCF"):
        space = ",".join(last_match(block, rf"\b{name}[ =]+(\d+)") for name in ("NEL", "NORB"))
        others = [each for each in methods if each not in ("HF", "CASSCF")]
        methods = [f"CASSCF({space})", *others, *re.findall(r"PTMETHOD +(\S+)", block)]
    methods += re.findall(r"CITYPE +(\S+)", job_input) or ["MRCI"] * ("%MRCI" in job_input)
    return methods


ORCA = Program(
    "ORCA",
    "O   R   C   A",
    read_orca,
    jobs_in,
    version=r"Program Version (\d[\d.]*)",
    duration=r"TOTAL RUN TIME: (?P<d>\d+) days (?P<h>\d+) hours (?P<m>\d+) minutes (?P<s>\d+)",
    cores=r"running with (\d+) parallel MPI",
    input_writer=input_writer,
    suffix=".inp",
    # ORCA runs in parallel only if it is called by its full path.
    command='"$(command -v orca)" "$name.inp" > "$name.out"',
    ending=NORMAL_END,
    plan=plan,
    uses_mpi=True,
    template_keywords={"forces": r"\b(en|num)grad", "nmr": r"\b(epr)?nmr\b"},
)
