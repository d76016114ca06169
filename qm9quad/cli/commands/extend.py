"""The `extend` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from ..options.common import (
    ConfirmedProxies,
    Json,
    MovedDataset,
    MovedFeatures,
    SelectionFolder,
    option,
)
from ..options.estimate import Keep, LevelsToUse
from ..options.resources import ResourceOptions
from ..printing.selection import print_selection


def extend(
    folder: SelectionFolder,
    results: Annotated[
        list[Path] | None,
        Argument(
            metavar="RESULTS",
            help="For a selection with --reweight-by: the tables or outputs that hold the results "
            "so far, from which the new conformers are chosen. Default: the results in DIR.",
        ),
    ] = None,
    *,
    n: Annotated[
        int, option("The number of molecules to add to the selection.", "-n", metavar="N")
    ],
    level_of_theory: LevelsToUse = None,
    temperature: Annotated[
        float | None,
        option(
            "Change the temperature of a reweighted selection to this, in kelvin. By default it "
            "is kept.",
            metavar="KELVIN",
        ),
    ] = None,
    reweight_by: Annotated[
        str | None,
        option(
            "Choose the new conformers by the populations of this result or expression, and keep "
            "it for later commands. Default: what the selection was made with, if anything.",
            metavar="NAME",
        ),
    ] = None,
    dataset: MovedDataset = None,
    features: MovedFeatures = None,
    proxy: ConfirmedProxies = None,
    keep: Keep = None,
    resources: ResourceOptions,
    json: Json = False,
) -> None:
    """Add molecules to a selection, to narrow its intervals.

    The molecules that were chosen before and their results are kept, and all weights are computed
    again. The data set must not have changed. Afterwards, jobs or compute runs the new molecules.
    """
    from ...study.selection import Selection
    from ...study.storage.lock import locked

    Selection.load(folder)  # A wrong path is reported here, before a lock file is created in it.
    with locked(folder):
        extended = Selection.load(folder).extend(
            n,
            dataset,
            values=results or None,
            level_of_theory=level_of_theory,
            temperature=temperature,
            reweight_by=reweight_by,
            features=features,
            proxy=proxy or (),
            keep=keep or (),
            **vars(resources),
        )
        extended.save(folder, overwrite=True)
    print_selection(extended, as_json=json)
