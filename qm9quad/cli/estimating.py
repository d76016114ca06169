"""The commands that give means: run, estimate and report."""

from pathlib import Path
from typing import Annotated

from .application import command
from .options import (
    Choosing,
    Dataset,
    Estimating,
    Folder,
    Force,
    Further,
    Json,
    LevelOfTheory,
    Loading,
    Machines,
    Moved,
    Optimize,
    ResultPaths,
    Solvent,
    States,
    Timeout,
    Tolerances,
    WhichLevel,
    option,
)
from .printing import estimates_text, show


@command
def run(
    dataset: Dataset = "qm9-sample",
    *,
    n: Annotated[
        int | None,
        option("How many molecules. Default: 512, or 64 at first with --tolerance.", "-n"),
    ] = None,
    output: Annotated[
        Path | None, option("Also save the selection here.", "-o", "--output", metavar="DIR")
    ] = None,
    force: Force = False,
    estimating: Estimating,
    further: Further,
    tolerance: Tolerances = None,
    max_n: Annotated[int, option("Extend towards --tolerance up to this n.")] = 2048,
    calculator: Annotated[
        str | None,
        option("xtb, pyscf or module:factory. Default: the data set's labels.", metavar="NAME"),
    ] = None,
    level_of_theory: LevelOfTheory = None,
    optimize: Optimize = False,
    solvent: Solvent = None,
    states: States = 0,
    timeout: Timeout = None,
    loading: Loading,
    choosing: Choosing,
    machines: Machines,
    json: Json = False,
) -> None:
    """The whole job: select, get the values, estimate."""
    from ..study.run import run_job

    resources = machines.arguments()
    estimates = run_job(
        loading.load(dataset, resources, choosing.recipe),
        n,
        folder=output,
        overwrite=force,
        calculator=calculator,
        level_of_theory=level_of_theory,
        optimize=optimize,
        solvent=solvent,
        states=states,
        timeout=timeout,
        tolerance=tolerance,
        max_n=max_n,
        by=further.by,
        quantile=further.quantiles,
        seed=loading.seed,
        **vars(estimating),
        **choosing.arguments(),
        **resources,
    )
    show(json, estimates.to_json(), estimates_text(estimates))


@command
def estimate(
    folder: Folder,
    results: ResultPaths = None,
    *,
    estimating: Estimating,
    further: Further,
    tolerance: Tolerances = None,
    level_of_theory: WhichLevel = None,
    dataset: Moved = None,
    json: Json = False,
) -> None:
    """Estimate means from results, or else from the data set's labels."""
    from ..inference.estimate import Request
    from ..study.selection import Selection

    selection = Selection.load(folder)
    asked = Request(
        **vars(estimating), tolerance=tolerance, by=further.by, quantiles=further.quantiles
    )
    estimates = selection.infer(selection.gather_values(results, level_of_theory), asked, dataset)
    show(json, estimates.to_json(), estimates_text(estimates))


@command
def report(
    folder: Folder,
    results: ResultPaths = None,
    *,
    output: Annotated[Path | None, option("Default: DIR/report.html.", "-o", "--output")] = None,
    estimating: Estimating,
    further: Further,
    level_of_theory: WhichLevel = None,
    dataset: Moved = None,
    json: Json = False,
) -> None:
    """Write a self-contained HTML report."""
    from ..report import write_report
    from ..study.selection import Selection

    path = write_report(
        Selection.load(folder),
        results,
        path=output,
        by=further.by,
        quantile=further.quantiles,
        dataset=dataset,
        level_of_theory=level_of_theory,
        **vars(estimating),
    )
    show(json, {"path": path}, f"Wrote {path}")
