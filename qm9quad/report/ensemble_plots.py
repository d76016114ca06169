"""Plots of a conformer ensemble: its cheap against its costly energies, and its populations."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from ..errors import in_python_terms
from ..units import required_factor
from .style import BLUE, GREY, ORANGE, labelled_axes, legend_above

if TYPE_CHECKING:
    import pandas as pd

MOST_CONFORMERS_PLOTTED = 20
LONGEST_LABEL = 18
HIGHEST_ENERGY_PLOTTED = 25
"""In kcal/mol. A conformer far above this would squeeze all others into a corner."""


@in_python_terms
def plot_energies(
    populations: pd.DataFrame, *, units: str = "kcal/mol", ax: Axes | None = None
) -> Axes:
    """Plot each conformer's costly energy against the data set's cheap one.

    Parameters
    ----------
    populations : pandas.DataFrame
        The table of `Selection.populations`.
    units : str, default "kcal/mol"
        The unit of the energies.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made with pyplot.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    factor = required_factor("an energy", "kcal/mol", units)
    ax = labelled_axes(ax, f"cheap energy ({units})", f"costly energy ({units})")
    energies = populations.filter(like="energy") * factor
    computed, others = energies[populations["computed"]], energies[~populations["computed"]]
    others = others.dropna(subset="energy")
    if len(others):
        cheap = others["cheap_energy"]
        ax.vlines(cheap, others["energy_low"], others["energy_high"], color=GREY, lw=0.5, alpha=0.5)
        ax.scatter(cheap, others["energy"], s=7, color="#8A929C", lw=0, label="predicted")
    ax.scatter(
        computed["cheap_energy"], computed["energy"], s=22, color=BLUE, lw=0, label="computed"
    )
    ax.axline((0, 0), slope=1, color="black", linewidth=0.8, linestyle="--")
    for get, put in ((ax.get_xlim, ax.set_xlim), (ax.get_ylim, ax.set_ylim)):
        if get()[1] > 2 * HIGHEST_ENERGY_PLOTTED * factor:
            put(-factor, HIGHEST_ENERGY_PLOTTED * factor)
    legend_above(ax)
    return ax


@in_python_terms
def plot_populations(populations: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Plot the largest Boltzmann populations, beside those of the data set's energies.

    Parameters
    ----------
    populations : pandas.DataFrame
        The table of `Selection.populations`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made with pyplot.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    ax = labelled_axes(ax, "population", "")
    larger = populations[["population", "cheap_population"]].max(axis=1)
    shown = populations.loc[larger.nlargest(MOST_CONFORMERS_PLOTTED).index]
    shown = shown.sort_values("population", ascending=False, kind="stable")
    rows, is_computed = np.arange(len(shown)), shown["computed"].to_numpy()
    for kind, colour, label in ((is_computed, BLUE, "computed"), (~is_computed, GREY, "not run")):
        if kind.any():
            ax.barh(rows[kind], shown["population"][kind], 0.7, color=colour, label=label)
    if populations.attrs.get("is_reweighted"):
        ax.hlines(rows, shown["low"], shown["high"], color="black", linewidth=0.9)
        cheap = shown["cheap_population"]
        ax.scatter(cheap, rows, s=14, color=ORANGE, marker="D", lw=0, label="cheap level", zorder=3)
    names = [name[-LONGEST_LABEL:] for name in shown.index]
    ax.set_yticks(rows, names, fontsize=7, parse_math=False)
    ax.set_ylim(len(shown) - 0.4, -0.6)
    ax.xaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    ax.locator_params(axis="x", nbins=5)
    legend_above(ax)
    return ax
