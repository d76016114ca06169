"""A data set as the engine sees it: a measure, a kernel and covariates."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .. import quadrature as kq
from ..descriptors.features import Layout
from ..descriptors.registry import periodic_views, views_that_fit
from ..descriptors.rows import FeatureRows
from ..descriptors.user_features import read_user_features
from ..descriptors.views.base import Block, View
from ..descriptors.views.bonding import Bonding
from ..descriptors.views.composition import CellComposition, Composition
from ..descriptors.views.frames import Frames
from ..descriptors.views.graph import Graph
from ..descriptors.views.mbtr import Mbtr
from ..descriptors.views.supplied import Proxies, UserFeatures
from ..errors import InputError, warn
from ..loading.embedding import graphs_of
from ..molecules.collection import Molecules
from ..molecules.elements import SYMBOLS
from ..molecules.structures import Array, Graphs
from ..quadrature.arrays import serial_blas
from ..quadrature.uncertainty.error_variance import ErrorModel, KernelFamily, ReferenceSample
from ..support.resources import Resources
from .boltzmann import boltzmann_masses
from .memory import within_memory
from .proxies import masses_from, proxies_from
from .recipe import TUNED_TERMS, Recipe
from .settings import Settings


@dataclass(frozen=True, eq=False)
class FeatureSpace:
    measure: kq.Empirical
    kernel: kq.Kernel
    bandwidth: float
    layout: Layout
    recipe: Recipe
    """With the defaults that suit this set."""
    _error_models: dict[tuple[str, ...], ErrorModel] = field(default_factory=dict)

    def columns_of(self, covariates: tuple[str, ...]) -> Array:
        return self.layout.feature_count + np.array(
            list(map(self.layout.covariates.index, covariates)), int
        )

    @property
    def proxy_count(self) -> int:
        """They are the first covariates, and so the last to be dropped."""
        return self.layout.views.get(Proxies.name, (0, 0))[1]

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
        """Rows in the plane of the features' first two principal components."""
        centre, axes = self._plane
        return (rows[:, : len(centre)] - centre) @ axes

    @cached_property
    def _plane(self) -> tuple[Array, Array]:
        sample = self.reference.points[:1000, : self.layout.feature_count]
        # One more column, so that a single feature spans a plane too.
        centred = np.pad(sample - sample.mean(axis=0), ((0, 0), (0, 1)))
        axes = np.random.default_rng(0).normal(size=(centred.shape[1], 2)).astype(np.float32)
        for _ in range(20):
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
    """The molecules' rows by these settings. They keep it for a second selection.

    `models` are the proxies that are Python objects, which the settings know by their labels.
    """
    kept = molecules.derived if features is None else {}
    described = replace(settings, method="rpcholesky", seed=0)
    if described not in kept:
        kept[described] = views_for(molecules, settings, features, resources)
    views, whole = kept[described]
    resources, spare = within_memory(resources, whole, views, n)
    if (described, resources) not in kept:
        masses = masses_from(molecules, settings.weight_column)
        if settings.temperature is not None:
            masses = boltzmann_masses(molecules, settings)
        with serial_blas():
            if settings.proxies:
                names, columns = proxies_from(molecules, settings.proxies, models, resources)
                views = [Proxies(tuple(names)), *views]
                whole = replace(whole, columns=whole.columns | {Proxies.name: columns})
            rows = FeatureRows.of(whole, molecules.fingerprint, views, resources, spare)
        recipe = settings.recipe_for_frames if Frames.name in rows.layout.views else settings.recipe
        bandwidth = recipe.bandwidth * rows.layout.median
        kernel = recipe.kernel_on(rows.layout.feature_count, bandwidth)
        measure = kq.Empirical(rows, masses, workers=resources.workers)
        kept[described, resources] = FeatureSpace(measure, kernel, bandwidth, rows.layout, recipe)
    return kept[described, resources]


def views_for(
    molecules: Molecules, settings: Settings, features: Any, resources: Resources
) -> tuple[list[View], Block]:
    """The recipe's views, and the structures with the columns that those need."""
    recipe, holders = settings.recipe, molecules.rows_by_element
    elements = tuple(sorted(holders, key=lambda number: -len(holders[number])))
    composition = (CellComposition if molecules.is_periodic else Composition)(
        elements, recipe.bonding and features is None
    )
    views: list[View] = [composition] * (recipe.bonding or recipe.covariates)
    if features is not None:
        columns = {UserFeatures.name: read_user_features(features, molecules)}
        return [*views, UserFeatures()], Block(molecules.structures, columns)
    if recipe.graph:
        return [*views, Graph(recipe.components)], Block(graphs_of(molecules, resources))
    if isinstance(molecules.structures, Graphs):
        raise InputError("these molecules were read as graphs only; select with the graph recipe")
    if molecules.is_periodic:
        if recipe.terms != TUNED_TERMS or not recipe.bonding or settings.backend != "compiled":
            raise InputError(
                "MBTR terms, and so the paper's recipe, are for molecules, and these structures "
                "are periodic; use the tuned recipe, or your own --features"
            )
        return [*periodic_views(molecules, elements, recipe.views), *views], Block(
            molecules.structures
        )
    fitting, columns = views_that_fit(molecules, recipe.views, resources)
    mbtr = Mbtr.of(molecules, recipe.terms, recipe.components, settings.backend)
    shared = ["+".join(SYMBOLS[z] for z in group) for group in mbtr.groups if group[1:]]
    if shared and not recipe.bonding:
        warn(f"to bound memory, similar elements share MBTR channels: {', '.join(shared)}")
    # Among one molecule's frames, the bonding view's constraints cost more than they explain.
    bonding = recipe.bonding and not any(isinstance(view, Frames) for view in fitting)
    views += [*fitting, *[Bonding()] * bonding, mbtr]
    return views, Block(molecules.structures, columns)
