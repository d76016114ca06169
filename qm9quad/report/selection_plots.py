"""Plots of a selection and its weights, which need no results."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from ..molecules.structures import Array
from ..study.selection import Selection
from ..study.storage.population import shares
from .style import BLUE, GREY, ORANGE, labelled_axes

MOST_SIZE_BINS = 24
ELEMENT_LABELS_PER_ROW = 14


def plot_map(selection: Selection, *, ax: Axes | None = None) -> Axes:
    """Plot the selected molecules over a random sample of the data set.

    The axes are the first two principal components of the descriptors. The area of a marker is
    proportional to the weight of its molecule.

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
    selected, sample = np.split(selection.record.map, [len(selection)])
    weights = selection.weights
    mean_area = min(6000 / len(weights), 60)  # in square points; smaller when there are many
    areas = mean_area * np.abs(weights) / np.abs(weights).mean()
    ax.scatter(sample[:, 0], sample[:, 1], s=8, color=GREY, lw=0, label="sample of the data set")
    kinds = ((weights >= 0, BLUE, "selected"), (weights < 0, ORANGE, "negative weight"))
    for rows, colour, label in kinds:
        if rows.any():
            x, y = selected[rows, 0], selected[rows, 1]
            ax.scatter(x, y, s=areas[rows], color=colour, alpha=0.75, lw=0, label=label)
    ax.set(xticks=[], yticks=[])
    ax.legend(frameon=False)
    return ax


def plot_sizes(selection: Selection, *, ax: Axes | None = None) -> Axes:
    """Plot the distribution of atom counts in the data set and in the weighted selection.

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
    ax = labelled_axes(ax, "atoms in a molecule", "share of molecules")
    # Entry k of either array is the share of molecules that have k atoms.
    in_dataset = np.array(selection.population.size_shares)
    in_selection, _ = shares(selection.molecules, selection.weights)
    padded = np.pad(in_selection, (0, len(in_dataset) - len(in_selection)))

    smallest = np.flatnonzero(in_dataset)[0]
    bin_width = math.ceil((len(in_dataset) - smallest) / MOST_SIZE_BINS)
    bin_starts = np.arange(smallest, len(in_dataset), bin_width)
    _draw_paired_bars(
        ax,
        bin_starts + (bin_width - 1) / 2,
        np.add.reduceat(in_dataset, bin_starts),
        np.add.reduceat(padded, bin_starts),
        spacing=bin_width,
    )
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax


def plot_elements(selection: Selection, *, ax: Axes | None = None) -> Axes:
    """Plot the share of molecules with each element, in the data set and the weighted selection.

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
    ax = labelled_axes(ax, "element", "molecules that contain it")
    in_dataset = selection.population.element_shares
    _, in_selection = shares(selection.molecules, selection.weights)
    positions = np.arange(len(in_dataset))
    heights = [in_selection.get(symbol, 0) for symbol in in_dataset]
    _draw_paired_bars(ax, positions, list(in_dataset.values()), heights)
    # With many elements, the symbols are staggered over several rows so that they do not overlap.
    rows = math.ceil(len(in_dataset) / ELEMENT_LABELS_PER_ROW)
    labels = ["\n" * (position % rows) + symbol for position, symbol in enumerate(in_dataset)]
    ax.set_xticks(positions, labels, fontsize=10 if len(in_dataset) <= 8 else 7)
    ax.margins(x=0.01)
    return ax


def _draw_paired_bars(
    ax: Axes, positions: Array, in_dataset: ArrayLike, in_selection: ArrayLike, spacing: int = 1
) -> None:
    """Draw two shares side by side at each position."""
    width = 0.4 * spacing
    ax.bar(positions - width / 2, in_dataset, width, color=GREY, label="data set")
    ax.bar(positions + width / 2, in_selection, width, color=BLUE, label="weighted selection")
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    ax.legend(frameon=False, ncols=2, fontsize=8, loc="lower right", bbox_to_anchor=(1, 1))


def plot_weights(selection: Selection, *, ax: Axes | None = None) -> Axes:
    """Plot a histogram of the weights, as multiples of the equal weight 1/n.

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
    ax = labelled_axes(ax, "weight, as a multiple of 1/n", "molecules")
    relative = selection.weights * len(selection)
    ax.hist(relative, 40, range=(min(relative.min(), 0), max(relative.max(), 2)), color=BLUE)
    ax.axvline(1, color="black", linewidth=0.8, linestyle="--")
    title = f"effective sample size {selection.effective_size:.0f} of {len(selection)}"
    ax.set_title(title, size=10)
    return ax
