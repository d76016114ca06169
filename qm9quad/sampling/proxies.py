"""Columns that a user lets selection see: cheap proxies, and the weights of a weighted mean."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..columns.resolver import Resolver
from ..descriptors.features import fit_sample
from ..descriptors.views.composition import element_counts
from ..errors import InputError, listing, warn
from ..molecules.collection import Molecules
from ..molecules.structures import Array, Graphs, blocks
from ..support.resources import Resources


def masses_from(molecules: Molecules, column: str | None) -> Array | None:
    if column is None:
        return None
    masses = Resolver(molecules).complete(column, "--weight-column").values
    if masses.min() < 0 or masses.max() == 0:
        raise InputError(
            f"{column} is {masses.min()} for {molecules.ids[masses.argmin()]}; weights must not be "
            "negative or all zero. For a Boltzmann average give exp(-E / kT), not E"
        )
    return masses


def proxies_from(
    molecules: Molecules, wanted: Iterable[str], models: Iterable[Any], resources: Resources
) -> tuple[list[str], Array]:
    """Their names, and columns: what element counts leave of each, and then each itself."""
    columns: dict[str, Array] = {}
    objects = {proxy_name(each): each for each in models}
    for name in wanted:
        if name in molecules.labels or not re.search(r"^xtb$|:|\(code \w+\)$", name):
            columns[name] = Resolver(molecules).complete(name, "--proxy").values
        elif name in objects or not name.endswith(")"):
            columns |= _from_model(molecules, objects.get(name, name), resources)
        else:
            raise InputError(
                f"the selection was made with the proxy {name} from Python; pass it again, "
                "unchanged, as proxy= to extend"
            )
    values = np.column_stack(list(columns.values()))
    sample = fit_sample(len(molecules))
    fitted = _fit_to_counts(molecules, values, sample)
    # Where a model failed, any stand-in that ignores the labels keeps the estimate unbiased.
    values = np.where(np.isnan(values), fitted, values)
    residuals = values - fitted
    spreads = residuals[sample].std(axis=0)
    spreads = np.where(spreads > 1e-9 * np.abs(values).max(axis=0), spreads, np.inf)
    return list(columns), np.hstack([np.clip(residuals / spreads, -6, 6), values])


def proxy_name(proxy: Any) -> str:
    """What the settings keep of a proxy."""
    if isinstance(proxy, str):
        return proxy
    from ..calculations.calculators import calculator_for

    return calculator_for(proxy).label


def _from_model(molecules: Molecules, model: Any, resources: Resources) -> dict[str, Array]:
    from ..calculations.calculators import calculator_for
    from ..calculations.proxies import proxy_values

    if isinstance(molecules.structures, Graphs):
        raise InputError(
            "a model as --proxy needs every geometry, and the graph recipe has none; give a "
            "column, or use the tuned recipe"
        )
    calculator = calculator_for(model)
    columns = proxy_values(molecules, calculator, resources)
    name = "xTB" if model == "xtb" else calculator.label.partition(" (code")[0]
    if len(failed := np.flatnonzero(np.isnan(list(columns.values())).any(axis=0))):
        warn(
            f"{name} failed on {len(failed):,} molecule(s), whose proxies are predicted from their "
            f"formulas instead: {listing(molecules.ids[row] for row in failed)}"
        )
    if molecules.is_periodic and "energy" in columns:
        columns["energy"] = columns["energy"] / np.diff(molecules.structures.offsets)
    # The total energy comes last, since the element counts give most of it.
    order = sorted(columns, key=lambda each: each == "energy")
    return {f"{name.replace('xTB', 'xtb')} {each}": columns[each] for each in order}


def _fit_to_counts(molecules: Molecules, values: Array, sample: Array) -> Array:
    """Each column's linear fit to the element counts."""

    def design(rows: Array) -> Array:
        counts = element_counts(molecules.structures.take(rows), list(molecules.rows_by_element))
        sizes = counts.sum(axis=1, keepdims=True) if molecules.is_periodic else 1
        return np.column_stack([np.ones(len(rows)), counts / sizes])

    # The sample may lack a rare element, whose share of a total energy is then unknown.
    rows = np.concatenate(
        [sample, *(holders[:20] for holders in molecules.rows_by_element.values())]
    )
    known = rows[~np.isnan(values[rows]).any(axis=1)]
    coefficients = np.linalg.lstsq(design(known), values[known], rcond=1e-9)[0]
    return np.vstack([design(block) @ coefficients for block in blocks(len(molecules))])
