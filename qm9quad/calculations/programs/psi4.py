"""Psi4 from version 1.3: its inputs, and its outputs, whose echo of the input tells the level."""

import re

import numpy as np

from ...constants import BOHR_IN_ANGSTROM, E_BOHR_IN_DEBYE
from ...molecules.elements import atomic_number
from ...molecules.structures import Array
from ..calculation import Calculation
from ..job import Job, Task
from ..method_names import (
    COMMON_FUNCTIONALS,
    DIFFUSE_KARLSRUHE_SETS,
    DUNNING_SETS,
    JENSEN_SETS,
    KARLSRUHE_SETS,
    NONLOCAL_FUNCTIONALS,
    known_method,
    pople_sets,
    split_dispersion,
)
from ..thermochemistry import STANDARD_TEMPERATURE, PrintedThermochemistry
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
    last_numbers,
    last_section,
)
from .program import (
    InputWriter,
    Keywords,
    Program,
    check_minnesota_dispersion,
    check_no_nmr,
    same_names,
    unsupported,
)

KEYWORDS = Keywords(
    "Psi4",
    methods={
        **same_names((*COMMON_FUNCTIONALS, *NONLOCAL_FUNCTIONALS, "revPBE", "SCAN", "r2SCAN")),
        **same_names(("MN15", "HSE06", "wB97X-D", "wB97X-D3", "wB97X-D3BJ")),
        **same_names(("B97M-D3BJ", "wB97M-D3BJ", "PWPB95")),
        **same_names(("B2PLYP", "MP2", "CCSD", "CCSD(T)")),
        "HF": "scf",
        "B97-D3": "B97-D3BJ",
    },
    basis_sets=(
        *("STO-3G", "3-21G", "6-31G", "6-31+G", "6-31++G", "6-311G", "6-311+G", "6-311++G"),
        *pople_sets("6-31G 6-31+G 6-31++G", "(d) (d,p)"),
        *pople_sets(
            "6-311G 6-311+G 6-311++G",
            "(d) (d,p) (2d) (2d,p) (2d,2p) (2df) (2df,p) (2df,2p) (2df,2pd) "
            "(3df) (3df,p) (3df,2p) (3df,2pd) (3df,3pd)",
        ),
        *(*DUNNING_SETS, "cc-pV6Z", "aug-cc-pV6Z"),
        *("def2-SV(P)", *KARLSRUHE_SETS, *DIFFUSE_KARLSRUHE_SETS, *JENSEN_SETS, "LANL2DZ"),
    ),
)

# A step that may fail without losing the others. The reader of outputs looks for the printed line.
OPTIONAL_STEP = """\
try:
    {call}
except Exception as error:
    core.print_out("\\nqm9quad: no {name}: " + " ".join(str(error).split())[:200] + "\\n")
    core.clean()
"""
# Psi4 prints a gradient in another form for each kind of method, and does not always include all
# of its terms. This table has each atom's position in bohr, and the whole gradient.
GRADIENT_STEP = """\
total, wavefunction = gradient({arguments}, return_wfn=True)
    core.print_out("\\nqm9quad: positions and gradient\\n")
    for position, row in zip(wavefunction.molecule().geometry().np, total.np):
        core.print_out(6 * " %16.10f" % (tuple(position) + tuple(row)) + "\\n")
    core.print_out("\\n")"""


