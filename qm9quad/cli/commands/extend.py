"""The `extend` command."""

from pathlib import Path

from typer import Argument

from ..options.common import (
    CONFIRMED_PROXIES,
    JSON,
    MOVED_DATASET,
    MOVED_FEATURES,
    SELECTION_FOLDER,
    option,
)
from ..options.estimate import KEEP, LEVELS_TO_USE
from ..options.resources import ResourceOptions
from ..printing.selection import print_selection


def extend(
    folder: Path = SELECTION_FOLDER,
    results: list[Path] | None = Argument(
        None,
        metavar="RESULTS",
        help="For a selection with --reweight-by: the tables or outputs that hold the results "
        "so far, from which the new conformers are chosen. Default: the results in DIR.",
    ),
    *,
    n: int = option(
        "The number of molecules to add to the selection.", "-n", default=..., metavar="N"
    ),
    level_of_theory: list[str] | None = LEVELS_TO_USE,
    temperature: float | None = option(
        "Change the temperature of a reweighted selection to this, in kelvin. By default it is "
        "kept.",
        metavar="KELVIN",
    ),
    reweight_by: str | None = option(
        "Choose the new conformers by the populations of this result or expression, and keep it "
        "for later commands. Default: what the selection was made with, if anything.",
        metavar="NAME",
    ),
    dataset: str | None = MOVED_DATASET,
    features: Path | None = MOVED_FEATURES,
    proxy: list[str] | None = CONFIRMED_PROXIES,
    keep: list[str] | None = KEEP,
    resources: ResourceOptions,
    json: bool = JSON,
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
