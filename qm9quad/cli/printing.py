"""Results on standard output."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..support.numerals import rounded_like, with_interval

if TYPE_CHECKING:
    from ..inference.result_types import Estimates


def show(as_json: bool, facts: dict[str, Any], text: str) -> None:
    print(json.dumps(facts, indent=2, default=str) if as_json else text)


def table(rows: Sequence[Sequence[str]], left: int = 1) -> str:
    """Aligned columns: the first `left` to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    justified = (
        [cell.ljust(widths[i]) if i < left else cell.rjust(widths[i]) for i, cell in enumerate(row)]
        for row in rows
    )
    return "\n".join("  ".join(row).rstrip() for row in justified)


def estimates_text(estimates: "Estimates") -> str:
    rows = [["property", "unit", "mean", f"{estimates.level * 100:g}% interval", "used"]]
    rows[0] += ["random picks", "true mean", "error", "cautions"]
    advice = []
    for name, each in estimates.means.items():
        truth = [] if each.true_mean is None else [each.true_mean, each.mean - each.true_mean]
        mean, low, high, *known = rounded_like(
            [each.mean, each.low, each.high, *truth], (each.high - each.low) / 2
        )
        counts = f"{each.n_used:,}", f"{each.random_equivalent:,}"
        rows.append([name, each.unit, mean, f"{low} to {high}", *counts, *(known or ["", ""])])
        rows[-1].append(", ".join(each.cautions))
        if each.threshold_unit:
            advice.append(f"The threshold in {name} is in {each.threshold_unit}.")
        if each.more_runs is not None:
            need = f"needs about {each.more_runs:,} more runs" if each.more_runs else "is met"
            advice.append(f"The tolerance for {name} {need}.")
    shown = [place for place in range(len(rows[0])) if place < 6 or any(r[place] for r in rows[1:])]
    rows = [[row[place] for place in shown] for row in rows]
    own = {kind for each in estimates.means.values() for kind in each.cautions}
    if others := dict.fromkeys(each.kind for each in estimates.cautions if each.kind not in own):
        advice.append(f"Cautions on all: {', '.join(others)}. The warnings explain them.")
    theory = f"Level of theory: {estimates.level_of_theory}\n" * bool(estimates.level_of_theory)
    views = f" by {', '.join(estimates.views)}" * bool(estimates.views)
    return "\n".join(
        [
            f"Means of {estimates.population:,} molecules, from {estimates.n:,} "
            f"selected{views}\n{theory}",
            table(rows, left=2),
            "\nrandom picks: how many molecules chosen at random would give as narrow an interval",
            *advice,
            *_groups_text(estimates),
            *_quantiles_text(estimates),
        ]
    )


def _groups_text(estimates: "Estimates") -> list[str]:
    rows = [["group", "property", "unit", "mean", "interval", "molecules", "selected", ""]]
    for each in estimates.groups:
        counts = f"{each.size:,}", f"{each.n_used:,}"
        texts = with_interval(each.mean, each.low, each.high)
        rows.append([str(each.group), each.property, each.unit, *texts, *counts, each.reason])
    lines = table([row[:-1] for row in rows], left=3).split("\n")
    text = "\n".join(f"{line}  {row[-1]}".rstrip() for line, row in zip(lines, rows, strict=True))
    return [f"\n{text}"] if estimates.groups else []


def _quantiles_text(estimates: "Estimates") -> list[str]:
    rows = [["group", "property", "unit", "quantile", "value", "interval"]]
    for each in estimates.quantiles:
        texts = with_interval(each.value, each.low, each.high)
        rows.append([str(each.group), each.property, each.unit, f"{each.quantile:g}", *texts])
    first = int(not estimates.groups)
    return [f"\n{table([row[first:] for row in rows], left=3 - first)}"] if rows[1:] else []