def input_writer(task: Task) -> InputWriter:
    level = task.calculation
    method, basis = KEYWORDS.method(level), KEYWORDS.basis(level)
    if not basis:
        raise unsupported("Psi4", f"{level.method} without a basis set")
    if level.solvent or task.states:
        raise unsupported("Psi4", "--solvent" if level.solvent else "--states")
    if task.polarizability and level.kind not in ("hf", "dft"):
        raise unsupported("Psi4", f"alpha with {level.method}")
    check_minnesota_dispersion("Psi4", level)
    check_no_nmr("Psi4", task)
    if level.dispersion:
        method = f"{level.method}-{level.dispersion}"
    steps = _steps(method, task)
    resources = ""
    if task.memory:
        resources += f"memory {task.megabytes(0.85)} MiB\n"
    if task.cores:
        resources += f"set_num_threads({task.cores})\n"

    def write(job: Job) -> str:
        reference = "r" if job.multiplicity == 1 else "u"
        reference += "hf" if level.kind in ("hf", "correlated") else "ks"
        return (
            f"# {job.name}\n{resources}"
            f"molecule {{\n{job.charge} {job.multiplicity}\n{job.coordinates}\n"
            f"units angstrom\nsymmetry c1\n}}\n\nset basis {basis}\n"
            f"set puream true\nset freeze_core true\nset reference {reference}\n\n{steps}"
        )

    return write


def _steps(method: str, task: Task) -> str:
    """Write the calls to Psi4's driver.

    The last SCF is always at the final geometry, and not at one displaced for the frequencies.
    """
    gradient_arguments = hessian_arguments = repr(method)
    if task.calculation.method in NONLOCAL_FUNCTIONALS:  # Psi4 has no analytic gradients of VV10.
        gradient_arguments = hessian_arguments = f"{method!r}, dertype=0"
    elif task.calculation.kind == "hf":  # Debian's Psi4 1.3.2 crashes in the analytic Hessian.
        hessian_arguments += ", dertype=1"
    steps = ""
    if task.calculation.optimizes:
        steps += f"optimize({gradient_arguments})\n"
    if task.forces:
        call = GRADIENT_STEP.format(arguments=gradient_arguments)
        steps += OPTIONAL_STEP.format(call=call, name="forces")
    if task.frequencies:
        if task.calculation.temperature:
            steps += f"set t {task.calculation.temperature:.2f}\n"
        steps += OPTIONAL_STEP.format(call=f"frequency({hessian_arguments})", name="zpve")
    if not task.polarizability:
        return steps + f"energy({method!r})\n"
    # The response calculation gives the energy too, so `energy` runs only if that fails.
    response = f"properties({method!r}, properties=['DIPOLE', 'DIPOLE_POLARIZABILITIES'])"
    return steps + OPTIONAL_STEP.format(call=response, name="alpha") + f"    energy({method!r})\n"


FAILURES = {
    "Could not converge SCF": SCF_NOT_CONVERGED,
    "Could not converge geometry": OPTIMIZATION_NOT_CONVERGED,
    "Psi4 encountered an error": "Psi4 ended with an error",
}
THERMOCHEMISTRY = {
    "zpve": r"Correction ZPV?E.*\[kJ/mol\]",
    "H": r"Total H, Enthalpy at +\S+ \[K\]",
    "G": r"Total G, (?:Free enthalpy|Gibbs energy) at +\S+ \[K\]",
}
SCF = r"@(?:DF-|CD-)?\w+ Final Energy:"
CALL = re.compile(
    r"^[^#\n]*?\b(energy|opt|optimize|gradient|freq|frequency|frequencies|hessian|prop|properties)"
    r"\( *(?:name *= *)?([^\n]*)",
    re.MULTILINE,
)
ECHO = re.compile(r"(?s)==> Input File <==\s+-{20,}(.*?)\n-{70,}")
NORMAL_END = "Psi4 exiting successfully"
SINGLE_POINTS = ("energy", "prop", "properties")
OPTIMIZED = re.compile("Optimization (?:is )?complete|Final optimized geometry")
FINITE_DIFFERENCES = re.compile("Loading displacement|FiniteDifference Computations")
# Roughly where the first calculation of a finite-difference series ends.
FIRST_DISPLACEMENT = re.compile(
    r"Loading displacement +2 |FiniteDifference Computations[\s\S]*?Final Energy.*"
)
UNDISPLACED_ENERGY = r"Total E(?:0|_e), Electronic energy at well bottom(?: at 0 \[K\])?"


