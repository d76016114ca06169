"""Running the models that were given as --proxy on the pool."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..calculations.local.calculators import CalculatorLike
from ..calculations.local.proxies import proxy_calculator, proxy_values
from ..errors import listing, warn
from ..loading.embedding import embedded
from ..molecules.collection import Molecules
from ..runtime.resources import Resources
from .pool import Pool
from .settings import Settings

ModelFinder = Callable[[str], CalculatorLike]
"""Gives the model that the settings name, or refuses if it may not be imported."""

BUILT_IN = {"xtb": "xTB", "chgnet": "CHGNet"}
"""The models that --proxy knows by name, and what messages call them."""


def proxy_name(proxy: CalculatorLike) -> str:
    """The name under which the settings store a proxy."""
    if isinstance(proxy, str):
        return proxy
    return proxy_calculator(proxy).calculation.label


def models_among(settings: Settings, molecules: Molecules) -> list[str]:
    """The proxies that are models to run. The others are columns of the data set."""
    return [
        name
        for name in settings.proxies
        if name not in molecules.labels
        and (name in BUILT_IN or re.search(r":|\(code \w+\)$", name))
    ]


def short_name(model: str) -> str:
    """A model's name without the hash of its code."""
    return model.partition(" (code")[0]


def with_model_values(
    pool: Pool,
    molecules: Molecules,
    settings: Settings,
    find_model: ModelFinder,
    resources: Resources,
) -> Pool:
    """Run each model on the pool. The cache has the values of any earlier, smaller pool."""
    models = {name: find_model(name) for name in models_among(settings, molecules)}
    is_whole = np.array_equal(pool.rows, np.arange(len(molecules)))
    structures = embedded(molecules if is_whole else molecules.take(pool.rows), resources)
    values = {}
    for name, model in models.items():
        values[name] = proxy_values(structures, proxy_calculator(model), resources)
        if len(failed := pool.rows[np.isnan(list(values[name].values())).any(axis=0)]):
            warn(
                f"{BUILT_IN.get(name) or short_name(name)} failed on {len(failed):,} molecule(s), "
                "whose proxies are predicted from their formulas instead: "
                f"{listing(molecules.ids_at(np.sort(failed)))}"
            )
    return replace(pool, values=values)
