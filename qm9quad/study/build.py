"""Building a selection: from molecules and settings to the record that is stored.

`build_record` is behind both `select` and `extend`. `build_feature_space` computes the descriptors,
`Pooling` adds any proxies, and `choose` picks and weights the molecules. The `Design` then keeps
what their intervals will need.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from importlib import metadata
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from ..inference.boltzmann.populations import Populations
from ..inference.boltzmann.rounds import choose_conformers
from ..inference.design import Design, ParentPopulation
from ..inference.ensemble import Ensemble
from ..inference.full_dataset import FullDataset
from ..inference.groups import group_codes
from ..loading.embedding import embedded
from ..molecules.collection import Molecules
from ..molecules.structures import Array
from ..molecules.timeline import is_unordered_sample
from ..quadrature.arrays import serial_blas
from ..quadrature.rule import Rule
from ..quadrature.samplers import METHODS
from ..runtime.progress import announce
from ..runtime.resources import Resources
from ..sampling.feature_space import FeatureSpace, build_feature_space
from ..sampling.nodes import check_count, choose, is_unrepresentative
from ..sampling.settings import Settings
from ..version import __version__
from .dataset import SelectionInputs, column_hashes, features_setting, files_digest, id_ranks
from .ensemble import can_describe, check_can_reweight, describe_ensemble
from .pooling import Pooling
from .storage.population import Population
from .storage.record import Record, is_worst_case_error_exact

if TYPE_CHECKING:
    from ase import Atoms

MAP_SAMPLE = 1000
"""How many random molecules the report's map shows behind the selected ones."""


def build_record(
    inputs: SelectionInputs,
    settings: Settings,
    n: int,
    start: Sequence[int],
    resources: Resources,
    previous: Record | None = None,
    populations: Populations | None = None,
    included: int = 0,
    kept: Mapping[int, "Atoms"] | None = None,
) -> Record:
    """Select n molecules, of which the rows in `start` are the first.

    Those rows are the molecules of the `previous` record if there is one. Otherwise the user picked
    the first `included` of them, and the others are `kept` from an earlier study.
    With `--reweight-by`, the `populations` so far guide the others.
    """
    molecules = inputs.molecules
    count = min(n, len(molecules))
    if previous is not None:
        included = previous.design.included
        kept = dict(zip(start, previous.design.molecules, strict=True))
    descriptors = build_feature_space(molecules, settings, inputs.features, count, resources)
    in_every_pool = start[:included] if previous else start
    pooling = Pooling(inputs, settings, descriptors, in_every_pool, resources)
    space = pooling.with_proxies(count, previous)
    ensemble = _ensemble_to_store(molecules, settings, descriptors, space, previous)
    groups = None
    if settings.by is not None and count > len(start):
        groups = group_codes(molecules, settings.by) + 1  # Those in no group count as another.
    if settings.in_rounds:
        assert ensemble is not None and settings.temperature is not None
        with serial_blas():
            start = choose_conformers(
                ensemble, settings.temperature, start, count, settings.seed, populations, groups
            )
        count, certain, groups = len(start), 0, None
    else:
        certain = _certainty_stratum(space, start[:included], count, previous)
    rule = choose(molecules, space, settings, count, start, certain, groups)
    while len(rule) < count and space.pool_sample is not None:  # It has too few distinct ones.
        space = pooling.doubled(space)
        rule = choose(molecules, space, settings, count, start, certain, groups)
    population = Population.of(molecules, space.measure.masses)
    if settings.reweight_by:  # The rule is for the cheap populations, which no mean then uses.
        population = replace(population, true_means={})
    assert rule.indices is not None
    _announce_shortfall(rule, n, space.measure.masses)
    # Conformers and the points of a scan are no frames, though they may be listed in an order.
    is_list = settings.temperature is not None and not is_unordered_sample(molecules.timeline)
    drawn = replace(molecules, timeline=None) if is_list else molecules
    design = Design(
        molecules=_in_3d(molecules, rule.indices, kept or {}, resources),
        weights=rule.weights,
        indices=rule.indices,
        system=rule.system,
        points=rule.nodes.astype(np.float32),
        error_model=space.error_model(rule.system.covariate_names[1:]),
        pool_sample=space.pool_sample,
        included=included,
        size=population.size,
        true_means=population.true_means,
        ensemble=ensemble,
        parent=ParentPopulation.of(drawn, space.measure),
    )
    is_exact = is_worst_case_error_exact(population, design)
    known_ranks = previous.id_ranks if previous else None
    mapped = np.vstack([rule.nodes, space.reference.points[:MAP_SAMPLE]])
    return Record(
        design=design,
        settings=replace(settings, recipe=space.recipe),
        population=population,
        bandwidth=space.bandwidth,
        stop_reason="points exhausted" if len(rule) == count < n else str(rule.stop_reason),
        versions=_package_versions(),
        inputs=column_hashes(molecules, settings, inputs.features),
        labels_digest=files_digest(molecules.source),
        worst_case_error=cache(
            lambda: rule.worst_case_error if is_exact else rule.estimate_worst_case_error()
        ),
        pool=space.pool,
        id_ranks=id_ranks(molecules) if known_ranks is None else known_ranks,
        run_units=previous.run_units if previous else None,
        map=space.on_map(mapped).astype(np.float32),
    )


