"""The panel's labelled sets, and the measures that are taken on them.

The panel is a folder with NAME.extxyz.gz or NAME.smi, and NAME.csv, for each name below.
"""

import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import qm9quad
from qm9quad import Molecules
from qm9quad.runtime.resources import granted_cpus

MOLECULAR = ("tmgsspin", "octamk", "qm7b", "drugconf", "acac", "acetaldehyde", "cep")
PERIODIC = ("perov5", "carbon24", "water")
SECOND_PANEL = ("c60", "claisen", "benzenemd", "bse49")
HEAVY_TAILED = ("dielectric",)


@cache
def panel_set(folder: Path, name: str) -> tuple[Molecules, pd.DataFrame]:
    """The structures, without labels, and the labels."""
    warnings.simplefilter("ignore", qm9quad.QuadratureWarning)
    molecules = qm9quad.load(next(folder.glob(f"{name}.[es]*")))
    labels = pd.read_csv(folder / f"{name}.csv", index_col="id", dtype={"id": str})
    return molecules, labels.loc[molecules.ids]


def judged(estimates: pd.DataFrame, labels: pd.DataFrame, n: int) -> pd.DataFrame:
    """A row a label, with the error and the half-width in standard errors of random picks.

    An interval with an open end has an infinite half-width.
    """
    chance = labels.std(ddof=0) * np.sqrt(1 / n - 1 / len(labels))
    columns = {
        "error": (estimates["mean"] - labels.mean()).abs() / chance,
        "half": (estimates["high"] - estimates["low"]) / 2 / chance,
        "covered": labels.mean().between(estimates["low"], estimates["high"]),
    }
    return pd.DataFrame(columns, estimates.index).rename_axis("label").reset_index()


def measures(rows: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """The gain, the shown gain, and in percent the coverage and the open-ended intervals."""
    groups = rows.groupby(list(keys), sort=False)
    columns = {
        "gain": np.sqrt(2 / np.pi) / groups["error"].mean(),
        "shown": 1.96 / groups["half"].median(),
        "coverage": 100 * groups["covered"].mean(),
        "open": 100 * groups["half"].agg(lambda halves: np.isinf(halves).mean()),
    }
    return pd.DataFrame(columns)


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """By set, and over all sets: geometric means of the gains, and means of the percentages."""

    def means(part: pd.DataFrame) -> pd.Series:
        gains = np.exp(np.log(part[["gain", "shown"]]).mean())
        lowest = {
            f"lowest {name}": part.get(f"lowest {name}", part[name]).min()
            for name in ("shown", "coverage")
        }
        return pd.Series({**gains, **part[["coverage", "open"]].mean(), **lowest})

    sets = table.groupby("set", sort=False).apply(means)
    sets.loc["all"] = means(sets)
    return sets


def in_parallel(
    trial: Callable[..., pd.DataFrame], cases: Iterable[tuple[Any, ...]]
) -> pd.DataFrame:
    return pd.concat(Parallel(granted_cpus())(delayed(trial)(*case) for case in cases))
