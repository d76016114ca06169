"""The tables of means, groups and quantiles that `run` and `estimate` print."""

import shlex
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from .output import format_table

if TYPE_CHECKING:
    from ...inference.answers import Estimates
    from ...inference.ensemble_summary import EnsembleSummary

MOST_CONFORMERS_LISTED, LEAST_POPULATION_LISTED = 10, 0.01


def format_estimates(estimates: "Estimates", to_extend: Sequence[object] = ()) -> str:
    """All that was estimated. `to_extend` holds the arguments of `extend` for another round."""
    from ...inference.answer_text import tables_of

    tables = {name: _table(rows) for name, rows in tables_of(estimates).items() if rows}
    if estimates.ungrouped:
        outside = f"{estimates.ungrouped:,} have no value for --by, and are in no group."
        tables["groups"] += f"\n{outside}"
    if estimates.differences:
        heading = f"Each group minus {estimates.differences[0].versus}"
        heading += ", and its population over that group's" if estimates.ensemble else ""
        tables["differences"] = f"{heading}\n{tables['differences']}"
    notes = "\n".join(_notes(estimates, to_extend))
    parts = [_heading(estimates), tables.pop("estimates"), notes, *tables.values()]
    if estimates.ensemble is not None:
        parts += _ensemble_paragraphs(estimates.ensemble, estimates.level, to_extend)
    return "\n\n".join(filter(None, parts))


def _ensemble_paragraphs(
    ensemble: "EnsembleSummary", level: float, to_extend: Sequence[object]
) -> list[str]:
    """Whose populations these are and, if the results', the largest ones and the next step."""
    statement = textwrap.fill(ensemble.statement, 100, break_on_hyphens=False)
    if not ensemble.is_reweighted or ensemble.conformers is None:
        return [statement]
    table = ensemble.to_frame().nlargest(MOST_CONFORMERS_LISTED, "population")
    table = table[table["population"] >= min(LEAST_POPULATION_LISTED, table["population"].max())]
    rows = [
        ["conformer", "computed", "population", f"{level * 100:g}% interval", "cheap population"]
    ]
    for name, row in table.iterrows():
        shares = [f"{row.population:.1%}", f"{row.low:.1%} to {row.high:.1%}"]
        rows.append(
            [str(name), "yes" if row.computed else "no", *shares, f"{row.cheap_population:.1%}"]
        )
    advice = ensemble.advice
    if ensemble.next_round and not ensemble.waiting and to_extend:
        advice += f"\n{_next_command(to_extend, ensemble.next_round)}"
    note = "The means use these populations, and not the weights in selection.csv."
    return [statement, f"{format_table(rows, text_columns=2)}\n{note}", advice]


def _heading(estimates: "Estimates") -> str:
    from ...inference.overall_text import scope_of

    text = f"Means of {scope_of(estimates)}, from {estimates.n:,} selected"
    if estimates.views:
        text += f" by {', '.join(estimates.views)}"
    if estimates.weight_column:
        text += f"\nEach mean is weighted by the column {estimates.weight_column}"
    if estimates.level_of_theory:
        text += f"\nLevel of theory: {estimates.level_of_theory}"
    return text


def _table(rows: list[dict[str, str]]) -> str:
    """Align the columns. A `reason` is a sentence, which follows them."""
    header = [key for key in rows[0] if key != "reason"]
    cells = ([row[key] for key in header] for row in rows)
    lines = format_table([header, *cells], text_columns=header.index("unit") + 1)
    reasons = ["", *(row.get("reason", "") for row in rows)]
    pairs = zip(lines.split("\n"), reasons, strict=True)
    return "\n".join(f"{line}  {reason}".rstrip() for line, reason in pairs)


def _notes(estimates: "Estimates", to_extend: Sequence[object]) -> list[str]:
    """The lines under the table of means."""
    from ...inference.answer_text import notes_of

    notes = [textwrap.fill(each, 120, break_on_hyphens=False) for each in notes_of(estimates)]
    is_reweighted = estimates.ensemble is not None and estimates.ensemble.is_reweighted
    if estimates.advice and to_extend and not is_reweighted:  # Its own advice follows.
        notes.append(_next_command(to_extend, estimates.advice.next_batch))
    if len(estimates.names) > 1:
        notes.append("Named results, for expressions such as NAME.energy:")
        notes += [f"  {name}: {level}" for name, level in estimates.names.items()]
    arrays = estimates.per_atom_results
    if arrays and not any(name in each for name in arrays for each in estimates.means):
        notes.append(f'There are per-atom results too; try -p "rmse({min(arrays, key=len)})".')
    in_table = {caution.kind for each in estimates.means.values() for caution in each.cautions}
    general = [caution.kind for caution in estimates.cautions if caution.kind not in in_table]
    if general:
        kinds = ", ".join(dict.fromkeys(general))
        notes.append(f"Cautions on all estimates: {kinds}. The warnings above explain them.")
    return notes


def _next_command(to_extend: Sequence[object], count: int) -> str:
    return f"Next: qm9quad extend {shlex.join(map(str, to_extend))} -n {count}"
