"""Plots of results and of what was estimated from them.

Each `plot_` function asks its own question. Its `draw_` function, which the report shares, draws
the answer.
"""

import textwrap
from dataclasses import fields
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..errors import InputError, in_python_terms
from ..expressions.evaluation import Difference
from ..expressions.requests import Assignments
from ..inference.answers import Estimates, GroupMean, Mean
from ..inference.distribution import Distribution
from ..inference.request import Request
from ..molecules.structures import Array
from ..molecules.timeline import Timeline
from ..study.question import Question, Sources
from ..study.selection import Selection
from .style import BLUE, GREY, ORANGE, labelled_axes, legend_above, plain_ticks, with_unit

MOST_GROUPS_PLOTTED = 30
LONGEST_GROUP_LABEL = 24
LONGEST_TITLE_LINE = 28
MOST_POINTS = 20_000
"""Of more force components than this, evenly spaced ones are drawn."""
LARGE_OFFSET = 5
"""In standard deviations of the values. Such an offset would leave the diagonal off the plot."""


def _estimates(selection: Selection, values: Any, **options: Any) -> Estimates:
    """Answer the question that these keywords of `Selection.estimate` ask."""
    sources = {
        each.name: options.pop(each.name) for each in fields(Sources) if each.name in options
    }
    return Question(selection, Request(**options), Sources(values, **sources)).estimates()