def read_psi4(text: str) -> ProgramOutput:
    """Read the result of the input's last call of energy, optimize, frequency or the like."""
    if not re.search(f"(?i){NORMAL_END}", text[-2000:]):
        return ProgramOutput(first_meaning(text, FAILURES) or CUT_OFF)
    text = re.sub(r" +\n", "\n", text)
    echo = ECHO.search(text)
    job_input = echo[1] if echo else ""
    if failure := _failure_despite_normal_exit(text, job_input):
        return ProgramOutput(failure)
    driver, arguments = (CALL.findall(job_input) or [("", "")])[-1]
    asked, _, basis = last_match(arguments, r"""^['"]([^'"]+)""").lower().partition("/")
    output = ProgramOutput(relaxed=bool(OPTIMIZED.search(text)))
    output.missing |= dict(re.findall(r"^qm9quad: no (\w+): (.*)", text, re.MULTILINE))
    final = text if driver in SINGLE_POINTS else _before_displacements(text)
    _read_structure(final, output)
    output.start_positions = _geometry(final.partition("Geometry (in ")[2])[1]
    functional = last_match(last_section(final, " Reference\n"), r"Composite Functional: (\S+)")
    energy, is_correlated = _energy(final, asked, functional)
    if driver.startswith(("freq", "hess")) and FIRST_DISPLACEMENT.search(text):
        energy = last_number(text, UNDISPLACED_ENERGY)
    if "bsse_type" in arguments:
        energy, asked = None, f"{asked}-counterpoise"
    elif re.search(r"\[|\+ *d:", basis):  # a basis set extrapolation, such as cc-pV[TQ]Z
        energy = last_number(text, r"\n +total +CBS")
    output.set_energy(energy, asked)
    _read_frequencies(text, job_input, output)
    _read_properties(final, output)
    is_whole = driver == "gradient" and not is_correlated and "Empirical Dispersion <=" not in text
    _read_forces(text, is_whole, output)
    if is_correlated:
        output.set_dipole_apart()
    method = (asked or "unknown") if is_correlated else (functional or "HF")
    # Psi4 prints a functional under its own name, which may not be the one that was asked for.
    if functional and known_method(asked):
        method = asked
    output.set_level(_level(final, job_input, method, basis))
    return output


def jobs_in(text: str) -> list[str]:
    """Set a closing single point apart from the steps before it, if they have another level."""
    echo, cut = ECHO.search(text), text.rfind("==> Geometry <==")
    calls = list(CALL.finditer(echo[1])) if echo else []
    steps = [call for call in calls if call[1] not in SINGLE_POINTS]
    if echo is None or not steps or calls[-1][1] not in SINGLE_POINTS or cut < 0:
        return [text]
    step, last = steps[-1], calls[-1]
    names = {re.split(r"[,)]", call[2])[0].lower() for call in (step, last)}
    if len(names) == 1 and "basis" not in echo[1][step.end() : last.start()].lower():
        return [text]
    boundary = echo.start(1) + step.end()
    first = f"{text[:boundary]}{text[echo.end(1) : cut]}\n{NORMAL_END}"
    second = f"{text[: echo.start(1)]}{text[boundary : echo.end()]}\n{text[cut:]}"
    return [first, second]


def _read_frequencies(text: str, job_input: str, output: ProgramOutput) -> None:
    from ase.data import atomic_masses_common

    if not (found := last_numbers(text, THERMOCHEMISTRY)):
        return
    analysis = last_section(text, "Harmonic Vibrational Analysis")
    words = " ".join(re.findall(r"Freq \[cm\^-1\](.*)", analysis)).split()
    # Our own inputs switch the symmetry off, so that Psi4 cannot be relied on to find it.
    used = last_match(text, r"symmetry no\. = (\d+)")
    printed = PrintedThermochemistry(
        found,
        last_number(text, "Total H, Enthalpy at") or STANDARD_TEMPERATURE,
        symmetry_number=int(used) if used and "symmetry c1" in job_input.lower() else None,
    )
    modes = (-float(word[:-1]) if word.endswith("i") else float(word) for word in words)
    output.set_frequencies(modes, printed)
    output.masses = atomic_masses_common[output.numbers]
    output.is_transition_state = bool(re.search(r"(?i)opt_type\W+ts\b", job_input))
    # Psi4 projects the rotations out only where the gradient is small.
    if "un-projected rotation-like modes" in analysis:
        output.is_stationary = False


