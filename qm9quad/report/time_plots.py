"""The plot of a property against time, for the frames of a simulation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..inference.request import Request
from ..inference.result_types import Mean
from ..molecules.structures import Array
from ..molecules.timeline import Timeline
from ..study.question import Question, Sources
from ..study.selection import Selection
from .style import BLUE, GREY, ORANGE, labelled_axes, plain_ticks, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_against_time(
    selection: Selection, property: str, values: Any = None, *, ax: Axes | None = None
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
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made with pyplot.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    request, timeline = Request(properties=property), selection.molecules.timeline
    estimates = Question(selection, request, Sources(values)).estimates()
    name, estimate = next(iter(estimates.means.items()))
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

    def places(timeline: Timeline) -> Array:
        return timeline.times if by_time else timeline.frames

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
    ax.legend(ncols=3, frameon=False, fontsize=8, loc="lower center", bbox_to_anchor=(0.5, 1))
    plain_ticks(ax)
    return ax
