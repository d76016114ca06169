"""The `jobs` command."""

from pathlib import Path
from typing import Annotated

from ..options.calculation import JobOptions, TheoryOptions
from ..options.common import Json, SelectionFolder, option
from ..printing.output import print_result


def jobs(
    folder: SelectionFolder,
    *,
    program: Annotated[
        str,
        option(
            "The program to write inputs for: orca, gaussian, psi4, pyscf, vasp, espresso or "
            "cp2k. The last three need --template.",
            metavar="NAME",
        ),
    ],
    template: Annotated[
        Path | None,
        option(
            "Your own input file, in which placeholders such as {{ coordinates }}, {{ charge }} "
            "and {{ multiplicity }} are filled in. By default qm9quad writes the whole input.",
            metavar="FILE",
        ),
    ] = None,
    queue: Annotated[
        str | None,
        option(
            "The batch system that submit.sh is for: slurm, pbs (PBS Pro), torque, sge, lsf, or "
            "local to run a few jobs at a time on this machine. Default: the one that the folder "
            "last used, or else that of your latest --header, or else slurm.",
            metavar="NAME",
        ),
    ] = None,
    header: Annotated[
        Path | None,
        option(
            "A file with your site's own lines for submit.sh, such as the account, partition, wall "
            "time and modules. It is remembered for all your selections with this queue, and an "
            "empty file forgets it. Default: the remembered one.",
            metavar="FILE",
        ),
    ] = None,
    theory: TheoryOptions,
    job: JobOptions,
    json: Json = False,
) -> None:
    """Write input files and a batch script, to run on a cluster.

    DIR/jobs gets one input for each selected molecule that has no result at this level of theory
    yet, and the array script submit.sh. When the jobs have run, estimate reads their outputs from
    there. The folder remembers the calculation's options until you name another level of theory.
    With --name or --add-charge the files go into a subfolder, so that levels can run together.
    """
    from ...calculations.batch.job_folder import submit_command
    from ...study.selection import Selection
    from ...study.storage.layout import JOBS
    from ...study.storage.level_file import CalculationSettings

    selection = Selection.load(folder)
    paths = selection.jobs(
        program, template=template, queue=queue, header=header, **vars(theory), **vars(job)
    )
    finished = len(selection) - len(paths)
    settings = CalculationSettings.read(folder)
    level, place = settings.label, folder / JOBS / settings.level.subfolder
    lines = [
        f"Wrote {len(paths):,} input file(s) into {place}; "
        f"{finished:,} molecule(s) have results already",
        f"Level of theory: {level}",
    ]
    if paths:
        lines.append(f"Next: {submit_command(place, settings.queue)}")
    data = {"files": paths, "finished": finished, "level_of_theory": level, "folder": place}
    print_result("\n".join(lines), data, as_json=json)
