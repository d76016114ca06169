"""submit.sh: the Slurm array script, and updating a copy that the user has edited."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass

from .job import Task
from .programs.program import Program

LARGEST_ARRAY = 1000
"""Slurm's default MaxArraySize is 1001. With more jobs, each array task runs several."""

JOB_LIST = re.compile(r"^names=\((.*?)^\)", re.MULTILINE | re.DOTALL)
ARRAY_END = re.compile(r"(?<=^#SBATCH --array=0-)\d+(?=[%\s])", re.MULTILINE)
STRIDE = re.compile(r"(?<=; i \+= )\d+(?=\)\))")
FIRST_DIRECTIVE = re.compile(r"^(?=#SBATCH)", re.MULTILINE)


@dataclass(frozen=True)
class SubmitScript:
    """The parts of the script that depend on the request. They are stored by these names."""

    resources: str
    """The #SBATCH lines for cores and memory."""
    launcher: str
    """The line that sets the MPI launcher, for the programs that need one."""
    command: str
    jobs: Sequence[str]

    @classmethod
    def of(cls, program: Program, task: Task, jobs: Sequence[str]) -> "SubmitScript":
        resources = launcher = ""
        if task.cores:
            option = "ntasks" if program.uses_mpi else "cpus-per-task"
            resources += f"#SBATCH --nodes=1\n#SBATCH --{option}={task.cores}\n"
        if task.memory:
            resources += f"#SBATCH --mem={task.megabytes(1)}M\n"
        if program.periodic:
            launcher = "launch=srun\n" if (task.cores or 1) > 1 else "launch=\n"
        return cls(resources, launcher, program.command, list(jobs))

    @property
    def array_size(self) -> int:
        return min(max(len(self.jobs), 1), LARGEST_ARRAY)

    @property
    def job_list(self) -> str:
        return "names=(\n" + "".join(f"  {shlex.quote(name)}\n" for name in self.jobs) + ")"

    @property
    def text(self) -> str:
        first = "${SLURM_ARRAY_TASK_ID:?submit this with sbatch}"
        return f"""\
#!/bin/bash
#SBATCH --job-name=qm9quad
#SBATCH --array=0-{self.array_size - 1}
#SBATCH --output=slurm-%A_%a.txt
{self.resources}# Submit from this folder, with your site's options: sbatch --time=4:00:00 submit.sh

{self.launcher}{self.job_list}

status=0
for ((i = {first}; i < ${{#names[@]}}; i += {self.array_size})); do
  name=${{names[i]}}
  {self.command} || status=1
done
exit $status
"""

    def merged_into(self, edited: str, before: "SubmitScript") -> str | None:
        """Make the changes from `before` to this script in the user's edited copy of `before`.

        Returns None if the user has rewritten a part that must change.
        """
        if len(JOB_LIST.findall(edited)) != 1:
            return None
        text = JOB_LIST.sub(lambda _: self.job_list, edited)
        if has_consistent_array(text):
            text = ARRAY_END.sub(str(self.array_size - 1), text)
            text = STRIDE.sub(str(self.array_size), text)
        if not before.resources and self.resources not in text:
            text = FIRST_DIRECTIVE.sub(self.resources, text, count=1)
        for old, new in (
            (before.resources, self.resources),
            (before.launcher, self.launcher),
            (before.command, self.command),
        ):
            if old and old in text:
                text = text.replace(old, new)
            elif old != new and new not in text:
                return None
        return text


def listed_jobs(text: str) -> list[str]:
    """Read the names in a script's list of jobs."""
    match = JOB_LIST.search(text)
    return match[1].split() if match else []


def has_consistent_array(text: str) -> bool:
    """Whether the script's loop steps by the size of its array, so that every job runs once."""
    ends, strides = ARRAY_END.findall(text), STRIDE.findall(text)
    return len(ends) == len(strides) == 1 and int(ends[0]) + 1 == int(strides[0])
