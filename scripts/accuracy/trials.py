"""QM9's populations, and trials that are repeated on them."""

import warnings
from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd

import qm9quad
from qm9quad import Molecules, Selection
from scripts.accuracy.panel_sets import in_parallel, judged

SCORED = ["mu", "alpha", "homo", "lumo", "gap", "r2", "zpve", "Cv", "U0_atom"]
RANDOM = [f"random {number}" for number in range(1, 6)]

Trial = Callable[[Molecules, int], dict[str, pd.DataFrame]]
"""From molecules and a seed to judged estimates, under the names of their variants."""


@cache
def population(name: str) -> Molecules:
    """The recipe was tuned on "tuning" alone. The five random populations are disjoint from it."""
    qm9 = qm9quad.load("qm9")
    order = np.random.default_rng(1000).permutation(len(qm9))
    rows = order if name == "tuning" else order[30_000 + 20_000 * RANDOM.index(name) :]
    return qm9[np.sort(rows[:20_000])]


def estimated(selection: Selection, molecules: Molecules) -> pd.DataFrame:
    labels = molecules.properties[SCORED]
    return judged(selection.estimate(labels.loc[selection.ids]), labels, len(selection))


def summed(selection: Selection, molecules: Molecules) -> pd.DataFrame:
    """The means without their intervals, which takes no time."""
    labels = molecules.properties[SCORED]
    means = pd.DataFrame({"mean": selection.weights @ labels.loc[selection.ids]})
    return judged(means.assign(low=np.nan, high=np.nan), labels, len(selection))


def repeat(trial: Trial, seeds: int) -> pd.DataFrame:
    """A row for each random population, seed, variant and label."""
    return in_parallel(_trials, ((trial, name, seeds) for name in RANDOM))


def _trials(trial: Trial, name: str, seeds: int) -> pd.DataFrame:
    warnings.simplefilter("ignore", qm9quad.QuadratureWarning)
    return pd.concat(
        rows.assign(variant=variant)
        for seed in range(seeds)
        for variant, rows in trial(population(name), seed).items()
    )
