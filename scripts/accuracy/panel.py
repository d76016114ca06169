"""Gains, shown gains, coverage and open ends on the panel's fifteen sets, with default options.

Usage: python -m scripts.accuracy.panel PANEL_FOLDER SEEDS [SET ...]

Each set's rows of the recorded tables are replaced as soon as it is done. The recipe was tuned on
seeds from 1,000. These start at 0, and the tables say how many were used.
"""

import sys
from pathlib import Path

import pandas as pd

import qm9quad
from qm9quad.expressions.requests import UnitRequests
from qm9quad.inference.request import Request
from qm9quad.study.question import Question, Sources
from scripts.accuracy.panel_sets import (
    HEAVY_TAILED,
    MOLECULAR,
    PERIODIC,
    SECOND_PANEL,
    in_parallel,
    judged,
    measures,
    panel_set,
    summary,
)
from scripts.measuring import TABLES, record

SIZES = (32, 64, 128)
PANELS = {"first": (*MOLECULAR, *PERIODIC), "second": (*SECOND_PANEL, *HEAVY_TAILED)}
KEYS = ["n", "set", "label"]


def intervals(selection: qm9quad.Selection, labels: pd.DataFrame) -> pd.DataFrame:
    """The means and intervals of `estimate`, without its diagnostics, which take as long again."""
    request = Request(keep=selection.ids)
    fit = Question(selection, request, Sources(labels.iloc[selection.indices])).fit
    estimands = fit.estimands(request, UnitRequests(request.units, request.per_atom))
    found = {each.name: fit.analysis(each, request.level).interval() for each in estimands}
    rows = [(each.mean, each.low, each.high) for each in found.values()]
    return pd.DataFrame(rows, list(found), ["mean", "low", "high"])


def trial(folder: Path, name: str, n: int, seeds: range) -> pd.DataFrame:
    molecules, labels = panel_set(folder, name)
    selections = (qm9quad.select(molecules, n, seed=seed, workers=1) for seed in seeds)
    rows = pd.concat(judged(intervals(each, labels), labels, n) for each in selections)
    return rows.assign(set=name, n=n)


def by_set(labels: pd.DataFrame) -> pd.DataFrame:
    """For each n and panel, a row for each set and one for them all."""
    panels = {name: panel for panel, names in PANELS.items() for name in names}
    keys = [labels.index.get_level_values("n"), labels.index.get_level_values("set").map(panels)]
    return labels.groupby(keys).apply(summary).rename_axis(["n", "panel", "set"])


def measure(folder: Path, name: str, seeds: int) -> None:
    cases = ((folder, name, n, range(half, seeds, 2)) for n in SIZES for half in range(2))
    labels = measures(in_parallel(trial, cases), KEYS).assign(seeds=seeds)
    if (earlier := TABLES / "panel_labels.csv").exists():
        others = pd.read_csv(earlier, index_col=KEYS).query("set != @name")
        labels = pd.concat([others, labels]).sort_index(level=KEYS[:2], sort_remaining=False)
    record("panel_labels", labels)
    record("panel_sets", by_set(labels))


if __name__ == "__main__":
    # Imported by name, so that worker processes can import these functions.
    from scripts.accuracy import panel

    for each in sys.argv[3:] or (*PANELS["first"], *PANELS["second"]):
        panel.measure(Path(sys.argv[1]), each, int(sys.argv[2]))
