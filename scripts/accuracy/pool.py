"""What xTB gains as a proxy, and how much of that a pool keeps, on the built-in sample of QM9.

Usage: python -m scripts.accuracy.pool

xTB runs once on each of the 10,000 molecules, which takes a few minutes. Its values are cached.
"""

import warnings
from typing import Any

import pandas as pd

import qm9quad
from qm9quad import Recipe
from scripts.accuracy.panel_sets import judged, measures, summary
from scripts.measuring import record

N, SEEDS, LABELS = 64, range(12), ["mu", "homo", "lumo", "gap"]
OTHER_VIEWS = tuple(view for view in Recipe().views if view != "electronic")
VARIANTS: dict[str, dict[str, Any]] = {
    "no proxy": {},
    "4 n": {"proxy": "xtb", "pool": 4 * N},
    "16 n": {"proxy": "xtb", "pool": 16 * N},
    "48 n, the default": {"proxy": "xtb"},
    "48 n, without the electronic view": {"proxy": "xtb", "recipe": Recipe(views=OTHER_VIEWS)},
    "the whole set": {"proxy": "xtb", "pool": "all"},
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", qm9quad.QuadratureWarning)
    molecules = qm9quad.load("qm9-sample")
    labels, rows = molecules.properties[LABELS], []
    for name, options in VARIANTS.items():
        for seed in SEEDS:
            selection = qm9quad.select(molecules, N, seed=seed, **options)
            rows.append(judged(selection.estimate(properties=LABELS), labels, N).assign(set=name))
    table = summary(measures(pd.concat(rows), ["set", "label"]))
    record("pool", table.drop("all").rename_axis("pool"))
