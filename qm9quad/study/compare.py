"""`compare`: the errors of several sampling methods, on a data set whose labels are known."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING, Unpack

from ..errors import InputError
from ..expressions.resolver import Resolver
from ..runtime.arguments import as_list
from ..runtime.files import PathLike
from ..runtime.progress import track
from ..runtime.resources import ResourceOptions, Resources
from ..runtime.signatures import picked, public
from ..sampling.feature_space import build_feature_space
from ..sampling.nodes import check_count, choose
from ..sampling.recipe import Recipe, recipe_from
from ..sampling.settings import Settings
from .keywords import LoadKeywords
from .select import load_for, select

if TYPE_CHECKING:
    import pandas as pd

    from .keywords import DatasetLike, Names

METHODS = ("rpcholesky", "greedy", "iid", "monte-carlo")
SIZES = (4, 8, 16, 32, 64, 128, 256, 512)
# The exact worst-case error takes one sum over all pairs. For larger sets it is estimated.
LARGEST_EXACT = 30_000


@public(select, keywords=LoadKeywords)
def compare(
    molecules: DatasetLike,
    *,
    methods: Names = METHODS,
    sizes: Iterable[int] = SIZES,
    trials: int = 10,
    properties: Names = (),
    recipe: PathLike | Recipe = "tuned",
    **options: Unpack[LoadKeywords],
) -> pd.DataFrame:
    """Measure the errors of sampling methods against the true means of a labelled data set.

    Parameters
    ----------
    methods : list of str, default ("rpcholesky", "greedy", "iid", "monte-carlo")
        The methods to compare, named as for `select`.
    sizes : list of int, default (4, 8, 16, 32, 64, 128, 256, 512)
        The numbers of molecules to select. Those above the data set's size are left out.
    trials : int, default 10
        How many seeds to try for each method and size.
    properties : list of str, optional
        The labels to estimate. The default is all that every molecule has.
    seed : int, default 0
        The first trial's seed, and the seed of `sample`.

    Returns
    -------
    pandas.DataFrame
        A row for each `method`, `n`, `seed` and `property`, with its `estimate`, `true_mean`,
        `relative_error` and `worst_case_error`.
    """
    import pandas as pd

    base = Settings(recipe_from(recipe), seed=options.get("seed", 0))
    each_method = [replace(base, method=method) for method in as_list(methods)]
    sizes = sorted(set(sizes))
    for n in sizes:
        check_count(n)
    resources = Resources.of(**picked(ResourceOptions, options))
    dataset = load_for(base, molecules, options)
    sizes = [n for n in sizes if n <= len(dataset)]
    if trials < 1 or not sizes:
        raise InputError(f"give trials from 1, and an n up to the set's {len(dataset):,}")
    resolver = Resolver(dataset)
    names = as_list(properties) or resolver.complete_labels()
    if not names:
        raise InputError("compare needs a property that every molecule has; add one with --labels")
    found = [resolver.complete(name, "-p") for name in names]
    columns = {column.name: column.values for column in found}
    truth = {name: float(values.mean()) for name, values in columns.items()}
    space = build_feature_space(dataset, base, None, sizes[-1], resources)
    is_exact = len(dataset) <= LARGEST_EXACT
    rows = []
    runs = list(product(each_method, sizes, range(base.seed, base.seed + trials)))
    for settings, n, trial in track(runs, "Comparing methods", len(runs)):
        rule = choose(dataset, space, replace(settings, seed=trial), n)
        error = rule.worst_case_error if is_exact else rule.estimate_worst_case_error()
        for name, column in columns.items():
            estimate = rule.weights @ column[rule.indices]
            rows.append((settings.method, n, trial, name, estimate, truth[name], error))
    header = ["method", "n", "seed", "property", "estimate", "true_mean", "worst_case_error"]
    table = pd.DataFrame(rows, columns=header)
    table["relative_error"] = (table["estimate"] / table["true_mean"] - 1).abs()
    return table
