"""Spectra and trajectories, beside what chemists do without us.

Usage: python -m scripts.accuracy.ensembles PANEL
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import qm9quad
from scripts.accuracy.panel_sets import in_parallel, panel_set
from scripts.measuring import record

SEEDS, WIDTH = range(20), 0.1
GRID = np.arange(2.5, 9, 0.05)


def spectra(folder: Path, n: int) -> pd.DataFrame:
    molecules, labels = panel_set(folder, "acetaldehyde")
    energies, strengths = (labels.filter(regex=f"^{kind}").to_numpy()[..., None] for kind in "ef")
    lines = strengths * np.exp(-0.5 * ((GRID - energies) / WIDTH) ** 2) / WIDTH / np.sqrt(2 * np.pi)
    curves, rng, rows = lines.sum(axis=1), np.random.default_rng(0), []
    truth = curves.mean(axis=0)
    for seed in SEEDS:
        found = qm9quad.select(molecules, n, seed=seed, workers=1).spectrum(labels, WIDTH, GRID)
        picks = [curves[rng.choice(len(curves), n, replace=False)].mean(axis=0) for _ in range(20)]
        errors = (
            np.abs(each - truth).mean() / truth.mean()
            for each in (found["intensity"].to_numpy(), picks)
        )
        covered = ((found["low"] <= truth) & (truth <= found["high"]))[truth > truth.max() / 10]
        rows.append((n, *errors, 100 * covered.mean()))
    return pd.DataFrame(rows, columns=["n", "error", "error of random picks", "coverage"])


def spectrum(folder: Path) -> None:
    table = in_parallel(spectra, ((folder, n) for n in (32, 128))).groupby("n").mean()
    record("spectrum", table.assign(gain=table["error of random picks"] / table["error"]))


def strides(folder: Path, n: int = 128) -> None:
    """The gain over random picks of n frames at equal steps, over all starts."""
    gains = {}
    for name in ("acac", "water"):
        labels = panel_set(folder, name)[1]
        rows = (np.arange(len(labels))[:, None] + np.arange(n) * len(labels) // n) % len(labels)
        errors = np.abs(labels.to_numpy()[rows].mean(axis=1) - labels.mean().to_numpy()).mean(
            axis=0
        )
        gains[name] = labels.std(ddof=0) * np.sqrt(2 / np.pi * (1 / n - 1 / len(labels))) / errors
    record("strides", pd.DataFrame(gains).T)


if __name__ == "__main__":
    spectrum(Path(sys.argv[1]))
    strides(Path(sys.argv[1]))
