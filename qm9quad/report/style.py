"""The colours, axes and figures that all plots share."""

from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..support.files import replacing

# From the palette of Okabe and Ito, whose colours colour-blind readers can tell apart.
BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#B8BEC6"
SERIES_COLOURS = (BLUE, ORANGE, "#009E73", "#555555", "#CC79A7", "#E69F00", "#56B4E9")


def labelled_axes(ax: Axes | None, x_label: str, y_label: str) -> Axes:
    """Label the given axes, or new ones from pyplot. A $ in a label is not read as mathematics."""
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_xlabel(x_label, parse_math=False)
    ax.set_ylabel(y_label, parse_math=False)
    return ax


def detached(width: float, height: float, columns: int = 1) -> tuple[Figure, Any]:
    """A figure of this size in inches, and its axes: one, or an array for several columns.

    The figure is made without pyplot, so it opens no window and needs no closing.
    """
    figure = Figure((width, height), layout="constrained")
    return figure, figure.subplots(1, columns)


def save_figure(figure: Figure, path: Path, dpi: int = 130) -> None:
    """Write the figure, so that an interruption leaves no half-written file."""
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=dpi)


def with_unit(name: str, unit: str) -> str:
    """A label such as "gap (eV)"."""
    return f"{name} ({unit})" if unit else name
