"""Plot a mean spectrum, and write it as a table and a picture."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from ..constants import EV_TIMES_NM
from ..errors import in_python_terms
from ..inference.spectra import AXES
from ..runtime.files import check_replaceable, csv_text, write_text
from ..units import required_factor
from .style import BLUE, SERIES_COLOURS, labelled_axes, save_figure, standalone_figure

if TYPE_CHECKING:
    import pandas as pd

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


@in_python_terms
def plot_spectrum(table: pd.DataFrame, *, units: str | None = None, ax: Axes | None = None) -> Axes:
    """Plot a mean spectrum with its confidence band, and each state if the table has them.

    The axes and their scales are those that were asked of `Selection.spectrum`.

    Parameters
    ----------
    table : pandas.DataFrame
        The table that `Selection.spectrum` returns.
    units : str, optional
        The unit of the horizontal axis: "nm" or a unit of energy. The default is the table's.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made with pyplot.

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
    ax.fill_between(points, table["low"], table["high"], color=BLUE, alpha=0.25, lw=0)
    ax.plot(points, table["intensity"], color=BLUE, label="all states")
    _draw_states(ax, points, table.filter(regex=r"^state_\d+$"))
    ax.margins(x=0)
    if is_dichroism:
        ax.axhline(0, color="black", linewidth=0.6)
    if table.attrs.get("log") and (peak := table["intensity"].max()) > 0:
        ax.set_yscale("log")
        ax.set_ylim(max(peak / 10**DECADES_SHOWN, table["low"].min() / 2), 2 * table["high"].max())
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
    header = rf"\A({'|'.join(AXES.values())}),intensity,low,high(,state_\d+)*\r?\n"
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
