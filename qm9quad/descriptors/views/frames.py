"""The views of one system's frames, in which the atoms keep their order and most of their bonds.

A property of frames is nearly a quadratic function of the atoms' displacements. The views therefore
show the displacements in several metrics, and sum them and their squares as a force field does.
`python -m scripts.accuracy.panel` measures the result.
"""

import math
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Self

import numpy as np

from ...molecules.elements import SYMBOLS
from ...molecules.structures import Array
from ..block import Block
from ..chemistry.element_data import RADIUS
from ..chemistry.lewis import BOND_TOLERANCE
from ..chemistry.strain import STRENGTHS, strain_terms
from ..profile import DatasetProfile
from .base import View, common_scale, no_covariates, standardizing_scales
from .conformers import ConformerStrain

MOST_PAIRS, MOST_STIFF_PAIRS, MOST_WHITENED_PAIRS = 3000, 600, 120
"""These bound the time and memory that a large molecule takes. The nearest pairs are kept."""
STIFF_DEVIATION, STIFF_DISTANCE = 0.2, 3.0
"""A distance is stiff if its standard deviation and its mean, in angstrom, are below these."""
FIXED_DEVIATION = 0.005
"""A distance that varies less, in angstrom, is constrained, and only its rounding errors vary."""
FRAMES_PER_PAIR = 3
"""A covariance matrix needs several times more frames than it has rows."""
SHRINKAGE = 0.02
"""The share of each variance that is added to the diagonal of the covariance matrix."""
STRAIN_WEIGHT = 2 / 3
UNBONDED_KINDS = ("short distances", "long distances")
PAIR_KINDS = ("bond lengths", *UNBONDED_KINDS)


class FramesView(View):
    """A view that applies to frames."""

    option = "frames"

    @classmethod
    def for_dataset(cls, dataset: DatasetProfile) -> Self | None:
        return cls() if dataset.is_frames else None


