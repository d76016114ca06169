"""Gaussian 16: its inputs, and its outputs, whose route section tells the level."""

import re
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ..calculation import Calculation
from ..job import Job, Task
from ..method_names import (
    COMMON_FUNCTIONALS,
    DISPERSIONS,
    DUNNING_SETS,
    SOLVENTS,
    known_solvent,
    pople_sets,
    split_dispersion,
    squashed,
)
from ..thermochemistry import LARGEST_FORCE, STANDARD_TEMPERATURE, PrintedThermochemistry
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
from .program import InputWriter, Keywords, Program, check_states_alone, same_names, unsupported

RECIPES = ("CBS-QB3", "G3", "G4", "G4MP2")
"""The methods that run a fixed sequence of steps, with their own optimization and frequencies."""
POPLE_STEMS = "6-31G 6-31+G 6-31++G 6-311G 6-311+G 6-311++G"
POLARIZATIONS = " ".join(
    f"({heavy}{hydrogen})"
    for heavy in ("d", "2d", "3d", "df", "2df", "3df")
    for hydrogen in ("", ",p", ",2p", ",3p", ",pd", ",2pd", ",3pd")
)
KEYWORDS = Keywords(
    "Gaussian",
    methods={
        **same_names(("HF", *COMMON_FUNCTIONALS, "MN15", "B2PLYP", "MP2", "CCSD", "CCSD(T)")),
        **same_names(("AM1", "PM3", "PM6", "PM7", *RECIPES)),
        # Gaussian completes an abbreviated keyword, so PBE0 would run the double hybrid PBE0DH.
        "PBE0": "PBE1PBE",
        "PBE": "PBEPBE",
        "TPSS": "TPSSTPSS",
        "M06-2X": "M062X",
        "M06-L": "M06L",
        "HSE06": "HSEH1PBE",
        "wB97X-D": "wB97XD",
        "B97-D3": "B97D3",
    },
    basis_sets=(
        *("STO-3G", "3-21G", "3-21+G", "3-21++G", "3-21G*", "3-21+G*", "3-21G**"),
        *POPLE_STEMS.split(),
        *pople_sets(POPLE_STEMS, POLARIZATIONS),
        *(*DUNNING_SETS, "cc-pV6Z", "aug-cc-pV6Z"),
        *("Def2SV", "Def2SVPP", "Def2SVP", "Def2TZV", "Def2TZVP", "Def2TZVPP"),
        *("Def2QZV", "Def2QZVP", "Def2QZVPP", "LANL2DZ", "SDD"),
    ),
)

# The functionals for which Gaussian has the parameters of each dispersion correction.
WITH_D3BJ = ("B3LYP", "BLYP", "BP86", "B3PW91", "PBE", "PBE0", "TPSS", "CAM-B3LYP", "B2PLYP")
PARAMETERIZED = {
    "D3": (*WITH_D3BJ, "M06", "M06-2X", "M06-L"),
    "D3BJ": (*WITH_D3BJ, "PW6B95"),
    "D4": (),
}


def plan(task: Task) -> Task:
    """A recipe such as G4 optimizes the geometry, whether or not that is asked for."""
    if task.calculation.method in RECIPES:
        return replace(task, calculation=replace(task.calculation, optimizes=True))
    return task


def input_writer(task: Task) -> InputWriter:
    route = " ".join(_route(task))
    resources = ""
    if task.cores:
        resources += f"%NProcShared={task.cores}\n"
    if task.memory:
        resources += f"%Mem={task.megabytes(0.85)}MB\n"

    def write(job: Job) -> str:
        title = re.sub("[-_]", " ", job.name)  # Gaussian's manual warns against these in a title.
        return (
            f"{resources}#P {route}\n\n{title}\n\n"
            f"{job.charge} {job.multiplicity}\n{job.coordinates}\n\n"
        )

    return write


