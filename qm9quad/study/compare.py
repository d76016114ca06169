"""Methods against each other, over n and seeds, on a data set whose labels are known."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from ..columns.names import find_property
from ..errors import InputError
from ..loading.load import load
from ..molecules.read_options import DatasetOptions, split_options
from ..sampling.feature_space import build_feature_space
from ..sampling.nodes import check_count, choose
from ..sampling.recipe import Recipe, recipe_from
from ..sampling.settings import Settings
from ..support.files import PathLike
from ..support.progress import track
from ..support.resources import Resources
from .storage.population import Population

if TYPE_CHECKING:
    import pandas as pd

METHODS = ("rpcholesky", "greedy", "iid", "monte-carlo")
SIZES = (4, 8, 16, 32, 64, 128, 256, 512)
# Up to this size, the worst-case error's sum over all pairs is made, once.
LARGEST_EXACT = 30_000


def compare(
    molecules: Any,
    *,
    methods: Iterable[str] = METHODS,
    sizes: Iterable[int] = SIZES,
    trials: int = 10,
    properties: Iterable[str] = (),
    recipe: PathLike | Recipe = "tuned",
    seed: int = 0,
    **options: Unpack[DatasetOptions],
) -> "pd.DataFrame":
    """A tidy table with a row for each method, n, seed and fully labelled property."""
    import pandas as pd

    base, sizes = Settings(recipe_from(recipe), seed=seed), sorted(set(sizes))
    each_method = [replace(base, method=method) for method in methods]
    options["graphs_only"] = base.recipe.graph
    molecules, resources = load(molecules, **options), split_options(options)[1]
    for n in sizes:
        check_count(n)
    sizes = [n for n in sizes if n <= len(molecules)]
    if trials < 1 or not sizes:
        raise InputError(f"give trials from 1, and an n up to the set's {len(molecules):,}")
    truth = Population.of(molecules, np.full(len(molecules), 1 / len(molecules))).true_means
    if not truth:
        raise InputError("compare needs a property that every molecule has; add one with --labels")
    names = [find_property(name, truth, "every molecule") for name in properties] or list(truth)
    labels = {name: molecules.labels[name][:] for name in names}
    space = build_feature_space(molecules, base, None, sizes[-1], Resources.of(**resources))

    rows = []
    runs = list(product(each_method, sizes, range(seed, seed + trials)))
    for settings, n, trial in track(runs, "Comparing methods", len(runs)):
        rule = choose(molecules, space, replace(settings, seed=trial), n)
        exact = len(molecules) <= LARGEST_EXACT
        error = rule.worst_case_error if exact else rule.estimate_worst_case_error()
        for name, column in labels.items():
            estimate = rule.weights @ column[rule.indices]
            rows.append((settings.method, n, trial, name, estimate, truth[name], error))
    header = ["method", "n", "seed", "property", "estimate", "true_mean", "worst_case_error"]
    table = pd.DataFrame(rows, columns=header)
    table["relative_error"] = (table["estimate"] / table["true_mean"] - 1).abs()
    return table
