"""Plots of results and of what was estimated from them.

Each `plot_` function asks its own question. Its `draw_` function, which the report shares, draws
the answer.
"""

from __future__ import annotations

import textwrap
from collections.abc import Hashable, Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from matplotlib.axes import Axes

from ..errors import InputError
from ..expressions.evaluation import Difference
from ..expressions.requests import Assignments
from ..inference.answers import Estimates, GroupDifference, GroupMean, Mean
from ..inference.distribution import Distribution
from ..inference.request import Request
from ..molecules.structures import Array
from ..molecules.timeline import Timeline
from ..runtime.signatures import picked, public
from ..study.keywords import PropertyKeywords, SourceKeywords
from ..study.question import Question, Sources
from ..study.selection import Selection
from .selection_plots import plot_map
from .style import (
    BLUE,
    GREY,
    ORANGE,
    SERIES_COLOURS,
    labelled_axes,
    legend_above,
    plain_ticks,
    with_unit,
)

if TYPE_CHECKING:
    from ..study.keywords import GroupsLike, Names, ResultsLike

MOST_GROUPS_PLOTTED = 30
LONGEST_GROUP_LABEL = 24
LONGEST_TITLE_LINE = 28
MOST_POINTS = 20_000
"""Of more force components than this, evenly spaced ones are drawn."""
LARGE_OFFSET = 5
"""In standard deviations of the values. Such an offset would leave the diagonal off the plot."""


class PlotKeywords(SourceKeywords, total=False):
    units: Assignments
    per_atom: bool
    level: float
    keep: Names | None


def _estimates(
    selection: Selection, values: ResultsLike | None, options: PlotKeywords, **asked: Any
) -> Estimates:
    request = Request(**asked, **picked(PropertyKeywords, options))
    sources = Sources(values, **picked(SourceKeywords, options))
    return Question(selection, request, sources).estimates()


@public(Selection.estimate, plot_map, keywords=PlotKeywords)
def plot_predictions(
    selection: Selection,
    property: str,
    values: ResultsLike | None = None,
    *,
    ax: Axes | None = None,
    **options: Unpack[PlotKeywords],
) -> Axes:
    """Plot each result against its leave-one-out prediction from all other results.

    The scatter around the diagonal decides the width of the interval. A point far from the
    diagonal may be a calculation that went wrong.

    Parameters
    ----------
    property : str
        The name of a property, or an expression.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    estimates = _estimates(selection, values, options, properties=property)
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


@public(plot_predictions, keywords=PlotKeywords)
def plot_distribution(
    selection: Selection,
    property: str,
    values: ResultsLike | None = None,
    *,
    by: GroupsLike | None = None,
    density: bool = False,
    ax: Axes | None = None,
    **options: Unpack[PlotKeywords],
) -> Axes:
    """Plot the estimated distribution of a property over the whole data set, or in each group.

    The band of a cumulative distribution is an interval for each point by itself. A density is
    that curve's smoothed slope, and has no band. The data set is read again.

    Parameters
    ----------
    property : str
        The name of a property, or an expression that is not a condition.
    by : str or pandas.Series, optional
        Draw a curve for each group, as `Selection.estimate` defines them. Of many groups, the seven
        largest are drawn.
    density : bool, default False
        Draw the probability density, and not the cumulative distribution.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    # Any quantile needs the distribution.
    estimates = _estimates(selection, values, options, properties=property, by=by, quantiles=[0.5])
    name, mean = next(iter(estimates.means.items()))
    if name not in estimates.distributions:
        raise InputError(
            f"{property!r} is a condition, a summary or a per-atom result, which has no "
            "distribution; name a property"
        )
    curves: dict[Hashable, Distribution] = {"": estimates.distributions[name]}
    if by is not None:
        curves = estimates.group_distributions.get(name, {})
        if not curves:
            raise InputError("no group has enough results; extend the selection, or merge groups")
        sizes = {each.group: each.share for each in estimates.groups}
        largest = sorted(curves, key=lambda group: -sizes[group])[: len(SERIES_COLOURS)]
        curves = {group: each for group, each in curves.items() if group in largest}
    label, count = with_unit(name, mean.unit), mean.n_used // len(curves)
    return draw_distributions(label, curves, count, ax, density=density)


