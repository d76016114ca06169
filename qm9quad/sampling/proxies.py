"""Turning proxies into descriptors: each gives a feature, and its value is a control variate.

A proxy's feature is what a linear fit to the element counts leaves of it, since the counts are
control variates already. xTB's numbers on the electronic structure, and the principal components
of a model's own features, are features only.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..calculations.local.outcome import FEATURE_PREFIX
from ..calculations.local.xtb import ELECTRONIC_PREFIX
from ..descriptors.block import FIT_SAMPLE, fit_sample
from ..descriptors.chemistry.stoichiometry import element_counts
from ..descriptors.registry import ELECTRONIC_VIEW
from ..errors import InputError
from ..expressions.resolver import Resolver
from ..molecules.collection import Molecules
from ..molecules.structures import Array, blocks
from ..tables.table import split_unit
from .pool import Pool
from .proxy_models import short_name
from .settings import Settings

PROXY_VIEW, MODEL_VIEW = "proxies", "model features"
# These scales are in units of the median distance between two structures by all other views.
PROXY_WEIGHT = 0.4
"""The root mean square length of the proxies' features together."""
LARGEST_PROXY_SCALE = 0.125
"""The standard deviation of each proxy's feature, where there are only a few."""
ELECTRONIC_WEIGHT = 0.3
MODEL_WEIGHT = 1.5
"""The root mean square length of the components of the models' own features."""
MODEL_COMPONENTS = 48
CLIPPED_AT = 6
"""Features are cut off at this many standard deviations, since a cheap model can fail badly."""


@dataclass(frozen=True, eq=False)
class ProxyTable:
    """The proxies of a whole data set, as a linear fit to the element counts and its residuals."""

    names: tuple[str, ...]
    """The proxies, which are the first columns. The rest only describe the structures."""
    components: int
    """How many of the last columns come from the models' own features."""
    fitted: Array
    residuals: Array
    """Zero where a model failed. Outside the pool they are zero until they are imputed."""
    from_model: Array
    """Which columns are known on the pool only."""
    sample: Array
    """The rows on which the features are standardized. Every column is known there."""

    @classmethod
    def of(cls, molecules: Molecules, settings: Settings, pool: Pool | None) -> "ProxyTable":
        proxies, electronic, modelled = dict[str, Array](), dict[str, Array](), set[str]()
        learned = dict[str, Array]()
        for name in settings.proxies:
            if pool is None or name not in pool.values:
                proxies[name] = Resolver(molecules).complete(name, "--proxy").values
                continue
            learned |= _principal_components(molecules, pool, name)
            for heading, column in _model_columns(molecules, pool, name).items():
                modelled.add(heading)
                if ELECTRONIC_PREFIX not in heading:
                    proxies[heading] = column
                elif ELECTRONIC_VIEW in settings.recipe.views:
                    electronic[heading] = column
        columns = proxies | electronic | learned
        values = np.column_stack(list(columns.values()))
        if pool is None or len(pool) == len(molecules):
            sample = fit_sample(len(molecules))
        else:
            sample = pool.rows[:FIT_SAMPLE]
        fitted = _fit_to_counts(molecules, values, sample)
        fitted[:, len(columns) - len(learned) :] = 0  # The components are used whole.
        # Where a model failed, any stand-in that ignores the labels keeps the estimate unbiased.
        residuals = np.nan_to_num(values - fitted)
        from_model = np.array([name in modelled or name in learned for name in columns])
        return cls(tuple(proxies), len(learned), fitted, residuals, from_model, sample)

    @property
    def view_widths(self) -> dict[str, int]:
        electronic = self.fitted.shape[1] - len(self.names) - self.components
        widths = {PROXY_VIEW: len(self.names), ELECTRONIC_VIEW: electronic}
        widths[MODEL_VIEW] = self.components
        return {name: width for name, width in widths.items() if width}

    @cached_property
    def scales(self) -> Array:
        """The standard deviation that each feature gets. Components keep their proportions."""
        proxies, electronic = len(self.names), self.view_widths.get(ELECTRONIC_VIEW, 0)
        each_proxy = min(LARGEST_PROXY_SCALE, PROXY_WEIGHT / np.sqrt(proxies or 1))
        each_electronic = ELECTRONIC_WEIGHT / np.sqrt(electronic or 1)
        spreads = self.residuals[self.sample, proxies + electronic :].std(axis=0)
        return np.append(
            np.repeat([each_proxy, each_electronic], [proxies, electronic]),
            MODEL_WEIGHT * spreads / (np.linalg.norm(spreads) or 1),
        )

    def encoder(self, unit: float) -> Callable[[Array, Array], Array]:
        """A function from `fitted` and `residuals` to the features, followed by the covariates.

        `unit` is the median distance between two structures by the other views.
        """
        residuals, count = self.residuals[self.sample], len(self.names)
        values = self.fitted[self.sample] + residuals
        spreads = residuals.std(axis=0)
        spreads = np.where(spreads > 1e-9 * np.abs(values).max(axis=0), spreads, np.inf)
        centre = np.clip(residuals / spreads, -CLIPPED_AT, CLIPPED_AT).mean(axis=0)
        # Covariates are taken from a nearby origin, so that single precision resolves them.
        origin = np.rint(np.median(values[:, :count], axis=0))

        def encode(fitted: Array, residuals: Array) -> Array:
            standardized = np.clip(residuals / spreads, -CLIPPED_AT, CLIPPED_AT) - centre
            covariates = fitted[:, :count] + residuals[:, :count] - origin
            return np.hstack([unit * self.scales * standardized, covariates], dtype=np.float32)

        return encode


