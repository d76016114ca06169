"""From molecules and settings to the record of a selection, anew or by extending one."""

import operator
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import listing, warn
from ..inference.design import Design
from ..inference.full_dataset import DatasetUnavailable
from ..loading.embedding import embedded
from ..molecules.collection import Molecules
from ..molecules.structures import Array
from ..quadrature.rule import Rule
from ..quadrature.samplers import METHODS
from ..sampling.feature_space import build_feature_space
from ..sampling.nodes import check_count, choose, is_unrepresentative
from ..sampling.settings import Settings
from ..support.arguments import as_list
from ..support.resources import ResourceOptions, Resources
from ..version import __version__
from .dataset import check_inputs, inputs_of, same_molecules
from .storage.population import Population
from .storage.record import Record


@dataclass(frozen=True, eq=False)
class SelectionInputs:
    """The data set and the user's features, where this process holds them or was told of them."""

    dataset: Any = None
    features: Any = None
    models: tuple[Any, ...] = ()
    """The proxies that are Python objects."""

    def given(self, dataset: Any, features: Any = None, proxy: Any = ()) -> "SelectionInputs":
        return SelectionInputs(
            self.dataset if dataset is None else dataset,
            self.features if features is None else features,
            (*self.models, *(each for each in as_proxies(proxy) if not isinstance(each, str))),
        )

    def found(self, old: Record, resources: ResourceOptions) -> "SelectionInputs":
        """With all that the record was made from, checked to be the same."""
        features = old.settings.features if self.features is None else self.features
        if isinstance(features, str) and not features:
            raise DatasetUnavailable(
                "the selection was made with an array of features; pass it again"
            )
        return SelectionInputs(same_molecules(old, self.dataset, resources), features, self.models)


def as_proxies(given: Any) -> list[Any]:
    is_one = callable(given) or hasattr(given, "get_potential_energy")
    return [given] if is_one else as_list(given)


def remembered(features: Any) -> str | None:
    if isinstance(features, str | os.PathLike):
        return str(Path(features).absolute())
    return None if features is None else ""


def extended(
    old: Record, inputs_at_hand: SelectionInputs, more: int, resources: ResourceOptions
) -> tuple[Record, SelectionInputs]:
    start = old.design.indices.tolist()
    check_count(more)
    check_count(len(start) + more)
    inputs_at_hand = inputs_at_hand.found(old, resources)
    settings = replace(old.settings, features=remembered(inputs_at_hand.features))
    if not METHODS[settings.method].sequential:
        warn(f"{settings.method} cannot continue a selection, so RPCholesky does")
        settings = replace(settings, method="rpcholesky")
    return recorded(
        inputs_at_hand, settings, len(start) + more, start, Resources.of(**resources), old
    ), inputs_at_hand


def recorded(
    inputs_at_hand: SelectionInputs,
    settings: Settings,
    n: int,
    start: Sequence[int],
    resources: Resources,
    old: Record | None = None,
) -> Record:
    molecules: Molecules = inputs_at_hand.dataset
    count, included = min(n, len(molecules)), old.design.included if old else len(start)
    inputs = inputs_of(molecules, settings, inputs_at_hand.features)
    if old is not None:
        check_inputs(old, inputs, molecules)
    space = build_feature_space(
        molecules, settings, inputs_at_hand.features, count, resources, inputs_at_hand.models
    )
    certainty = included * is_unrepresentative(space, np.array(start[:included], int), count)
    if certainty and not (old and old.design.certainty.any()):
        warn(
            f"the {certainty:,} included molecules are unlike the set as a whole, so they stand "
            f"for themselves alone, and the other {count - certainty:,} for the rest"
        )
    rule = choose(molecules, space, settings, count, start, certainty)
    assert rule.indices is not None
    _warn_of_departures(rule, n, space.measure.masses)
    population = Population.of(molecules, space.measure.masses)
    exact = partial(operator.attrgetter("worst_case_error"), rule)
    design = Design(
        molecules=embedded(molecules.take(rule.indices), resources),
        weights=rule.weights,
        indices=rule.indices,
        system=rule.system,
        points=rule.nodes.astype(np.float32),
        error_model=space.error_model(rule.system.covariate_names[1:]),
        included=included,
        size=population.size,
        true_means=population.true_means,
    )
    return Record(
        design=design,
        settings=replace(settings, recipe=space.recipe),
        population=population,
        bandwidth=space.bandwidth,
        stop_reason=str(rule.stop_reason)
        if len(rule) < count or count == n
        else "points exhausted",
        versions=_versions(),
        inputs=inputs,
        worst_case_error=exact
        if population.allows_all_pairs
        else cache(rule.estimate_worst_case_error),
        map=space.on_map(np.vstack([rule.nodes, space.reference.points[:1000]])).astype(np.float32),
    )


def _warn_of_departures(rule: Rule, n: int, masses: Array) -> None:
    if len(rule) < n:
        warn(f"chose {len(rule):,} molecules, not {n:,}: no other distinct one is left")
    others = np.count_nonzero(masses) - len(rule)
    if rule.system.is_census and rule.system.own_masses.sum() > masses[rule.indices].sum() + 1e-9:
        warn(
            f"the other {others:,} molecule(s) are identical to a selected "
            "one, and are taken to have its values too; the intervals then have no width"
        )
    if rule.dropped_covariates:
        warn(
            f"with n = {len(rule):,} the weights are not exact for: "
            f"{listing(rule.dropped_covariates, 30)}. A larger n restores that"
        )
    for note in rule.notes:
        warn(note)


@cache
def _versions() -> dict[str, str]:
    packages = ("ase", "dscribe", "numba", "numpy", "rdkit", "scipy")
    return {"qm9quad": __version__} | {name: _version(name) for name in packages}


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:  # conda installs some without metadata
        return "unknown"
