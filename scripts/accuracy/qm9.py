"""Gains and coverage on the parts of QM9 that were not used for tuning.

Usage: python -m scripts.accuracy.qm9 [sizes] [ablation] [figure]
"""

import sys
from typing import Any

import numpy as np
import pandas as pd

import qm9quad
from qm9quad import Molecules, Recipe
from qm9quad.report import plot_comparison
from qm9quad.report.style import save_figure, standalone_figure
from scripts.accuracy.panel_sets import measures, summary
from scripts.accuracy.trials import RANDOM, estimated, population, repeat, summed
from scripts.measuring import FIGURES, record

VARIANTS: dict[str, dict[str, Any]] = {
    "tuned": {},
    "without refinement": {"refine": False},
    "without exact covariates": {"recipe": Recipe(covariates=False)},
    "without bonding features": {"recipe": Recipe(bonding=False)},
    "without atom environments": {"recipe": Recipe(views=())},
    "without the ridge": {"ridge": 0.0},
    "bandwidth of one median": {"bandwidth": 1.0},
    "equal weights": {"weights": "equal"},
    "iid nodes, tuned weights": {"method": "iid"},
    "kernel thinning, tuned weights": {"method": "thinning"},
}
CURVES = {
    "tuned recipe": ("tuned", "rpcholesky"),
    "paper recipe": ("paper", "rpcholesky"),
    "random picks": ("paper", "monte-carlo"),
}


def at_each_size(molecules: Molecules, seed: int) -> dict[str, pd.DataFrame]:
    small, large = (qm9quad.select(molecules, n, seed=seed, workers=1) for n in (128, 512))
    selections = {"n = 128": small, "128 + 128": small.extend(128, workers=1), "n = 512": large}
    return {name: estimated(each, molecules) for name, each in selections.items()}


def sizes() -> None:
    table = measures(repeat(at_each_size, seeds=8), ["variant", "label"])
    record("qm9_labels", table)
    record("qm9", summary(table.rename_axis(["set", "label"])).drop("all").rename_axis("variant"))


def each_variant(molecules: Molecules, seed: int) -> dict[str, pd.DataFrame]:
    return {
        name: summed(qm9quad.select(molecules, 512, seed=seed, workers=1, **options), molecules)
        for name, options in VARIANTS.items()
    }


def ablation() -> None:
    """The gains at n = 512 when one part of the tuned recipe is changed."""
    rows = repeat(each_variant, seeds=4)
    gains = measures(rows, ["variant", "label"])["gain"].unstack(sort=False)
    record("ablation", gains.assign(score=np.exp(np.log(gains).mean(axis=1))))


def figure() -> None:
    """The README's figure."""
    rows = pd.concat(
        qm9quad.compare(
            population(name),
            recipe=recipe,
            methods=method,
            sizes=(32, 128, 512),
            properties="alpha",
        ).assign(method=label)
        for label, (recipe, method) in CURVES.items()
        for name in RANDOM
    )
    record("error_against_n", rows.pivot_table("relative_error", "method", "n"))
    canvas, ax = standalone_figure(6, 3.6)
    plot_comparison(rows, ax=ax).set(
        xlabel="DFT runs", ylabel="relative error of mean polarizability"
    )
    save_figure(canvas, FIGURES / "error_against_n.png")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("sizes", "ablation", "figure"):
        {"sizes": sizes, "ablation": ablation, "figure": figure}[part]()
