"""The colours, axes and figures that all plots share."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from ..runtime.files import atomic_write

# From the palette of Okabe and Ito, whose colours colour-blind readers can tell apart.
BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#B8BEC6"
SERIES_COLOURS = (BLUE, ORANGE, "#009E73", "#555555", "#CC79A7", "#E69F00", "#56B4E9")
LONGEST_LEVEL_TICK = 6
"""Tick labels with more characters are slanted."""


def labelled_axes(ax: Axes | None, x_label: str, y_label: str) -> Axes:
    """Label the given axes, or new ones from pyplot. A $ in a label is not read as mathematics."""
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_xlabel(x_label, parse_math=False)
    ax.set_ylabel(y_label, parse_math=False)
    return ax


def plain_ticks(ax: Axes) -> None:
    """Write whole numbers at the ticks, since Matplotlib's offset would be printed over a label."""
    for name, axis in (("x", ax.xaxis), ("y", ax.yaxis)):
        if not isinstance(axis.get_major_formatter(), ScalarFormatter):
            continue
        ax.locator_params(axis=name, nbins=4)  # type: ignore[arg-type]
        if 1e-5 < np.abs(axis.get_view_interval()).max() < 1e9:
            ax.ticklabel_format(axis=name, style="plain", useOffset=False)  # type: ignore[arg-type]
        else:
            axis.set_major_formatter(lambda value, _: f"{value:.10g}")
    labels = ax.xaxis.get_major_formatter().format_ticks(list(ax.get_xticks()))
    if any(len(label) > LONGEST_LEVEL_TICK for label in labels):
        ax.tick_params(axis="x", labelrotation=30, labelsize=8)
        ax.tick_params(axis="y", labelsize=8)


def legend_above(ax: Axes, *handles_and_labels: Any) -> None:
    """Put the legend where it hides no data. A $ in a group's name is not read as mathematics."""
    legend = ax.legend(
        *handles_and_labels,
        frameon=False,
        ncols=3,
        columnspacing=1,
        fontsize=8,
        loc="lower right",
        bbox_to_anchor=(1, 1),
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def standalone_figure(width: float, height: float, columns: int = 1) -> tuple[Figure, Any]:
    """A figure of this size in inches, and its axes: one, or an array for several columns.

    The figure is made without pyplot, so it opens no window and needs no closing.
    """
    figure = Figure((width, height), layout="constrained")
    return figure, figure.subplots(1, columns)


def save_figure(figure: Figure, path: Path, dpi: int = 130) -> None:
    """Write the figure, so that an interruption leaves no half-written file."""
    with atomic_write(path) as temporary:
        figure.savefig(temporary, dpi=dpi)


def with_unit(name: str, unit: str) -> str:
    """A label such as "gap (eV)"."""
    return f"{name} ({unit})" if unit else name
