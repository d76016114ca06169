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

from ..inference.boltzmann.summary import FREE_ENERGY, EnsembleSummary
from ..inference.result_types import Estimates, Mean
from ..runtime.numerals import rounded_like
from ..study.selection import Selection
from .drawings import draw_structure
from .ensemble_plots import plot_energies, plot_populations
from .estimate_plots import (
    MOST_GROUPS_PLOTTED,
    draw_groups,
)
from .parity_plots import distinct_differences, draw_parity
from .projections import are_one_molecule, draw_projection
from .small_charts import (
    distribution_chart,
    elements_chart,
    map_chart,
    predictions_chart,
    sizes_chart,
    weights_chart,
)
from .spectrum_plots import plot_spectrum
from .style import standalone_figure, with_unit
from .time_plots import draw_against_time

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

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
    plots = {"Histogram of the weights": weights_chart}
    if np.count_nonzero(population.size_shares) > 1:
        plots["Sizes of molecules in the data set and in the weighted selection"] = sizes_chart
    if not np.allclose(list(population.element_shares.values()), 1):
        plots["Elements in the data set and in the weighted selection"] = elements_chart
    return {text: _svg_as_url(plot(selection)) for text, plot in plots.items()}


def map_image(selection: Selection) -> str:
    """The selected molecules on a map of the data set."""
    return _svg_as_url(map_chart(selection))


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
        name: _svg_as_url(predictions_chart(name, estimate))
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
    differences = distinct_differences(means.values())
    return {
        text: _plot_as_url(partial(draw_parity, difference), 3.2, 3.1)
        for text, difference in islice(differences.items(), MOST_PROPERTIES_PLOTTED)
    }


def distribution_images(estimates: Estimates) -> dict[str, str]:
    """For each property, the plot of its cumulative distribution."""
    images = {}
    for name, distribution in estimates.distributions.items():
        label = with_unit(name, estimates.means[name].unit)
        images[name] = _svg_as_url(distribution_chart(label, distribution))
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
    drawn = set(np.argsort(-np.abs(weights))[:MOST_MOLECULES_DRAWN].tolist())
    is_boltzmann = selection.settings.temperature is not None and not molecules.is_periodic
    draw = draw_projection if is_boltzmann or are_one_molecule(molecules) else draw_structure
    cards = []
    for row in order.tolist():
        svg = draw(molecules, row) if row in drawn else None
        card = MoleculeCard(
            id=molecules.ids[row],
            formula=molecules.formulas[row],
            note=notes[row],
            sort_values=" ".join(f"{value:.10g}" for value in sort_values[row]),
            image=_svg_as_url(svg) if svg else None,
        )
        cards.append(card)
    return sort_names, cards


def _conformer_note(population: float, energy: float, same_as: str) -> str:
    if same_as:
        return f"counted as {same_as}"
    return f"{population:.1%}" if np.isnan(energy) else f"{population:.1%}, {energy:.2f} kcal/mol"


def _plot_as_url(draw: Callable[..., Axes], width: float, height: float) -> str:
    """Call `draw(ax=...)` on a figure of this size in inches, and return it as a data URL."""
    figure, ax = standalone_figure(width, height)
    draw(ax=ax)
    picture = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # A name may have letters that the font lacks.
        figure.savefig(picture, format="png", dpi=160, metadata={"Software": None})
    return _data_url(picture.getvalue(), "png")


def _svg_as_url(svg: str) -> str:
    return _data_url(svg.encode(), "svg+xml")


def _data_url(image: bytes, image_format: str) -> str:
    return f"data:image/{image_format};base64,{base64.b64encode(image).decode()}"