@dataclass(frozen=True, eq=False)
class OrderedDistances(FramesView):
    """The inverse interatomic distances, and the strain and the forces that they imply.

    In thermal motion the stiff distances have a nearly Gaussian distribution, and by Boltzmann's
    law its negative logarithm is the energy in units of kT. Their inverse covariance matrix is
    therefore a harmonic force field, which needs no label. This is quasi-harmonic analysis (Karplus
    and Kushick, Macromolecules 14, 325, 1981).
    """

    name = "ordered distances"
    order = 60
    weight = 2.0
    components = 64
    covariates = ("harmonic strain", "mean strain force", "largest strain force")
    # A narrower kernel spreads the selected frames more evenly, which a spectrum needs.
    recipe_defaults = MappingProxyType({"bandwidth": 1.2, "ridge": 2e-3})

    pairs: Array = field(default_factory=lambda: np.zeros((2, 0), int), repr=False)
    """The atoms of each pair, shaped (2, pairs). The stiff pairs come first."""
    centre: Array = field(default_factory=lambda: np.zeros(0), repr=False)
    """The mean inverse distance of each stiff pair."""
    precision: Array = field(default_factory=lambda: np.zeros((0, 0)), repr=False)
    """The inverse covariance matrix of those inverse distances."""

    def fitted(self, sample: Block) -> "OrderedDistances":
        pairs = _nearest_pairs(sample)
        lengths = _separations(sample, pairs)[1]
        stiff = _are_stiff(lengths)
        stiff &= np.cumsum(stiff) <= min(MOST_STIFF_PAIRS, len(sample) // FRAMES_PER_PAIR)
        inverse = 1 / lengths[:, stiff]
        return replace(
            self,
            pairs=np.hstack([pairs[:, stiff], pairs[:, ~stiff]]),
            centre=inverse.mean(axis=0),
            precision=_precision(inverse),
        )

    def __call__(self, block: Block) -> tuple[Array, Array]:
        stiff = slice(len(self.centre))
        vectors, lengths = _separations(block, self.pairs)
        displacements = 1 / lengths[:, stiff] - self.centre
        gradients = np.einsum("mp,pq->mq", displacements, self.precision)
        pair_forces = (gradients / lengths[:, stiff] ** 3)[..., None] * vectors[:, stiff]
        forces = np.zeros(_positions(block).shape)
        for atoms, sign in zip(self.pairs[:, stiff], (1, -1), strict=True):
            np.add.at(forces.swapaxes(0, 1), atoms, sign * pair_forces.swapaxes(0, 1))
        magnitudes = np.linalg.norm(forces, axis=2)
        energies = (displacements * gradients).sum(axis=1)
        strain = np.column_stack([energies, magnitudes.mean(axis=1), magnitudes.max(axis=1)])
        return np.hstack([strain, 1 / lengths]), strain

    def scales(self, features: Array) -> Array:
        strain, inverse = np.split(features, [len(self.covariates)], axis=1)
        # Pareto scaling, by the root of the standard deviation: bond lengths vary little, and
        # matter more than their variance suggests.
        pareto = 1 / np.sqrt(inverse.std(axis=0) + 1e-3)
        return np.append(
            standardizing_scales(strain, STRAIN_WEIGHT),
            pareto * common_scale(inverse * pareto, self.weight),
        )


@dataclass(frozen=True, eq=False)
class WhitenedDistances(FramesView):
    """A small molecule's inverse distances, decorrelated so that all motions count alike.

    An excitation energy often follows a stiff motion, which hardly changes any one distance.
    """

    name = "whitened distances"
    order = 62
    weight = 1.5

    pairs: Array = field(default_factory=lambda: np.zeros((2, 0), int), repr=False)
    whitening: Array = field(default_factory=lambda: np.zeros((0, 0)), repr=False)

    @classmethod
    def for_dataset(cls, dataset: DatasetProfile) -> Self | None:
        atoms = len(dataset.molecules.structures.atoms_of(0)[0])
        most = min(MOST_WHITENED_PAIRS, len(dataset.molecules) // FRAMES_PER_PAIR)
        return super().for_dataset(dataset) if math.comb(atoms, 2) <= most else None

    def fitted(self, sample: Block) -> "WhitenedDistances":
        pairs = _nearest_pairs(sample)
        precision = _precision(1 / _separations(sample, pairs)[1])
        return replace(self, pairs=pairs, whitening=np.linalg.cholesky(precision))

    def __call__(self, block: Block) -> tuple[Array, Array]:
        inverse = 1 / _separations(block, self.pairs)[1]
        return np.einsum("mp,pq->mq", inverse, self.whitening), no_covariates(block)


@dataclass(frozen=True, eq=False)
class ForceFieldTerms(FramesView):
    """The terms of the conformers' force field, and their sum.

    Frames are all compared with each other, even if a bond is seen in only some of them.
    """

    name = "force field"
    order = 70
    weight = 1.2
    replaces = (ConformerStrain,)
    covariates = ("force field's energy",)

    def __call__(self, block: Block) -> tuple[Array, Array]:
        terms = strain_terms(block.structures, block.bonds) * list(STRENGTHS.values())
        total = terms.sum(axis=1, keepdims=True)
        return np.hstack([total, terms]), total

    def scales(self, features: Array) -> Array:
        return standardizing_scales(features, self.weight)


@dataclass(frozen=True, eq=False)
class DistanceMoments(FramesView):
    """The sums of the displacements and of their squares, over each class of pairs of atoms.

    A class is the bonded, the nearby or the distant pairs of two elements, such as all C-H bonds.
    Like pairs act alike, so a few such sums give much of a property's linear and quadratic terms.
    The sums of the displacements are covariates.
    """

    name = "distance moments"
    order = 105
    weight = 1.7

    covariates: tuple[str, ...] = ()
    pairs: Array = field(default_factory=lambda: np.zeros((2, 0), int), repr=False)
    centre: Array = field(default_factory=lambda: np.zeros(0), repr=False)
    variances: Array = field(default_factory=lambda: np.zeros(0), repr=False)
    """These two are of each pair's inverse distance."""
    members: Array = field(default_factory=lambda: np.zeros((0, 0)), repr=False)
    """Shaped (pairs, classes): 1 where the pair is of the class, and otherwise 0."""

    def fitted(self, sample: Block) -> "DistanceMoments":
        pairs = _nearest_pairs(sample)
        lengths = _separations(sample, pairs)[1]
        varies = lengths.std(axis=0) > FIXED_DEVIATION
        pairs, lengths = pairs[:, varies], lengths[:, varies]
        light, heavy = np.sort(sample.structures.atoms_of(0)[0][pairs].astype(int), axis=0)
        # A bond that a reaction makes or breaks counts if a tenth of the frames have it.
        reach = BOND_TOLERANCE * (RADIUS[light] + RADIUS[heavy])
        are_bonded = (lengths < reach).mean(axis=0) > 0.1
        kinds = np.select([are_bonded, _are_stiff(lengths)], [0, 1], 2)
        # The last covariates are dropped first, so bonds and heavy atoms lead.
        keys = np.column_stack([kinds, -light, -heavy])
        classes = np.unique(keys, axis=0)
        return replace(
            self,
            covariates=tuple(
                f"{SYMBOLS[-second]}-{SYMBOLS[-first]} {PAIR_KINDS[kind]}"
                for kind, first, second in classes
            ),
            pairs=pairs,
            centre=(1 / lengths).mean(axis=0),
            variances=(1 / lengths).var(axis=0),
            members=(keys[:, None] == classes).all(axis=2).astype(float),
        )

    def __call__(self, block: Block) -> tuple[Array, Array]:
        displacements = 1 / _separations(block, self.pairs)[1] - self.centre
        sums = np.einsum("mp,pc->mc", displacements, self.members)
        sums /= np.sqrt(self.variances @ self.members)
        squares = np.einsum("mp,pc->mc", displacements**2 / self.variances, self.members)
        return np.hstack([sums, squares]), sums

    def scales(self, features: Array) -> Array:
        return standardizing_scales(features, self.weight)


def _positions(block: Block) -> Array:
    return block.structures.positions.reshape(len(block), -1, 3)


def _separations(block: Block, pairs: Array) -> tuple[Array, Array]:
    """The vector between the atoms of each pair in each frame, and its length."""
    positions = _positions(block)
    vectors = positions[:, pairs[0]] - positions[:, pairs[1]]
    return vectors, np.sqrt(np.einsum("mpk,mpk->mp", vectors, vectors))


def _nearest_pairs(sample: Block) -> Array:
    """The atoms of the pairs that are nearest in the first few frames, shaped (2, pairs)."""
    frames = _positions(sample)[:10]
    pairs = np.array(np.triu_indices(frames.shape[1], 1))
    typical = np.mean([np.linalg.norm(x[pairs[0]] - x[pairs[1]], axis=1) for x in frames], axis=0)
    return pairs[:, np.argsort(typical, kind="stable")[:MOST_PAIRS]]


def _are_stiff(lengths: Array) -> Array:
    return (lengths.std(axis=0) < STIFF_DEVIATION) & (lengths.mean(axis=0) < STIFF_DISTANCE)


def _precision(inverse_distances: Array) -> Array:
    """The inverse of their covariance matrix, after shrinkage."""
    centred = inverse_distances - inverse_distances.mean(axis=0)
    covariance = centred.T @ centred / len(centred)
    # Without the constant, rounding errors in a constrained bond would be read as strain.
    return np.linalg.inv(covariance + np.diag(SHRINKAGE * covariance.diagonal() + 1e-6))
