"""The graph recipe beside the tuned one, when only SMILES are given.

Usage: python -m scripts.accuracy.graphs

The tuned recipe sees conformers that were made from the SMILES, as a library's are.
"""

import warnings

import pandas as pd

import qm9quad
from scripts.accuracy.panel_sets import judged, measures, summary
from scripts.accuracy.trials import RANDOM, SCORED, population
from scripts.measuring import record

SIZE, N, SEEDS = 2000, 128, range(10)

if __name__ == "__main__":
    warnings.simplefilter("ignore", qm9quad.QuadratureWarning)
    qm9, rows = population(RANDOM[0]).sample(SIZE), []
    smiles = pd.DataFrame({"smiles": qm9.smiles}, qm9.ids)
    for recipe in ("tuned", "graph"):
        molecules = qm9quad.load(smiles, skip_bad=True, graphs_only=recipe == "graph")
        labels = qm9.properties.loc[molecules.ids, SCORED]
        for seed in SEEDS:
            found = qm9quad.select(molecules, N, seed=seed, recipe=recipe).estimate(labels)
            rows.append(judged(found, labels, N).assign(set=recipe))
    table = summary(measures(pd.concat(rows), ["set", "label"]))
    record("graphs", table.drop("all").rename_axis("recipe"))
