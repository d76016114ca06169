"""The content of each section of the report, in the form that the template page.html shows."""

import base64
import io
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from ..inference.result_types import Estimates, Mean
from ..study.selection import Selection
from ..support.numerals import rounded_like
from .drawings import draw_structure
from .estimate_plots import (
    MOST_GROUPS_PLOTTED,
    draw_distribution,
    draw_groups,
    draw_predictions,
)
from .selection_plots import plot_elements, plot_map, plot_sizes, plot_weights
from .spectrum_plots import plot_spectrum
from .style import detached, with_unit

if TYPE_CHECKING:
    import pandas as pd

# These limits keep the page to a size that a browser opens quickly.
MOST_MOLECULES_DRAWN = 1000
MOST_PROPERTIES_PLOTTED = 24


@dataclass(frozen=True)
class EstimateRow:
    """A row of the table of estimates, with its numbers rounded to the width of the interval."""

    name: str
    estimate: Mean
    mean: str
    interval: str
    true_mean: str
    """Empty unless every molecule of the data set has this label."""


@dataclass(frozen=True)
class MoleculeCard:
    """A molecule in the gallery."""

    id: str
    formula: str
    weight: float
    sort_values: str
    """Its value for each choice of the gallery's menu, separated by spaces."""
    image: str | None


def estimate_rows(means: Mapping[str, Mean]) -> list[EstimateRow]:
    """One row for each property."""
    rows = []
    for name, estimate in means.items():
        numbers = [estimate.mean, estimate.low, estimate.high]
        if estimate.true_mean is not None:
            numbers.append(estimate.true_mean)
        mean, low, high, *true_mean = rounded_like(numbers, (estimate.high - estimate.low) / 2)
        rows.append(EstimateRow(name, estimate, mean, f"{low} to {high}", "".join(true_mean)))
    return rows


def selection_images(selection: Selection) -> dict[str, str]:
    """The four plots that need no results."""
    return {
        "map": _plot_as_url(partial(plot_map, selection), 9, 4.8),
        "sizes": _plot_as_url(partial(plot_sizes, selection), 3.6, 2.9),
        "elements": _plot_as_url(partial(plot_elements, selection), 3.6, 2.9),
        "weights": _plot_as_url(partial(plot_weights, selection), 3.6, 2.9),
    }


def prediction_images(means: Mapping[str, Mean]) -> dict[str, str]:
    """For each property, the plot of its leave-one-out predictions."""
    return {
        name: _plot_as_url(partial(draw_predictions, name, estimate), 2.8, 2.7)
        for name, estimate in islice(means.items(), MOST_PROPERTIES_PLOTTED)
    }


def distribution_images(estimates: Estimates) -> dict[str, str]:
    """For each property, the plot of its cumulative distribution."""
    images = {}
    for name, distribution in estimates.distributions.items():
        label = with_unit(name, estimates.means[name].unit)
        images[name] = _plot_as_url(partial(draw_distribution, label, distribution), 2.8, 2.4)
    return images


def group_images(estimates: Estimates) -> dict[str, str]:
    """For each property, the plot of its means by group."""
    images = {}
    for name, estimate in islice(estimates.means.items(), MOST_PROPERTIES_PLOTTED):
        if groups := [group for group in estimates.groups if group.property == name]:
            height = 1.2 + 0.16 * min(len(groups), MOST_GROUPS_PLOTTED)
            draw = partial(draw_groups, with_unit(name, estimate.unit), groups)
            images[name] = _plot_as_url(draw, 3.6, height)
    return images


def spectrum_image(spectrum: "pd.DataFrame") -> str:
    """The plot of the mean absorption spectrum."""
    return _plot_as_url(partial(plot_spectrum, spectrum), 9, 3.6)


def gallery(
    selection: Selection, means: Mapping[str, Mean]
) -> tuple[list[str], list[MoleculeCard]]:
    """The names by which the gallery can be sorted, and a card for each molecule.

    In a very large selection, only the molecules with the largest weights get a drawing.
    """
    molecules, weights = selection.molecules, selection.weights
    sort_names = ["order chosen", "weight", "atoms", *means]
    atom_counts = np.diff(molecules.structures.offsets)
    results = [estimate.values for estimate in means.values()]
    sort_values = np.column_stack([np.arange(len(weights)), weights, atom_counts, *results])
    drawn = set(np.argsort(-np.abs(weights))[:MOST_MOLECULES_DRAWN].tolist())
    cards = []
    for row, name in enumerate(molecules.ids):
        svg = draw_structure(molecules, row) if row in drawn else None
        card = MoleculeCard(
            id=name,
            formula=molecules.formulas[row],
            weight=weights[row],
            sort_values=" ".join(f"{value:.10g}" for value in sort_values[row]),
            image=_data_url(svg.encode(), "svg+xml") if svg else None,
        )
        cards.append(card)
    return sort_names, cards


def _plot_as_url(draw: Callable[..., Axes], width: float, height: float) -> str:
    """Call `draw(ax=...)` on a figure of this size in inches, and return it as a data URL."""
    figure, ax = detached(width, height)
    draw(ax=ax)
    picture = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # A name may have letters that the font lacks.
        figure.savefig(picture, format="png", dpi=160, metadata={"Software": None})
    return _data_url(picture.getvalue(), "png")


def _data_url(image: bytes, image_format: str) -> str:
    return f"data:image/{image_format};base64,{base64.b64encode(image).decode()}"
