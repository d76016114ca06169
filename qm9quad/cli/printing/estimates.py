"""The tables of means, groups and quantiles that `run` and `estimate` print."""

import shlex
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ...runtime.numerals import rounded_like, with_interval
from .output import format_table

if TYPE_CHECKING:
    from ...inference.boltzmann.summary import EnsembleSummary
    from ...inference.overall import Overall
    from ...inference.result_types import Estimates

MOST_CONFORMERS_LISTED, LEAST_POPULATION_LISTED = 10, 0.01


def format_estimates(estimates: "Estimates", to_extend: Sequence[object] = ()) -> str:
    """All that was estimated. `to_extend` holds the arguments of `extend` for another round."""
    parts = [_heading(estimates), _means_table(estimates), "\n".join(_notes(estimates))]
    if estimates.groups:
        parts.append(_groups_table(estimates))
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


def _means_table(estimates: "Estimates") -> str:
    interval = f"{estimates.level * 100:g}% interval"
    rows = []
    for name, estimate in estimates.means.items():
        half_width = (estimate.high - estimate.low) / 2
        numbers = [estimate.mean, estimate.low, estimate.high]
        if estimate.true_mean is not None:
            numbers += [estimate.true_mean, estimate.mean - estimate.true_mean]
        mean, low, high, *comparison = rounded_like(numbers, half_width)
        true_mean, error = comparison or ("", "")
        rows.append(
            {
                "property": name,
                "unit": estimate.unit,
                "mean": mean,
                interval: f"{low} to {high}",
                **_overall_cells(estimate.overall),
                "used": f"{estimate.n_used:,}",
                "random picks": f"{estimate.random_equivalent:,}"
                if estimate.random_equivalent
                else "",
                "true mean": true_mean,
                "error": error,
                "cautions": ", ".join(estimate.cautions),
            }
        )
    header = ["property", "unit", "mean", interval]
    for optional in (
        *_overall_cells(None),
        "used",
        "random picks",
        "true mean",
        "error",
        "cautions",
    ):
        if any(row[optional] for row in rows):
            header.append(optional)
    cells = [[row[heading] for heading in header] for row in rows]
    return format_table([header, *cells], text_columns=2)


def _overall_cells(overall: "Overall | None") -> dict[str, str]:
    if overall is None:
        return {"overall interval": "", "independent frames": ""}
    return {"overall interval": overall.text, "independent frames": overall.frames_text}


def _notes(estimates: "Estimates") -> list[str]:
    """The lines under the table of means."""
    from ...inference import overall_text

    notes = [f"{column}: {text}" for column, text in overall_text.explanations(estimates).items()]
    if any(estimate.random_equivalent for estimate in estimates.means.values()):
        notes.append(
            f"random picks: how many {estimates.noun} chosen at random would give as narrow an "
            "interval"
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
    in_table = {kind for estimate in estimates.means.values() for kind in estimate.cautions}
    general = [caution.kind for caution in estimates.cautions if caution.kind not in in_table]
    if general:
        kinds = ", ".join(dict.fromkeys(general))
        notes.append(f"Cautions on all estimates: {kinds}. The warnings above explain them.")
    return notes


def _groups_table(estimates: "Estimates") -> str:
    rows = [["group", "property", "unit", "mean", "interval", estimates.noun, "selected"]]
    for group in estimates.groups:
        mean, interval = with_interval(group.mean, group.low, group.high)
        counts = [f"{group.size:,}", f"{group.n_used:,}"]
        rows.append([str(group.group), group.property, group.unit, mean, interval, *counts])
    if any(group.overall for group in estimates.groups):
        texts = [group.overall.text if group.overall else "" for group in estimates.groups]
        cells = zip(rows, ["overall interval", *texts], strict=True)
        rows = [[*row[:5], text, *row[5:]] for row, text in cells]
    if estimates.ensemble is not None:
        shares = ["population", *(f"{group.share:.1%}" for group in estimates.groups)]
        rows = [[*row, share] for row, share in zip(rows, shares, strict=True)]
    header, *lines = format_table(rows, text_columns=3).split("\n")
    # The reason why a group has no estimate is a sentence, so it follows the aligned columns.
    lines = [
        f"{line}  {group.reason}".rstrip()
        for line, group in zip(lines, estimates.groups, strict=True)
    ]
    return "\n".join([header, *lines])


def _quantiles_table(estimates: "Estimates") -> str:
    rows = [["group", "property", "unit", "quantile", "value", "interval"]]
    for each in estimates.quantiles:
        numbers = with_interval(each.value, each.low, each.high)
        rows.append([str(each.group), each.property, each.unit, f"{each.quantile:g}", *numbers])
    if estimates.groups:
        return format_table(rows, text_columns=3)
    return format_table([row[1:] for row in rows], text_columns=2)
