"""The `jobs` command."""

from pathlib import Path

from ...errors import listing
from ..options.calculation import JobOptions, TheoryOptions
from ..options.common import JSON, SELECTION_FOLDER, option
from ..printing.output import print_result


def jobs(
    folder: Path = SELECTION_FOLDER,
    *,
    program: str = option(
        "The program to write inputs for: orca, gaussian, psi4, pyscf, xtb, vasp, espresso or "
        "cp2k. The last three need --template.",
        default=...,
        metavar="NAME",
    ),
    template: Path | None = option(
        "Your own input file, in which placeholders such as {{ coordinates }}, {{ charge }} and "
        "{{ multiplicity }} are filled in. By default qm9quad writes the whole input.",
        metavar="FILE",
    ),
    queue: str | None = option(
        "The batch system that submit.sh is for: slurm, pbs (PBS Pro), torque, sge, lsf, or local "
        "to run a few jobs at a time on this machine. Default: the one that the folder last used, "
        "or else that of your latest --header, or else slurm.",
        metavar="NAME",
    ),
    header: Path | None = option(
        "A file with your site's own lines for submit.sh, such as the account, partition, wall "
        "time and modules. The folder keeps it, and new selections with this queue start from it. "
        "Default: the folder's own, or else your latest.",
        metavar="FILE",
    ),
    theory: TheoryOptions,
    job: JobOptions,
    json: bool = JSON,
) -> None:
    """Write input files and a batch script, to run on a cluster.

    DIR/jobs gets one input for each selected molecule that has no result at this level of theory
    yet, and the array script submit.sh. When the jobs have run, estimate reads their outputs from
    there. The folder remembers the calculation's options until you name another level of theory.
    With --name or --add-charge the files go into a subfolder, so that levels can run together.
    """
    from ...study.selection import Selection
    from ...study.storage.layout import JOBS
    from ...study.storage.level_file import named_calculations

    selection = Selection.load(folder)
    paths = selection.jobs(
        program, template=template, queue=queue, header=header, **vars(theory), **vars(job)
    )
    found, asked = selection.status(), named_calculations(folder)
    latest, places = found.levels[0], [folder / JOBS / each.subfolder for each in asked]
    # The inputs are those of the first step if the last one still waits for its geometries.
    holders = [each for each in places if paths and paths[-1].is_relative_to(each)]
    place = max(holders, key=lambda each: len(each.parts), default=places[-1])
    lines = [
        f"Wrote {len(paths):,} input file(s) into {place}; "
        f"{latest.finished:,} molecule(s) have results already",
        f"Level of theory: {latest.level_of_theory}",
    ]
    lines += [
        f"{len(ids):,} molecule(s) get no job, because of {cause} ({listing(ids)})"
        for cause, ids in latest.failures.items()
        if cause.startswith("its geometry")
    ]
    if latest.waiting and not latest.next_command:
        lines.append("Its jobs are written once their geometries are optimized; status says when")
    lines.append(f"Next: {found.next_command}")
    data = {"files": paths, "finished": latest.finished, "folder": place}
    data |= {"level_of_theory": latest.level_of_theory, "next": found.next_command}
    print_result("\n".join(lines), data, as_json=json)
