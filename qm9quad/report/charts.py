"""The report's charts, section by section. The page and the export both draw them."""

import base64
import io
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes

from ..expressions.evaluation import Difference
from ..inference.answers import Mean
from ..inference.ensemble_summary import FREE_ENERGY
from ..molecules.timeline import is_unordered_sample
from .estimate_plots import (
    MOST_GROUPS_PLOTTED,
    draw_against_time,
    draw_differences,
    draw_distributions,
    draw_groups,
    draw_parity,
    draw_predictions,
)
from .findings import MOST_PROPERTIES_PLOTTED, Findings
from .selection_plots import plot_elements, plot_map, plot_sizes, plot_weights
from .style import standalone_figure, with_unit
from .table_plots import plot_energies, plot_populations, plot_spectrum

# Matplotlib's automatic layout triples the time of a chart, so on the page the most numerous ones
# have a fixed place for their axes: left, bottom, width and height, as shares of the picture.
Place = tuple[float, float, float, float]
PREDICTION_AXES: Place = (0.3, 0.24, 0.66, 0.63)
DENSITY_AXES: Place = (0.25, 0.24, 0.7, 0.72)
LABEL_MARGIN = 0.07


@dataclass(frozen=True)
class Chart:
    section: str
    description: str
    draw: Callable[..., Axes]
    """It takes the keyword `ax`."""
    inches: tuple[float, float]
    place: Place | None = None

    def url(self) -> str:
        """A picture for the page."""
        picture = self._saved("png", self.place, pil_kwargs={"compress_level": 2})
        return f"data:image/png;base64,{base64.b64encode(picture).decode()}"

    def pdf(self) -> bytes:
        with rc_context({"pdf.fonttype": 42}):  # Journals refuse Matplotlib's usual Type 3 fonts.
            return self._saved("pdf", None)

    def _saved(self, kind: str, place: Place | None, **options: Any) -> bytes:
        (figure, ax), picture = standalone_figure(*self.inches), io.BytesIO()
        if place:
            figure.set_layout_engine(None)
            ax.set_position(place)
            left, bottom, width, height = place
            ax.xaxis.set_label_coords(left + width / 2, LABEL_MARGIN, figure.transFigure)
            ax.yaxis.set_label_coords(LABEL_MARGIN, bottom + height / 2, figure.transFigure)
        self.draw(ax=ax)
        with warnings.catch_warnings(action="ignore"):  # The font may lack a letter of a name.
            figure.savefig(picture, format=kind, dpi=120, **options)
        return picture.getvalue()


def charts_of(findings: Findings) -> Iterator[Chart]:
    for name, mean in islice(findings.means.items(), MOST_PROPERTIES_PLOTTED):
        yield from _of_property(findings, name, mean)
    yield from islice(_parities(findings), MOST_PROPERTIES_PLOTTED)
    if findings.spectrum is not None:
        draw = partial(plot_spectrum, findings.spectrum)
        yield Chart("spectrum", "The mean absorption spectrum", draw, (9, 3.6))
    if findings.ensemble is not None and findings.ensemble.conformers is not None:
        table, plots = findings.ensemble.to_frame(), {"The largest populations": plot_populations}
        if len(table[["cheap_energy", "energy"]].dropna()):
            plots["Costly against cheap energies"] = plot_energies
        for text, plot in plots.items():
            yield Chart("populations", text, partial(plot, table), (4.8, 3.9))
    if not findings.is_reweighted:
        yield from _of_selection(findings)


def _of_property(findings: Findings, name: str, mean: Mean) -> Iterator[Chart]:
    estimates, timeline = findings.estimates, findings.selection.molecules.timeline
    assert estimates is not None
    shown = findings.label(name)
    label, count = with_unit(shown, mean.unit), mean.n_used
    series = mean.overall.error.series if mean.overall else None
    if timeline and series and not is_unordered_sample(series.timeline):
        draw = partial(draw_against_time, shown, mean, timeline)
        yield Chart("time", f"{name} against time", draw, (9, 2.8))
    if name in estimates.distributions:
        draw = partial(draw_distributions, label, {"": estimates.distributions[name]}, count)
        yield Chart("density", f"The distribution of {name}", draw, (3.2, 2.6), DENSITY_AXES)
    if by_group := estimates.group_distributions.get(name):
        draw = partial(draw_distributions, label, by_group, count // len(by_group))
        yield Chart("groups", f"The distribution of {name} in each group", draw, (4.4, 2.6))
    if groups := [each for each in estimates.groups if each.property == name and each.is_estimated]:
        inches = 4.4, max(1.2 + 0.16 * min(len(groups), MOST_GROUPS_PLOTTED), 2.6)
        draw = partial(draw_groups, label, groups, estimates)
        yield Chart("groups", f"The mean of {name} in each group", draw, inches)
        rows = [x for x in estimates.differences if x.property == name and x.is_estimated]
        if len(rows) > 1:  # A single difference needs no picture.
            draw = partial(draw_differences, with_unit(name, rows[0].unit), rows, estimates.level)
            yield Chart("groups", f"The differences in {name}", draw, inches)
    if name != FREE_ENERGY and np.isfinite(mean.values + mean.predictions).any():
        draw, text = partial(draw_predictions, shown, mean), f"Predicted against computed {name}"
        yield Chart("predictions", text, draw, (3.2, 3.1), PREDICTION_AXES)


def _parities(findings: Findings) -> Iterator[Chart]:
    found = {
        " - ".join(each.texts): each
        for name, mean in findings.means.items()
        for each in mean.differences
        if re.match(r"(mae|rmse)\(", name) or _is_of_one_quantity(each, findings)
    }
    for text, each in found.items():
        yield Chart("parity", f"Parity plot of {text}", partial(draw_parity, each), (3.2, 3.1))


def _is_of_one_quantity(difference: Difference, findings: Findings) -> bool:
    """Whether both sides name one property, as `xtb_gap - gap` does, in one state and solvent."""
    words, conditions = [], set()
    for text in difference.texts:
        prefix, _, name = text.rpartition(".")
        words.append(set(name.lower().split("_")))
        calculations = findings.values.named.get(prefix, findings.values).calculations
        conditions |= {(each.state, each.solvent, each.is_relaxed) for each in calculations[:1]}
    return bool(words[0] & words[1]) and len(conditions) <= 1


def _of_selection(findings: Findings) -> Iterator[Chart]:
    """The plots that need no results, without those in which every bar would be 100%."""
    selection, population = findings.selection, findings.selection.population
    yield Chart("map", "The selection on a map", partial(plot_map, selection), (9, 4))
    plots = {"The weights": plot_weights}
    if np.count_nonzero(population.size_shares) > 1:
        plots["Sizes in the data set and in the selection"] = plot_sizes
    if not np.allclose(list(population.element_shares.values()), 1):
        plots["Elements in the data set and in the selection"] = plot_elements
    for text, plot in plots.items():
        yield Chart("selection", text, partial(plot, selection), (3.6, 2.9))
