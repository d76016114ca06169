"""The tables of means, groups and quantiles that `run` and `estimate` print."""

from typing import TYPE_CHECKING

from ...support.numerals import rounded_like, with_interval
from .output import format_table

if TYPE_CHECKING:
    from ...inference.result_types import Estimates


def format_estimates(estimates: "Estimates") -> str:
    """All that was estimated, as paragraphs and tables."""
    parts = [_heading(estimates), _means_table(estimates), "\n".join(_notes(estimates))]
    if estimates.groups:
        parts.append(_groups_table(estimates))
    if estimates.quantiles:
        parts.append(_quantiles_table(estimates))
    return "\n\n".join(parts)


def _heading(estimates: "Estimates") -> str:
    text = f"Means of {estimates.population:,} molecules, from {estimates.n:,} selected"
    if estimates.views:
        text += f" by {', '.join(estimates.views)}"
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
                "used": f"{estimate.n_used:,}",
                "random picks": f"{estimate.random_equivalent:,}",
                "true mean": true_mean,
                "error": error,
                "cautions": ", ".join(estimate.cautions),
            }
        )
    header = ["property", "unit", "mean", interval, "used", "random picks"]
    for optional in ("true mean", "error", "cautions"):
        if any(row[optional] for row in rows):
            header.append(optional)
    cells = [[row[heading] for heading in header] for row in rows]
    return format_table([header, *cells], text_columns=2)


def _notes(estimates: "Estimates") -> list[str]:
    """The lines under the table of means."""
    notes = ["random picks: how many molecules chosen at random would give as narrow an interval"]
    for name, estimate in estimates.means.items():
        if estimate.threshold_unit:
            unit = estimate.threshold_unit.removesuffix(".")
            notes.append(f"The threshold in {name} is in {unit}.")
        if estimate.more_runs:
            notes.append(f"The tolerance for {name} needs about {estimate.more_runs:,} more runs.")
        elif estimate.more_runs == 0:
            notes.append(f"The tolerance for {name} is met.")
    in_table = {kind for estimate in estimates.means.values() for kind in estimate.cautions}
    general = [caution.kind for caution in estimates.cautions if caution.kind not in in_table]
    if general:
        kinds = ", ".join(dict.fromkeys(general))
        notes.append(f"Cautions on all estimates: {kinds}. The warnings above explain them.")
    return notes


def _groups_table(estimates: "Estimates") -> str:
    rows = [["group", "property", "unit", "mean", "interval", "molecules", "selected"]]
    for group in estimates.groups:
        mean, interval = with_interval(group.mean, group.low, group.high)
        counts = [f"{group.size:,}", f"{group.n_used:,}"]
        rows.append([str(group.group), group.property, group.unit, mean, interval, *counts])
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
