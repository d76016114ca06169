"""The xtb program: a shell script for each job, since xtb takes flags, and its outputs."""

import re
import shlex
from collections.abc import Collection

import numpy as np

from ...constants import BOHR_IN_ANGSTROM, E_BOHR_IN_DEBYE
from ...errors import InputError, listing
from ...molecules.elements import SYMBOLS, atomic_number
from ...molecules.structures import Array
from ..calculation import Calculation
from ..job import Job, Task
from ..method_names import SOLVENTS, known_solvent
from ..thermochemistry import STANDARD_TEMPERATURE, PrintedThermochemistry
from .output import (
    ATOMIC_FORCE,
    CUT_OFF,
    MANY_GEOMETRIES,
    OPTIMIZATION_NOT_CONVERGED,
    SCF_NOT_CONVERGED,
    LooseDipole,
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
from .program import InputWriter, Program, check_no_nmr, unsupported

START = "qm9quad: start geometry"
"""Our own inputs print this line and the geometry, which xtb itself does not."""
METHODS = {"GFN2-xTB": "--gfn 2", "GFN1-xTB": "--gfn 1", "GFN-FF": "--gfnff"}
RADON = 86

# xtb names its files alike in every run, so each job works in a folder of its own.
SCRIPT = """\
# {name}
work=$(mktemp -d) && trap 'rm -r "$work"' EXIT && cd "$work" || exit
export OMP_NUM_THREADS={cores} OMP_STACKSIZE=${{OMP_STACKSIZE:-1G}}
ulimit -s unlimited 2> /dev/null
cat > start.xyz << 'END'
{atoms}

{coordinates}
END
{control}echo "{start}"
cat start.xyz
run() {{ xtb "$1" --chrg {charge} --uhf {unpaired} {flags} 2>&1 || exit; }}
run start.xyz
{afterwards}echo "qm9quad: the job has ended"
"""
OFF_THE_SADDLE = """\
# At a saddle point, xtb writes a geometry that is displaced along the imaginary mode.
for attempt in 1 2 3; do
  [[ -f xtbhess.xyz ]] && mv xtbhess.xyz displaced.xyz && run displaced.xyz
done
"""


def input_writer(task: Task) -> InputWriter:
    level = task.calculation
    if level.method not in METHODS or level.basis or level.dispersion:
        raise InputError(
            f"xtb has no {level.level}; choose a --level-of-theory from {', '.join(METHODS)}"
        )
    check_no_nmr("xtb", task)
    if task.polarizability or (task.forces and task.frequencies):
        raise unsupported("xtb", "alpha, or forces together with thermochemistry")
    flags, control, afterwards = [METHODS[level.method]], "", ""
    if level.solvent:
        solvent = SOLVENTS[level.solvent].xtb
        if solvent is None or level.solvent_model != "ALPB":
            model = level.solvent_model or "C-PCM"
            raise unsupported("xtb", f"{level.solvent} with the model {model}")
        flags.append(f"--alpb {solvent}")
    if task.frequencies:
        flags.append("--ohess" if level.optimizes else "--hess")
        afterwards = OFF_THE_SADDLE if level.optimizes else ""
        if level.temperature:
            lines = f"$thermo\\n  temp={level.temperature:.2f}\\n$end\\n"
            control = f"printf {shlex.quote(lines)} > control.inp\n"
            flags.append("--input control.inp")
    elif level.optimizes:
        flags.append("--opt")
    elif task.forces:
        flags.append("--grad")
        afterwards = "cat gradient\n"

    def write(job: Job) -> str:
        return SCRIPT.format(
            name=job.name,
            cores=task.cores or 1,
            atoms=len(job.atoms),
            coordinates=job.coordinates,
            control=control,
            start=START,
            charge=job.charge,
            unpaired=job.multiplicity - 1,
            flags=" ".join(flags),
            afterwards=afterwards,
        )

    return write


def check_elements(task: Task, numbers: Collection[int]) -> None:
    if lacking := [SYMBOLS[number] for number in numbers if number > RADON]:
        raise InputError(
            f"{task.calculation.method} has no parameters for {listing(lacking)}; choose another "
            "--program"
        )


FAILURES = {
    "FAILED TO CONVERGE GEOMETRY": OPTIMIZATION_NOT_CONVERGED,
    "did not converge": SCF_NOT_CONVERGED,
    "abnormal termination": "xtb ended with an error",
}
PATH_JOB = re.compile(
    r"\| +Molecular Dynamics +\||RELAXED SCAN|program call .* --?(o?md|metadyn|path|metaopt)\b"
)
# In atomic units. GFN2-xTB adds atomic dipoles to the charges' dipole, and GFN-FF does not.
DIPOLE = (
    r"(?:molecular dipole:\n.*\n(?: *q only:.*\n *full:| *q only:)|"
    r"dipole moment from electron density \(au\)\n.*\n)(.*)"
)
THERMOCHEMISTRY = {
    "H": r"\| TOTAL ENTHALPY",
    "G": r"\| TOTAL FREE ENERGY",
    "zpve": ":: zero point energy",
}
STRUCTURE_FILE = r"coordinate file +: (\S+)"


def read_xtb(whole: str) -> ProgramOutput:
    """Read the last run in the file: a single point, an optimization or a frequency job."""
    text = from_last(whole, "* xtb version")
    if failure := first_meaning(text, FAILURES):
        return ProgramOutput(failure)
    if "cannot be satisfied" in last_match(text, r"\*\*\* convergence criteria .*"):
        return ProgramOutput(SCF_NOT_CONVERGED)
    if PATH_JOB.search(text):
        return ProgramOutput(MANY_GEOMETRIES)
    if "finished run on" not in text:
        return ProgramOutput(CUT_OFF)
    output = ProgramOutput(relaxed="GEOMETRY OPTIMIZATION CONVERGED" in text)
    if (energy := last_number(text, r"\| TOTAL ENERGY")) is not None:
        output.values["energy"] = energy
    _read_structure(whole, text, output)
    if dipole := floats(last_match(text, DIPOLE)):
        debye = E_BOHR_IN_DEBYE * np.array(dipole[:3])
        output.set_dipole(debye)
        table = last_section(text, "covCN", BLANK_LINE)
        charges = re.findall(rf"(?m)^ *\d+ +\d+ [A-Za-z]+ +\S+ +{NUMBER}", table)
        of_charges = floats(last_match(text, r"molecular dipole:\n.*\n *q only:(.*)"))
        if charges and of_charges:
            output.loose_dipole = LooseDipole(debye, np.array(charges, float), np.array(of_charges))
    homo, lumo = (last_match(text, rf"{NUMBER} +\S+ \({name}\)") for name in ("HOMO", "LUMO"))
    output.set_frontier_orbitals(floats(homo), floats(lumo))
    _read_frequencies(text, output)
    # Our own inputs print the file `gradient`, whose rows of positions end in a symbol.
    output.set_forces(re.findall(rf"(?m)^ *{XYZ} *$", last_section(text, "$grad")), -ATOMIC_FORCE)
    solvent = last_match(text, r"\n +Solvent {2,}:? ?(\S+)")
    model = (
        "ALPB"
        if re.search(r"Solvation model: +ALPB|--alpb", text) or "GBSA" not in text
        else "GBSA"
    )
    method = last_match(text, r": +Hamiltonian +(\S+)") or "GFN-FF"
    solvent = known_solvent(solvent) or solvent
    output.set_level(Calculation(method, "", "", "xtb", solvent, model if solvent else ""))
    return output


def _read_structure(whole: str, text: str, output: ProgramOutput) -> None:
    numbers, start = geometry_in(last_section(whole, START, r"\n *-{10}"))
    final = last_section(text, "final structure:", r"Bond Distances|\n *-{20}")
    output.start_positions = start
    numbers, output.positions = geometry_in(final) if output.relaxed else (numbers, start)
    output.numbers = numbers or _atomic_numbers(text)
    if not output.relaxed:
        output.structure_file = last_match(text, STRUCTURE_FILE)
    if charge := last_match(text, r"(?::: total charge|\n +charge +:) +(-?[\d.]+)"):
        output.charge = round(float(charge))
    # xtb gives an odd number of electrons one unpaired, whatever it prints.
    unpaired = int(last_match(text, r":  unpaired electrons +(\d+)") or 0)
    unpaired = unpaired or round(2 * (last_number(text, r"\n +spin +:") or 0))
    # It keeps the f electrons of the lanthanides in the core, so their spin is not stated.
    if output.numbers and output.charge is not None and max(output.numbers) < 58:
        output.multiplicity = 1 + (unpaired or (sum(output.numbers) - output.charge) % 2)


def geometry_in(text: str) -> tuple[list[int], Array | None]:
    """The atoms of an XYZ, Turbomole or MOL text. xtb prints its result in its input's format."""
    symbol = "([A-Za-z]{1,2})"
    rows = re.findall(
        rf"(?m)^ *{symbol}[ \t]+([-+.\de]+)[ \t]+([-+.\de]+)[ \t]+([-+.\de]+)\b", text
    )
    rows = rows or [(row[3], *row[:3]) for row in re.findall(rf"(?m)^ *{XYZ} +{symbol}\b", text)]
    scale = BOHR_IN_ANGSTROM if re.search(r"\$coord(?! +angs)", text) else 1.0
    positions = scale * np.array([row[1:] for row in rows], float) if rows else None
    return [atomic_number(row[0]) for row in rows], positions


def _read_frequencies(text: str, output: ProgramOutput) -> None:
    if not (found := last_numbers(text, THERMOCHEMISTRY)):
        return
    table = last_section(text, "vibrational frequencies", r"\n(?!eigval)")
    modes = [each for each in floats(table) if abs(each) > 0.015]  # The others are rigid motions.
    # With several temperatures, the totals are those of the last.
    temperatures = last_section(text, "H(0)-H(T)+PV", ":::")
    printed = PrintedThermochemistry(
        found,
        float(last_match(temperatures, rf"(?m)^ +{NUMBER} ") or STANDARD_TEMPERATURE),
        last_number(text, "rotor cutoff") or 0,
        counts_noise=True,
    )
    output.set_frequencies(modes, printed)
    # --bhess makes any geometry a minimum, by a bias that it corrects for.
    is_biased = "--bhess" in text
    output.is_stationary = is_biased or "Hessian on incompletely optimized" not in text


def _atomic_numbers(text: str) -> list[int]:
    """From the table of bond orders, or the one that lists each element's atoms as "2-3, 7"."""
    bonds = last_section(text, "Z sym  total", r"\n *-{20}.*\n\n")
    if listed := re.findall(r"(?m)^ +\d+ +(\d+) [A-Za-z]+ +\d+\.\d+ --", bonds):
        return [int(number) for number in listed]
    table = last_section(text, "ID    Z sym.   atoms", BLANK_LINE)
    row = r"\d+ +(\d+) [A-Za-z]+ +([\d,\s-]+?)(?=\n +\d+ +\d+ [A-Za-z]|\s*\Z)"
    numbers: dict[int, int] = {}
    for number, ranges in re.findall(row, table):
        for first, last in re.findall(r"(\d+)(?:-(\d+))?", ranges):
            numbers |= dict.fromkeys(range(int(first), int(last or first) + 1), int(number))
    return [numbers[atom] for atom in sorted(numbers)]


XTB = Program(
    "xtb",
    "x T B",
    read_xtb,
    version=r"xtb version (\S+)",
    # The line after the wall time has the processor time.
    duration=r"\n total:\n.*\n.*: +(?P<d>\d+) d, +(?P<h>\d+) h, +(?P<m>\d+) min, +(?P<s>\S+)",
    input_writer=input_writer,
    suffix=".xtb.sh",
    command='bash "./$name.xtb.sh" > "$name.out"',
    ending="^qm9quad: the job has ended",
    check_elements=check_elements,
)
