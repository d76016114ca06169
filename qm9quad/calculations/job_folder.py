"""A folder of input files, with a Slurm array script that runs them."""

import shlex
from collections.abc import Collection
from pathlib import Path

from ..errors import InputError
from ..molecules.collection import Molecules
from ..support.files import csv_text, write_text
from .job import Job, Task, job_names
from .programs.program import Program
from .templates import Template

Inputs = dict[str, dict[str, str]]
"""By job name, the texts of its files by their names."""

# Slurm's default MaxArraySize is 1001. Beyond that, each array task runs several jobs.
LARGEST_ARRAY = 1000


def inputs_for(
    molecules: Molecules,
    finished: Collection[str],
    program: Program,
    task: Task,
    template: Template | None,
) -> Inputs:
    """For each molecule that is not finished. Nothing is written yet."""
    if molecules.is_periodic and not program.periodic:
        raise InputError(
            f"these structures are periodic, and {program.name} would take them for isolated "
            "molecules; use --program vasp, espresso or cp2k with a --template"
        )
    jobs = [
        Job(name, atoms, task)
        for name, atoms in zip(job_names(molecules.ids), molecules, strict=True)
        if atoms.info["id"] not in finished
    ]
    if template is not None:
        return {job.name: template.files(job, program) for job in jobs}
    if program.decks is None:
        raise InputError(
            f"{program.name} needs your cutoffs, k-points and potentials; give an input of your "
            "own as --template, with {{ cell }} and {{ coordinates }} (for VASP, an INCAR)"
        )
    deck = program.decks(task)
    return {job.name: {job.name + program.suffix: deck(job)} for job in jobs}


def write_inputs(
    folder: Path, ids: list[str], inputs: Inputs, program: Program, task: Task
) -> list[Path]:
    """Returns the path of each job's main file."""
    for files in inputs.values():
        for name, text in files.items():
            write_text(folder / name, text)
    names = zip(job_names(ids), ids, strict=True)
    write_text(folder / "names.csv", csv_text([("job", "id"), *names]))
    if inputs:
        write_text(folder / "submit.sh", _slurm(list(inputs), program, task))
    else:
        (folder / "submit.sh").unlink(missing_ok=True)
    return [folder / next(iter(files)) for files in inputs.values()]


def _slurm(names: list[str], program: Program, task: Task) -> str:
    tasks = min(len(names), LARGEST_ARRAY)
    listed = "\n".join(f"  {shlex.quote(name)}" for name in names)
    cores = "ntasks" if program.uses_mpi else "cpus-per-task"
    asked = f"#SBATCH --nodes=1\n#SBATCH --{cores}={task.cores}\n" * bool(task.cores)
    asked += f"#SBATCH --mem={task.megabytes(1)}M\n" * bool(task.memory)
    launch = f"launch={'srun' * ((task.cores or 1) > 1)}\n" * program.periodic
    return f"""\
#!/bin/bash
#SBATCH --job-name=qm9quad
#SBATCH --array=0-{tasks - 1}
#SBATCH --output=slurm-%A_%a.txt
{asked}# Submit from this folder, with your site's options: sbatch --time=4:00:00 submit.sh

{launch}names=(
{listed}
)

status=0
for ((i = ${{SLURM_ARRAY_TASK_ID:?submit this with sbatch}}; i < ${{#names[@]}}; i += {tasks})); do
  name=${{names[i]}}
  {program.command} || status=1
done
exit $status
"""
