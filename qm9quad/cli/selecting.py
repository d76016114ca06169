"""The commands that choose molecules: select, extend, compare and fetch."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from ..errors import InputError
from .application import command
from .options import (
    METHODS,
    Choosing,
    Dataset,
    Folder,
    Force,
    Json,
    Loading,
    Machines,
    Moved,
    Properties,
    RecipeName,
    option,
)
from .printing import show, table

if TYPE_CHECKING:
    from ..study.selection import Selection


@command
def select(
    dataset: Dataset,
    *,
    n: Annotated[int, option("How many molecules to choose.", "-n")] = 512,
    output: Annotated[Path, option("The folder to write.", "-o", "--output", metavar="DIR")],
    force: Force = False,
    loading: Loading,
    choosing: Choosing,
    machines: Machines,
    json: Json = False,
) -> None:
    """Choose molecules and their weights."""
    from ..sampling.nodes import check_count
    from ..study import select as selecting
    from ..study.storage.folder import check_free

    check_count(n)
    if not force:
        check_free(output)
    resources = machines.arguments()
    molecules = loading.load(dataset, resources, choosing.recipe)
    selection = selecting.select(
        molecules, n, seed=loading.seed, **choosing.arguments(), **resources
    )
    selection.save(output, overwrite=force)
    _show_selection(selection, json)


@command
def extend(
    folder: Folder,
    *,
    n: Annotated[int, option("How many molecules to add.", "-n", metavar="MORE")],
    dataset: Moved = None,
    features: Annotated[Path | None, option("Your own descriptors, if they have moved.")] = None,
    machines: Machines,
    json: Json = False,
) -> None:
    """Add molecules, keep those already chosen, and re-weight all."""
    from ..study.selection import Selection
    from ..study.storage.lock import locked

    Selection.load(folder)  # a wrong path gets its message, and no lock
    with locked(folder):
        old = Selection.load(folder)
        extended = old.extend(n, dataset, features=features, **machines.arguments())
        extended.save(folder, overwrite=True)
    _show_selection(extended, json)


def _show_selection(selection: "Selection", as_json: bool) -> None:
    exact, folder = selection.population.allows_all_pairs, shlex.quote(str(selection.folder))
    facts = {
        "folder": selection.folder,
        "population": selection.population.size,
        "n": len(selection),
        "effective_size": selection.effective_size,
        "worst_case_error": selection.worst_case_error,
        "worst_case_error_is_exact": exact,
        "stop_reason": selection.stop_reason,
        "views": selection.views,
    }
    text = (
        f"Selected {selection!r} into {selection.folder}\n"
        f"Views: {', '.join(selection.views)}\n"
        f"Worst-case error: {selection.worst_case_error:.2g}{'' if exact else ' (estimated)'}\n"
        f"Next: qm9quad jobs {folder} --program orca\n"
        f"  or: qm9quad compute {folder} --calculator xtb\n"
        f"Then: qm9quad estimate {folder}"
    )
    show(as_json, facts, text)


@command
def compare(
    dataset: Dataset,
    *,
    sizes: Annotated[
        list[str] | None,
        option("Repeatable, or between commas. Default: 4,8,...,512.", "-n", metavar="N"),
    ] = None,
    methods: Annotated[
        list[str] | None,
        option(f"{METHODS}; repeatable. Default: the first four.", "--method", metavar="NAME"),
    ] = None,
    trials: Annotated[int, option("Seeds for each method and n.", min=1)] = 10,
    properties: Properties = None,
    recipe: RecipeName = "tuned",
    output: Annotated[
        Path, option("The folder for the table and plots.", "-o", "--output", metavar="DIR")
    ] = Path("comparison"),
    force: Force = False,
    loading: Loading,
    machines: Machines,
    json: Json = False,
) -> None:
    """Compare methods over n and seeds, on a data set with labels."""
    from ..report.comparison_plots import COMPARISON_TABLE, write_comparison
    from ..study import compare as comparison

    if (output / COMPARISON_TABLE).exists() and not force:
        raise InputError(
            f"{output / COMPARISON_TABLE} already exists; choose another -o, or --force"
        )
    counts = [word.strip() for text in sizes or () for word in text.split(",")]
    if not all(map(str.isdecimal, counts)):
        raise InputError(f"n is {','.join(counts)!r}; give whole numbers, such as -n 64,128")
    resources = machines.arguments()
    results = comparison.compare(
        loading.load(dataset, resources, recipe),
        methods=[name for text in methods or comparison.METHODS for name in text.split(",")],
        sizes=list(map(int, counts)) or comparison.SIZES,
        trials=trials,
        properties=properties or (),
        recipe=recipe,
        seed=loading.seed,
        **resources,
    )
    shown = (
        "alpha"
        if "alpha" in set(results["property"]) and not properties
        else results["property"][0]
    )
    files = write_comparison(results, output, shown)
    errors = ["relative_error", "worst_case_error"]
    means = results.groupby(["property", "method", "n"], sort=False)[errors].mean().reset_index()
    rows = [
        [each.method, str(each.n), f"{each.relative_error:.2e}", f"{each.worst_case_error:.2e}"]
        for each in means[means["property"] == shown].itertuples()
    ]
    header = ["method", "n", f"relative error of {shown}", "worst-case error"]
    text = (
        f"{table([header, *rows])}\n\nMeans of {trials} trials. Wrote {', '.join(map(str, files))}"
    )
    records = means.astype(object).where(means.notna(), None).to_dict("records")
    show(json, {"files": files, "trials": trials, "means": records}, text)


@command
def fetch(
    archive: Annotated[
        Path | None, option("dsgdb9nsd.xyz.tar.bz2 fetched by hand, beside uncharacterized.txt.")
    ] = None,
    json: Json = False,
) -> None:
    """Put QM9 in the cache, and prepare the compiled descriptors."""
    from ..loading import qm9
    from ..molecules.store import open_store
    from ..study.select import select

    path = qm9.fetch(archive)
    molecules = open_store(path)
    for recipe in ("tuned", "paper"):  # tables and compiled loops are kept for later runs
        select(molecules[:300], 64, recipe=recipe)
    show(
        json,
        {"path": path, "molecules": len(molecules)},
        f"QM9's {len(molecules):,} molecules are in {path}",
    )
