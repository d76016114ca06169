"""What xTB gains as a proxy at n = 128, and how much of that a pool keeps.

Usage: python -m scripts.accuracy.pool PANEL_FOLDER [panel] [electronic] [small_pools] [qm9] [speed]

xTB runs once on every structure, which takes about an hour on one core. Its values are cached.
"""

import sys
import warnings
from collections.abc import Iterable
from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path
from typing import Any
from unittest.mock import patch

import pandas as pd

import qm9quad
from qm9quad import Molecules, Recipe
from qm9quad.calculations.local.proxies import proxy_calculator, proxy_values
from qm9quad.molecules.structures import Array
from qm9quad.runtime.resources import Resources
from qm9quad.sampling import proxy_models
from scripts.accuracy.panel_sets import MOLECULAR, in_parallel, judged, measures, panel_set, summary
from scripts.accuracy.trials import population
from scripts.measuring import record, seconds

N, SEEDS = 128, range(100)
FEW_SEEDS = range(16)
"""Enough for a shown gain, which varies little between seeds."""


@cache
def labelled(folder: Path, name: str) -> tuple[Molecules, pd.DataFrame, pd.DataFrame]:
    """The structures, their labels, and xTB's values by id."""
    warnings.simplefilter("ignore", qm9quad.QuadratureWarning)
    if name == "QM9":
        molecules = population("all of QM9")
        labels = molecules.properties[["mu", "homo", "gap"]]
    else:
        molecules, labels = panel_set(folder, name)
    values = proxy_values(molecules, proxy_calculator("xtb"), Resources.of(workers=1))
    return molecules, labels, pd.DataFrame(values, labels.index)


def looking_up(xtb: pd.DataFrame) -> AbstractContextManager[object]:
    """Give selections the same values as the cache on disk would, but far faster."""

    def values_of(_: object, structures: Molecules, __: object) -> dict[str, Array]:
        return {str(key): column.to_numpy() for key, column in xtb.loc[structures.ids].items()}

    return patch.object(proxy_models, "_values_of", values_of)


def trial(folder: Path, name: str, seeds: range, options: dict[str, Any]) -> pd.DataFrame:
    molecules, labels, xtb = labelled(folder, name)
    tables = []
    with looking_up(xtb):
        for seed in seeds:
            selection = qm9quad.select(molecules, N, seed=seed, proxy="xtb", workers=1, **options)
            tables.append(judged(selection.estimate(labels.loc[selection.ids]), labels, N))
    return pd.concat(tables).assign(set=name)


def by_label(folder: Path, names: Iterable[str], seeds: range, **options: Any) -> pd.DataFrame:
    cases = ((folder, name, seeds[half::2], options) for name in names for half in range(2))
    return measures(in_parallel(trial, cases), ["set", "label"])


def panel(folder: Path) -> None:
    """With default options, which take each of these sets whole."""
    table = by_label(folder, MOLECULAR, SEEDS)
    record("xtb_panel_labels", table)
    record("xtb_panel", summary(table))


def electronic(folder: Path) -> None:
    recipe = Recipe(views=tuple(view for view in Recipe().views if view != "electronic"))
    record("xtb_without_electronic", summary(by_label(folder, MOLECULAR, FEW_SEEDS, recipe=recipe)))


def small_pools(folder: Path) -> None:
    """A pool so small that its own error is much of the whole tests the intervals."""
    table = by_label(folder, MOLECULAR, SEEDS, pool=4 * N)
    record("small_pool_labels", table)
    record("small_pool", summary(table))


def qm9(folder: Path) -> None:
    tables = {
        "default": by_label(folder, ["QM9"], SEEDS),
        "all": by_label(folder, ["QM9"], FEW_SEEDS, pool="all"),
        "16 n": by_label(folder, ["QM9"], FEW_SEEDS, pool=16 * N),
    }
    record("pool_qm9", pd.concat(tables, names=["pool"]).droplevel("set"))


def speed(folder: Path) -> None:
    """Selecting through a pool of 8,192, without its xTB runs, beside a plain selection of 512."""
    molecules, _, xtb = labelled(folder, "QM9")
    qm9quad.select(molecules, 8)  # Both then find the descriptors in the cache.
    with looking_up(xtb):
        pooled = seconds(lambda: qm9quad.select(molecules, N, proxy="xtb", pool=8192), 5)
    plain = seconds(lambda: qm9quad.select(molecules, 512), 5)
    record("pool_speed", pd.DataFrame({"pool": [pooled], "plain": plain, "ratio": pooled / plain}))


if __name__ == "__main__":
    # Imported by name, so that worker processes can import these functions.
    from scripts.accuracy import pool

    for part in sys.argv[2:] or ("panel", "electronic", "small_pools", "qm9", "speed"):
        getattr(pool, part)(Path(sys.argv[1]))
