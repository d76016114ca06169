"""What each part of an interval's construction does to its width and its coverage, on the panel.

Usage: python -m scripts.accuracy.intervals PANEL_FOLDER [means] [shares]

Every variant is computed from the same selections and the same fitted models.
"""

import math
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import qm9quad
from qm9quad import Selection
from qm9quad.inference.weighted import assisted
from qm9quad.inference.weighted.means import mean_of
from qm9quad.quadrature.uncertainty import error_distribution
from scripts.accuracy.panel_sets import (
    MOLECULAR,
    PERIODIC,
    SECOND_PANEL,
    in_parallel,
    panel_set,
)
from scripts.measuring import record

Variants = dict[str, AbstractContextManager[object]]
Row = tuple[str, str, float, float, float, float]
"""The variant, the label, the truth, the estimate, and the ends of the interval."""
SETS = (*MOLECULAR, *SECOND_PANEL, *PERIODIC)
PARTS = {
    "means": ("means", SETS, 32, range(100)),
    "shares": ("shares", SETS, 64, range(12)),
}


def variants_of_a_mean() -> Variants:
    def changed(name: str, value: object) -> AbstractContextManager[object]:
        return patch.object(error_distribution, name, value)

    return {
        "as it is": nullcontext(),
        "15 degrees of freedom for the model's form": changed("MODEL_FREEDOM", 15),
        "without doubt of the model's form": changed("MODEL_FREEDOM", math.inf),
        "without the uncertainty of the fit": changed("_log_variance_of_fit", lambda *_: 0),
        "without that of the residuals": changed("_log_variance_of_squares", lambda _: 0),
        "without rescaling by the residuals": changed("_residual_scale", lambda *_: 1),
        "without skewness": changed("_skewness_of_sum", lambda _: 0),
    }


def variants_of_a_share() -> Variants:
    return {
        "as it is": nullcontext(),
        "with the whole correction": patch.object(assisted, "CORRECTION_APPLIED", 1),
        "without a test of the correction": patch.object(assisted, "SIGNIFICANT", 1e3),
    }


def means(selection: Selection, labels: pd.DataFrame) -> Iterator[Row]:
    for name, column in labels.items():
        values = column.to_numpy(float)[selection.indices]
        for variant, change in variants_of_a_mean().items():
            with change:
                found = mean_of(selection.record.design, values, 0.95).interval
            yield variant, str(name), column.mean(), found.mean, found.low, found.high


def shares(selection: Selection, labels: pd.DataFrame) -> Iterator[Row]:
    """The share below each label's first quartile."""
    limits = labels.quantile(0.25)
    conditions = [f"{name} <= {limit!r}" for name, limit in limits.items()]
    for variant, change in variants_of_a_share().items():
        with change:
            found = selection.estimate(labels, properties=conditions)[["mean", "low", "high"]]
        for (name, truth), row in zip((labels <= limits).mean().items(), found.values, strict=True):
            yield variant, str(name), truth, row[0], row[1], row[2]


def trial(folder: Path, question: str, name: str, n: int, seeds: range) -> pd.DataFrame:
    molecules, labels = panel_set(folder, name)
    answers = {"means": means, "shares": shares}[question]
    selections = (qm9quad.select(molecules, n, seed=seed, workers=1) for seed in seeds)
    rows = [row for each in selections for row in answers(each, labels)]
    columns = ["variant", "label", "truth", "mean", "low", "high"]
    return pd.DataFrame(rows, columns=columns).assign(set=name)


def compared(rows: pd.DataFrame) -> pd.DataFrame:
    """Errors and widths relative to the first variant's, and the coverage in percent."""
    rows = rows.assign(
        error=(rows["mean"] - rows["truth"]).abs(),
        width=rows["high"] - rows["low"],
        covered=100 * rows["truth"].between(rows["low"], rows["high"]),
    )
    by_label = rows.groupby(["variant", "set", "label"], sort=False).agg(
        error=("error", "mean"), width=("width", "median"), coverage=("covered", "mean")
    )
    table = np.exp(np.log(by_label[["error", "width"]]).groupby("variant", sort=False).mean())
    coverage = by_label["coverage"].groupby("variant")
    weakest = coverage.apply(lambda each: each.nsmallest(5).mean())
    return (table / table.iloc[0]).assign(coverage=coverage.mean(), weakest_five=weakest)


if __name__ == "__main__":
    # Imported by name, so that worker processes can import these functions.
    from scripts.accuracy import intervals

    for part in sys.argv[2:] or PARTS:
        question, names, size, seeds = PARTS[part]
        cases = ((Path(sys.argv[1]), question, name, size, seeds) for name in names)
        record(f"interval_{part}", compared(in_parallel(intervals.trial, cases)))
