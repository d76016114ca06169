"""Plots of a selection and its weights, which need no results."""

import math

import numpy as np
from matplotlib.axes import Axes

from ..molecules.structures import Array
from ..runtime.signatures import public
from ..study.selection import Selection
from ..study.storage.population import shares
from .style import BLUE, GREY, ORANGE, labelled_axes, legend_above

MOST_SIZE_BINS, WEIGHT_BINS = 24, 40
ELEMENT_LABELS_PER_ROW = 14


@public()
def plot_map(selection: Selection, *, ax: Axes | None = None) -> Axes:
    """Plot the selected molecules over a random sample of the data set.

    The axes are the first two principal components of the descriptors. The area of a marker is
    proportional to the weight of its molecule. Far outliers are drawn as triangles at the edge.

    Parameters
    ----------
    selection : Selection
        The selection to show.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made with pyplot.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    ax = labelled_axes(ax, "first principal component", "second principal component")
    points, count, weights = selection.record.map, len(selection), selection.weights
    # The edges lie 3.8 standard deviations out if the points are normally distributed.
    low, high = np.quantile(points, [0.1, 0.9], axis=0)
    reach = np.where(high > low, high - low, np.inf)
    shown = np.clip(points, low - reach, high + reach)
    is_moved = (shown != points).any(axis=1)
    areas = np.full(len(points), 8.0)
    areas[:count] = min(6000 / count, 60) * np.abs(weights) / np.abs(weights).mean()
    for rows, colour, label in (
        (np.arange(count, len(points)), GREY, "sample of the data set"),
        (np.flatnonzero(weights >= 0), BLUE, "selected"),
        (np.flatnonzero(weights < 0), ORANGE, "negative weight"),
    ):
        inside, outside = rows[~is_moved[rows]], rows[is_moved[rows]]
        for part, marker, name in ((inside, "o", label), (outside, "^", None)):
            if len(part):
                x, y = shown[part].T
                ax.scatter(x, y, areas[part], colour, marker=marker, alpha=0.75, lw=0, label=name)
    ax.set(xticks=[], yticks=[])
    legend_above(ax)
    return ax


@public(plot_map)
def plot_sizes(selection: Selection, *, ax: Axes | None = None) -> Axes:
    """Plot the distribution of atom counts in the data set and in the weighted selection.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    ax = labelled_axes(ax, "atoms in a molecule", "share of molecules")
    # Entry k of either array is the share of molecules that have k atoms.
    in_dataset = np.array(selection.population.size_shares)
    in_selection, _ = shares(selection.molecules, selection.weights)
    padded = np.pad(in_selection, (0, len(in_dataset) - len(in_selection)))
    smallest = np.flatnonzero(in_dataset)[0]
    width = math.ceil((len(in_dataset) - smallest) / MOST_SIZE_BINS)
    starts = np.arange(smallest, len(in_dataset), width)
    binned = np.add.reduceat([in_dataset, padded], starts, axis=1)
    _draw_paired_bars(ax, starts + (width - 1) / 2, width, binned)
    ax.locator_params(axis="x", integer=True)
    return ax


@public(plot_map)
def plot_elements(selection: Selection, *, ax: Axes | None = None) -> Axes:
    """Plot the share of molecules with each element, in the data set and the weighted selection.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    ax = labelled_axes(ax, "element", "molecules that contain it")
    in_dataset = selection.population.element_shares
    _, in_selection = shares(selection.molecules, selection.weights)
    heights = np.array([(share, in_selection.get(each, 0)) for each, share in in_dataset.items()])
    # With many elements, the symbols are staggered over several rows so that they do not overlap.
    rows = math.ceil(len(in_dataset) / ELEMENT_LABELS_PER_ROW)
    labels = ["\n" * (place % rows) + symbol for place, symbol in enumerate(in_dataset)]
    _draw_paired_bars(ax, np.arange(len(labels)), 1, heights.T)
    ax.set_xticks(range(len(labels)), labels, fontsize=10 if len(labels) <= 8 else 7)
    ax.margins(x=0.01)
    return ax


def _draw_paired_bars(ax: Axes, places: Array, spacing: int, heights: Array) -> None:
    """The two rows of `heights` are the shares in the data set and in the selection."""
    width = 0.4 * spacing
    ax.bar(places - width / 2, heights[0], width, color=GREY, label="data set")
    ax.bar(places + width / 2, heights[1], width, color=BLUE, label="weighted selection")
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    legend_above(ax)


@public(plot_map)
def plot_weights(selection: Selection, *, ax: Axes | None = None) -> Axes:
    """Plot a histogram of the weights, as multiples of the equal weight 1/n.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    ax = labelled_axes(ax, "weight, as a multiple of 1/n", "count")
    relative = selection.weights * len(selection)
    limits = min(relative.min(), 0), max(relative.max(), 2)
    ax.hist(relative, WEIGHT_BINS, range=limits, histtype="stepfilled", color=BLUE)
    ax.axvline(1, color="black", linewidth=0.8, linestyle="--")
    ax.locator_params(axis="y", integer=True)
    title = f"effective sample size {selection.effective_size:.0f} of {len(selection)}"
    ax.set_title(title, size=10)
    return ax