def _route(task: Task) -> list[str]:
    """List the keywords of the route section."""
    level = task.calculation
    method, basis = KEYWORDS.method(level), KEYWORDS.basis(level)
    _check(task)
    temperature = []
    if task.frequencies and level.temperature:
        temperature = [f"Temperature={level.temperature:.2f}"]
    if level.dispersion and method == "PW6B95":
        method = "PW6B95D3"  # Only this keyword brings the functional's parameters for D3BJ.
    route = [f"{method}/{basis}" if basis else method]
    if level.dispersion and method != "PW6B95D3":
        route.append(f"EmpiricalDispersion=G{level.dispersion}")
    if level.solvent:
        model = level.solvent_model or "CPCM"
        route.append(f"SCRF=({model},Solvent={SOLVENTS[level.solvent].gaussian})")
    if level.method in RECIPES:
        return route + temperature
    if level.method in ("MP2", "CCSD", "B2PLYP"):
        route.append("Density=Current")  # The dipole is otherwise that of the SCF.
    if level.optimizes:
        route.append("Opt")
    # Opt can be combined with Freq but not with Polar, and Freq also gives the polarizability.
    # The same holds for Force, and Freq also gives the forces.
    if task.frequencies or (task.polarizability and (level.optimizes or task.forces)):
        route.append("Freq")
    elif task.polarizability:
        route.append("Polar")
    elif task.forces:
        route.append("Force")
    if task.forces:
        route.append("NoSymm")  # Only then does every output list the geometry that they are for.
    if task.nmr:
        route.append("NMR")
    if task.states:
        route.append(f"TD(NStates={task.states})")
    return route + temperature


