"""Running the models that were given as --proxy on the pool, apart from what is already stored."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..calculations.local.calculators import CalculatorLike
from ..calculations.local.proxies import proxy_calculator, proxy_values
from ..errors import listing, warn
from ..loading.embedding import embedded
from ..molecules.collection import Molecules
from ..molecules.structures import Array
from ..runtime.progress import announce
from ..runtime.resources import Resources
from .pool import Pool
from .settings import Settings

ModelFinder = Callable[[str], CalculatorLike]
"""Gives the model that the settings name, or refuses if it may not be imported."""

BUILT_IN = {"xtb": "xTB", "chgnet": "CHGNet"}
"""The models that --proxy knows by name, and what messages call them."""
SAME_VALUE = 1e-3
"""How much a built-in model's values may change between machines, in standard deviations."""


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
    earlier: Pool | None = None,
) -> Pool:
    """Run each model on the pool. The structures of an `earlier` pool keep their stored values."""
    models = models_among(settings, molecules)

    def run(rows: Array) -> dict[str, dict[str, Array]]:
        found = {name: proxy_calculator(find_model(name)) for name in models}
        whole = np.array_equal(rows, np.arange(len(molecules)))
        structures = embedded(molecules if whole else molecules.take(rows), resources)
        return {name: proxy_values(structures, each, resources) for name, each in found.items()}

    values = None if earlier is None else _continued(earlier, pool.rows, molecules, run)
    pool = replace(pool, values=values or run(pool.rows))
    for name, columns in pool.values.items():
        _warn_of_failures(name, pool.rows[np.isnan(list(columns.values())).any(axis=0)], molecules)
    return pool


def _continued(
    earlier: Pool,
    rows: Array,
    molecules: Molecules,
    run: Callable[[Array], dict[str, dict[str, Array]]],
) -> dict[str, dict[str, Array]] | None:
    """The values for these rows, running only the new ones. None if a model has changed."""
    stored = [column for columns in earlier.values.values() for column in columns.values()]
    good, charges = ~np.isnan(stored).any(axis=0), molecules.structures.charges[:][earlier.rows]
    kinds = [np.isin(earlier.rows, each) for each in molecules.rows_by_element.values()]
    kinds += [charges == charge for charge in np.unique(charges)]
    # One stored structure of each element and charge is computed again before new ones join them.
    checked = np.unique(np.concatenate([np.flatnonzero(good & kind)[:1] for kind in kinds]))
    new = np.setdiff1d(rows, earlier.rows)
    found = run(np.append(earlier.rows[checked], new))
    joined_rows = np.append(earlier.rows, new)
    order = np.argsort(joined_rows)
    places = order[np.searchsorted(joined_rows, rows, sorter=order)]
    values: dict[str, dict[str, Array]] = {}
    for name, columns in earlier.values.items():
        values[name] = {}
        for heading, column in columns.items():
            lacking = np.full(len(checked) + len(new), np.nan)
            again, added = np.split(found[name].get(heading, lacking), [len(checked)])
            # A retrained model's change may be tiny beside the spread of total energies.
            slack = SAME_VALUE * np.nanstd(column) if name in BUILT_IN else 1e-12
            if not np.allclose(again, column[checked], 1e-9, slack):
                announce(
                    f"{short_name(name)} now gives other values than are stored with the "
                    "selection, so it is run again on the whole pool"
                )
                return None
            values[name][heading] = np.append(column, added)[places]
    return values


def _warn_of_failures(model: str, failed: Array, molecules: Molecules) -> None:
    if len(failed):
        name = BUILT_IN.get(model) or short_name(model)
        warn(
            f"{name} failed on {len(failed):,} molecule(s), whose proxies are predicted from their "
            f"formulas instead: {listing(molecules.ids[row] for row in np.sort(failed))}"
        )
