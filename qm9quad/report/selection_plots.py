"""Plots of one selection."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..inference.estimate import Request
from ..inference.result_types import Mean
from ..study.selection import Selection
from ..study.storage.population import shares
from .style import BLUE, GREY, ORANGE, axes_for, titled

MOST_BARS, LABELS_A_ROW = 24, 14


def plot_map(selection: Selection, *, ax: Axes | None = None) -> Axes:
    """The selection over a sample of the data set. A marker's area is its weight."""
    ax = axes_for(ax, "first principal component", "second principal component")
    nodes, others = np.split(selection.record.map, [len(selection)])
    weights = selection.weights
    areas = min(6000 / len(weights), 60) * np.abs(weights) / np.abs(weights).mean()
    ax.scatter(
        others[:, 0], others[:, 1], s=8, color=GREY, linewidths=0, label="sample of the data set"
    )
    for rows, colour, label in (
        (weights >= 0, BLUE, "selected"),
        (weights < 0, ORANGE, "negative weight"),
    ):
        if rows.any():
            ax.scatter(
                nodes[rows, 0],
                nodes[rows, 1],
                s=areas[rows],
                color=colour,
                alpha=0.75,
                lw=0,
                label=label,
            )
    ax.set(xticks=[], yticks=[])
    ax.legend(frameon=False)
    return ax


def plot_sizes(selection: Selection, *, ax: Axes | None = None) -> Axes:
    """The data set's distribution of sizes beside the weighted selection's."""
    ax = axes_for(ax, "atoms in a molecule", "share of molecules")
    whole = np.array(selection.population.size_shares)
    chosen = np.array(shares(selection.molecules, selection.weights)[0])
    first = np.flatnonzero(whole)[0]
    step = -(-(len(whole) - first) // MOST_BARS)
    starts = np.arange(first, len(whole), step)
    bars = (
        np.add.reduceat(np.pad(each, (0, len(whole) - len(each))), starts)
        for each in (whole, chosen)
    )
    _paired_bars(ax, starts + (step - 1) / 2, *bars, step=step)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax


def plot_elements(selection: Selection, *, ax: Axes | None = None) -> Axes:
    """The share of molecules that have each element, in the data set and the weighted selection."""
    ax = axes_for(ax, "element", "molecules that have it")
    whole = selection.population.element_shares
    chosen = shares(selection.molecules, selection.weights)[1]
    places = np.arange(len(whole))
    _paired_bars(ax, places, list(whole.values()), [chosen.get(symbol, 0) for symbol in whole])
    rows = -(-len(whole) // LABELS_A_ROW)
    labels = ["\n" * (place % rows) + symbol for place, symbol in enumerate(whole)]
    ax.set_xticks(places, labels, fontsize=10 if len(whole) <= 8 else 7)
    ax.margins(x=0.01)
    return ax


def _paired_bars(ax: Axes, places: Any, *heights: Any, step: int = 1) -> None:
    whole, chosen = heights
    ax.bar(places - 0.2 * step, whole, 0.4 * step, color=GREY, label="data set")
    ax.bar(places + 0.2 * step, chosen, 0.4 * step, color=BLUE, label="weighted selection")
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    ax.legend(frameon=False, ncols=2, fontsize=8, loc="lower right", bbox_to_anchor=(1, 1))


def plot_weights(selection: Selection, *, ax: Axes | None = None) -> Axes:
    """The weights as multiples of an equal weight."""
    ax = axes_for(ax, "weight, in equal weights", "molecules")
    relative = selection.weights * len(selection)
    ax.hist(relative, 40, range=(min(relative.min(), 0), max(relative.max(), 2)), color=BLUE)
    ax.axvline(1, color="black", linewidth=0.8, linestyle="--")
    ax.set_title(
        f"effective sample size {selection.effective_size:.0f} of {len(selection)}", size=10
    )
    return ax


def plot_predictions(
    selection: Selection, property: str, values: Any = None, *, ax: Axes | None = None
) -> Axes:
    """Each value against its prediction from all the others. `values` is as for `estimate`."""
    asked = Request(properties=property)
    ((name, mean),) = selection.infer(selection.gather_values(values), asked).means.items()
    return predictions_of(name, mean, ax)


def predictions_of(name: str, mean: Mean, ax: Axes | None) -> Axes:
    ax = axes_for(ax, "computed", "predicted from the others")
    ax.scatter(mean.values, mean.predictions, s=9, color=BLUE, alpha=0.6, linewidths=0)
    centre = float(np.nanmean(mean.values))
    ax.axline((centre, centre), slope=1, color="black", linewidth=0.8)
    ax.set_title(titled(name, mean.unit), size=10, parse_math=False)
    ax.locator_params(nbins=4)
    return ax
