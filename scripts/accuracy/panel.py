"""Gains, shown gains and coverage on the panel, with default options.

Usage: python -m scripts.accuracy.panel PANEL_FOLDER [molecular] [periodic] [ablation]

The recipe was tuned on seeds from 1,000. These are 0 to 99.
"""

import sys
from pathlib import Path
from typing import Any

import pandas as pd

import qm9quad
from qm9quad import Recipe, Term
from scripts.accuracy.panel_sets import (
    MOLECULAR,
    PERIODIC,
    in_parallel,
    judged,
    measures,
    panel_set,
    summary,
)
from scripts.measuring import record

SEEDS = range(100)
ANGLES = Term("cosine", -1, 0.7, 12, 0.1, "smooth_cutoff", r_cut=2.0)
VARIANTS = {
    "tuned": Recipe(),
    "with an angle term": Recipe(terms=(*Recipe().terms, ANGLES)),
    "without the views that fit the set": Recipe(views=()),
}


def trial(folder: Path, name: str, n: int, seeds: range, recipe: Any = "tuned") -> pd.DataFrame:
    molecules, labels = panel_set(folder, name)
    selections = (
        qm9quad.select(molecules, n, seed=seed, recipe=recipe, workers=1) for seed in seeds
    )
    return pd.concat(judged(each.estimate(labels), labels, n) for each in selections).assign(
        set=name
    )


def by_label(
    folder: Path, names: tuple[str, ...], n: int, seeds: range = SEEDS, recipe: Any = "tuned"
) -> pd.DataFrame:
    cases = ((folder, name, n, seeds[half::2], recipe) for name in names for half in range(2))
    return measures(in_parallel(trial, cases), ["set", "label"])


def report(folder: Path, kind: str, names: tuple[str, ...]) -> None:
    for n in (128, 32):
        table = by_label(folder, names, n)
        record(f"panel_{kind}_{n}_labels", table)
        record(f"panel_{kind}_{n}", summary(table))


def molecular(folder: Path) -> None:
    report(folder, "molecular", MOLECULAR)


def periodic(folder: Path) -> None:
    report(folder, "periodic", PERIODIC)


def ablation(folder: Path) -> None:
    tables = {
        name: summary(by_label(folder, MOLECULAR, 128, SEEDS[:16], each))
        for name, each in VARIANTS.items()
    }
    record("panel_ablation", pd.DataFrame({name: each["shown"] for name, each in tables.items()}).T)


if __name__ == "__main__":
    # Imported by name, so that worker processes can import these functions.
    from scripts.accuracy import panel

    for part in sys.argv[2:] or ("molecular", "periodic", "ablation"):
        getattr(panel, part)(Path(sys.argv[1]))
