"""The coverage of overall intervals for frames with weights.

Usage: python -m scripts.accuracy.overall_weighted [TRIALS]

The model is hydrogen peroxide. Its torsion moves by Metropolis steps in two wells, and its atoms
are displaced at random. The true means are integrals over the torsion. Umbrella windows get their
weights from MBAR, solved for each trial, and a biased run gets exp(bias / kT). The replicas are
biased runs that are too short to agree, or that each stay in one state of a bond.
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from ase import Atoms
from numpy.typing import NDArray

import qm9quad
from scripts.measuring import record

Array = NDArray[np.float64]
Frames = tuple[Array, Array, Array]
"""The torsions, the stretches of the O-O bond and the weights, each shaped (runs, frames)."""

N, FRAMES = 48, 600
GRID = np.linspace(-np.pi, np.pi, 720, endpoint=False)


def energy(torsions: Array) -> Array:
    """In kT, with wells at 0 and 180 degrees."""
    return 2.5 * (1 - np.cos(2 * torsions)) + 0.4 * np.cos(torsions)


def metropolis(
    potential: Callable[[Array], Array], runs: int, step: float, rng: np.random.Generator
) -> Array:
    """Runs that start at equilibrium. `potential` takes a torsion for each run."""
    odds = np.exp(-potential(np.tile(GRID[:, None], runs)))
    torsions = np.array([rng.choice(GRID, p=each / each.sum()) for each in odds.T])
    frames = []
    for _ in range(3 * FRAMES // runs):
        moved = torsions + step * rng.normal(size=runs)
        is_accepted = rng.exponential(size=runs) > potential(moved) - potential(torsions)
        frames.append(torsions := np.where(is_accepted, moved, torsions))
    return np.transpose(frames[::3])


def windows(rng: np.random.Generator, count: int, stiffness: float) -> Frames:
    def biases(torsions: Array) -> Array:
        return stiffness * (1 - np.cos(abs(np.angle(np.exp(1j * torsions))) - centres))

    centres = np.linspace(0, np.pi, count)
    torsions = metropolis(lambda x: energy(x) + biases(x), count, 2 / np.sqrt(stiffness), rng)
    factors, sums = np.exp(-biases(torsions.reshape(-1, 1))), np.ones(count)
    for _ in range(1000):
        weights = 1 / (factors @ (1 / sums))
        sums = weights @ factors / weights.sum()
    return torsions, 0 * torsions, weights.reshape(torsions.shape)


def biased(
    rng: np.random.Generator, runs: int, step: float, filled: float = 0.8, stretch: float = 0.0
) -> Frames:
    """The bias has `filled` this share of the wells, as that of converged metadynamics does."""
    torsions = metropolis(lambda x: (1 - filled) * energy(x), runs, step, rng)
    stretches = stretch * rng.normal(size=(runs, 1)) + 0 * torsions
    return torsions, stretches, np.exp(-filled * energy(torsions))


SIMULATIONS: dict[str, Callable[[np.random.Generator], Frames]] = {
    "6 umbrella windows": partial(windows, count=6, stiffness=16),
    "10 umbrella windows": partial(windows, count=10, stiffness=40),
    "a biased run": partial(biased, runs=1, step=1.0),
    "a run with too much bias": partial(biased, runs=1, step=1.0, filled=1.6),
    "4 biased replicas": partial(biased, runs=4, step=1.0),
    "4 slow biased replicas": partial(biased, runs=4, step=0.1),
    "4 biased replicas, each in its own state": partial(biased, runs=4, step=1.0, stretch=0.05),
}


def peroxide(torsion: Array, stretch: Array, rng: np.random.Generator) -> Array:
    bond = 1.45 + stretch
    twisted = [bond + 0.2, 0.95 * np.cos(torsion), 0.95 * np.sin(torsion)]
    return np.array([[0, 0, 0], [bond, 0, 0], [-0.2, 0.95, 0], twisted]) + rng.normal(
        0, 0.02, (4, 3)
    )


def trial(name: str, seed: int) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    torsions, stretches, weights = SIMULATIONS[name](rng)
    frames = [
        Atoms("OOHH", peroxide(torsions[at], stretches[at], rng), info={"time": at[1], "w": weight})
        for at, weight in np.ndenumerate(weights)
    ]
    selection = qm9quad.select(frames, N, weight_column="w", seed=seed, workers=1)
    values = (np.cos(torsions) + 10 + 20 * stretches).ravel()
    found = selection.estimate(pd.Series(values[selection.indices], selection.ids)).iloc[0]
    truth = 10 + np.average(np.cos(GRID), weights=np.exp(-energy(GRID)))
    return {
        "error": found["mean"] - truth,
        "half-width": (found["overall_high"] - found["overall_low"]) / 2,
        "covers": 100.0 * (found["overall_low"] <= truth <= found["overall_high"]),
        "independent frames": found["effective_frames"],
    }


def summary(name: str, seeds: range) -> dict[str, float]:
    trials = pd.DataFrame([trial(name, seed) for seed in seeds])
    right = 1.96 * np.sqrt((trials["error"] ** 2).mean())
    return {
        "overall covers": trials["covers"].mean(),
        "width over the right one": trials["half-width"].median() / right,
        "independent frames": trials["independent frames"].median(),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", qm9quad.QuadratureWarning)
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 100)
    record("overall_weighted", pd.DataFrame({x: summary(x, seeds) for x in SIMULATIONS}).T)