@in_python_terms
def plot_predictions(
    selection: Selection,
    property: str,
    values: Any = None,
    *,
    units: Assignments = None,
    ax: Axes | None = None,
    **options: Any,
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
    units : str, optional
        The unit to convert the property to, such as "eV". The default is the results' own.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made with pyplot.
    **options
        Other keywords of `Selection.estimate`, such as `per_atom`, `level` or `level_of_theory`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    estimates = _estimates(selection, values, properties=property, units=units, **options)
    return draw_predictions(*next(iter(estimates.means.items())), ax=ax)


def draw_predictions(name: str, estimate: Mean, ax: Axes | None) -> Axes:
    ax = labelled_axes(ax, "computed", "predicted from the others")
    ax.scatter(estimate.values, estimate.predictions, s=9, color=BLUE, alpha=0.6, linewidths=0)
    centre = float(np.nanmean(estimate.values))
    ax.axline((centre, centre), slope=1, color="black", linewidth=0.8)
    title = textwrap.fill(with_unit(estimate.title or name, estimate.unit), LONGEST_TITLE_LINE)
    ax.set_title(title, size=10, y=1, parse_math=False)
    plain_ticks(ax)
    return ax


@in_python_terms
def plot_distribution(
    selection: Selection,
    property: str,
    values: Any = None,
    *,
    units: Assignments = None,
    ax: Axes | None = None,
    **options: Any,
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
    units : str, optional
        The unit to convert the property to, such as "eV". The default is the results' own.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made with pyplot.
    **options
        Other keywords of `Selection.estimate`, such as `per_atom`, `level` or `level_of_theory`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    options |= {"quantiles": [0.5]}  # Any quantile needs the distribution.
    estimates = _estimates(selection, values, properties=property, units=units, **options)
    if len(estimates.distributions) != 1:
        raise InputError(
            f"{property!r} is a condition, a summary or a per-atom result, which has no "
            "distribution; name a property"
        )
    ((name, distribution),) = estimates.distributions.items()
    return draw_distribution(with_unit(name, estimates.means[name].unit), distribution, ax)


def draw_distribution(label: str, distribution: Distribution, ax: Axes | None) -> Axes:
    ax = labelled_axes(ax, label, "share at or below")
    share, low, high = distribution.below
    ax.fill_between(distribution.thresholds, low, high, color=BLUE, alpha=0.25, lw=0)
    ax.plot(distribution.thresholds, share, color=BLUE, lw=1.2)
    # Leave out the far tails, which would squeeze the rest of the curve.
    first, last = (distribution.quantile(share).mean for share in (0.002, 0.998))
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


@in_python_terms
def plot_against_time(
    selection: Selection,
    property: str,
    values: Any = None,
    *,
    units: Assignments = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Plot a property along a trajectory: predicted for every frame, and computed for some.

    A line and a band show the mean and its overall interval.

    Parameters
    ----------
    selection : Selection
        A selection from the frames of a simulation.
    property : str
        The name of a property, or an expression.
    values : pandas.DataFrame, pandas.Series, dict, path or list, optional
        The results, in any form that `Selection.estimate` takes. The default is the results in
        the folder of the selection or, if there are none, the labels of the data set.
    units : str, optional
        The unit to convert the property to, such as "eV". The default is the results' own.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made with pyplot.
    **options
        Other keywords of `Selection.estimate`, such as `per_atom`, `level` or `level_of_theory`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    estimates = _estimates(selection, values, properties=property, units=units, **options)
    (name, estimate), timeline = next(iter(estimates.means.items())), selection.molecules.timeline
    if timeline is None or estimate.overall is None or estimate.overall.error.series is None:
        raise InputError(
            f"{name} has no time series, which takes a value for each frame of a simulation; "
            "`qm9quad inspect` shows whether a data set is taken for frames"
        )
    return draw_against_time(name, estimate, timeline, ax)


def draw_against_time(name: str, estimate: Mean, selected: Timeline, ax: Axes | None) -> Axes:
    """Draw the predicted series, the computed frames, and the mean with its overall interval.

    `selected` is the timeline of the selected frames. Several runs follow one another.
    """
    assert estimate.overall is not None and estimate.overall.error.series is not None
    series = estimate.overall.error.series
    runs = series.timeline.series()
    by_time = series.timeline.has_times and len(runs) == 1

    lengths = np.zeros(len(series.timeline.run_names), int)
    np.maximum.at(lengths, series.timeline.runs, series.timeline.frames + 1)

    def places(timeline: Timeline) -> Array:
        starts = np.cumsum(lengths) - lengths
        return timeline.times if by_time else starts[timeline.runs] + timeline.frames

    unit = series.timeline.time_unit
    label = "step" if unit == "steps" else with_unit("time", unit)
    ax = labelled_axes(ax, label if by_time else "frame", with_unit(name, estimate.unit))
    for number, rows in enumerate(runs):
        x = places(series.timeline)[rows]
        label = "predicted" if number == 0 else "_"
        ax.plot(x, series.values[rows], color=GREY, linewidth=0.7, label=label)
        if number and len(runs) <= 20:
            ax.axvline(x[0], color="black", linewidth=0.5, linestyle=":")
    is_computed = np.isfinite(estimate.values)
    x, y = places(selected)[is_computed], estimate.values[is_computed]
    ax.scatter(x, y, s=10, color=BLUE, linewidths=0, zorder=3, label="computed")
    band = estimate.overall.low, estimate.overall.high
    ax.axhspan(*band, color=ORANGE, alpha=0.2, linewidth=0, zorder=2, label="overall interval")
    ax.axhline(estimate.mean, color=ORANGE, linewidth=1)
    legend_above(ax)
    plain_ticks(ax)
    return ax


def draw_parity(difference: Difference, ax: Axes | None) -> Axes:
    """Plot the selected structures' values. If the two sides are far apart, each is centred."""
    left, right = (np.ravel(side) for side in difference.values)
    rows = np.flatnonzero(np.isfinite(left - right))
    rows = rows[:: len(rows) // MOST_POINTS + 1]
    left, right = left[rows], right[rows]
    labels = [with_unit(text, difference.unit) for text in difference.texts]
    is_centred = abs(np.mean(left - right)) > LARGE_OFFSET * max(left.std(), right.std()) > 0
    if is_centred:
        left, right = left - left.mean(), right - right.mean()
    ax = labelled_axes(ax, *labels)
    ax.scatter(left, right, s=9, color=BLUE, alpha=0.6, linewidths=0)
    ax.axline((left.mean(), left.mean()), slope=1, color="black", linewidth=0.8)
    ends = np.array([*ax.get_xlim(), *ax.get_ylim()])
    ax.set(xlim=(ends.min(), ends.max()), ylim=(ends.min(), ends.max()))
    if is_centred:
        ax.set_title("each minus its mean", size=10)
    ax.locator_params(nbins=4)
    return ax
