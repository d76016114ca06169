"""The `compare` command."""

from pathlib import Path
from typing import TYPE_CHECKING

from ...errors import InputError
from ..options.common import FORCE, JSON, OUTPUT_HEADING, option, split_at_commas
from ..options.dataset import DATASET, DatasetOptions
from ..options.resources import ResourceOptions
from ..options.selection import METHOD_NAMES, RECIPE_NAME
from ..printing.output import format_table, print_result

if TYPE_CHECKING:
    import pandas as pd


def compare(
    dataset: list[str] = DATASET,
    *,
    sizes: list[str] | None = option(
        "The numbers of molecules to choose, separated by commas. The option can be repeated. "
        "Default: 4,8,16,32,64,128,256,512.",
        "-n",
        metavar="N",
    ),
    methods: list[str] | None = option(
        f"An algorithm to compare: {METHOD_NAMES}. Repeat the option for several. Default: the "
        "first four.",
        "--method",
        metavar="NAME",
    ),
    trials: int = option(
        "The number of selections, each with its own seed, for every method and size. Default: 10.",
        default=10,
        metavar="N",
        minimum=1,
    ),
    properties: list[str] | None = option(
        "A label whose mean is estimated. Repeat the option for several; the first is printed and "
        "plotted. Default: all labels that every molecule has.",
        "-p",
        "--property",
        metavar="NAME",
    ),
    recipe: str = RECIPE_NAME,
    reading: DatasetOptions,
    resources: ResourceOptions,
    output: Path = option(
        "The folder for the table and the plots. Default: comparison.",
        "-o",
        "--output",
        default=Path("comparison"),
        metavar="DIR",
        heading=OUTPUT_HEADING,
    ),
    force: bool = FORCE,
    json: bool = JSON,
) -> None:
    """Compare selection methods on a data set whose labels are known.

    Each method selects at every size with several seeds, and its estimates are compared with the
    true means. The folder gets comparison.csv, with one row for each estimate, and plots of the
    relative error and the worst-case error against the number of molecules.
    """
    from ...report.table_plots import COMPARISON_FILES, write_comparison
    from ...study.compare import METHODS, SIZES
    from ...study.compare import compare as compare_methods

    for path in (output / name for name in COMPARISON_FILES):
        if path.exists() and not force:
            raise InputError(f"{path} already exists; choose another -o, or add --force")
    counts = _parse_sizes(sizes)
    results = compare_methods(
        reading.load(dataset, resources, recipe),
        methods=split_at_commas(methods) or METHODS,
        sizes=counts or SIZES,
        trials=trials,
        properties=properties or (),
        recipe=recipe,
        seed=reading.seed,
        **vars(resources),
    )
    shown = results["property"][0]
    if not properties and "alpha" in set(results["property"]):
        shown = "alpha"  # The paper's figure shows the polarizability.
    files = write_comparison(results, output, shown)

    by_case = results.groupby(["property", "method", "n"], sort=False)
    means = by_case[["relative_error", "worst_case_error"]].mean().reset_index()
    text = (
        f"{_errors_table(means, shown)}\n\n"
        f"Each error is the mean of {trials} trials. Wrote {', '.join(map(str, files))}"
    )
    records = means.astype(object).where(means.notna(), None).to_dict("records")  # JSON has no NaN.
    print_result(text, {"files": files, "trials": trials, "means": records}, as_json=json)


def _parse_sizes(texts: list[str] | None) -> list[int]:
    items = split_at_commas(texts)
    if not all(item.isdecimal() for item in items):
        raise InputError(f"n is {','.join(items)!r}; give whole numbers, such as -n 64,128")
    return [int(item) for item in items]


def _errors_table(means: "pd.DataFrame", name: str) -> str:
    """The mean errors for one property, with a row for each method and size."""
    rows = [["method", "n", f"relative error of {name}", "worst-case error"]]
    for row in means[means["property"] == name].itertuples():
        errors = [f"{row.relative_error:.2e}", f"{row.worst_case_error:.2e}"]
        rows.append([row.method, str(row.n), *errors])
    return format_table(rows)
