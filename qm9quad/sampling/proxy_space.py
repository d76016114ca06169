"""Adding the proxies to a data set's feature space, and imputing them outside the pool."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from ..descriptors.features import BANDWIDTH_SAMPLE, Layout
from ..molecules.collection import Molecules
from ..molecules.structures import Array, blocks
from ..quadrature.arrays import serial_blas
from ..quadrature.finite import Empirical, Rows
from ..quadrature.kernels import median_distance
from ..quadrature.uncertainty.two_phase import PoolSample
from .feature_space import FeatureSpace
from .imputation import Imputation
from .pool import Pool
from .proxies import ProxyTable
from .settings import Settings

T = TypeVar("T")


@dataclass(frozen=True)
class _Join:
    """Puts the proxies' features before the other features, and their covariates likewise."""

    proxy_features: int
    other_features: int

    def __call__(self, rows: Array, proxies: Array) -> Array:
        ours, theirs = self.proxy_features, self.other_features
        return np.hstack([proxies[:, :ours], rows[:, :theirs], proxies[:, ours:], rows[:, theirs:]])

    def then(self, function: Callable[..., T], rows: Array, proxies: Array, *columns: Array) -> T:
        return function(self(rows, proxies), *columns)


@dataclass(frozen=True, eq=False)
class _RowsWithProxies:
    """The structures' own rows, which are cached, joined with the proxies' columns."""

    rows: Rows
    proxies: Array
    join: _Join

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.proxies), self.rows.shape[1] + self.proxies.shape[1]

    def take(self, indices: Array) -> Array:
        return self.join(self.rows.take(indices), self.proxies[indices])

    def scan(self, function: Callable[..., T], *columns: Array) -> Iterator[T]:
        return self.rows.scan(partial(self.join.then, function), self.proxies, *columns)


def with_proxies(
    space: FeatureSpace, molecules: Molecules, settings: Settings, pool: Pool | None
) -> FeatureSpace:
    """Add the settings' proxies to the space of the structures. `pool` has the models' values."""
    measure = space.measure
    with serial_blas():
        table = ProxyTable.of(molecules, settings, pool)
        encode = table.encoder(space.layout.median)
        join = _Join(len(table.scales), space.layout.feature_count)
        proxies = np.vstack(
            [encode(table.fitted[rows], table.residuals[rows]) for rows in blocks(measure.size)]
        )
        rows = _RowsWithProxies(measure.rows, proxies, join)
        layout = _joined_layout(space.layout, table, rows)
        sample = None
        if pool is not None and len(pool) < measure.size:
            sample = _impute_outside(pool, space, table, encode, rows)
    bandwidth = space.recipe.bandwidth * layout.median
    return FeatureSpace(
        measure=Empirical(rows, measure.masses, workers=measure.workers),
        kernel=space.recipe.kernel_on(layout.feature_count, bandwidth),
        bandwidth=bandwidth,
        layout=layout,
        recipe=space.recipe,
        proxy_count=len(table.names),
        pool=pool,
        pool_sample=sample,
    )


def _joined_layout(layout: Layout, table: ProxyTable, rows: Rows) -> Layout:
    views, added = {}, 0
    for name, width in table.view_widths.items():
        views[name] = added, added + width
        added += width
    views |= {name: (start + added, stop + added) for name, (start, stop) in layout.views.items()}
    features = rows.take(table.sample[:BANDWIDTH_SAMPLE])[:, : added + layout.feature_count]
    covariates = (*table.names, *layout.covariates)
    return replace(layout, views=views, covariates=covariates, median=median_distance(features))


def _impute_outside(
    pool: Pool,
    space: FeatureSpace,
    table: ProxyTable,
    encode: Callable[[Array, Array], Array],
    rows: _RowsWithProxies,
) -> PoolSample:
    """Fill in the models' columns outside the pool, and return what corrects their mean."""
    known = table.residuals[:, ~table.from_model]  # proxies that are columns help to predict
    own_rows = space.measure.rows.take(pool.rows)
    model, left_out = Imputation.fitted(
        space.kernel,
        np.hstack([own_rows, known[pool.rows]]),
        space.layout.feature_count,
        table.residuals[pool.rows][:, table.from_model],
    )

    def encoded(indices: Array, predictions: Array) -> Array:
        residuals = table.residuals[indices]
        residuals[:, table.from_model] = predictions
        return encode(table.fitted[indices], residuals)

    measured, start = rows.proxies[pool.rows], 0
    for predictions in space.measure.rows.scan(partial(_predict, model), known):
        block = np.arange(start, start + len(predictions))
        rows.proxies[block] = encoded(block, predictions)
        start += len(block)
    rows.proxies[pool.rows] = measured

    is_imputed = np.append(table.from_model, table.from_model[: len(table.names)])
    in_a_row = rows.join(np.zeros((1, own_rows.shape[1]), bool), is_imputed[None])[0]
    excess_weights = np.maximum(pool.design_weights - space.measure.masses[pool.rows], 0)
    return PoolSample(
        indices=pool.rows,
        points=rows.join(own_rows, measured),
        columns=np.flatnonzero(in_a_row),
        imputed=encoded(pool.rows, left_out)[:, is_imputed],
        excess_weights=excess_weights,
        variance_weights=pool.design_weights * excess_weights,
    )


def _predict(model: Imputation, rows: Array, known: Array) -> Array:
    return model(np.hstack([rows, known]))
