"""The answers as rounded tables and as notes, which the terminal and the report both show."""

from collections.abc import Iterator

from ..errors import listing
from . import overall_text
from .answers import Estimates, GroupDifference, GroupMean, Mean, Quantile, Scope

Cells = dict[str, str]
"""A row's cells by their headings."""
CHEAP = "with cheap populations"


def tables_of(estimates: Estimates) -> dict[str, list[Cells]]:
    """The rows of the means, groups, differences and quantiles, without any empty column."""
    tables = {
        "estimates": [_mean_cells(*each, estimates) for each in estimates.means.items()],
        "groups": [
            _cells(each, "mean", estimates)
            | {
                estimates.noun: f"{each.size:,}",
                "selected": f"{each.n_used:,}",
                "population": f"{each.share:.1%}" if estimates.ensemble else "",
                "reason": each.reason,
            }
            for each in estimates.groups
        ],
        "differences": [
            _cells(each, "difference", estimates) | {"reason": each.reason}
            for each in estimates.differences
        ],
        "quantiles": [_cells(each, "value", estimates) for each in estimates.quantiles],
    }
    return {name: without_empty_columns(rows) for name, rows in tables.items()}


def without_empty_columns(rows: list[Cells]) -> list[Cells]:
    filled = {"unit", *(heading for row in rows for heading, cell in row.items() if cell)}
    return [{heading: cell for heading, cell in row.items() if heading in filled} for row in rows]


def _cells(
    answer: GroupMean | GroupDifference | Quantile, heading: str, estimates: Estimates
) -> Cells:
    return {
        "group": str(answer.group) if estimates.groups else "",
        "property": answer.property,
        "unit": answer.unit,
        "quantile": f"{answer.quantile:g}" if isinstance(answer, Quantile) else "",
        heading: answer.rounded(answer.mean),
        "interval": answer.text,
        "overall interval": answer.overall.text if answer.overall else "",
    }


def _mean_cells(name: str, mean: Mean, estimates: Estimates) -> Cells:
    truth = mean.true_mean
    return {
        "property": name,
        "unit": mean.unit,
        "mean": mean.rounded(mean.mean),
        f"{estimates.level * 100:g}% interval": mean.text,
        "overall interval": mean.overall.text if mean.overall else "",
        "independent frames": mean.overall.frames_text if mean.overall else "",
        f"for {estimates.noun}": mean.scope.size_text if mean.scope else "",
        "used": f"{mean.n_used:,}",
        "random picks": f"{mean.random_equivalent:,}" if mean.random_equivalent else "",
        CHEAP: mean.cheap.rounded(mean.cheap.mean) if mean.cheap else "",
        "true mean": "" if truth is None else mean.rounded(truth),
        "error": "" if truth is None else mean.rounded(mean.mean - truth),
        "cautions": ", ".join(dict.fromkeys(caution.kind for caution in mean.cautions)),
    }


def scope_sentences(estimates: Estimates) -> Iterator[str]:
    """Which properties' answers are for a part of the data set, and for which."""
    names: dict[Scope, list[str]] = {}
    for name, mean in estimates.means.items():
        if mean.scope is not None:
            names.setdefault(mean.scope, []).append(name)
    for scope, each in names.items():
        yield (
            f"Every answer about {listing(each, 12)} is for {scope.size_text} of the "
            f"{estimates.population:,} {estimates.noun}, without {scope.left_out_text}, which have "
            "too few values."
        )


def notes_of(estimates: Estimates) -> Iterator[str]:
    """What follows the table of means: what its columns hold, and what would narrow it."""
    means = estimates.means
    yield from scope_sentences(estimates)
    if any(each.scope and not each.scope.is_counted for each in means.values()):
        yield "That rests on a sample that the folder stores. With --dataset, it is more precise."
    for column, text in overall_text.explanations(estimates).items():
        is_cut = column.endswith("interval") and any(each.scope for each in means.values())
        yield f"{column}: {text}" + (" (without the kinds that are left out)" if is_cut else "")
    if any(each.random_equivalent for each in means.values()):
        yield (
            f"random picks: how many {estimates.noun} chosen at random would give as narrow an "
            "interval"
        )
    if any(each.cheap for each in means.values()):
        yield f"{CHEAP}: those of the data set's energies, as --reweight-by none gives"
    if pooled := [name for name, each in means.items() if each.is_limited_by_pool]:
        yield (
            f"Most of the interval of {listing(pooled)} comes from the proxy's pool. To narrow it "
            "without more costly runs, select again with a larger --pool, and --include these."
        )
    if any(each.is_open or (each.overall and each.overall.is_open) for each in estimates.quantiles):
        yield "A quantile's interval is open where too few values lie beyond it to bound it."
    yield from overall_text.advice(estimates)
    for name, mean in means.items():
        if mean.threshold_unit:
            yield f"The threshold in {name} is in {mean.threshold_unit.removesuffix('.')}."
        if mean.advice is not None:
            yield overall_text.tolerance_advice(name, mean)
    if estimates.advice is not None:
        yield estimates.advice.batch_text