def _failure_despite_normal_exit(text: str, job_input: str) -> str:
    """Psi4 exits successfully if the input catches an error, or tells it to carry on."""
    code = re.sub(r"#.*", "", job_input)
    if re.search(r"(?i)opt_type\W+irc\b", code):
        return MANY_GEOMETRIES
    calls_in_a_loop = re.search(
        r"(?m)^(?:for|while) .*:\n(?:(?:[ \t].*)?\n)*?[ \t].*\b(?:energy|opt|optimize|gradient)\(",
        code,
    )
    if calls_in_a_loop and len(set(re.findall(r"Nuclear repulsion = +(\d+\.\d{5})", text))) > 1:
        return MANY_GEOMETRIES
    last_scf = from_last(text, "==> Iterations <==")
    if re.search("did not converge, but proceeding|Could not converge SCF", last_scf):
        return SCF_NOT_CONVERGED
    optimizes = any(driver in ("opt", "optimize") for driver, _ in CALL.findall(code))
    after_last_success = OPTIMIZED.split(text)[-1]
    gave_up = re.search("Optimization failed|Optimizer: Did not converge", after_last_success)
    if gave_up or (optimizes and not OPTIMIZED.search(text)):
        return OPTIMIZATION_NOT_CONVERGED
    return ""


def _before_displacements(text: str) -> str:
    """The text without a closing finite-difference series, whose geometries are displaced."""
    if optimizations := list(OPTIMIZED.finditer(text)):
        series = FINITE_DIFFERENCES.search(text, optimizations[-1].end())
        return text[: series.start()] if series else text
    first = FIRST_DISPLACEMENT.search(text)
    return text[: first.end()] if first else text


def _level(text: str, job_input: str, method: str, basis: str) -> Calculation:
    # Recent versions add "2B" to the usual, two-body D3 correction.
    method, dispersion = split_dispersion(re.sub(r"(?i)(-D3\w*)2B$", r"\1", method))
    basis = basis or last_match(text, r"=> Primary Basis <==\s+Basis Set: (\S+)")
    is_cartesian = re.search(r"Primary Basis <==(\n.*){1,8}cs\?: false", text)
    if is_cartesian and re.search(r"[*(]", basis):  # polarized Pople sets come in both forms
        basis += " Cartesian"
    solvent = last_match(job_input, r"(?i)\bsolvent *=? *['\"]?(\w+)").lower()
    return Calculation(method, basis, dispersion, "Psi4", solvent)


def _energy(text: str, asked: str, functional: str) -> tuple[float | None, bool]:
    """The energy of the method that was asked for, and whether that goes beyond the SCF."""
    after = from_last(text, "Final Energy:")
    if (double := last_number(after, "@Final double-hybrid DFT total energy =")) is not None:
        return double, True
    beyond_scf = re.search(
        r"(?i)(?<!Exchange-)correlation energy|SAPT|MCSCF|Total CI|DETCI|\bADC|DCF?T Total", after
    )
    if asked in ("scf", "hf") or not beyond_scf:
        is_scf = functional or asked in ("scf", "hf", "") or "3c" in asked
        return last_number(text, SCF), not is_scf
    name = re.escape(asked)
    start = (
        rf"(?i:[ \t*](?:DF-|CD-)?{name} total energy(?: \(a\.u\.\))? *[:=]?|Total {name} energy *=)"
    )
    energy = last_number(after, start) if asked else None
    if energy is None and asked == "mp2":
        energy = last_number(last_section(after, "DF-MP2 Energies"), r"\n\s+Total Energy +=")
    return energy, True


