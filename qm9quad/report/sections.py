"""The content of each section of the report, in the form that the template page.html shows."""

from __future__ import annotations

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

from ..inference.answers import Estimates, Mean
from ..inference.ensemble_summary import FREE_ENERGY, EnsembleSummary
from ..runtime.numerals import rounded_like
from ..study.drawings import drawings_of
from ..study.selection import Selection
from .ensemble_plots import plot_energies, plot_populations
from .estimate_plots import (
    MOST_GROUPS_PLOTTED,
    draw_against_time,
    draw_distribution,
    draw_groups,
    draw_parity,
    draw_predictions,
)
from .selection_plots import plot_elements, plot_map, plot_sizes, plot_weights
from .spectrum_plots import plot_spectrum
from .style import standalone_figure, with_unit

if TYPE_CHECKING:
    import pandas as pd

# These limits keep the page to a size that a browser opens quickly.
MOST_MOLECULES_DRAWN = 1000
MOST_PROPERTIES_PLOTTED = 24
# Matplotlib's automatic layout triples the time of a chart, so the most numerous ones have a fixed
# place for their axes: left, bottom, width and height, as shares of the picture.
Place = tuple[float, float, float, float]
PREDICTION_AXES: Place = (0.3, 0.24, 0.66, 0.63)
DISTRIBUTION_AXES: Place = (0.22, 0.28, 0.72, 0.69)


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
    note: str
    """Its weight, or its population and relative energy."""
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
    """The plots that need no results, without those in which every bar would be 100%."""
    population = selection.population
    plots = {"Histogram of the weights": plot_weights}
    if np.count_nonzero(population.size_shares) > 1:
        plots["Sizes of molecules in the data set and in the weighted selection"] = plot_sizes
    if not np.allclose(list(population.element_shares.values()), 1):
        plots["Elements in the data set and in the weighted selection"] = plot_elements
    return {text: _plot_as_url(partial(plot, selection), 3.6, 2.9) for text, plot in plots.items()}


def map_image(selection: Selection) -> str:
    """The selected molecules on a map of the data set."""
    return _plot_as_url(partial(plot_map, selection), 9, 4.7)


def ensemble_images(ensemble: EnsembleSummary) -> dict[str, str]:
    """The plots of the populations, and of the two levels' energies if both are known."""
    if ensemble.conformers is None:
        return {}
    table, plots = ensemble.to_frame(), {"The largest populations": plot_populations}
    if len(table[["cheap_energy", "energy"]].dropna()):
        plots["Costly against cheap energies"] = plot_energies
    return {text: _plot_as_url(partial(plot, table), 4.8, 3.9) for text, plot in plots.items()}


def prediction_images(means: Mapping[str, Mean]) -> dict[str, str]:
    """For each property, the plot of its leave-one-out predictions."""
    return {
        name: _plot_as_url(partial(draw_predictions, name, estimate), 3.2, 3.1, PREDICTION_AXES)
        for name, estimate in islice(means.items(), MOST_PROPERTIES_PLOTTED)
        if name != FREE_ENERGY and np.isfinite(estimate.values + estimate.predictions).any()
    }


def time_images(selection: Selection, means: Mapping[str, Mean]) -> dict[str, str]:
    """For each property of a simulation's frames, its plot against time."""
    timeline = selection.molecules.timeline
    return {
        name: _plot_as_url(partial(draw_against_time, name, estimate, timeline), 5.2, 2.6)
        for name, estimate in islice(means.items(), MOST_PROPERTIES_PLOTTED)
        if timeline and estimate.overall and estimate.overall.error.series
    }


def parity_images(means: Mapping[str, Mean]) -> dict[str, str]:
    """For each difference in an expression, the plot of one side against the other."""
    differences = {
        " - ".join(each.texts): each for mean in means.values() for each in mean.differences
    }
    return {
        text: _plot_as_url(partial(draw_parity, difference), 3.2, 3.1)
        for text, difference in islice(differences.items(), MOST_PROPERTIES_PLOTTED)
    }


def distribution_images(estimates: Estimates) -> dict[str, str]:
    """For each property, the plot of its cumulative distribution."""
    images = {}
    for name, distribution in estimates.distributions.items():
        label = with_unit(name, estimates.means[name].unit)
        images[name] = _plot_as_url(
            partial(draw_distribution, label, distribution), 3.2, 2.6, DISTRIBUTION_AXES
        )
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


def spectrum_image(spectrum: pd.DataFrame) -> str:
    """The plot of the mean absorption spectrum."""
    return _plot_as_url(partial(plot_spectrum, spectrum), 9, 3.6)


def gallery(
    selection: Selection, means: Mapping[str, Mean], ensemble: EnsembleSummary | None
) -> tuple[list[str], list[MoleculeCard]]:
    """The names by which the gallery can be sorted, and a card for each molecule.

    Conformers come in the order of their populations. In a very large selection, only the
    molecules with the largest weights get a drawing.
    """
    molecules, weights, measure = selection.molecules, selection.record.design.weights, "weight"
    order, notes = np.arange(len(weights)), [f"weight {weight:.3g}" for weight in weights]
    if ensemble is not None and ensemble.conformers is not None:
        table = ensemble.to_frame().iloc[selection.indices]
        weights, measure = table["population"].to_numpy(), "population"
        order = np.argsort(-weights, kind="stable")
        notes = [_conformer_note(*row) for row in table[["population", "energy", "same_as"]].values]
    elif selection.settings.reweight_by:  # Until there are results, no weight means anything.
        notes = [""] * len(weights)
    means = {name: estimate for name, estimate in means.items() if name != FREE_ENERGY}
    sort_names = ["order chosen", measure, "atoms", *means]
    atom_counts = np.diff(molecules.structures.offsets)
    results = [estimate.values for estimate in means.values()]
    sort_values = np.column_stack([np.arange(len(weights)), weights, atom_counts, *results])
    drawn = np.argsort(-np.abs(weights))[:MOST_MOLECULES_DRAWN].tolist()
    drawings = drawings_of(molecules, drawn, selection.settings.temperature is not None)
    cards = []
    for row in order.tolist():
        card = MoleculeCard(
            id=molecules.ids[row],
            formula=molecules.formulas[row],
            note=notes[row],
            sort_values=" ".join(f"{value:.10g}" for value in sort_values[row]),
            image=drawings.get(row),
        )
        cards.append(card)
    return sort_names, cards


def _conformer_note(population: float, energy: float, same_as: str) -> str:
    if same_as:
        return f"counted as {same_as}"
    return f"{population:.1%}" if np.isnan(energy) else f"{population:.1%}, {energy:.2f} kcal/mol"


def _plot_as_url(
    draw: Callable[..., Axes], width: float, height: float, place: Place | None = None
) -> str:
    """Call `draw(ax=...)` on a figure of this size in inches, and return it as a data URL."""
    figure, ax = standalone_figure(width, height)
    if place:
        figure.set_layout_engine(None)
        ax.set_position(place)
    draw(ax=ax)
    picture = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # A name may have letters that the font lacks.
        figure.savefig(picture, format="png", dpi=144, metadata={"Software": None})
    return f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
