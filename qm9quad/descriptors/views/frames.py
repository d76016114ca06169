"""The view of one system's frames, in which the atoms keep their order and most of their bonds.

The features are inverse interatomic distances. In thermal motion the stiff distances have a nearly
Gaussian distribution, and by Boltzmann's law its negative logarithm is the energy in units of kT.
Their inverse covariance matrix is therefore a harmonic force field, which gives each frame a strain
energy and forces without any label. This is quasi-harmonic analysis (Karplus and Kushick,
Macromolecules 14, 325, 1981).
"""

from dataclasses import dataclass, field, replace
from types import MappingProxyType

import numpy as np

from ...molecules.structures import Array
from ..block import Block
from ..profile import DatasetProfile
from .base import View, common_scale, standardizing_scales

MOST_PAIRS, MOST_STIFF_PAIRS = 3000, 600
"""These bound the time and memory that a large molecule takes. The nearest pairs are kept."""
STIFF_DEVIATION, STIFF_DISTANCE = 0.2, 3.0
"""A distance is stiff if its standard deviation and its mean, in angstrom, are below these."""
SHRINKAGE = 0.02
"""The share of each variance that is added to the diagonal of the covariance matrix."""
STRAIN_WEIGHT = 1.0


@dataclass(frozen=True, eq=False)
class OrderedDistances(View):
    name = "ordered distances"
    option = "frames"
    order = 60
    weight = 3.0
    components = 64
    covariates = ("harmonic strain", "mean strain force", "largest strain force")
    # The distances of one molecule leave little unexplained, so its frames need a smaller ridge.
    # A narrower kernel spreads the selected frames more evenly, which a spectrum needs.
    recipe_defaults = MappingProxyType({"bandwidth": 1.2, "ridge": 1e-4})

    pairs: Array = field(default_factory=lambda: np.zeros((2, 0), int), repr=False)
    """The atoms of each pair, shaped (2, pairs). The stiff pairs come first."""
    centre: Array = field(default_factory=lambda: np.zeros(0), repr=False)
    """The mean inverse distance of each stiff pair."""
    precision: Array = field(default_factory=lambda: np.zeros((0, 0)), repr=False)
    """The inverse covariance matrix of those inverse distances."""

    @classmethod
    def for_dataset(cls, dataset: DatasetProfile) -> "OrderedDistances | None":
        return cls() if dataset.is_frames else None

    def fitted(self, sample: Block) -> "OrderedDistances":
        positions = sample.structures.positions.reshape(len(sample), -1, 3)
        pairs = np.array(np.triu_indices(positions.shape[1], 1))
        typical = np.mean([_separations(each[None], pairs)[1][0] for each in positions[:10]], 0)
        pairs = pairs[:, np.argsort(typical, kind="stable")[:MOST_PAIRS]]
        lengths = _separations(positions, pairs)[1]
        stiff = (lengths.std(axis=0) < STIFF_DEVIATION) & (lengths.mean(axis=0) < STIFF_DISTANCE)
        # A covariance matrix needs several times more frames than it has rows.
        stiff &= np.cumsum(stiff) <= min(MOST_STIFF_PAIRS, len(sample) // 3)
        inverse = 1 / lengths[:, stiff]
        centred = inverse - inverse.mean(axis=0)
        covariance = centred.T @ centred / len(centred)
        # Without the constant, rounding errors in a constrained bond would be read as strain.
        covariance += np.diag(SHRINKAGE * covariance.diagonal() + 1e-6)
        return replace(
            self,
            pairs=np.hstack([pairs[:, stiff], pairs[:, ~stiff]]),
            centre=inverse.mean(axis=0),
            precision=np.linalg.inv(covariance),
        )

    def __call__(self, block: Block) -> tuple[Array, Array]:
        positions = block.structures.positions.reshape(len(block), -1, 3)
        stiff = slice(len(self.centre))
        vectors, lengths = _separations(positions, self.pairs)
        displacements = 1 / lengths[:, stiff] - self.centre
        gradients = np.einsum("mp,pq->mq", displacements, self.precision)
        pair_forces = (gradients / lengths[:, stiff] ** 3)[..., None] * vectors[:, stiff]
        forces = np.zeros(positions.shape)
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


def _separations(positions: Array, pairs: Array) -> tuple[Array, Array]:
    """The vector between the atoms of each pair in each frame, and its length."""
    vectors = positions[:, pairs[0]] - positions[:, pairs[1]]
    return vectors, np.sqrt(np.einsum("mpk,mpk->mp", vectors, vectors))
