"""The HTML report: one file that loads nothing, and in which users' text stays text."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from ..errors import InputError, warn
from ..inference.estimands import Assignments
from ..inference.estimate import Request, has_enough
from ..inference.result_types import Estimates
from ..inference.spectra import states_in
from ..quadrature.uncertainty.intervals import fewest_values
from ..results.values import Values
from ..study.selection import Selection
from ..study.storage.folder import REPORT, RESULTS, STATE, STRUCTURES, TABLE
from ..support.files import PathLike, write_text
from ..support.numerals import rounded_like, with_interval
from . import estimate_plots as answers
from . import selection_plots as plots
from .drawings import drawing
from .methods_text import dataset_name, methods, settings_table
from .style import detached, titled

MOST_DRAWINGS = 1000
MOST_PREDICTION_PLOTS = 24


def write_report(
    selection: Selection,
    values: Any = None,
    *,
    path: PathLike | None = None,
    properties: str | Iterable[str] | None = None,
    level: float = 0.95,
    units: Assignments = None,
    level_of_theory: str | Iterable[str] | None = None,
    per_atom: bool = False,
    by: Any = None,
    quantile: Sequence[float] = (),
    dataset: Any = None,
) -> Path:
    """Write the report, by default into the selection's folder. Options are as for `estimate`."""
    if path is None and selection.folder is None:
        raise InputError("the selection has no folder; give a path for the report")
    target = Path(path) if path is not None else Path(selection.folder or "", REPORT)
    _check_target(target)
    found = selection.gather_values(values, level_of_theory, required=False)
    basis = selection.record.design
    ready = has_enough(basis, found)
    asked = Request(
        properties=properties,
        level=level,
        units=units,
        per_atom=per_atom,
        by=by,
        quantiles=np.ravel(quantile).tolist(),
    )
    estimates, no_distributions = (
        _estimates(selection, found, asked, dataset) if ready else (None, "")
    )
    has_states = (
        ready
        and states_in(found)
        and np.isfinite(found.columns["e1"][:]).sum() >= fewest_values(basis.system)
        if "e1" in found.columns
        else False
    )
    curve = (
        selection.spectrum(values, level=level, level_of_theory=level_of_theory)
        if has_states
        else None
    )
    means = estimates.means if estimates else {}
    paragraph, citations = methods(selection)
    template = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    page = jinja2.Template(template, autoescape=True, undefined=jinja2.StrictUndefined).render(
        selection=selection,
        dataset=dataset_name(selection),
        level=f"{100 * level:g}%",
        estimates=_estimate_rows(estimates) if estimates else [],
        cautions=[each for each in estimates.cautions if each.kind != "failed"]
        if estimates
        else [],
        theory=" and ".join(found.levels),
        failures=found.failures,
        map=_image(partial(plots.plot_map, selection), 9, 4.8),
        sizes=_image(partial(plots.plot_sizes, selection), 3.6, 2.9),
        elements=_image(partial(plots.plot_elements, selection), 3.6, 2.9),
        weights=_image(partial(plots.plot_weights, selection), 3.6, 2.9),
        predictions={
            name: _image(partial(plots.predictions_of, name, mean), 2.8, 2.7)
            for name, mean in islice(means.items(), MOST_PREDICTION_PLOTS)
        },
        **_further(estimates),
        no_distributions=no_distributions,
        spectrum=None if curve is None else _image(partial(answers.plot_spectrum, curve), 9, 3.6),
        spectrum_notes=[]
        if curve is None
        else [
            each["message"]
            for each in curve.attrs["cautions"]
            if each["kind"] in ("few_states", "assumed_unit")
        ],
        cards=_cards(selection, {name: mean.values for name, mean in means.items()}),
        sort_keys=["order chosen", "weight", "atoms", *means],
        settings=settings_table(selection),
        paragraph=paragraph,
        citations=citations,
    )
    write_text(target, page)
    return target


def _estimates(
    selection: Selection, found: Values, asked: Request, dataset: Any
) -> tuple[Estimates, str]:
    """With distributions if the data set is at hand, and else with the reason that it is not."""
    try:
        if not selection.views:  # a folder of version 1 holds no sample of the data set
            selection.dataset_loader(dataset)()
    except InputError as gone:
        warn(f"the report shows no distributions, since {gone}")
        return selection.infer(found, asked, dataset), str(gone)
    return selection.infer(found, replace(asked, distributions=MOST_PREDICTION_PLOTS), dataset), ""


def _further(estimates: Estimates | None) -> dict[str, Any]:
    """The distributions, the quantiles and the groups."""
    if estimates is None:
        return {"distributions": {}, "quantiles": [], "groups": [], "group_plots": {}}
    titles = {name: titled(name, each.unit) for name, each in estimates.means.items()}
    by_name = {
        name: [each for each in estimates.groups if each.property == name] for name in titles
    }
    return {
        "distributions": {
            name: _image(partial(answers.distribution_of, titles[name], each), 2.8, 2.4)
            for name, each in estimates.distributions.items()
        },
        "quantiles": [(q, with_interval(q.value, q.low, q.high)) for q in estimates.quantiles],
        "groups": [(g, with_interval(g.mean, g.low, g.high)) for g in estimates.groups],
        "group_plots": {
            name: _image(
                partial(answers.groups_of, titles[name], rows),
                3.6,
                1.2 + 0.16 * min(len(rows), answers.MOST_GROUPS),
            )
            for name, rows in islice(by_name.items(), MOST_PREDICTION_PLOTS)
            if rows
        },
    }


def _check_target(path: Path) -> None:
    """Only a page is replaced."""
    if path.is_file() and path.stat().st_size:
        with path.open("rb") as file:
            is_page = b"<html" in file.read(2000).lower()
    else:
        is_page = not path.is_dir() and path.name not in (RESULTS, TABLE, STATE, STRUCTURES)
    if not is_page:
        raise InputError(
            f"{path} is no report, and is not overwritten; name a new file, such as report.html"
        )


def _estimate_rows(estimates: Estimates) -> list[dict[str, Any]]:
    rows = []
    for name, each in estimates.means.items():
        numbers = [each.mean, each.low, each.high, each.true_mean or 0.0]
        texts = rounded_like(numbers, (each.high - each.low) / 2)
        texts[-1] *= each.true_mean is not None
        rows.append({"name": name, "estimate": each, "texts": texts})
    return rows


def _cards(selection: Selection, columns: dict[str, Any]) -> list[dict[str, Any]]:
    molecules, weights = selection.molecules, selection.weights
    drawn = set(np.argsort(-np.abs(weights))[:MOST_DRAWINGS].tolist())
    keys = np.column_stack(
        [np.arange(len(weights)), weights, np.diff(molecules.structures.offsets), *columns.values()]
    )
    cards = []
    for row, name in enumerate(molecules.ids):
        svg = drawing(molecules, row) if row in drawn else None
        cards.append(
            {
                "id": name,
                "formula": molecules.formulas[row],
                "weight": f"{weights[row]:.3g}",
                "keys": " ".join(f"{value:.10g}" for value in keys[row]),
                "image": svg and _inline(svg.encode(), "svg+xml"),
            }
        )
    return cards


def _image(plot: Callable[..., Any], width: float, height: float) -> str:
    figure, ax = detached(width, height)
    plot(ax=ax)
    picture = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # a name may have letters that the font lacks
        figure.savefig(picture, format="png", dpi=160, metadata={"Software": None})
    return _inline(picture.getvalue(), "png")


def _inline(data: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
