"""Describing every conformer of an ensemble, so that the folder alone can be reweighted."""

import numpy as np

from ..descriptors.conformer_features import conformer_features, handedness
from ..descriptors.views.frames import DistanceMoments, WhitenedDistances
from ..errors import InputError
from ..inference.ensemble import MOST_CONFORMERS, Ensemble, reduced
from ..molecules.collection import Molecules
from ..molecules.structures import Array, Graphs
from ..quadrature.arrays import serial_blas
from ..sampling.boltzmann import cheap_energies, check_one_formula, degeneracies_of, level_to_keep
from ..sampling.feature_space import FeatureSpace
from ..sampling.settings import Settings

SAME_FEATURES = 2e-3
"""Duplicates are looked for within this share of the median distance between conformers."""
OF_VIBRATIONS = (WhitenedDistances.name, DistanceMoments.name)
"""These views magnify stiff motions. Minima have none, so a model with them would fit noise."""


def describe_ensemble(molecules: Molecules, space: FeatureSpace, settings: Settings) -> Ensemble:
    """Collect the cheap energies, the degeneracies and the features of every conformer."""
    if ("ensemble", space) not in molecules.derived:
        check_can_reweight(molecules)
        with serial_blas():
            molecules.derived["ensemble", space] = _ensemble(molecules, space, settings)
    return molecules.derived["ensemble", space]


def should_explore(molecules: Molecules, settings: Settings) -> bool:
    """Whether to allow for results whose energies will replace the data set's populations."""
    if settings.temperature is None or settings.reweight_by or settings.keeps_populations:
        return False
    return can_describe(molecules) and not level_to_keep(molecules, settings)


def can_describe(molecules: Molecules) -> bool:
    return len(molecules) <= MOST_CONFORMERS and not isinstance(molecules.structures, Graphs)


def check_can_reweight(molecules: Molecules) -> None:
    if isinstance(molecules.structures, Graphs):
        raise InputError(
            "the results' populations need the conformers' geometries, and the graph recipe has "
            "none; use the tuned recipe"
        )
    if len(molecules) > MOST_CONFORMERS:
        raise InputError(
            f"reweighting takes at most {MOST_CONFORMERS:,} conformers, and the data set has "
            f"{len(molecules):,}; leave out duplicates and those far above the lowest"
        )
    check_one_formula(molecules)


def _ensemble(molecules: Molecules, space: FeatureSpace, settings: Settings) -> Ensemble:
    rows, layout = np.arange(len(molecules)), space.layout
    points, structures = space.measure.at(rows).points, molecules.structures.take(rows)
    linear = {} if molecules.is_periodic else conformer_features(structures)
    for name in layout.covariates[: space.proxy_count]:
        linear[f"proxy {name}"] = points[:, space.columns_of((name,))]
    spans = {name: span for name, span in layout.views.items() if name not in OF_VIBRATIONS}
    views = {name: points[:, start:stop] for name, (start, stop) in spans.items()}
    views = {name: each for name, each in views.items() if each.std() > 1e-4 * layout.median}
    return Ensemble(
        ids=list(molecules.ids),
        cheap_energies=cheap_energies(molecules, settings),
        degeneracies=degeneracies_of(molecules),
        originals=_originals(molecules, points[:, : layout.feature_count] / layout.median),
        handedness=handedness(structures),
        views=reduced(views),
        linear=reduced(linear),
    )


def _originals(molecules: Molecules, features: Array) -> Array:
    """For each row, the first that has the same structure and the same descriptors."""
    from scipy.spatial import KDTree

    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(features.shape[1], 8)))[0]
    tree, originals = KDTree(features @ axes), np.arange(len(features))
    distances = tree.query(tree.data, 2)[0][:, 1]
    for row in np.flatnonzero(distances < SAME_FEATURES).tolist():
        if originals[row] != row:
            continue
        for other in tree.query_ball_point(tree.data[row], SAME_FEATURES):
            is_close = np.linalg.norm(features[row] - features[other]) < SAME_FEATURES
            is_open = other > row and originals[other] == other
            if is_open and is_close and molecules.structures.are_identical(row, other):
                originals[other] = row
    return originals
