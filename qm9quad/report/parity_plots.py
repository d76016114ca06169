"""Parity plots: one side of a difference against the other, such as a model against DFT."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from ..expressions.evaluation import Difference
from ..inference.result_types import Mean
from .style import BLUE, labelled_axes, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_POINTS = 20_000
"""Of more force components than this, evenly spaced ones are drawn."""
LARGE_OFFSET = 5
"""In standard deviations of the values. Such an offset would leave the diagonal off the plot."""


def distinct_differences(means: Iterable[Mean]) -> dict[str, Difference]:
    """Each difference once, by its text, however many expressions hold it."""
    found: dict[str, Difference] = {}
    for mean in means:
        for difference in mean.differences:
            found.setdefault(" - ".join(difference.texts), difference)
    return found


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
