"""A data set in the terms of the quadrature engine: a measure, a kernel and covariates."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .. import quadrature as kq
from ..descriptors.features import Layout
from ..descriptors.profile import DatasetProfile
from ..descriptors.registry import Description, describe, recipe_defaults, with_proxy_views
from ..descriptors.rows import FeatureRows
from ..descriptors.user_features import read_user_features
from ..molecules.collection import Molecules
from ..molecules.structures import Array
from ..quadrature.arrays import serial_blas
from ..quadrature.uncertainty.error_variance import ErrorModel, KernelFamily, ReferenceSample
from ..support.resources import Resources
from .boltzmann import boltzmann_masses
from .memory import within_memory
from .proxies import masses_from, proxies_from
from .recipe import Recipe
from .settings import Settings


@dataclass(frozen=True, eq=False)
class FeatureSpace:
    measure: kq.Empirical
    kernel: kq.Kernel
    bandwidth: float
    layout: Layout
    recipe: Recipe
    """The recipe, with any defaults that this data set's views change."""
    proxy_count: int
    """The number of proxies. They are the first covariates, and so the last to be dropped."""
    _error_models: dict[tuple[str, ...], ErrorModel] = field(default_factory=dict)

    def columns_of(self, covariates: tuple[str, ...]) -> Array:
        """The places of these covariates in a row."""
        places = [self.layout.covariates.index(name) for name in covariates]
        return self.layout.feature_count + np.array(places, int)

    @cached_property
    def reference(self) -> ReferenceSample:
        return ReferenceSample.of(self.measure)

    def error_model(self, covariates: tuple[str, ...]) -> ErrorModel:
        if covariates not in self._error_models:
            family = KernelFamily.of(self.kernel, self.layout.views, self.reference.points)
            self._error_models[covariates] = ErrorModel(
                family, self.reference, self.columns_of(covariates)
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
        axes = np.random.default_rng(0).normal(size=(centred.shape[1], 2)).astype(np.float32)
        for _ in range(20):  # subspace iteration
            axes = np.linalg.qr(centred.T @ (centred @ axes))[0]
        return sample.mean(axis=0), axes[:-1]


def build_feature_space(
    molecules: Molecules,
    settings: Settings,
    features: Any,
    n: int,
    resources: Resources,
    models: Iterable[Any] = (),
) -> FeatureSpace:
    """The feature space of these molecules. It is cached on them for a second selection.

    `features` is the user's own descriptor matrix, or its path, or None. `models` are the proxies
    that are Python objects, of which the settings hold only the labels.
    """
    cache = molecules.derived if features is None else {}
    key = replace(settings, method="rpcholesky", seed=0)  # these two do not affect the space
    if key not in cache:
        cache[key] = views_for(molecules, settings, features, resources)
    description: Description = cache[key]
    resources, spare_bytes = within_memory(resources, description.whole, description.views, n)
    if (key, resources) in cache:
        return cache[key, resources]

    masses = masses_from(molecules, settings.weight_column)
    if settings.temperature is not None:
        masses = boltzmann_masses(molecules, settings)
    proxy_count = 0
    with serial_blas():
        if settings.proxies:
            names, columns = proxies_from(molecules, settings.proxies, models, resources)
            dataset = DatasetProfile(
                molecules,
                settings.view_options,
                resources,
                proxy_names=tuple(names),
                proxy_columns=columns,
            )
            description, proxy_count = with_proxy_views(description, dataset), len(names)
        views, whole = description
        rows = FeatureRows.of(whole, molecules.fingerprint, views, resources, spare_bytes)
    recipe = settings.recipe_with_defaults(recipe_defaults(views))
    bandwidth = recipe.bandwidth * rows.layout.median
    kernel = recipe.kernel_on(rows.layout.feature_count, bandwidth)
    measure = kq.Empirical(rows, masses, workers=resources.workers)
    space = FeatureSpace(measure, kernel, bandwidth, rows.layout, recipe, proxy_count)
    cache[key, resources] = space
    return space


def views_for(
    molecules: Molecules, settings: Settings, features: Any, resources: Resources
) -> Description:
    """The views that suit these molecules and settings, apart from those of the proxies."""
    matrix = None if features is None else read_user_features(features, molecules)
    return describe(DatasetProfile(molecules, settings.view_options, resources, matrix))
