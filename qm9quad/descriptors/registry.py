"""Which views fit a set. Structures alone decide."""

from collections.abc import Collection

import numpy as np

from ..molecules.collection import Molecules
from ..molecules.elements import IS_METAL
from ..molecules.structures import Array, blocks
from ..support.resources import Resources
from .features import fit_sample
from .views.angular_distribution import AngularDistribution
from .views.base import Block, View
from .views.composition import element_counts
from .views.conformers import Conformers, against_own_kind, graph_keys, strain_terms
from .views.environments import Environments
from .views.frames import Frames
from .views.ionic import IonicBalance
from .views.metals import MetalCentres
from .views.pair_potential import PairPotential
from .views.radial_distribution import RadialDistribution

OPTIONAL_VIEWS = ("environments", "metals", "frames", "conformers")
# A view of what fewer than this share of the molecules have would blur the others.
WORTH_A_VIEW = 0.1
MOST_FOR_A_POTENTIAL = 6


def views_that_fit(
    molecules: Molecules, allowed: Collection[str], resources: Resources
) -> tuple[list[View], dict[str, Array]]:
    """Those of the allowed views that suit the set, and the columns that they need."""
    if not allowed:
        return [], {}
    sample = Block(molecules.structures.take(fit_sample(len(molecules))))
    counts = np.unique(graph_keys(sample), return_counts=True)[1]
    has_metal = sample.structures.sums(IS_METAL[sample.structures.numbers]) > 0
    # Ensembles are mostly stored together, and a sample of a large set would part them.
    start = graph_keys(Block(molecules.structures.take(np.arange(len(sample)))))
    repeats = 1 - min(len(counts), len(np.unique(start))) / len(sample)
    mostly_one = counts.max() > len(sample) / 2
    views: dict[str, tuple[View, bool]] = {
        "frames": (Frames(), mostly_one and _has_one_order(molecules)),
        "conformers": (Conformers(), repeats > WORTH_A_VIEW),
        "metals": (MetalCentres(), has_metal.mean() > WORTH_A_VIEW),
        "environments": (Environments(), not mostly_one),
    }
    chosen = [view for name, (view, fits) in views.items() if fits and name in allowed]
    if Conformers() not in chosen:
        return chosen, {}
    parts = (Block(molecules.structures.take(rows)) for rows in blocks(len(molecules), 768))
    keys, terms = zip(*resources.map(_strained, parts), strict=True)
    return chosen, {Conformers.name: against_own_kind(np.concatenate(keys), np.vstack(terms))}


def periodic_views(
    molecules: Molecules, elements: tuple[int, ...], allowed: Collection[str]
) -> list[View]:
    views: list[View] = [RadialDistribution(elements), AngularDistribution(elements)]
    counts = element_counts(molecules.structures.take(fit_sample(len(molecules))), list(elements))
    is_one_material = np.ptp(counts / counts.sum(axis=1, keepdims=True), axis=0).max() < 1e-9
    if "frames" in allowed and is_one_material and len(elements) <= MOST_FOR_A_POTENTIAL:
        views.insert(0, PairPotential(elements))
    return views if is_one_material else [IonicBalance(), *views]


def _strained(block: Block) -> tuple[Array, Array]:
    return graph_keys(block), strain_terms(block)


def _has_one_order(molecules: Molecules) -> bool:
    """Whether every structure has the same atoms in the same order."""
    structures, first = molecules.structures, molecules.structures.atoms_of(0)[0]
    if len(first) < 2 or np.ptp(np.diff(structures.offsets)):
        return False
    parts = (structures.take(rows).numbers for rows in blocks(len(structures)))
    return all((numbers.reshape(-1, len(first)) == first).all() for numbers in parts)