def _check(task: Task) -> None:
    level = task.calculation
    check_states_alone("Gaussian", task)
    if level.dispersion and level.method not in PARAMETERIZED[level.dispersion]:
        raise unsupported("Gaussian", f"{level.dispersion} with {level.method}")
    request = f"{level.method} with --optimize, alpha, forces or thermochemistry"
    needs_gradients = task.needs_derivatives or task.forces
    if needs_gradients and re.search(r"(?i)\(T\)|^MP4(\(SDTQ\))?$|^MP5", level.method):
        raise unsupported("Gaussian", f"{request}, since it has no gradients for that method")
    if level.method in RECIPES and (task.polarizability or task.forces):
        raise unsupported(
            "Gaussian", f"alpha or forces with {level.method}, which runs its own steps"
        )
    if task.nmr and level.kind not in ("hf", "dft") and level.method != "MP2":
        raise unsupported("Gaussian", f"nmr with {level.method}")
    if task.nmr and (task.forces or task.polarizability or task.frequencies):
        raise InputError(
            "Gaussian computes nmr in a job of its own; run `jobs` with -p nmr alone, and once "
            "those jobs have finished, again for the other properties"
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
NORMAL_END = "Normal termination of Gaussian"
ORIENTATION = "(?:Standard|Input|Z-Matrix) orientation:"
TABLE_END = r"(?<=\d)\n *-{20}"
ATOM = re.compile(rf"^ +\d+ +(-?\d+) +(?:-?\d+ +)?{NUMBER} *{NUMBER} *{NUMBER} *$", re.MULTILINE)


def read_gaussian(text: str) -> ProgramOutput:
    """Read the result of the last job that the user's input asks for."""
    # Each step of a job ends normally by itself, so only what follows the last such end counts.
    steps = text.split(NORMAL_END)
    if len(steps) == 1 or re.search(r"Link1:|\(Enter |SCF Done|Error term|Initial com", steps[-1]):
        return ProgramOutput(first_meaning(steps[-1], FAILURES) or CUT_OFF)
    if "Optimization stopped" in from_last(text, "Optimization completed"):
        return ProgramOutput(OPTIMIZATION_NOT_CONVERGED)
    # With IOp(5/13=1), Gaussian prints this before "SCF Done" and carries on.
    if "Convergence criterion not met" in from_last(text.rpartition("SCF Done")[0], "SCF Done"):
        return ProgramOutput(SCF_NOT_CONVERGED)
    routes = _users_routes(text)
    if not routes:
        return ProgramOutput("it has no route section, so its level of theory is unknown")
    route, job = _joined(routes[-1][1]), text[routes[-1].start() :]
    is_path = re.search(r"\b(IRC|IRCMAX|SCAN|ADMP|BOMD)\b", route)
    if is_path or "Summary of Optimized Potential" in job:
        return ProgramOutput(MANY_GEOMETRIES)
    # A frequency job at a minimum prints that an optimization is complete, too.
    optimizes = re.search(r"\b[FP]?OPT|//", route) or _keyword(route, COMPOSITE)
    output = ProgramOutput(relaxed=bool(optimizes) and "Optimization completed" in job)
    _read_structure(text, job, output)
    unperturbed = _before_finite_fields(job)
    method = _read_energy(unperturbed, route, output)
    output.set_level(_level(text, job, route, method))
    _read_properties(unperturbed, output)
    _read_frequencies(job, route, output)
    _read_polarizability(job, output)
    if not optimizes:
        _read_forces(text, job, output)
    _read_shieldings(job, output)
    density = last_match(unperturbed, r"Population analysis using(.*)").lower()
    is_correlated = re.match(r"MP\d|[CQ]CI?S?D|CI", method) or re.fullmatch(DOUBLE_HYBRID, method)
    if is_correlated and "the scf density" in density:
        output.set_dipole_apart()
    return output


def jobs_in(text: str) -> list[str]:
    """The output up to the end of each job, since a later job takes its geometry from before."""
    ends = (text.rfind(NORMAL_END, 0, route.start()) for route in _users_routes(text)[1:])
    return [*(text[: end + len(NORMAL_END)] for end in ends if end > 0), text]


def _users_routes(text: str) -> list[re.Match[str]]:
    """The route sections, except those that Gaussian generates for a job's later steps."""
    routes, busy_until = [], 0
    summary = re.compile(rf"\b(?:{COMPOSITE}) ?\(0 K\)")
    for route in ROUTE.finditer(text):
        if route.start() >= busy_until and "GENCHK" not in _joined(route[1]):
            routes.append(route)
            if _keyword(_joined(route[1]), COMPOSITE) and (
                end := summary.search(text, route.end())
            ):
                busy_until = end.end()
    return routes


def _before_finite_fields(job: str) -> str:
    """Cut off the points with an applied field, from which Polar gets a numerical derivative."""
    first_point = job.find("SCF Done")
    field = re.compile("An electric field of.*[1-9]").search(job, max(first_point, 0))
    return job[: field.start()] if field and "An electric field" not in job[:first_point] else job


def _joined(route: str) -> str:
    """The route in one line. Gaussian wraps it even in the middle of a word."""
    return route.replace("\n ", "").upper()


def _read_structure(text: str, job: str, output: ProgramOutput) -> None:
    if state := re.search(r"Charge = *(-?\d+) +Multiplicity = *(\d+)", job):
        output.charge, output.multiplicity = map(int, state.groups())
    # The dipole is in the last orientation that is printed.
    if rows := _atoms_in(last_section(text, last_match(text, ORIENTATION) or "orientation:")):
        output.numbers = [int(row[0]) for row in rows]
        output.positions = np.array([row[1:] for row in rows], float)
    if (first := re.search(ORIENTATION, job)) and (rows := _atoms_in(job[first.end() :])):
        output.start_positions = np.array([row[1:] for row in rows], float)


def _atoms_in(text: str) -> list[tuple[str, ...]]:
    """The rows of the first table, without dummy atoms: an atomic number and a vector each."""
    table = re.split(TABLE_END, text, maxsplit=1)[0]
    return [row for row in ATOM.findall(table) if int(row[0]) > 0]


def _keyword(route: str, pattern: str) -> str:
    """The route's keyword that matches the pattern, without a prefix R, U or RO. Empty if none."""
    match = re.search(rf"(?:^#[PNT]?|[\s,/#])(?:RO|[RU])?({pattern})(?=$|[\s,/=(])", route)
    return match[1] if match else ""


def _composite_summary(job: str, method: str) -> dict[str, float]:
    name = re.escape(method)
    if method.startswith("G"):  # the summary of G3B3 may be headed G3
        name = name.replace("B3", "(?:B3)?")
    endings = {"at 0 K": r"\(0 K\) ?=", "H": " Enthalpy=", "G": " Free Energy="}
    found = last_numbers(job, {key: rf"\b{name} ?{ending}" for key, ending in endings.items()})
    return found | last_numbers(job, {"zpve": r"E\(ZPE\)="})


def _read_energy(job: str, route: str, output: ProgramOutput) -> str:
    """Set the energy that the route asks for. Return the method's name."""
    route = re.sub(r"=\(?T(?=[\s,)/]|$)|\(T,", "(T) ", route)  # CCSD=T is CCSD(T)
    if method := _keyword(route, COMPOSITE):
        found = _composite_summary(job, method)
        is_complete = "at 0 K" in found and "zpve" in found
        output.set_energy(found["at 0 K"] - found["zpve"] if is_complete else None, method)
        return method
    if layers := re.search(r"ONIOM=?\((?:[^()]|\([^()]*\))*\)", route):
        output.set_energy(last_number(job, "ONIOM: extrapolated energy ="), "ONIOM")
        return layers[0]
    method = last_match(job, r"SCF Done: +E\((\S+)\)")
    # The R of a restricted calculation is dropped, and that of ROHF is not. OLYP is a functional.
    if not method.startswith("RO") or _keyword(
        route.replace("RO", "_"), re.escape(squashed(method[1:]))
    ):
        method = re.sub("^[RU]", "", method)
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
    before_the_last = job[: job.rfind(". eigenvalues --") + 200]
    orbitals = last_section(before_the_last, "Population analysis using", "Condensed to atoms")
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


def _read_frequencies(job: str, route: str, output: ProgramOutput) -> None:
    method = _keyword(route, COMPOSITE)
    found = _composite_summary(job, method) if method else last_numbers(job, THERMOCHEMISTRY)
    # With HPModes, an earlier table has the same frequencies after three dashes.
    modes = re.findall(r"Frequencies --(?!-)(.*)", last_section(job, "Harmonic frequencies"))
    if not found and not modes:
        return
    section = from_last(job, "- Thermochemistry -")
    printed = PrintedThermochemistry(
        {key: found[key] for key in THERMOCHEMISTRY if key in found},
        last_number(section, r"\n Temperature(?= +[\d.]+ Kelvin)") or STANDARD_TEMPERATURE,
    )
    output.set_frequencies(floats(" ".join(modes)), printed)
    if masses := re.findall(rf"has atomic number +[1-9]\d* and mass +{NUMBER}", section):
        output.masses = np.array(masses, float)
    output.is_transition_state = bool(
        re.search(r"OPT[=(]\S*\b(TS|QST[23])\b", re.sub(", +", ",", route))
    )
    if (force := last_number(job, "\n Maximum Force")) is not None:
        output.is_stationary = force < LARGEST_FORCE


def _read_forces(text: str, job: str, output: ProgramOutput) -> None:
    """Read the forces, which are in the input's orientation and not in the standard one."""
    title = "Forces (Hartrees/Bohr)"
    if job.count(title) != 1:  # Several are those of displaced geometries, or of fragments.
        return
    place = len(text) - len(job) + job.index(title)
    before = text[:place]
    orientation = last_match(before, "(?:Input|Z-Matrix) orientation:") or "Input orientation:"
    positions = [row[1:] for row in _atoms_in(last_section(before, orientation))]
    if not positions:  # Above 50 atoms it is not printed, but the input's own lines are.
        echo = last_section(before, "Symbolic Z-matrix:", r"\n *\n")
        positions = re.findall(rf"(?m)^ *[A-Za-z\d]\S* +(?:-?\d +)?{XYZ} *$", echo)
    forces = [row[1:] for row in _atoms_in(text[place:])]
    if forces and len(positions) == len(forces):
        output.set_forces(forces, ATOMIC_FORCE)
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


def _level(text: str, job: str, route: str, method: str) -> Calculation:
    method, in_the_name = split_dispersion(method)
    is_inherited = re.search(r"(CHK|CHECK|READ|RD)BAS", route)
    basis = last_match(text if is_inherited else job, r"Standard basis: (\S+)")
    if not basis and "eneral basis" in job:
        basis = "own-basis"
    if re.fullmatch(f"{COMPOSITE}|{SEMIEMPIRICAL}|ONIOM.*", method.upper()):
        basis = ""
    dispersion = last_match(route, r"EM\w*[=(]+(?:G)?(D3BJ|D3|D2|PFD)")
    dispersion = DISPERSIONS.get(dispersion, dispersion) or in_the_name
    solvent, model = last_match(job, r"Solvent +: (.+?), +Eps"), ""
    if solvent or re.search(r"SCRF(?!=CHECK)", route):
        solvent = known_solvent(solvent) or solvent or "a solvent"
        if "SMD" in route or "SMD-Coulomb" in job:
            model = "SMD"
        elif not re.search("CPCM|COSMO", route) and not re.search("Model +: C-PCM", job):
            model = "IEF-PCM"
    return Calculation(method, basis, dispersion, "Gaussian", solvent, model)


BANNER = r"Entering Gaussian System|Gaussian, Inc\.|Gaussian \d\d: +\S+-G"
GAUSSIAN = Program(
    "Gaussian",
    BANNER,
    read_gaussian,
    jobs_in,
    version=r"Gaussian (\d\d, Revision [A-Z]\.\d+)",
    duration=r"Job cpu time: +(?P<d>\d+) days +(?P<h>\d+) hours +(?P<m>\d+) minutes +(?P<s>[\d.]+)",
    input_writer=input_writer,
    suffix=".gjf",
    command='g16 < "$name.gjf" > "$name.out"',
    ending=NORMAL_END,
    plan=plan,
    template_keywords={"forces": r"\b(force|freq)", "nmr": r"\bnmr\b"},
)
