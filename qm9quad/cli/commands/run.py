"""The `run` command."""

from pathlib import Path

from typer import Argument

from ...errors import InputError
from ..options.calculation import CALCULATOR_HELP, TIMEOUT, TheoryOptions
from ..options.common import FORCE, JSON, OUTPUT_HEADING, option
from ..options.dataset import DATASET_HELP, DatasetOptions
from ..options.estimate import RequestOptions
from ..options.resources import ResourceOptions
from ..options.selection import SelectionOptions
from ..printing.estimates import format_estimates
from ..printing.output import print_result


def run(
    dataset: list[str] | None = Argument(
        None, metavar="DATASET...", help=f"{DATASET_HELP} Default: qm9-sample.", show_default=False
    ),
    *,
    n: int | None = option(
        "The number of molecules to choose. Default: 512, or 64 to begin with if --tolerance is "
        "given, or 32 in several rounds with --reweight-by.",
        "-n",
        metavar="N",
    ),
    calculator: str | None = option(
        f"{CALCULATOR_HELP} By default the data set's labels stand in for results.", metavar="NAME"
    ),
    asked: RequestOptions,
    max_n: int | None = option(
        "The largest number of molecules to choose while trying to meet --tolerance. "
        "Default: 2048.",
        metavar="N",
    ),
    theory: TheoryOptions,
    timeout: float | None = TIMEOUT,
    reading: DatasetOptions,
    choosing: SelectionOptions,
    resources: ResourceOptions,
    output: Path | None = option(
        "Save the selection and its results in this folder. By default they are kept only if a "
        "calculator runs, in a folder named after the data set, such as library-study.",
        "-o",
        "--output",
        metavar="DIR",
        heading=OUTPUT_HEADING,
    ),
    force: bool = FORCE,
    json: bool = JSON,
) -> None:
    """Select, get the results and estimate means, all in one step.

    The results come from --calculator or, without it, from the labels of the data set. With
    --tolerance, molecules are added until the intervals are narrow enough. A repeated command
    reuses every result that is still valid, so an interrupted one continues.
    """
    from ...calculations.options import CalculationOptions
    from ...runtime.resources import Resources
    from ...study.run import RunPlan, run_study

    if force and output is None:
        raise InputError("--force replaces the folder that -o names; add -o or leave out --force")
    plan = RunPlan(
        choice=choosing.choice(reading.seed),
        request=asked.request(resources.workers),
        n=n,
        max_n=max_n,
        calculator=calculator,
        options=CalculationOptions(**vars(theory)),
        timeout=timeout,
        folder=output,
        overwrite=force,
        resources=Resources.of(**vars(resources)),
    )
    molecules = reading.load(dataset or ["qm9-sample"], resources, choosing.recipe)
    estimates = run_study(molecules, plan)
    print_result(format_estimates(estimates), estimates.to_json(), as_json=json)
