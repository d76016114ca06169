"""Inputs for the xtb program: a shell script for each job, since xtb takes its options as flags."""

import shlex
from collections.abc import Collection

from ...errors import InputError, listing
from ...molecules.elements import SYMBOLS
from ..job import Job, Task
from ..method_names import SOLVENTS
from .program import InputWriter, check_no_nmr, unsupported
from .xtb_output import START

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
