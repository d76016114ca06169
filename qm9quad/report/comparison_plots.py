"""Plots of the error against the number of molecules, for several selection methods."""

from __future__ import annotations

from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING

from matplotlib.axes import Axes

from ..errors import InputError, check_choice, in_python_terms
from ..expressions.names import find_property
from ..runtime.files import csv_text, write_text
from .style import SERIES_COLOURS, labelled_axes, save_figure, standalone_figure

if TYPE_CHECKING:
    import pandas as pd

COMPARISON_FILES = ("comparison.csv", "worst_case_error.png", "relative_error.png")


@in_python_terms
def plot_comparison(
    table: pd.DataFrame,
    value: str = "relative_error",
    property: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Plot each method's error against the number of molecules, on logarithmic axes.

    A line is the mean over the trials. Its band runs from their 10% to their 90% quantile.

    Parameters
    ----------
    table : pandas.DataFrame
        The table that `qm9quad.compare` returns, or another with the columns "method", "n" and
        the one that `value` names.
    value : str, default "relative_error"
        The column to plot, such as "relative_error" or "worst_case_error".
    property : str, optional
        The property whose rows are plotted. The default is the first one in the table.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made with pyplot.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    check_choice("value", value, [str(column) for column in table.columns])
    label = value.replace("worst_case", "worst-case").replace("_", " ")
    if "property" in table:
        names = list(table["property"].unique())
        name = names[0] if property is None else find_property(property, names, "the table")
        table = table[table["property"] == name]
        if value != "worst_case_error":  # That error is the same for every property.
            label += f" of the mean {name}"
    elif property is not None:
        raise InputError(f"the table has no column 'property'; leave out property={property!r}")

    ax = labelled_axes(ax, "n", label)
    methods = table.groupby("method", sort=False)
    for (method, rows), colour in zip(methods, cycle(SERIES_COLOURS)):
        errors = rows.groupby("n")[value]
        means, low, high = errors.mean(), errors.quantile(0.1), errors.quantile(0.9)
        ax.loglog(means.index, means, "o-", color=colour, markersize=4, label=method)
        ax.fill_between(means.index, low, high, color=colour, alpha=0.15, lw=0)
    sizes = sorted(table["n"].unique())
    ax.set_xticks(sizes, [str(n) for n in sizes])
    ax.xaxis.set_minor_formatter("")
    ax.tick_params(axis="x", which="minor", length=0)
    ax.legend(frameon=False)
    return ax


def write_comparison(table: pd.DataFrame, folder: Path, property: str) -> list[Path]:
    """Write the table and the plots of both kinds of error, and return the three paths."""
    paths = [folder / name for name in COMPARISON_FILES]
    write_text(paths[0], csv_text([list(table.columns), *table.itertuples(index=False)]))
    for path in paths[1:]:
        figure, ax = standalone_figure(5.5, 4)
        plot_comparison(table, path.stem, property, ax=ax)
        save_figure(figure, path)
    return paths
