"""The `run` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from ...errors import InputError
from ..options.calculation import CALCULATOR_HELP, TheoryOptions, Timeout
from ..options.common import OUTPUT_HEADING, Force, Json, option
from ..options.dataset import DATASET_HELP, DatasetOptions
from ..options.estimate import (
    GroupBy,
    PropertyOptions,
    Quantiles,
    Tolerances,
    Versus,
    parse_quantiles,
)
from ..options.resources import ResourceOptions
from ..options.selection import SelectionOptions
from ..printing.estimates import format_estimates
from ..printing.output import print_result


def run(
    dataset: Annotated[
        list[str] | None,
        Argument(
            metavar="DATASET...", help=f"{DATASET_HELP} Default: qm9-sample.", show_default=False
        ),
    ] = None,
    *,
    n: Annotated[
        int | None,
        option(
            "The number of molecules to choose. Default: 512, or 64 to begin with if --tolerance "
            "is given, or 32 in several rounds with --reweight-by.",
            "-n",
            metavar="N",
        ),
    ] = None,
    calculator: Annotated[
        str | None,
        option(
            f"{CALCULATOR_HELP} By default the data set's labels stand in for results.",
            metavar="NAME",
        ),
    ] = None,
    property_options: PropertyOptions,
    by: GroupBy = None,
    versus: Versus = None,
    quantile: Quantiles = None,
    tolerance: Tolerances = None,
    max_n: Annotated[
        int | None,
        option(
            "The largest number of molecules to choose while trying to meet --tolerance. "
            "Default: 2048.",
            metavar="N",
        ),
    ] = None,
    theory: TheoryOptions,
    timeout: Timeout = None,
    reading: DatasetOptions,
    choosing: SelectionOptions,
    resources: ResourceOptions,
    output: Annotated[
        Path | None,
        option(
            "Save the selection and its results in this folder. By default they are kept only if "
            "a calculator runs, in a folder named after the data set, such as library-study.",
            "-o",
            "--output",
            metavar="DIR",
            heading=OUTPUT_HEADING,
        ),
    ] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Select, get the results and estimate means, all in one step.

    The results come from --calculator or, without it, from the labels of the data set. With
    --tolerance, molecules are added until the intervals are narrow enough. A repeated command
    reuses every result that is still valid, so an interrupted one continues.
    """
    from ...calculations.options import CalculationOptions
    from ...inference.request import Request
    from ...runtime.resources import Resources
    from ...study.run import RunPlan, run_study

    if force and output is None:
        raise InputError("--force replaces the folder that -o names; add -o or leave out --force")
    request = Request(
        **vars(property_options),
        tolerance=tolerance,
        by=by,
        versus=versus,
        quantiles=parse_quantiles(quantile),
        workers=resources.workers,
    )
    plan = RunPlan(
        choice=choosing.choice(reading.seed),
        request=request,
        n=n,
        max_n=max_n,
        calculator=calculator,
        calculation=CalculationOptions(**vars(theory)),
        timeout=timeout,
        folder=output,
        overwrite=force,
        resources=Resources.of(**vars(resources)),
    )
    molecules = reading.load(dataset or ["qm9-sample"], resources, choosing.recipe)
    estimates = run_study(molecules, plan)
    print_result(format_estimates(estimates), estimates.to_json(), as_json=json)
