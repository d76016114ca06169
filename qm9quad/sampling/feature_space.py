"""A data set in the terms of the quadrature engine: a measure, a kernel and covariates."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from .. import quadrature as kq
from ..descriptors.features import Layout
from ..descriptors.profile import DatasetProfile
from ..descriptors.registry import Description, describe, recipe_defaults
from ..descriptors.rows import FeatureRows
from ..descriptors.user_features import read_user_features
from ..molecules.collection import Molecules
from ..molecules.structures import Array
from ..quadrature.arrays import serial_blas
from ..quadrature.uncertainty.error_variance import ErrorModel, KernelFamily, ReferenceSample
from ..quadrature.uncertainty.two_phase import PoolSample
from ..runtime.files import PathLike
from ..runtime.resources import Resources
from .masses import masses_for
from .memory import within_memory
from .pool import Pool
from .recipe import Recipe
from .settings import Settings

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

OwnFeatures: TypeAlias = "PathLike | pd.DataFrame | ArrayLike"


@dataclass(frozen=True, eq=False)
class FeatureSpace:
    measure: kq.Empirical
    kernel: kq.Kernel
    bandwidth: float
    layout: Layout
    recipe: Recipe
    """The recipe, with any defaults that this data set's views change."""
    proxy_count: int = 0
    """The number of proxies. They are the first covariates, and so the last to be dropped."""
    pool: Pool | None = None
    """The structures on which the proxy models were run."""
    pool_sample: PoolSample | None = None
    """Given if the pool is not the whole set. The measure then has imputed proxies outside it."""
    _error_models: dict[tuple[str, ...], ErrorModel] = field(default_factory=dict)

    def columns_of(self, covariates: tuple[str, ...]) -> Array:
        """The places of these covariates in a row."""
        places = [self.layout.covariates.index(name) for name in covariates]
        return self.layout.feature_count + np.array(places, int)

    @cached_property
    def reference(self) -> ReferenceSample:
        if self.pool_sample is None:
            return ReferenceSample.of(self.measure)
        sample = ReferenceSample.of(kq.Empirical(self.measure.rows, self.candidate_masses))
        return replace(sample, masses=self.measure.masses[sample.indices])

    @cached_property
    def candidate_masses(self) -> Array:
        """The mass that each structure represents as a candidate, which is zero outside a pool."""
        if self.pool is None or self.pool_sample is None:
            return self.measure.masses
        weights = self.pool.design_weights
        return np.bincount(self.pool.rows, weights / weights.sum(), self.measure.size)

    def error_model(self, covariates: tuple[str, ...]) -> ErrorModel:
        if covariates not in self._error_models:
            family = KernelFamily.of(self.kernel, self.layout.views, self.reference.points)
            of_pool = 0.0 if self.pool_sample is None else self.pool_sample.unit_variance
            self._error_models[covariates] = ErrorModel(
                family, self.reference, self.columns_of(covariates), of_pool
            )
        return self._error_models[covariates]

    def on_map(self, rows: Array) -> Array:
        """The rows' coordinates along the first two principal components of the features."""
        centre, axes = self._plane
        return (rows[:, : len(centre)] - centre) @ axes

    @cached_property
    def _plane(self) -> tuple[Array, Array]:
        sample = self.reference.points[:1000, : self.layout.feature_count]
        # A column of zeros is added, so that there are two axes even with a single feature.
        centred = np.pad(sample - sample.mean(axis=0), ((0, 0), (0, 1)))
        # Far outliers are drawn in, since a few of them would otherwise decide both axes.
        lengths = np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-30)
        centred *= np.minimum(1, np.quantile(lengths, 0.9) / lengths)
        axes = np.random.default_rng(0).normal(size=(centred.shape[1], 2)).astype(np.float32)
        for _ in range(20):  # subspace iteration
            axes = np.linalg.qr(centred.T @ (centred @ axes))[0]
        return sample.mean(axis=0), axes[:-1]


def build_feature_space(
    molecules: Molecules,
    settings: Settings,
    features: "OwnFeatures | None",
    n: int,
    resources: Resources,
) -> FeatureSpace:
    """The space of the structures alone. It is cached on the molecules for a second selection.

    `features` is the user's own descriptor matrix, or its path, or None.
    """
    cache = molecules.derived if features is None else {}
    key = replace(settings, method="rpcholesky", seed=0, proxies=(), pool=None)
    if key not in cache:
        cache[key] = views_for(molecules, settings, features, resources)
    views, whole = cache[key]
    resources, spare_bytes = within_memory(resources, whole, views, n)
    if (key, resources) in cache:
        return cache[key, resources]

    masses = masses_for(molecules, settings)
    with serial_blas():
        rows = FeatureRows.of(whole, molecules.fingerprint, views, resources, spare_bytes)
    recipe = settings.recipe_with_defaults(recipe_defaults(views))
    bandwidth = recipe.bandwidth * rows.layout.median
    kernel = recipe.kernel_on(rows.layout.feature_count, bandwidth)
    measure = kq.Empirical(rows, masses, workers=resources.workers)
    cache[key, resources] = FeatureSpace(measure, kernel, bandwidth, rows.layout, recipe)
    return cache[key, resources]


def views_for(
    molecules: Molecules, settings: Settings, features: "OwnFeatures | None", resources: Resources
) -> Description:
    """The views that suit these molecules and settings."""
    matrix = None if features is None else read_user_features(features, molecules)
    return describe(DatasetProfile(molecules, settings.view_options, resources, matrix))
