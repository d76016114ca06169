"""Groups, shares, quantiles and predictions: their coverage, and their gains over random picks.

Usage: python -m scripts.accuracy.questions PANEL_FOLDER [zeros]

20,000 QM9 molecules at n = 512, and three sets of the panel at n = 128. A gain is the expected
error of n random picks over ours. For a prediction it is the error of the set's mean over ours.
With `zeros`, it measures only the predictions of perov5's gaps, which are mostly zero.
"""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import qm9quad
from qm9quad import Molecules, Selection
from qm9quad.molecules.elements import SYMBOLS
from scripts.accuracy.panel_sets import in_parallel, panel_set
from scripts.accuracy.trials import RANDOM, population
from scripts.measuring import record

SETS = {"QM9": 512, "tmgsspin": 128, "qm7b": 128, "drugconf": 128}
SEEDS, SHARES = range(24), [0.1, 0.5]
MEAN_ERROR = np.sqrt(2 / np.pi)
Row = tuple[str, str, str, float, float, float, float]
"""The kind, the case, the label, the error, that of chance, whether it is covered, and answered."""


def groupings(molecules: Molecules, labels: pd.DataFrame) -> dict[str, tuple[Any, pd.Series]]:
    """What to pass as `by`, and who is in the group True."""
    structures, ids = molecules.structures, labels.index
    shares = {z: len(rows) / len(ids) for z, rows in molecules.rows_by_element.items()}
    rare = min(shares, key=lambda z: abs(np.log(shares[z] / 0.02)))
    has = {z: pd.Series(structures.sums(structures.numbers[:] == z) > 0, ids) for z in (rare, 8)}
    # A family that no structure shows, and whose values differ: a noisy rank of the last label.
    noisy = labels.iloc[:, -1].rank(pct=True) + np.random.default_rng(0).normal(0, 0.5, len(ids))
    families = {f"a column, {x:.0%}": noisy > noisy.quantile(1 - x) for x in (0.02, 0.25)}
    symbol = SYMBOLS[rare]
    found = {"a rare element": (f"n_{symbol} > 0", has[rare]), "no oxygen": ("n_O == 0", ~has[8])}
    return found | {name: (each, each) for name, each in families.items()}


def judged(selection: Selection, labels: pd.DataFrame, groups: dict[str, Any]) -> Iterator[Row]:
    rate = np.sqrt(1 / len(selection) - 1 / len(labels)) * MEAN_ERROR
    for case, (by, inside) in groups.items():
        for name, row in selection.estimate(labels, by=by).loc[True].iterrows():
            own = labels.loc[inside, name]
            chance, is_given = own.std() * rate / np.sqrt(inside.mean()), pd.notna(row["mean"])
            covered = row.low <= own.mean() <= row.high if is_given else np.nan
            yield "groups", case, name, abs(row["mean"] - own.mean()), chance, covered, is_given
    truths, quantiles = labels.quantile(SHARES), selection.quantiles(labels, SHARES)
    for (name, share), row in quantiles.iterrows():
        truth, case = truths.loc[share, name], f"at {share}"
        below = (labels[name] < truth).mean()
        found = selection.estimate(labels, properties=f"{name} < {float(truth)!r}").iloc[0]
        chance, reached = np.sqrt(share * (1 - share)) * rate, (labels[name] < row.value).mean()
        yield (
            "shares",
            case,
            name,
            abs(found["mean"] - below),
            chance,
            found.low <= below <= found.high,
            1,
        )
        yield "quantiles", case, name, abs(reached - below), chance, row.low <= truth <= row.high, 1
    table = selection.predict(labels).drop(selection.ids)
    for name, truth in labels.drop(selection.ids).items():
        covered = truth.between(table[f"{name}_low"], table[f"{name}_high"]).mean()
        errors = (table[name] - truth).abs().mean(), (truth - truth.mean()).abs().mean()
        yield "predictions", "all", name, *errors, covered, 1


def trial(folder: Path, name: str, seeds: range) -> pd.DataFrame:
    warnings.simplefilter("ignore", qm9quad.QuadratureWarning)
    if name == "QM9":
        molecules = population(RANDOM[0] if seeds[0] < 1000 else "tuning")
        labels = molecules.properties[["alpha", "gap", "mu"]]
    else:
        molecules, labels = panel_set(folder, name)
    groups = groupings(molecules, labels)
    selections = (qm9quad.select(molecules, SETS[name], seed=seed, workers=1) for seed in seeds)
    rows = [row for each in selections for row in judged(each, labels, groups)]
    columns = ["kind", "case", "label", "error", "chance", "covered", "answered"]
    return pd.DataFrame(rows, columns=columns).assign(set=name)


def measured(folder: Path, seeds: range = SEEDS) -> pd.DataFrame:
    rows = in_parallel(trial, ((folder, name, seeds[half::2]) for name in SETS for half in (0, 1)))
    keys = ["set", "kind", "case", "label"]
    means = rows.set_index(keys).astype(float).groupby(keys, sort=False).mean()
    columns = {"gain": means["chance"] / means["error"], "coverage": 100 * means["covered"]}
    return pd.DataFrame(columns).assign(answered=100 * means["answered"])


def by_case(table: pd.DataFrame) -> pd.DataFrame:
    return table.groupby(["set", "kind", "case"], sort=False).agg(
        gain=("gain", lambda gains: np.exp(np.log(gains).mean())),
        coverage=("coverage", "mean"),
        lowest=("coverage", "min"),
        answered=("answered", "mean"),
    )


def mostly_zero(folder: Path) -> pd.DataFrame:
    """Mean absolute errors, in eV, and the predictions' coverage."""
    molecules, labels = panel_set(folder, "perov5")
    gaps, tables = labels[["dir_gap", "ind_gap"]], []
    for seed in SEEDS:
        selection = qm9quad.select(molecules, 128, seed=seed, workers=1)
        table = selection.predict(gaps)
        found, low, high = (table[gaps.columns + end].to_numpy() for end in ("", "_low", "_high"))
        columns = {
            "estimate": selection.estimate(gaps)["mean"] - gaps.mean(),
            "mean of predictions": (found - gaps).mean(),
            "one prediction": (found - gaps).abs().mean(),
            "coverage": 100 * (gaps.ge(low) & gaps.le(high)).mean(),
        }
        tables.append(pd.DataFrame(columns).abs())
    return pd.concat(tables).groupby(level=0).mean()


if __name__ == "__main__":
    # Imported by name, so that worker processes can import these functions.
    from scripts.accuracy import questions

    record("questions_zeros", mostly_zero(Path(sys.argv[1])))
    if "zeros" not in sys.argv[2:]:
        table = questions.measured(Path(sys.argv[1]))
        record("questions_labels", table)
        record("questions", by_case(table))