def _in_3d(
    dataset: Molecules, rows: Array, kept: Mapping[int, "Atoms"], resources: Resources
) -> Molecules:
    """The selected molecules. `load` has made their geometries, unless they were read as graphs.

    One that we embedded for an earlier selection keeps the geometry of its results.
    """
    molecules = embedded(dataset.take(rows), resources)
    structures = molecules.structures  # Its arrays are copies.
    for place, row in enumerate(rows.tolist()):
        if row in kept and molecules.geometries[place] and "geometry" in kept[row].info:
            span = slice(*structures.offsets[place : place + 2])
            structures.numbers[span] = kept[row].numbers
            structures.positions[span] = kept[row].positions
    return molecules


def _ensemble_to_store(
    molecules: Molecules,
    settings: Settings,
    descriptors: FeatureSpace,
    space: FeatureSpace,
    previous: Record | None,
) -> Ensemble | None:
    """Describe the conformers of a Boltzmann mean, so that the folder alone can be reweighted.

    `descriptors` is the feature space without the proxies. It is used if they cover only a pool.
    """
    if previous is not None and previous.design.ensemble is not None:
        return previous.design.ensemble
    if settings.temperature is None or not (settings.reweight_by or can_describe(molecules)):
        return None
    return describe_ensemble(molecules, descriptors if space.pool_sample else space, settings)


def _certainty_stratum(
    space: FeatureSpace, included: Sequence[int], count: int, previous: Record | None
) -> int:
    """How many of the first rows count only for themselves: all the included ones, or none."""
    if not is_unrepresentative(space, np.array(included, int), count):
        return 0
    certain = len(included)
    if previous is None or not previous.design.certainty.any():
        announce(
            f"The {certain:,} included molecules are not representative of the data set. Each "
            f"counts only for itself, and the other {count - certain:,} estimate the remainder"
        )
    return certain


def extend_record(
    previous: Record,
    inputs: SelectionInputs,
    more: int,
    resources: Resources,
    populations: Populations | None = None,
) -> Record:
    """Add `more` molecules to a selection, and solve for all its weights again."""
    start = previous.design.indices.tolist()
    check_count(len(start) + more)
    settings = replace(previous.settings, features=features_setting(inputs.features))
    if not METHODS[settings.method].sequential:
        announce(f"RPCholesky adds the new molecules, since {settings.method} cannot continue")
        settings = replace(settings, method="rpcholesky")
    n = len(start) + more
    return build_record(inputs, settings, n, start, resources, previous, populations)


def weighted_again(
    record: Record, temperature: float | None, inputs: SelectionInputs, resources: Resources
) -> Record:
    """Weight the same molecules for today's columns, or for the mean at another temperature."""
    if record.has_partial_pool:
        raise InputError(
            "the pool of the proxy was drawn for the selection's own mean, and does not serve "
            "another temperature or changed columns; select anew with --reuse, which keeps the "
            "results, and with --pool all if you will change them again"
        )
    settings = replace(record.settings, method="rpcholesky", temperature=temperature)
    if settings.recipe.weights == "equal":  # They suit only the masses that were drawn from.
        settings = replace(settings, recipe=replace(settings.recipe, weights="optimal"))
    start = record.design.indices.tolist()
    return build_record(inputs, settings, len(start), start, resources, record)


def ensemble_of(record: Record, inputs: SelectionInputs, resources: Resources) -> Ensemble:
    """Describe the conformers of a selection that does not store them."""
    check_can_reweight(inputs.molecules)
    settings, n = record.settings, len(record.design.indices)
    space = build_feature_space(inputs.molecules, settings, inputs.features, n, resources)
    if not record.has_partial_pool:
        space = Pooling(inputs, settings, space, (), resources).with_proxies(n, record)
    return describe_ensemble(inputs.molecules, space, settings)


def build_full_dataset(
    record: Record, inputs: SelectionInputs, resources: Resources
) -> FullDataset:
    """Compute the whole data set's descriptors, for groups, shares, quantiles and predictions.

    If another release computed the stored descriptors, the same molecules are weighted again with
    today's. That happens in memory only.
    """
    design, settings = record.design, record.settings
    start, n = design.indices.tolist(), len(design.indices)
    descriptors = build_feature_space(inputs.molecules, settings, inputs.features, n, resources)
    pooling = Pooling(inputs, settings, descriptors, start[: design.included], resources)
    space = pooling.with_proxies(n, record)
    if not _agree(design.points, space.measure.at(design.indices).points):
        settings = replace(settings, method="rpcholesky")
        design = build_record(inputs, settings, n, start, resources, record).design
    return FullDataset(
        inputs.molecules, space.measure, replace(design, pool_sample=space.pool_sample)
    )


def _agree(stored: Array | None, current: Array) -> bool:
    """Compare descriptors, allowing for single-precision rounding on another processor."""
    if stored is None or stored.shape != current.shape:
        return False
    return np.allclose(stored, current, rtol=1e-4, atol=1e-4)


def _announce_shortfall(rule: Rule, n: int, masses: Array) -> None:
    if len(rule) < n:
        announce(f"Chose {len(rule):,} molecules, not {n:,}: no other distinct one is left")
    if rule.system.is_census and rule.system.own_masses.sum() > masses[rule.indices].sum() + 1e-9:
        announce(
            f"The other {np.count_nonzero(masses) - len(rule):,} molecule(s) are identical to a "
            "selected one and have its values, so the means are exact"
        )


@cache
def _package_versions() -> dict[str, str]:
    versions = {"qm9quad": __version__}
    for package in ("ase", "dscribe", "numba", "numpy", "rdkit", "scipy"):
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:  # conda installs some packages without metadata.
            versions[package] = "unknown"
    return versions
