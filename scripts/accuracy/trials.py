"""What the accuracy benchmarks share: populations, repeated selections, gains and coverage."""

import warnings
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import qm9quad
from qm9quad import Molecules, Selection
from qm9quad.runtime.resources import granted_cpus

SCORED = ["mu", "alpha", "homo", "lumo", "gap", "r2", "zpve", "Cv", "U0_atom"]
PROPERTIES = [*SCORED, "U0"]
RANDOM = [f"random {number}" for number in range(1, 6)]

Trial = Callable[[Molecules, int], dict[str, pd.DataFrame]]
"""From molecules and a seed to estimates, under the names of their variants."""


@cache
def population(name: str) -> Molecules:
    """The recipe was tuned on "tuning" alone. The five random populations are disjoint from it."""
    qm9 = qm9quad.load("qm9")
    order = np.random.default_rng(1000).permutation(len(qm9))
    tuning, rest = order[:30_000], order[30_000:]
    if name in RANDOM:
        return qm9[np.sort(rest[20_000 * RANDOM.index(name) :][:20_000])]
    nitrogens = qm9.structures.sums(qm9.structures.numbers == 7)
    skewed = {
        "nitrogen-rich": (nitrogens >= 3) | np.isin(np.arange(len(qm9)), qm9.rows_by_element[9]),
        "wide-gap": qm9.labels["gap"] > np.quantile(qm9.labels["gap"], 0.8),
    }
    if name in skewed:
        return qm9[np.sort(rest[skewed[name][rest]])]
    return {"all of QM9": qm9, "tuning": qm9[np.sort(tuning[:20_000])]}[name]


def estimated(selection: Selection, missing: float = 0.0, seed: int = 0) -> pd.DataFrame:
    values = selection.molecules.properties[PROPERTIES]
    kept = values.sample(frac=1 - missing, random_state=seed)
    return selection.estimate(kept)[["mean", "low", "high"]].assign(n=len(selection))


def summed(selection: Selection) -> pd.DataFrame:
    """The means alone, which take no time."""
    means = selection.weights @ selection.molecules.properties[PROPERTIES]
    return pd.DataFrame({"mean": means, "n": len(selection)})


def repeat(trial: Trial, names: Sequence[str], seeds: int) -> pd.DataFrame:
    """A row for each population, seed, variant and property."""
    halves = [range(seeds // 2), range(seeds // 2, seeds)]
    jobs = (delayed(_batch)(trial, name, half) for name in names for half in halves)
    return pd.concat(Parallel(granted_cpus())(jobs))


def _batch(trial: Trial, name: str, seeds: range) -> pd.DataFrame:
    warnings.simplefilter("ignore", qm9quad.QuadratureWarning)
    molecules = population(name)
    labels = molecules.properties[PROPERTIES]
    facts: dict[str, Any] = {"truth": labels.mean(), "sd": labels.std(), "size": len(labels)}
    frames = [
        frame.assign(variant=variant, **facts).rename_axis("property").reset_index()
        for seed in seeds
        for variant, frame in trial(molecules, seed).items()
    ]
    return pd.concat(frames)


def gains(rows: pd.DataFrame) -> pd.DataFrame:
    """Monte Carlo's expected absolute error over the method's, and their geometric mean."""
    chance = rows["sd"] * np.sqrt(2 / np.pi * (1 / rows["n"] - 1 / rows["size"]))
    table = 1 / _by_property(rows, (rows["mean"] - rows["truth"]).abs() / chance)[SCORED]
    return table.assign(score=np.exp(np.log(table).mean(axis=1)))


def coverage(rows: pd.DataFrame) -> pd.DataFrame:
    """In percent. `width` is the median of the half-width over 1.96 times the RMS error."""
    half = _by_property(rows, (rows["high"] - rows["low"]) / 2)
    rms = np.sqrt(_by_property(rows, (rows["mean"] - rows["truth"]) ** 2))
    table = 100 * _by_property(rows, rows["truth"].between(rows["low"], rows["high"]))
    return table.assign(width=(half / (1.96 * rms)).median(axis=1))


def _by_property(rows: pd.DataFrame, values: pd.Series) -> pd.DataFrame:
    table = rows.assign(value=values.to_numpy(float))
    return table.pivot_table("value", "variant", "property", sort=False)
