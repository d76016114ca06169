"""The commands that lead to calculations: jobs and compute."""

import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from ..errors import InputError, warn
from .application import command
from .options import (
    Folder,
    Json,
    LevelOfTheory,
    Machines,
    Optimize,
    Solvent,
    States,
    Timeout,
    option,
)
from .printing import show

Wanted = Annotated[
    list[str] | None,
    option(
        "energy, mu, homo, lumo, gap, alpha, zpve, H or G; repeatable. Default: the first six.",
        "-p",
        "--property",
        metavar="NAME",
    ),
]


@dataclass(frozen=True)
class Calculating:
    level_of_theory: LevelOfTheory = None
    properties: Wanted = None
    optimize: Optimize = False
    solvent: Solvent = None
    states: States = 0
    cores: Annotated[int | None, option("For each job.", metavar="N", min=1)] = None
    job_memory: Annotated[str | None, option("For each job, such as 8GB.", metavar="SIZE")] = None


@command
def jobs(
    folder: Folder,
    *,
    program: Annotated[
        str, option("orca, gaussian, psi4, pyscf, vasp, espresso or cp2k.", metavar="NAME")
    ],
    calculating: Calculating,
    template: Annotated[
        Path | None,
        option("Your own input, with {{ coordinates }}, {{ charge }} and {{ multiplicity }}."),
    ] = None,
    json: Json = False,
) -> None:
    """Write input files and a Slurm script into DIR/jobs."""
    from ..study.selection import Selection
    from ..study.storage.folder import JOBS
    from ..study.storage.level_file import CalculationSettings

    selection = Selection.load(folder)
    paths = selection.jobs(program, template=template, **vars(calculating))
    done, level = len(selection) - len(paths), CalculationSettings.read(folder).label
    text = f"Wrote {len(paths):,} input file(s) into {folder / JOBS}; {done:,} have results already"
    text += f"\nLevel of theory: {level}"
    if paths:
        text += f"\nNext: cd {shlex.quote(str(folder / JOBS))} && sbatch submit.sh"
    show(json, {"files": paths, "finished": done, "level_of_theory": level}, text)


@command
def compute(
    folder: Folder,
    *,
    calculator: Annotated[str, option("xtb, pyscf or package.module:factory.", metavar="NAME")],
    calculating: Calculating,
    timeout: Timeout = None,
    retry_failed: Annotated[bool, option("Run failed molecules again.", "--retry-failed")] = False,
    machines: Machines,
    json: Json = False,
) -> None:
    """Run the calculations here, into DIR/results.csv."""
    from ..calculations.runner import SUCCESS
    from ..study.selection import Selection
    from ..study.storage.folder import RESULTS

    statuses = Selection.load(folder).compute(
        calculator,
        **vars(calculating),
        timeout=timeout,
        retry_failed=retry_failed,
        **machines.arguments(),
    )["status"]
    failures, path = statuses[statuses != SUCCESS].to_dict(), folder / RESULTS
    for name, status in failures.items():
        warn(f"{name} {status}")
    done = len(statuses) - len(failures)
    if not done:
        raise InputError(f"every run failed, as {path} lists; mend the cause, then --retry-failed")
    text = (
        f"{done:,} of {len(statuses):,} molecules have results in {path}\n"
        f"Next: qm9quad estimate {shlex.quote(str(folder))}"
    )
    show(json, {"path": path, "finished": done, "failures": failures}, text)
