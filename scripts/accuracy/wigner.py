"""How often the bands of a Wigner sample cover the spectrum of the whole ensemble.

Usage: python -m scripts.accuracy.wigner PANEL [TRIALS]

Each trial draws a sample from the 2,000 geometries of the panel's acetaldehyde, and writes it to a
file that says nothing of its origin. A point has intensity if the whole ensemble's spectrum there
is at least a thousandth of its highest peak, which includes the weak first band.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import ase.io
import numpy as np
import pandas as pd
from scipy.stats import norm

import qm9quad
from scripts.accuracy.panel_sets import panel_set
from scripts.measuring import record

DESIGNS = ((100, 100), (200, 200), (200, 96))
"""The geometries in the sample, and how many of them are computed."""
WIDTHS, GRID, LEAST_INTENSITY = (0.05, 0.1), np.arange(3, 8, 0.05), 1e-3


def trial(panel: Path, size: int, n: int, seed: int) -> list[dict[str, float]]:
    molecules, labels = panel_set(panel, "acetaldehyde")
    energies, strengths = (labels.filter(like=each).to_numpy()[..., None] for each in "ef")
    drawn = np.random.default_rng(seed).choice(len(molecules), size, replace=False)
    with TemporaryDirectory() as folder:
        ase.io.write(path := Path(folder) / "wigner.xyz", [molecules[int(row)] for row in drawn])
        selection = qm9quad.select(path, n, seed=seed, workers=1)
    lines, rows = labels.iloc[drawn[selection.indices]].set_axis(selection.ids), []
    for width in WIDTHS:
        truth = (strengths * norm.pdf(GRID, energies, width)).sum(axis=1).mean(axis=0)
        has_intensity = truth >= LEAST_INTENSITY * truth.max()
        table = selection.spectrum(lines, width, GRID[has_intensity])
        whole = pd.Series(truth[has_intensity])
        own = whole.between(table["low"], table["high"])
        overall = whole.between(table["overall_low"], table["overall_high"])
        covers = {"own band covers": 100 * own.mean(), "overall band covers": 100 * overall.mean()}
        rows.append({"sample": size, "computed": n, "width": width, **covers})
    return rows


if __name__ == "__main__":
    seeds = range(int(sys.argv[2]) if sys.argv[2:] else 100)
    trials = (trial(Path(sys.argv[1]), *design, seed) for design in DESIGNS for seed in seeds)
    found = pd.DataFrame([row for rows in trials for row in rows])
    record("wigner", found.groupby(["sample", "computed", "width"]).mean())
