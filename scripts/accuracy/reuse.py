"""A reused selection beside a fresh one, after a library loses a fifth and gains other chemistry.

Usage: python -m scripts.accuracy.reuse PANEL
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import qm9quad
from qm9quad import Molecules
from scripts.accuracy.panel_sets import judged, measures, panel_set, summary
from scripts.measuring import record

N, SIZE, SEEDS = 128, 1500, 10


def trials(molecules: Molecules, labels: pd.DataFrame, element: int) -> pd.DataFrame:
    """Each seed draws a library without the element. The molecules that it gains all have it."""
    having, fifth, rows = molecules.rows_by_element[element], SIZE // 5, []
    for seed in range(SEEDS):
        rng = np.random.default_rng(seed)
        others = rng.choice(np.setdiff1d(np.arange(len(molecules)), having), SIZE, replace=False)
        before = molecules[others]
        after = molecules[np.append(others[fifth:], rng.choice(having, fifth, replace=False))]
        reused = qm9quad.select(after, N, seed=seed, reuse=qm9quad.select(before, N, seed=seed))
        for way, selection in {
            "reused": reused,
            "fresh": qm9quad.select(after, N, seed=seed),
        }.items():
            estimates = selection.estimate(labels.loc[selection.ids])
            rows.append(judged(estimates, labels.loc[after.ids], N).assign(way=way))
    return pd.concat(rows)


def main(panel: Path) -> None:
    warnings.simplefilter("ignore", qm9quad.QuadratureWarning)
    qm9 = qm9quad.load("qm9-sample")
    sets = {
        "QM9": trials(qm9, qm9.properties[["mu", "alpha", "homo", "gap", "Cv"]], element=7),
        "qm7b": trials(*panel_set(panel, "qm7b"), element=7),
    }
    rows = pd.concat(sets, names=["set"]).reset_index("set")
    tables = {way: summary(measures(part, ["set", "label"])) for way, part in rows.groupby("way")}
    record("reuse", pd.concat(tables, names=["way"]))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