def _read_structure(text: str, output: ProgramOutput) -> None:
    block = last_section(text, "Geometry (in ")
    if state := re.match(r"\w+\), charge = (-?\d+), multiplicity = (\d+)", block):
        output.charge, output.multiplicity = int(state[1]), int(state[2])
        output.numbers, output.positions = _geometry(block)


def _geometry(text: str) -> tuple[list[int], Array | None]:
    """The atoms of the first table in a text that starts with the name of their unit."""
    table = re.split(r"(?<=\d)\n *\n(?! +Center)", text, maxsplit=1)[0]
    atom = rf"(?m)^ +([A-Za-z]{{1,2}})(?:[\d_]\w*)? +{NUMBER} +{NUMBER} +{NUMBER}"
    rows = [row for row in re.findall(atom, table) if row[0] != "X"]
    scale = BOHR_IN_ANGSTROM if text.startswith("Bohr") else 1.0
    positions = scale * np.array([row[1:] for row in rows], float) if rows else None
    return [atomic_number(row[0]) for row in rows], positions


def _read_forces(text: str, own_table_is_whole: bool, output: ProgramOutput) -> None:
    """Read the table that our inputs print, or else Psi4's own if that has all the terms."""
    numbers = np.array(floats(last_section(text, "\nqm9quad: positions and gradient\n", "\n\n")))
    if len(numbers):
        positions, gradient = np.hsplit(numbers.reshape(-1, 6), 2)
        output.set_forces(gradient.tolist(), -ATOMIC_FORCE)
        output.force_positions = BOHR_IN_ANGSTROM * positions
    elif own_table_is_whole:
        table = last_section(text, "-Total Gradient:", r"(?<=\d)\n\n")
        output.set_forces(re.findall(rf"(?m)^ *\d+ +{XYZ}", table), -ATOMIC_FORCE)


def _read_properties(text: str, output: ProgramOutput) -> None:
    # Psi4 1.6 changed the dipole's table, and its unit from debye to atomic units.
    debye = floats(last_match(text, r" Dipole Moment: (?:\[D\]|\(Debye\))\n(.*)"))
    atomic_units = re.findall(rf"\n Dipole [XYZ] +: +\S+ +\S+ +{NUMBER}", text)[-3:]
    if debye or atomic_units:
        output.set_dipole(debye[:3] or [E_BOHR_IN_DEBYE * float(each) for each in atomic_units])
    if debye and not output.charge:  # the printed length is not affected by rounded components
        output.values["mu"] = debye[-1]
    table = last_section(text, "=> Dipole polarizabilities <=")
    if len(rows := re.findall(r"^ +[XYZ]((?: +-?\d+\.\d+){3})", table, re.MULTILINE)) >= 3:
        output.values["alpha"] = sum(floats(rows[axis])[axis] for axis in range(3)) / 3
    orbitals = last_section(text, "Orbital Energies ", "Final Occupation|Final Energy")
    parts = re.split(r"(Occupied|Virtual):", orbitals)
    levels: dict[str, list[float]] = {"Occupied": [], "Virtual": []}
    for kind, part in zip(parts[1::2], parts[2::2], strict=True):
        levels[kind] += floats(part)
    output.set_frontier_orbitals(levels["Occupied"], levels["Virtual"])


PSI4 = Program(
    "Psi4",
    "(?i:Psi4): An Open-Source",
    read_psi4,
    jobs_in,
    file_names=("output.dat",),
    version=r"\n +Psi4 (\d\S*)",
    duration=r"wall time for execution: (?:(?P<d>\d+) days?, )?(?P<h>\d+):(?P<m>\d+):(?P<s>[\d.]+)",
    cores=r"Threads: +(\d+)",
    input_writer=input_writer,
    suffix=".in",
    command='psi4 "$name.in" "$name.out"',
    ending="exiting successfully",
    template_keywords={"forces": r"\bgradient *\("},
)
