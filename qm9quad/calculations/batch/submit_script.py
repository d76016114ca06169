"""submit.sh: the array script for a batch system."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass

from ..job import Task
from ..programs.program import Program
from .queues import DEFAULT_QUEUE, QUEUES, Needs, Queue

LARGEST_ARRAY = 1000
"""The default limit of LSF, and nearly that of Slurm. With more jobs, each task runs several."""
MOST_AT_ONCE = 4

JOB_LIST = re.compile(r"^names=\((.*?)^\)", re.MULTILINE | re.DOTALL)

# A batch system runs a copy of the script, and PBS starts it in the home folder.
ENTER_FOLDER = """\
if [[ -f $(dirname "$0")/names.csv ]]; then cd "$(dirname "$0")"; else cd "${PBS_O_WORKDIR:-.}"; fi
[[ -f names.csv ]] || { echo "Submit this script from its own folder" >&2; exit 1; }
"""
# The script calls itself with each job's name, which stays right if `jobs` rewrites it meanwhile.
# Set AT_ONCE for another number of jobs at a time.
RUN_LOCALLY = f"""\
if [[ -z $task ]]; then
  at_once=$(($(getconf _NPROCESSORS_ONLN) / cores))
  at_once=${{AT_ONCE:-$((at_once < 1 ? 1 : at_once > {MOST_AT_ONCE} ? {MOST_AT_ONCE} : at_once))}}
  printf '%s\\0' "${{names[@]}}" | xargs -0 -n 1 -P "$at_once" bash "./$(basename "$0")"
  exit
fi
names=("$task") task=
"""


@dataclass(frozen=True)
class SubmitScript:
    """The parts of the script that depend on the request. They are stored by these names."""

    resources: str
    """The directives for cores and memory."""
    launcher: str
    """The lines that set the MPI launcher and the threads, where those are needed."""
    command: str
    jobs: Sequence[str]
    queue: str = DEFAULT_QUEUE
    header: str = ""
    """The site's own directives and commands."""
    checks: str = ""
    """The lines that skip a job which has finished or is running."""
    given_header: str = ""
    """The header before it was reconciled with `resources`, if that changed it."""

    @classmethod
    def of(
        cls, program: Program, task: Task, jobs: Sequence[str], queue: str, header: str
    ) -> "SubmitScript":
        system, cores = QUEUES[queue], task.cores or 1
        needs = Needs(task.cores, task.megabytes(1) if task.memory else None, program.uses_mpi)
        options, kept = system.reconciled(needs, header)
        resources = "".join(f"{system.prefix} {option}\n" for option in options)
        launcher = ""
        if program.periodic:
            command = shlex.quote(system.launcher.format(cores)) if cores > 1 else ""
            launcher = f"launch={command}\n"
        if queue == "local":
            launcher += (
                f"cores={cores}\nexport OMP_NUM_THREADS={1 if program.uses_mpi else cores}\n"
            )
        checks = f"""\
  # Skip a job that another submission is running, and one that has ended normally.
  exec 9>> "$name{program.suffix}"
  flock -n -E 75 9 2> /dev/null || (($? != 75)) || {{ echo "$name is running"; continue; }}
  tail -n {program.ending_lines} "$name{program.output_suffix}" 2> /dev/null | grep -aq {shlex.quote(program.ending)} && {{ echo "$name has ended"; continue; }}
"""  # noqa: E501
        given = header if kept != header else ""
        return cls(resources, launcher, program.command, list(jobs), queue, kept, checks, given)

    @property
    def site_header(self) -> str:
        return self.given_header or self.header

    @property
    def system(self) -> Queue:
        return QUEUES[self.queue or DEFAULT_QUEUE]

    @property
    def array_size(self) -> int:
        return min(max(len(self.jobs), self.system.smallest_array), LARGEST_ARRAY)

    @property
    def job_list(self) -> str:
        return "names=(\n" + "".join(f"  {shlex.quote(name)}\n" for name in self.jobs) + ")"

    @property
    def text(self) -> str:
        system, first = self.system, self.system.first_index
        array = system.array.format(f"{first}-{first + self.array_size - 1}")
        directives = "".join(f"{system.prefix} {each}\n" for each in (array, *system.fixed) if each)
        # The site's directives must precede every command.
        lines = self.header.splitlines(keepends=True)
        theirs = [line for line in lines if system.prefix and line.startswith(system.prefix)]
        site_directives, site_commands = (
            "".join(theirs),
            "".join(each for each in lines if each not in theirs),
        )
        return f"""\
#!/bin/bash
{directives}{self.resources}{site_directives}# Run from this folder: {system.submit}

{site_commands}{ENTER_FOLDER}{self.launcher}{self.job_list}

tasks={self.array_size}
task={system.index}
{RUN_LOCALLY if self.queue == "local" else ""}status=0
for ((i = 0; i < ${{#names[@]}}; i++)); do
  # Each task of the array takes its share. Outside an array, all jobs run in turn.
  [[ $task == [{first}-9]* ]] && ((i % tasks + {first} != task)) && continue
  name=${{names[i]}}
{self.checks}  {self.command} || status=1
done
exit $status
"""


def listed_jobs(text: str) -> list[str]:
    """Read the names in a script's list of jobs."""
    match = JOB_LIST.search(text)
    return match[1].split() if match else []
