"""Plots of what was estimated: distributions, groups and spectra."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from ..inference.estimate import Request
from ..inference.result_types import GroupMean
from ..inference.shares import Distribution
from ..study.selection import Selection
from ..support.files import csv_text, write_text
from .style import BLUE, axes_for, detached, save_figure, titled

if TYPE_CHECKING:
    import pandas as pd

MOST_GROUPS = 30


def plot_distribution(
    selection: Selection, property: str, values: Any = None, *, ax: Axes | None = None
) -> Axes:
    """The estimated share of the set at or below each value, with its band."""
    asked = Request(properties=property, quantiles=[0.5])
    estimates = selection.infer(selection.gather_values(values), asked)
    ((name, distribution),) = estimates.distributions.items()
    return distribution_of(titled(name, estimates.means[name].unit), distribution, ax)


def distribution_of(title: str, distribution: Distribution, ax: Axes | None) -> Axes:
    ax = axes_for(ax, title, "share at or below")
    (share, low, high), thresholds = distribution.below, distribution.thresholds
    ax.fill_between(thresholds, low, high, color=BLUE, alpha=0.25, lw=0)
    ax.plot(thresholds, share, color=BLUE, lw=1.2)
    first, last = distribution.quantiles([0.002, 0.998])[:, 0]
    if last > first:
        ax.set_xlim(first - 0.05 * (last - first), last + 0.05 * (last - first))
    ax.locator_params(nbins=4)
    return ax


def groups_of(title: str, rows: list[GroupMean], ax: Axes | None) -> Axes:
    """The largest groups that have an estimate."""
    ax = axes_for(ax, title, "")
    known = [row for row in rows if not np.isnan(row.mean)]
    largest = sorted(known, key=lambda row: -row.share)[:MOST_GROUPS]
    shown = [row for row in known if row in largest]
    places = np.arange(len(shown))
    ax.hlines(places, [row.low for row in shown], [row.high for row in shown], color=BLUE)
    ax.scatter([row.mean for row in shown], places, s=14, color=BLUE)
    ax.set_yticks(places, [str(row.group)[:24] for row in shown], fontsize=8, parse_math=False)
    ax.set_ylim(max(len(shown), 1) - 0.5, -0.5)
    ax.locator_params(axis="x", nbins=4)
    return ax


def plot_spectrum(table: "pd.DataFrame", *, ax: Axes | None = None) -> Axes:
    """The table of `Selection.spectrum`, with its band."""
    ax = axes_for(ax, "energy (eV)", "oscillator strength per eV")
    ax.fill_between(table["energy"], table["low"], table["high"], color=BLUE, alpha=0.25, lw=0)
    ax.plot(table["energy"], table["intensity"], color=BLUE)
    ax.margins(x=0)
    return ax


def write_spectrum(table: "pd.DataFrame", path: Path) -> list[Path]:
    write_text(
        path, csv_text([list(table.columns), *table.round({"energy": 9}).to_numpy().tolist()])
    )
    figure, ax = detached(7, 4)
    plot_spectrum(table, ax=ax)
    save_figure(figure, path.with_suffix(".png"))
    return [path, path.with_suffix(".png")]
