"""Plots of the tables that `populations`, `spectrum` and `compare` return, and their files."""

from __future__ import annotations

from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from ..constants import EV_TIMES_NM
from ..errors import InputError, check_choice
from ..expressions.names import find_property
from ..inference.spectra import AXES
from ..runtime.files import check_replaceable, csv_text, write_text
from ..runtime.signatures import public
from ..units import required_factor
from .selection_plots import plot_map
from .style import (
    BLUE,
    GREY,
    ORANGE,
    SERIES_COLOURS,
    labelled_axes,
    legend_above,
    save_figure,
    standalone_figure,
)

if TYPE_CHECKING:
    import pandas as pd

MOST_CONFORMERS_PLOTTED = 20
LONGEST_LABEL = 18
HIGHEST_ENERGY_PLOTTED = 25
"""In kcal/mol. A conformer far above this would squeeze all others into a corner."""
AXIS_LABELS = {"nm": "wavelength (nm)", "cm-1": "wavenumber (cm⁻¹)"}
ABSORPTION_LABELS = {
    "oscillator-strength": "oscillator strength per eV",
    "cross-section": "cross section (cm²)",
    "absorptivity": "ε (L mol⁻¹ cm⁻¹)",
}
DICHROISM_LABELS = {"cross-section": "Δσ (cm²)", "absorptivity": "Δε (L mol⁻¹ cm⁻¹)"}
DECADES_SHOWN = 6
"""On a logarithmic axis. A forbidden band is often 10,000 times weaker than an allowed one."""
MOST_STATES_IN_LEGEND = 8
COMPARISON_FILES = ("comparison.csv", "worst_case_error.png", "relative_error.png")


@public(plot_map)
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


@public(plot_energies)
def plot_populations(populations: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Plot the largest Boltzmann populations, beside those of the data set's energies.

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


@public(plot_map)
def plot_spectrum(table: pd.DataFrame, *, units: str | None = None, ax: Axes | None = None) -> Axes:
    """Plot a mean spectrum with its confidence band, and each state if the table has them.

    The axes and their scales are those that were asked of `Selection.spectrum`.

    Parameters
    ----------
    table : pandas.DataFrame
        The table that `Selection.spectrum` returns.
    units : str, optional
        The unit of the horizontal axis: "nm" or a unit of energy. The default is the table's.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    axis = next((unit for unit, column in AXES.items() if column in table), "eV")
    is_dichroism = table.attrs.get("ecd", False)
    labels = DICHROISM_LABELS if is_dichroism else ABSORPTION_LABELS
    # A table that was read from spectrum.csv no longer says what its intensity is.
    label = labels.get(table.attrs.get("intensity", ""), "intensity")
    points, units = table[AXES[axis]], units or axis
    if units != axis:
        in_ev = EV_TIMES_NM / points if axis == "nm" else points * _size_in_ev(axis)
        points = EV_TIMES_NM / in_ev if units == "nm" else in_ev / _size_in_ev(units)
    ax = labelled_axes(ax, AXIS_LABELS.get(units, f"energy ({units})"), label)
    if "overall_low" in table:
        ends = table["overall_low"], table["overall_high"]
        ax.fill_between(points, *ends, color=BLUE, alpha=0.15, lw=0, label="overall band")
    ax.fill_between(points, table["low"], table["high"], color=BLUE, alpha=0.25, lw=0)
    ax.plot(points, table["intensity"], color=BLUE, label="all states")
    if "overall_low" in table:
        ax.legend(frameon=False, fontsize=8)
    _draw_states(ax, points, table.filter(regex=r"^state_\d+$"))
    ax.margins(x=0)
    if is_dichroism:
        ax.axhline(0, color="black", linewidth=0.6)
    if table.attrs.get("log") and (peak := table["intensity"].max()) > 0:
        top = 2 * table.filter(like="high").max(axis=None)
        ax.set_ylim(max(peak / 10**DECADES_SHOWN, table["low"].min() / 2), top)
        ax.set_yscale("log")
    elif ax.get_yscale() == "linear":
        ax.ticklabel_format(axis="y", useMathText=True)
    return ax


def _size_in_ev(unit: str) -> float:
    return 1 / required_factor("the spectrum's axis", "eV", unit)


def _draw_states(ax: Axes, points: pd.Series, states: pd.DataFrame) -> None:
    """Draw a thin line for each state. Of many states, the legend names an evenly spaced few."""
    count = len(states.columns)
    if not count:
        return
    if count < len(SERIES_COLOURS):
        colours = list(SERIES_COLOURS[1:])
    else:
        colours = list(colormaps["plasma"](np.linspace(0, 0.85, count)))
    named = np.linspace(0, count - 1, MOST_STATES_IN_LEGEND).round()
    for place, (name, curve) in enumerate(states.items()):
        label = str(name).replace("_", " ") if place in named else None
        ax.plot(points, curve, color=colours[place], linewidth=1, linestyle="--", label=label)
    ax.legend(frameon=False, fontsize=8)


def check_spectrum_files(path: Path) -> None:
    """Refuse to replace the user's files. A picture is ours if our table lies beside it."""
    columns = r"intensity,low,high(,overall_low,overall_high)?(,state_\d+)*"
    header = rf"\A({'|'.join(AXES.values())}),{columns}\r?\n"
    check_replaceable(path if path.exists() else path.with_suffix(".png"), header, "move it")


def write_spectrum(table: pd.DataFrame, path: Path) -> list[Path]:
    """Write the spectrum as a CSV file and a plot beside it, and return both paths."""
    rows = table.round({table.columns[0]: 9}).to_numpy().tolist()  # 0.3, not 0.30000000000000004
    write_text(path, csv_text([list(table.columns), *rows]))
    figure, ax = standalone_figure(7, 4)
    plot_spectrum(table, ax=ax)
    picture = path.with_suffix(".png")
    save_figure(figure, picture, dpi=300)
    return [path, picture]


@public(plot_map)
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
