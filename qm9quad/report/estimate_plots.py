"""Plots of results and of what was estimated from them: distributions and groups."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..inference.request import Request
from ..inference.result_types import GroupMean
from ..study.question import Question, Sources
from ..study.selection import Selection
from .style import BLUE, labelled_axes, plain_ticks, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_GROUPS_PLOTTED = 30
LONGEST_GROUP_LABEL = 24
LONGEST_TITLE_LINE = 28


def plot_predictions(
    selection: Selection, property: str, values: Any = None, *, ax: Axes | None = None
) -> Axes:
    """Plot each result against its leave-one-out prediction from all other results.

    The scatter around the diagonal decides the width of the interval. A point far from the
    diagonal may be a calculation that went wrong.

    Parameters
    ----------
    selection : Selection
        The selection to show.
    property : str
        The name of a property, or an expression.
    values : pandas.DataFrame, pandas.Series, dict, path or list, optional
        The results, in any form that `Selection.estimate` takes. The default is the results in
        the folder of the selection or, if there are none, the labels of the data set.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made with pyplot.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    request = Request(properties=property)
    estimates = Question(selection, request, Sources(values)).estimates()
    name, estimate = next(iter(estimates.means.items()))
    ax = labelled_axes(ax, "computed", "predicted from the others")
    ax.scatter(estimate.values, estimate.predictions, s=9, color=BLUE, alpha=0.6, linewidths=0)
    centre = float(np.nanmean(estimate.values))
    ax.axline((centre, centre), slope=1, color="black", linewidth=0.8)
    title = textwrap.fill(with_unit(estimate.title or name, estimate.unit), LONGEST_TITLE_LINE)
    ax.set_title(title, size=10, parse_math=False)
    plain_ticks(ax)
    return ax


def plot_distribution(
    selection: Selection, property: str, values: Any = None, *, ax: Axes | None = None
) -> Axes:
    """Plot the estimated cumulative distribution of a property over the whole data set.

    The band is a 95% interval for each point by itself. The data set is read again.

    Parameters
    ----------
    selection : Selection
        The selection to show.
    property : str
        The name of a property, or an expression that is not a condition.
    values : pandas.DataFrame, pandas.Series, dict, path or list, optional
        The results, in any form that `Selection.estimate` takes. The default is the results in
        the folder of the selection or, if there are none, the labels of the data set.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made with pyplot.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    request = Request(properties=property, quantiles=[0.5])  # Any quantile needs the distribution.
    estimates = Question(selection, request, Sources(values)).estimates()
    if len(estimates.distributions) != 1:
        raise InputError(
            f"{property!r} is a condition, a summary or a per-atom result, which has no "
            "distribution; name a property"
        )
    ((name, distribution),) = estimates.distributions.items()
    label = with_unit(name, estimates.means[name].unit)
    ax = labelled_axes(ax, label, "share at or below")
    share, low, high = distribution.below
    ax.fill_between(distribution.thresholds, low, high, color=BLUE, alpha=0.25, lw=0)
    ax.plot(distribution.thresholds, share, color=BLUE, lw=1.2)
    # Leave out the far tails, which would squeeze the rest of the curve.
    first, last = distribution.quantiles([0.002, 0.998])[:, 0]
    if last > first:
        margin = 0.05 * (last - first)
        ax.set_xlim(first - margin, last + margin)
    plain_ticks(ax)
    return ax


def draw_groups(label: str, groups: list[GroupMean], ax: Axes | None) -> Axes:
    """Plot the means and intervals of the largest groups that have an estimate."""
    ax = labelled_axes(ax, label, "")
    estimated = [group for group in groups if not np.isnan(group.mean)]
    largest = sorted(estimated, key=lambda group: -group.share)[:MOST_GROUPS_PLOTTED]
    shown = [group for group in estimated if group in largest]  # in their original order
    rows = np.arange(len(shown))
    ax.hlines(rows, [group.low for group in shown], [group.high for group in shown], color=BLUE)
    ax.scatter([group.mean for group in shown], rows, s=14, color=BLUE)
    names = [str(group.group)[:LONGEST_GROUP_LABEL] for group in shown]
    ax.set_yticks(rows, names, fontsize=8, parse_math=False)
    ax.set_ylim(max(len(shown), 1) - 0.5, -0.5)
    plain_ticks(ax)
    return ax
