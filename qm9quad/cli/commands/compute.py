"""The `compute` command."""

import shlex
from pathlib import Path

from ...errors import InputError, listing, warn
from ..options.calculation import CALCULATOR_HELP, TIMEOUT, JobOptions, TheoryOptions
from ..options.common import JSON, SELECTION_FOLDER, option
from ..options.resources import ResourceOptions
from ..printing.output import print_result


def compute(
    folder: Path = SELECTION_FOLDER,
    *,
    calculator: str = option(CALCULATOR_HELP, default=..., metavar="NAME"),
    retry_failed: bool = option(
        "Run the molecules that failed earlier again. By default they are skipped.",
        "--retry-failed",
        default=False,
    ),
    theory: TheoryOptions,
    job: JobOptions,
    timeout: float | None = TIMEOUT,
    resources: ResourceOptions,
    json: bool = JSON,
) -> None:
    """Run the calculations of a selection on this machine.

    Each result is saved in DIR/results.csv as soon as it is ready, so an interrupted command
    continues where it stopped. A calculation that fails is recorded, and the others go on.
    """
    from ...calculations.local.results_file import OK, RESULTS
    from ...study.selection import Selection

    results = Selection.load(folder).compute(
        calculator,
        timeout=timeout,
        retry_failed=retry_failed,
        **vars(theory),
        **vars(job),
        **vars(resources),
    )
    statuses, path = results["status"], folder / RESULTS
    failures = statuses[statuses != OK].to_dict()
    for status in dict.fromkeys(failures.values()):
        warn(f"{listing(name for name in failures if failures[name] == status)} {status}")
    finished = len(statuses) - len(failures)
    if not finished:
        raise InputError(
            f"every run failed, for the reasons in {path}; correct the cause, then repeat the "
            "command with --retry-failed"
        )
    level = results["calculator"].iloc[0]
    text = (
        f"{finished:,} of {len(statuses):,} molecules have results in {path}\n"
        f"Level of theory: {level}\n"
        f"Next: qm9quad estimate {shlex.quote(str(folder))}"
    )
    data = {"path": path, "finished": finished, "failures": failures, "level_of_theory": level}
    print_result(text, data, as_json=json)
