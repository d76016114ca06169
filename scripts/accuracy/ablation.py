"""What each part of the tuned recipe is worth, and how other ways of choosing do, at n = 512."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans
from skmatter.sample_selection import FPS

import qm9quad
from qm9quad import Molecules, Recipe
from qm9quad.descriptors.views.composition import element_counts
from qm9quad.runtime.resources import Resources
from qm9quad.sampling.feature_space import build_feature_space
from qm9quad.sampling.settings import Settings
from scripts.accuracy.trials import PROPERTIES, RANDOM, gains, repeat, summed
from scripts.measuring import record

N, SEEDS = 512, 4

VARIANTS: dict[str, dict[str, Any]] = {
    "tuned": {},
    "without refinement": {"refine": False},
    "without exact covariates": {"recipe": Recipe(covariates=False)},
    "without bonding features": {"recipe": Recipe(bonding=False)},
    "without atom environments": {"recipe": Recipe(views=())},
    "without the ridge": {"ridge": 0.0},
    "bandwidth of one median": {"bandwidth": 1.0},
    "positive weights": {"weights": "positive"},
    "equal weights": {"weights": "equal"},
    "iid nodes, tuned weights": {"method": "iid"},
    "kernel thinning, tuned weights": {"method": "thinning"},
}


@cache
def features(molecules: Molecules) -> np.ndarray:
    space = build_feature_space(molecules, Settings(Recipe()), None, N, Resources.of(workers=1))
    return space.measure.rows.take(np.arange(len(molecules)))[:, : space.layout.feature_count]


def on_atom_counts(molecules: Molecules, rng: np.random.Generator) -> tuple[Any, Any]:
    counts = element_counts(molecules.structures, list(molecules.rows_by_element))
    design = np.column_stack([np.ones(len(counts)), counts])
    rows = rng.choice(len(molecules), N, replace=False)
    return rows, design.mean(axis=0) @ np.linalg.pinv(design[rows])


def k_means_strata(molecules: Molecules, rng: np.random.Generator) -> tuple[Any, Any]:
    """One random molecule from each of n clusters, weighted by the cluster's size."""
    clusters = KMeans(N, init="random", max_iter=10, random_state=rng.integers(2**31))
    labels = clusters.fit_predict(features(molecules))
    strata = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    return [rng.choice(each) for each in strata], np.array(list(map(len, strata))) / len(labels)


def farthest_points(molecules: Molecules, rng: np.random.Generator) -> tuple[Any, Any]:
    selector = FPS(n_to_select=N, initialize=int(rng.integers(len(molecules))))
    return selector.fit(features(molecules)).selected_idx_, np.full(N, 1 / N)


PEERS = {
    "random picks, regression on atom counts": on_atom_counts,
    "k-means strata": k_means_strata,
    "farthest-point sampling, plain mean": farthest_points,
}


def trial(molecules: Molecules, seed: int) -> dict[str, pd.DataFrame]:
    labels, results, rules = molecules.properties[PROPERTIES], {}, {}
    for name, options in VARIANTS.items():
        selection = qm9quad.select(molecules, N, seed=seed, workers=1, **options)
        results[name] = summed(selection)
        if "thinning" in name:
            rules["kernel thinning, plain mean"] = selection.indices, np.full(N, 1 / N)
    rules |= {name: peer(molecules, np.random.default_rng(seed)) for name, peer in PEERS.items()}
    for name, (rows, weights) in rules.items():
        results[name] = pd.DataFrame({"mean": weights @ labels.iloc[rows], "n": N})
    return results


if __name__ == "__main__":
    # Imported by name, so that worker processes can import these functions.
    from scripts.accuracy import ablation

    record("ablation", gains(repeat(ablation.trial, RANDOM, SEEDS)))
