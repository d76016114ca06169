"""The page's tables and its gallery, as rounded text for the template page.html."""

import math
from dataclasses import dataclass

import numpy as np

from ..inference import answer_text
from ..inference.answer_text import Cells
from ..inference.ensemble_summary import FREE_ENERGY
from ..study.drawings import drawings_of
from .findings import Findings

# These limits keep the page to a size that a browser opens quickly.
MOST_MOLECULES_DRAWN, MOST_CONFORMERS_LISTED = 1000, 20


def tables_of(findings: Findings) -> dict[str, list[Cells]]:
    """The rows of each table by its name, with those of one property together."""
    tables = answer_text.tables_of(findings.estimates) if findings.estimates else {}
    places = {name: place for place, name in enumerate(findings.means)}
    for name, rows in tables.items():
        rows.sort(key=lambda row: places.get(row["property"], len(places)))
        for row in rows:
            row.pop("cautions", None)  # The page has their whole text.
            if name != "differences":
                row["property"] = findings.label(row["property"])
    return tables | {"conformers": answer_text.without_empty_columns(_conformer_rows(findings))}


def _conformer_rows(findings: Findings) -> list[Cells]:
    table, rows = findings.conformer_table(), []
    if table is None:
        return []
    for name, row in table.head(MOST_CONFORMERS_LISTED).iterrows():
        energies = row.filter(like="kcal/mol")
        rows.append(
            {
                "conformer": str(name),
                **{str(k): "" if math.isnan(v) else f"{v:.2f}" for k, v in energies.items()},
                "population": f"{row.population:.1%}",
                "interval": f"{row.low:.1%} to {row.high:.1%}" if row.high > row.low else "",
                "reason": f"counted as {row.same_as}" if row.same_as else "",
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
