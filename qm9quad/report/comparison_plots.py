"""Error against n, for several methods."""

from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from ..columns.names import find_property
from ..support.files import csv_text, write_text
from .style import SERIES, axes_for, detached, save_figure

if TYPE_CHECKING:
    import pandas as pd

COMPARISON_TABLE = "comparison.csv"


def plot_comparison(
    table: "pd.DataFrame",
    value: str = "relative_error",
    property: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """The mean of a column of `compare`'s table against n, with 10% to 90% bands."""
    label = value.replace("worst_case", "worst-case").replace("_", " ")
    if "property" in table:
        names = list(table["property"].unique())
        name = names[0] if property is None else find_property(property, names, "the table")
        table = table[table["property"] == name]
        label += "" if value == "worst_case_error" else f" of the mean {name}"
    ax = axes_for(ax, "n", label)
    for (method, rows), colour in zip(table.groupby("method", sort=False), cycle(SERIES)):
        by_n = rows.groupby("n")[value]
        means = by_n.mean()
        ax.loglog(means.index, means, "o-", color=colour, markersize=4, label=method)
        ax.fill_between(
            means.index, by_n.quantile(0.1), by_n.quantile(0.9), color=colour, alpha=0.15, lw=0
        )
    sizes = sorted(table["n"].unique())
    ax.set_xticks(sizes, [str(n) for n in sizes])
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.tick_params(axis="x", which="minor", length=0)
    ax.legend(frameon=False)
    return ax


def write_comparison(table: "pd.DataFrame", folder: Path, property: str) -> list[Path]:
    """The tidy table and the paper's two plots."""
    paths = [folder / COMPARISON_TABLE]
    write_text(paths[0], csv_text([list(table.columns), *table.itertuples(index=False)]))
    for value in ("worst_case_error", "relative_error"):
        figure, ax = detached(5.5, 4)
        plot_comparison(table, value, property, ax=ax)
        paths.append(folder / f"{value}.png")
        save_figure(figure, paths[-1])
    return paths
