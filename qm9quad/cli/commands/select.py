"""The `select` command."""

from pathlib import Path

from ..options.common import FORCE, JSON, option
from ..options.dataset import DATASET, DatasetOptions
from ..options.resources import ResourceOptions
from ..options.selection import SelectionOptions
from ..printing.selection import print_selection


def select(
    dataset: list[str] = DATASET,
    *,
    n: int | None = option(
        "The number of molecules to choose. Default: 512, or a first round of 16 with "
        "--reweight-by.",
        "-n",
        metavar="N",
    ),
    output: Path = option(
        "The folder in which to save the selection.", "-o", "--output", default=..., metavar="DIR"
    ),
    by: str | None = option(
        "Choose so that each group of this column or expression is estimated about equally well. "
        "By default the choice serves the whole set's mean alone.",
        metavar="COLUMN",
    ),
    reading: DatasetOptions,
    choosing: SelectionOptions,
    resources: ResourceOptions,
    force: bool = FORCE,
    json: bool = JSON,
) -> None:
    """Choose the molecules to compute, and their weights.

    The choice depends on the structures, so one selection serves every property. The folder gets
    selection.csv, with the ids and weights, and molecules.extxyz, with the structures. Continue
    with jobs or compute.
    """
    from ...runtime.resources import Resources
    from ...sampling.nodes import check_count
    from ...study.select import select_from
    from ...study.storage.folder import check_free

    # Reading a large data set takes long, so whatever can be checked is checked first.
    if n is not None:
        check_count(n)
    choice, machine = choosing.choice(reading.seed, by), Resources.of(**vars(resources))
    force = force or choice.reuses(output)
    if not force:
        check_free(output)
    selection = select_from(reading.load(dataset, resources, choosing.recipe), n, choice, machine)
    selection.save(output, overwrite=force)
    print_selection(selection, as_json=json, workers=machine.workers)