def draw_distributions(
    label: str,
    curves: Mapping[Hashable, Distribution],
    count: int,
    ax: Axes | None,
    density: bool = True,
) -> Axes:
    """Draw each group's curve. `count` is about how many results each one rests on."""
    ax = labelled_axes(ax, label, "density" if density else "share at or below")
    # Leave out the far tails, which would squeeze the rest of the curves.
    ends = [each.quantile(share).mean for each in curves.values() for share in (0.002, 0.998)]
    widths = [_bandwidth(each, count, np.ptp(ends)) for each in curves.values()]
    margin = 2 * max(widths) if density else 0.05 * np.ptp(ends) or max(widths)
    floor = 0 if density and min(ends) >= 0 else -np.inf
    grid, lines = np.linspace(max(min(ends) - margin, floor), max(ends) + margin, 300), []
    for distribution, width, colour in zip(curves.values(), widths, cycle(SERIES_COLOURS)):
        x, (y, low, high) = distribution.thresholds, distribution.below
        if density:
            x, y = grid, _density(distribution, grid, width)
            if floor == 0:  # What the smoothing spreads below zero is reflected.
                y += _density(distribution, -grid, width)
            low, high = 0 * y, y
        ax.fill_between(x, low, high, color=colour, alpha=0.2, lw=0)
        lines += ax.plot(x, y, color=colour, lw=1.2)
    ax.set_xlim(grid[0], grid[-1])
    plain_ticks(ax)
    if density:
        ax.set_ylim(0, None)
    if list(curves) != [""]:
        legend_above(ax, lines, [str(group)[:LONGEST_GROUP_LABEL] for group in curves])
    return ax


def _bandwidth(distribution: Distribution, count: int, extent: float) -> float:
    """By Silverman's rule of thumb (Density Estimation, 1986, equation 3.31), and never zero."""
    low, high = (distribution.quantile(share).mean for share in (0.25, 0.75))
    least = (extent or abs(low) or 1.0) / 100
    return max(0.9 * (high - low) / 1.34 * max(count, 1) ** -0.2, least)


def _density(distribution: Distribution, grid: Array, width: float) -> Array:
    """A Gaussian kernel density estimate from the steps of the cumulative distribution."""
    thresholds, shares = distribution.thresholds, distribution.below[0]
    centres = np.append(thresholds[0], (thresholds[:-1] + thresholds[1:]) / 2)
    kernels = np.exp(-0.5 * np.square((grid[:, None] - centres) / width))
    return kernels @ np.diff(shares, prepend=0) / (width * np.sqrt(2 * np.pi))


def draw_groups(
    label: str, groups: Sequence[GroupMean], estimates: Estimates, ax: Axes | None
) -> Axes:
    """Plot the means and intervals of the largest groups, in their original order."""
    largest = sorted(groups, key=lambda group: -group.share)[:MOST_GROUPS_PLOTTED]
    ax = _draw_intervals(label, [group for group in groups if group in largest], ax)
    title = f"{100 * estimates.level:g}% intervals"
    if others := estimates.population - sum(group.size for group in largest):
        title += f"; without {others:,} of the {estimates.population:,} {estimates.noun}"
    ax.set_title(title, size=8, loc="right")
    return ax


def draw_differences(
    label: str, differences: Sequence[GroupDifference], level: float, ax: Axes | None
) -> Axes:
    """Plot each group's difference from the one that it is compared with."""
    label = f"{label}\nminus that of {str(differences[0].versus)[:LONGEST_GROUP_LABEL]}"
    ax = _draw_intervals(label, differences[:MOST_GROUPS_PLOTTED], ax)
    ax.axvline(0, color="black", linewidth=0.8, linestyle="--")
    ax.set_title(f"{100 * level:g}% intervals", size=8, loc="right")
    return ax


def _draw_intervals(
    label: str, shown: Sequence[GroupMean | GroupDifference], ax: Axes | None
) -> Axes:
    ax, rows = labelled_axes(ax, label, ""), np.arange(len(shown))
    means, low, high = np.array([(each.mean, each.low, each.high) for each in shown]).T
    # An open end is drawn as an arrow.
    reach = np.ptp([each for each in (*means, *low, *high) if np.isfinite(each)])
    for ends, side, arrow in ((low, -1, "<"), (high, 1, ">")):
        is_open = np.isinf(ends)
        ends[is_open] = means[is_open] + side * reach
        ax.plot(ends[is_open], rows[is_open], arrow, color=BLUE, markersize=4)
    ax.hlines(rows, low, high, color=BLUE)
    ax.scatter(means, rows, s=14, color=BLUE)
    names = [str(each.group)[:LONGEST_GROUP_LABEL] for each in shown]
    ax.set_yticks(rows, names, fontsize=8, parse_math=False)
    ax.set_ylim(len(shown) - 0.5, -0.5)
    plain_ticks(ax)
    return ax


@public(plot_predictions, keywords=PlotKeywords)
def plot_against_time(
    selection: Selection,
    property: str,
    values: ResultsLike | None = None,
    *,
    ax: Axes | None = None,
    **options: Unpack[PlotKeywords],
) -> Axes:
    """Plot a property along a trajectory: predicted for every frame, and computed for some.

    A line and a band show the mean and its overall interval.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    estimates = _estimates(selection, values, options, properties=property)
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
    # An open end reaches the edge.
    band = np.clip([estimate.overall.low, estimate.overall.high], *ax.get_ylim())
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
