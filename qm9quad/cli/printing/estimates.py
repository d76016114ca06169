"""The tables of means, groups and quantiles that `run` and `estimate` print."""

import shlex
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ...errors import listing
from .output import format_table

if TYPE_CHECKING:
    from ...inference.answers import Estimates
    from ...inference.ensemble_summary import EnsembleSummary
    from ...inference.interval import Interval

MOST_CONFORMERS_LISTED, LEAST_POPULATION_LISTED = 10, 0.01
CHEAP = "with cheap populations"


def format_estimates(estimates: "Estimates", to_extend: Sequence[object] = ()) -> str:
    """All that was estimated. `to_extend` holds the arguments of `extend` for another round."""
    parts = [_heading(estimates), _means_table(estimates), "\n".join(_notes(estimates))]
    if estimates.groups:
        parts.append(_groups_table(estimates))
    if estimates.differences:
        parts.append(_differences_table(estimates))
    if estimates.quantiles:
        parts.append(_quantiles_table(estimates))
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
        advice += (
            f"\nNext: qm9quad extend {shlex.join(map(str, to_extend))} -n {ensemble.next_round}"
        )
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


def _table(rows: list[dict[str, str]], text_columns: int) -> str:
    """Align the columns that have anything in them. A `reason` is a sentence, which follows."""
    shown = [key for key in rows[0] if key == "unit" or any(row[key] for row in rows)]
    header = [key for key in shown if key != "reason"]
    lines = format_table([header, *([row[key] for key in header] for row in rows)], text_columns)
    reasons = ["", *(row.get("reason", "") for row in rows)]
    pairs = zip(lines.split("\n"), reasons, strict=True)
    return "\n".join(f"{line}  {reason}".rstrip() for line, reason in pairs)


def _interval_cells(found: "Interval", heading: str) -> dict[str, str]:
    return {heading: found.rounded(found.mean), "interval": found.text}


def _means_table(estimates: "Estimates") -> str:
    rows = []
    for name, each in estimates.means.items():
        truth = each.true_mean
        rows.append(
            {
                "property": name,
                "unit": each.unit,
                "mean": each.rounded(each.mean),
                f"{estimates.level * 100:g}% interval": each.text,
                "overall interval": each.overall.text if each.overall else "",
                "independent frames": each.overall.frames_text if each.overall else "",
                f"for {estimates.noun}": each.scope.size_text if each.scope else "",
                "used": f"{each.n_used:,}",
                "random picks": f"{each.random_equivalent:,}" if each.random_equivalent else "",
                CHEAP: each.cheap.rounded(each.cheap.mean) if each.cheap else "",
                "true mean": "" if truth is None else each.rounded(truth),
                "error": "" if truth is None else each.rounded(each.mean - truth),
                "cautions": ", ".join(dict.fromkeys(caution.kind for caution in each.cautions)),
            }
        )
    return _table(rows, text_columns=2)


def _notes(estimates: "Estimates") -> list[str]:
    """The lines under the table of means."""
    from ...inference import overall_text

    notes = [textwrap.fill(each, 100) for each in estimates.scope_sentences()]
    notes += [f"{column}: {text}" for column, text in overall_text.explanations(estimates).items()]
    if any(estimate.random_equivalent for estimate in estimates.means.values()):
        notes.append(
            f"random picks: how many {estimates.noun} chosen at random would give as narrow an "
            "interval"
        )
    if any(estimate.cheap for estimate in estimates.means.values()):
        notes.append(f"{CHEAP}: those of the data set's energies, as --reweight-by none gives")
    if pooled := [name for name, each in estimates.means.items() if each.is_limited_by_pool]:
        notes.append(
            f"Most of the interval of {listing(pooled)} comes from the proxy's pool. To narrow it "
            "without more\ncostly runs, select again with a larger --pool, and --include these."
        )
    notes += overall_text.advice(estimates)
    for name, estimate in estimates.means.items():
        if estimate.threshold_unit:
            unit = estimate.threshold_unit.removesuffix(".")
            notes.append(f"The threshold in {name} is in {unit}.")
        if estimate.more_runs is not None:
            notes.append(overall_text.tolerance_advice(name, estimate))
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


def _groups_table(estimates: "Estimates") -> str:
    rows = [
        {
            "group": str(each.group),
            "property": each.property,
            "unit": each.unit,
            **_interval_cells(each, "mean"),
            "overall interval": each.overall.text if each.overall else "",
            estimates.noun: f"{each.size:,}",
            "selected": f"{each.n_used:,}",
            "population": f"{each.share:.1%}" if estimates.ensemble else "",
            "reason": each.reason,
        }
        for each in estimates.groups
    ]
    outside = f"\n{estimates.ungrouped:,} have no value for --by, and are in no group."
    return _table(rows, text_columns=3) + (outside if estimates.ungrouped else "")


def _differences_table(estimates: "Estimates") -> str:
    rows = [
        {
            "group": str(each.group),
            "property": each.property,
            "unit": each.unit,
            **_interval_cells(each, "difference"),
            "overall interval": each.overall.text if each.overall else "",
            "reason": each.reason,
        }
        for each in estimates.differences
    ]
    heading = f"Each group minus {estimates.differences[0].versus}"
    if estimates.ensemble is not None:
        heading += ", and its population over that group's"
    return f"{heading}\n{_table(rows, text_columns=3)}"


def _quantiles_table(estimates: "Estimates") -> str:
    rows = [
        {
            "group": str(each.group) if estimates.groups else "",
            "property": each.property,
            "unit": each.unit,
            "quantile": f"{each.quantile:g}",
            **_interval_cells(each, "value"),
            "overall interval": each.overall.text if each.overall else "",
        }
        for each in estimates.quantiles
    ]
    return _table(rows, text_columns=3 if estimates.groups else 2)