def _model_columns(molecules: Molecules, pool: Pool, model: str) -> dict[str, Array]:
    """A model's values for the whole data set, with NaN outside the pool."""
    columns = {}
    for heading, values in pool.values[model].items():
        if not heading.startswith(FEATURE_PREFIX):
            columns[split_unit(heading)[0]] = _outside_unknown(molecules, pool, values)
    if molecules.is_periodic and "energy" in columns:
        columns["energy"] /= np.diff(molecules.structures.offsets)
    # The total energy comes last, since the element counts give most of it.
    order = sorted(columns, key=lambda each: each == "energy")
    return {f"{short_name(model)} {each}": columns[each] for each in order}


def _principal_components(molecules: Molecules, pool: Pool, model: str) -> dict[str, Array]:
    """The leading components of a model's standardized features, with NaN outside the pool."""
    columns = [each for key, each in pool.values[model].items() if key.startswith(FEATURE_PREFIX)]
    if not columns:
        return {}
    features = np.column_stack(columns)
    known = features[~np.isnan(features).any(axis=1)]
    if not len(known):
        raise InputError(
            f"{short_name(model)} gives no structure all {len(columns):,} features; return equally "
            "many finite numbers for each"
        )
    spreads = known.std(axis=0)
    spreads[spreads <= 1e-6 * np.abs(known).max(axis=0)] = np.inf
    centre = known.mean(axis=0)
    sample = (known[fit_sample(len(known))] - centre) / spreads
    axes = np.linalg.svd(sample, full_matrices=False)[2][:MODEL_COMPONENTS]
    return {
        f"{short_name(model)} component {place}": _outside_unknown(molecules, pool, scores)
        for place, scores in enumerate(axes @ ((features - centre) / spreads).T)
    }


def _outside_unknown(molecules: Molecules, pool: Pool, values: Array) -> Array:
    column = np.full(len(molecules), np.nan)
    column[pool.rows] = values
    return column


def _fit_to_counts(molecules: Molecules, values: Array, sample: Array) -> Array:
    """Each column's linear fit to the element counts."""

    def design(rows: Array) -> Array:
        counts = element_counts(molecules.structures.take(rows), list(molecules.rows_by_element))
        sizes = counts.sum(axis=1, keepdims=True) if molecules.is_periodic else 1
        return np.column_stack([np.ones(len(rows)), counts / sizes])

    # The sample may lack a rare element, whose share of a total energy is then unknown.
    is_known: Array = np.all(~np.isnan(values), axis=1)
    holders = (rows[is_known[rows]][:20] for rows in molecules.rows_by_element.values())
    rows = np.concatenate([sample[is_known[sample]], *holders])
    coefficients = np.linalg.lstsq(design(rows), values[rows], rcond=1e-9)[0]
    return np.vstack([design(block) @ coefficients for block in blocks(len(molecules))])
