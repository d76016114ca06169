"""The view of one molecule's frames, whose atoms come in the same order in each.

In thermal motion the stiff distances scatter like a Gaussian, whose logarithm is the energy. So
their covariance over the set is a force field, which gives each frame a strain and forces.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ...molecules.structures import Array
from .base import Block, View, each_alike, together

MOST_PAIRS, MOST_STIFF = 3000, 600
STIFF_SPREAD, STIFF_REACH = 0.2, 3.0
"""In angstrom."""
WEIGHT, STRAIN_WEIGHT, SHRINKAGE = 6.0, 2.0, 0.02


@dataclass(frozen=True, eq=False)
class Frames(View):
    pairs: Array = field(default_factory=lambda: np.zeros((2, 0), int), repr=False)
    """(2, pairs), the stiff ones first."""
    centre: Array = field(default_factory=lambda: np.zeros(0), repr=False)
    stiffness: Array = field(default_factory=lambda: np.zeros((0, 0)), repr=False)
    name: str = "ordered distances"
    components: int = 64
    covariates: tuple[str, ...] = ("harmonic strain", "mean strain force", "largest strain force")

    def fitted(self, sample: Block) -> "Frames":
        x = sample.structures.positions.reshape(len(sample), -1, 3)
        pairs = np.array(np.triu_indices(x.shape[1], 1))
        nearest = np.mean([_arms(frame[None], pairs)[1][0] for frame in x[:10]], axis=0)
        pairs = pairs[:, np.argsort(nearest, kind="stable")[:MOST_PAIRS]]
        lengths = _arms(x, pairs)[1]
        stiff = (lengths.std(axis=0) < STIFF_SPREAD) & (lengths.mean(axis=0) < STIFF_REACH)
        stiff &= np.cumsum(stiff) <= min(MOST_STIFF, len(sample) // 3)
        inverse = 1 / lengths[:, stiff]
        centred = inverse - inverse.mean(axis=0)
        covariance = centred.T @ centred / len(centred)
        # The floor keeps the rounding in a bond that never moves from passing for strain.
        covariance += np.diag(SHRINKAGE * covariance.diagonal() + 1e-6)
        ordered = np.hstack([pairs[:, stiff], pairs[:, ~stiff]])
        return replace(
            self, pairs=ordered, centre=inverse.mean(axis=0), stiffness=np.linalg.inv(covariance)
        )

    def __call__(self, block: Block) -> tuple[Array, Array]:
        x, count = block.structures.positions.reshape(len(block), -1, 3), len(self.centre)
        arms, lengths = _arms(x, self.pairs)
        away = 1 / lengths[:, :count] - self.centre
        tension = np.einsum("mp,pq->mq", away, self.stiffness)
        pulls = (tension / lengths[:, :count] ** 3)[..., None] * arms[:, :count]
        forces = np.zeros(x.shape)
        for ends, sign in zip(self.pairs[:, :count], (1, -1), strict=True):
            np.add.at(forces.swapaxes(0, 1), ends, sign * pulls.swapaxes(0, 1))
        sizes = np.linalg.norm(forces, axis=2)
        strain = np.column_stack(
            [(away * tension).sum(axis=1), sizes.mean(axis=1), sizes.max(axis=1)]
        )
        return np.hstack([strain, 1 / lengths]), strain

    def scales(self, features: Array) -> Array:
        strain, inverse = np.split(features, [len(self.covariates)], axis=1)
        # Halfway to equal spreads: bonds move little, and matter more than that suggests.
        evening = 1 / np.sqrt(inverse.std(axis=0) + 1e-3)
        return np.append(
            each_alike(strain, STRAIN_WEIGHT), evening * together(inverse * evening, WEIGHT)
        )


def _arms(x: Array, pairs: Array) -> tuple[Array, Array]:
    arms = x[:, pairs[0]] - x[:, pairs[1]]
    return arms, np.sqrt(np.einsum("mpk,mpk->mp", arms, arms))
