"""Gains, shown gains and coverage on the panel, with default options.

Usage: python -m scripts.accuracy.panel PANEL_FOLDER [molecular] [periodic] [second] [views]

The recipe was tuned on seeds from 1,000. These are 0 to 99.
"""

import sys
from pathlib import Path
from unittest.mock import patch

import pandas as pd

import qm9quad
from qm9quad.descriptors import registry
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
from scripts.measuring import record

SEEDS = range(100)
ABLATION_SIZE, ABLATION_SEEDS = 64, range(16)


def trial(folder: Path, name: str, n: int, seeds: range, recipe: str = "tuned") -> pd.DataFrame:
    molecules, labels = panel_set(folder, name)
    selections = (
        qm9quad.select(molecules, n, seed=seed, recipe=recipe, workers=1) for seed in seeds
    )
    rows = pd.concat(judged(each.estimate(labels), labels, n) for each in selections)
    return rows.assign(set=name)


def by_label(
    folder: Path, names: tuple[str, ...], n: int, seeds: range = SEEDS, recipe: str = "tuned"
) -> pd.DataFrame:
    cases = ((folder, name, n, seeds[half::2], recipe) for name in names for half in range(2))
    return measures(in_parallel(trial, cases), ["set", "label"])


def report(folder: Path, kind: str, names: tuple[str, ...], sizes: tuple[int, ...]) -> None:
    for n in sizes:
        table = by_label(folder, names, n)
        record(f"panel_{kind}_{n}_labels", table)
        record(f"panel_{kind}_{n}", summary(table))


def molecular(folder: Path) -> None:
    report(folder, "molecular", MOLECULAR, (128, 32))


def periodic(folder: Path) -> None:
    report(folder, "periodic", PERIODIC, (128, 32))


def second(folder: Path) -> None:
    report(folder, "second", SECOND_PANEL, (64,))
    record("panel_heavy_tails", by_label(folder, HEAVY_TAILED, 64))


def without_each_view(folder: Path, name: str) -> pd.DataFrame:
    molecules = panel_set(folder, name)[0]
    tables = []
    for left_out in ("nothing", *qm9quad.select(molecules, 8, workers=1).views):
        kept = tuple(each for each in registry.VIEW_TYPES if each.name != left_out)
        molecules.derived.clear()  # It holds the views that the last selection used.
        with patch.object(registry, "VIEW_TYPES", kept):
            rows = trial(folder, name, ABLATION_SIZE, ABLATION_SEEDS)
        tables.append(rows.assign(left_out=left_out))
    molecules.derived.clear()
    return pd.concat(tables)


def views(folder: Path) -> None:
    """The shown gain without each view, as a share of that with all of them."""
    names = (*MOLECULAR, *SECOND_PANEL, *PERIODIC, *HEAVY_TAILED)
    rows = in_parallel(without_each_view, ((folder, name) for name in names))
    shown = {
        left_out: summary(measures(part, ["set", "label"]))["shown"].drop("all")
        for left_out, part in rows.groupby("left_out", sort=False)
    }
    table = pd.DataFrame(shown).loc[list(names)]
    record("panel_ablation", table.div(table.pop("nothing"), axis=0))


if __name__ == "__main__":
    # Imported by name, so that worker processes can import these functions.
    from scripts.accuracy import panel

    for part in sys.argv[2:] or ("molecular", "periodic", "second", "views"):
        getattr(panel, part)(Path(sys.argv[1]))
