"""The page's tables and its gallery, as rounded text for the template page.html."""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ..inference.answers import GroupDifference, GroupMean, Quantile
from ..inference.ensemble_summary import FREE_ENERGY
from ..inference.interval import Interval
from ..runtime.numerals import rounded_like, with_interval
from ..study.drawings import drawings_of
from .findings import Findings

# These limits keep the page to a size that a browser opens quickly.
MOST_MOLECULES_DRAWN, MOST_CONFORMERS_LISTED = 1000, 20

Answer = TypeVar("Answer", GroupMean, GroupDifference, Quantile)
Row = dict[str, str]
"""Each cell by its heading."""


def tables_of(findings: Findings) -> dict[str, list[Row]]:
    """The rows of each table, by its name."""
    estimates, interval = findings.estimates, f"{100 * findings.level:g}% interval"

    def cells(heading: str, found: Interval) -> Row:
        texts = with_interval(found.mean, found.low, found.high)
        return dict(zip((heading, interval), texts, strict=True))

    tables = {"conformers": _conformer_rows(findings, interval)}
    if estimates is None:
        return {"conformers": _without_empty_columns(tables["conformers"])}
    places = {name: place for place, name in enumerate(estimates.means)}

    def by_property(answers: list[Answer]) -> list[Answer]:
        return sorted(answers, key=lambda each: places.get(each.property, len(places)))

    tables["estimates"] = [
        {
            "Property": findings.label(name),
            "Unit": f"threshold in {each.threshold_unit}" if each.threshold_unit else each.unit,
            **cells("Mean", each),
            "Overall interval": each.overall.text if each.overall else "",
            "Independent frames": each.overall.frames_text if each.overall else "",
            "Results used": f"{each.n_used:,}",
            "Random picks": f"{each.random_equivalent:,}" if each.random_equivalent else "",
            "With cheap populations": _like(each.cheap.mean, each) if each.cheap else "",
            "True mean": _like(each.true_mean, each),
        }
        for name, each in estimates.means.items()
    ]
    tables["groups"] = [
        {
            "Group": str(each.group),
            "Property": findings.label(each.property),
            "Unit": each.unit,
            **cells("Mean", each),
            "Overall interval": each.overall.text if each.overall else "",
            findings.noun.capitalize(): f"{each.size:,}",
            "Selected": f"{each.n_used:,}",
            "Population": f"{each.share:.1%}" if findings.ensemble else "",
            "Note": each.reason,
        }
        for each in by_property(estimates.groups)
    ]
    tables["differences"] = [
        {
            "Group": str(each.group),
            "Property": each.property,
            "Unit": each.unit,
            **cells("Difference", each),
            "Overall interval": cells("", each.overall)[interval] if each.overall else "",
            "Note": each.reason,
        }
        for each in by_property(estimates.differences)
    ]
    tables["quantiles"] = [
        {
            "Group": str(each.group) if estimates.groups else "",
            "Property": findings.label(each.property),
            "Unit": each.unit,
            "Quantile": f"{each.quantile:g}",
            **cells("Value", each),
            "Overall interval": each.overall.text if each.overall else "",
        }
        for each in by_property(estimates.quantiles)
    ]
    return {name: _without_empty_columns(rows) for name, rows in tables.items()}


def _without_empty_columns(rows: list[Row]) -> list[Row]:
    filled = {"Unit", *(heading for row in rows for heading, cell in row.items() if cell)}
    return [{heading: cell for heading, cell in row.items() if heading in filled} for row in rows]


def _like(value: float | None, estimate: Interval) -> str:
    """The value, rounded as the estimate is."""
    if value is None:
        return ""
    reaches = estimate.half_width, estimate.high - estimate.mean, estimate.mean - estimate.low
    return rounded_like([value], next(filter(math.isfinite, reaches), 0))[0]


def _conformer_rows(findings: Findings, interval: str) -> list[Row]:
    table, rows = findings.conformer_table(), []
    if table is None:
        return []
    for name, row in table.head(MOST_CONFORMERS_LISTED).iterrows():
        energies = row.filter(like="kcal/mol")
        rows.append(
            {
                "Conformer": str(name),
                **{str(k): "" if math.isnan(v) else f"{v:.2f}" for k, v in energies.items()},
                "Population": f"{row.population:.1%}",
                interval: f"{row.low:.1%} to {row.high:.1%}" if row.high > row.low else "",
                "Note": f"counted as {row.same_as}" if row.same_as else "",
            }
        )
    return rows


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


def gallery(findings: Findings) -> tuple[list[str], list[MoleculeCard]]:
    """The names by which the gallery can be sorted, and a card for each molecule.

    Conformers come in the order of their populations. In a very large selection, only the
    molecules with the largest weights get a drawing.
    """
    selection, ensemble = findings.selection, findings.ensemble
    molecules, weights, measure = selection.molecules, selection.record.design.weights, "weight"
    order, notes = np.arange(len(weights)), [f"weight {weight:.3g}" for weight in weights]
    if ensemble is not None and ensemble.conformers is not None:
        table = ensemble.to_frame().iloc[selection.indices]
        weights, measure = table["population"].to_numpy(), "population"
        order = np.argsort(-weights, kind="stable")
        notes = [_conformer_note(*row) for row in table[["population", "energy", "same_as"]].values]
    elif findings.is_reweighted:  # Until there are results, no weight means anything.
        notes = [""] * len(weights)
    means = {name: estimate for name, estimate in findings.means.items() if name != FREE_ENERGY}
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
