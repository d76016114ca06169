"""The view of a periodic trajectory through the pair potential that its frames imply.

Frames in equilibrium are drawn from exp(-U). For U a sum of splines of the distances, integration
by parts gives the coefficients without any label: they minimize the mean of |grad U|^2 / 2 less the
Laplacian of U (score matching; Hyvarinen 2005). That gives each frame an energy and forces.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ...molecules.elements import SYMBOLS
from ...molecules.geometry import compiled, inlined
from ...molecules.structures import Array
from .base import Block, View, each_alike
from .radial_distribution import CUTOFF, KNOTS, STEP, splines

FRAMES_TO_FIT, SMOOTHING, WEIGHT = 200, 3e-6, 0.6


@dataclass(frozen=True, eq=False)
class PairPotential(View):
    elements: tuple[int, ...]
    coefficients: Array = field(default_factory=lambda: np.zeros(0), repr=False)
    name: str = "pair potential"
    covariates: tuple[str, ...] = ("pair energy", "mean pair force", "largest pair force")

    def _kinds(self, numbers: Array) -> Array:
        kinds = np.zeros(len(SYMBOLS), int)
        kinds[list(self.elements)] = np.arange(len(self.elements))
        return kinds[numbers]

    def fitted(self, sample: Block) -> "PairPotential":
        pairs = len(self.elements) * (len(self.elements) + 1) // 2
        matrix, goal = np.zeros((pairs * KNOTS, pairs * KNOTS)), np.zeros(pairs * KNOTS)
        for numbers, near in sample.take(np.arange(min(len(sample), FRAMES_TO_FIT))).cells(CUTOFF):
            gradients, laplacians = _derivatives(self._kinds(numbers), pairs, *near)
            matrix += gradients.T @ gradients / len(numbers)
            goal += laplacians / len(numbers)
        # Where few distances fall, the potential goes on as a parabola.
        bends = np.kron(np.eye(pairs), np.diff(np.eye(KNOTS), 3, axis=0))
        penalty = bends.T @ bends + 1e-4 * np.eye(len(goal))
        scale = SMOOTHING * matrix.diagonal().max() + 1e-12
        return replace(self, coefficients=np.linalg.solve(matrix + scale * penalty, goal))

    def __call__(self, block: Block) -> tuple[Array, Array]:
        table = np.pad(self.coefficients.reshape(-1, KNOTS), ((0, 0), (0, 4)))
        values = np.array([_felt(self._kinds(z), table, *near) for z, near in block.cells(CUTOFF)])
        return values, values

    def scales(self, features: Array) -> Array:
        return each_alike(features, WEIGHT)


@inlined
def _slopes(t: float) -> tuple[float, float, float, float]:
    s = 1 - t
    return -s * s / 2, (1.5 * t - 2) * t, (2 - 1.5 * s) * s, t * t / 2


@inlined
def _pair(one: int, other: int) -> int:
    return max(one, other) * (max(one, other) + 1) // 2 + min(one, other)


@compiled
def _derivatives(
    kinds: Array, pairs: int, first: Array, other: Array, arms: Array
) -> tuple[Array, Array]:
    """Of each spline's sum: its gradient by every coordinate, and its Laplacian."""
    gradients, laplacians = np.zeros((3 * len(kinds), pairs * KNOTS)), np.zeros(pairs * KNOTS)
    for i in range(len(kinds)):
        for k in range(first[i], first[i + 1]):
            length = np.sqrt(arms[k, 0] ** 2 + arms[k, 1] ** 2 + arms[k, 2] ** 2)
            knot = int(length / STEP)
            t = length / STEP - knot
            slopes, bends = _slopes(t), (1 - t, 3 * t - 2, 1 - 3 * t, t)
            for step in range(min(4, KNOTS - knot)):
                column = _pair(kinds[i], kinds[other[k]]) * KNOTS + knot + step
                pull = slopes[step] / STEP / length
                laplacians[column] += bends[step] / STEP**2 + 2 * pull
                for axis in range(3):
                    gradients[3 * i + axis, column] -= pull * arms[k, axis]
    return gradients, laplacians


@compiled
def _felt(kinds: Array, table: Array, first: Array, other: Array, arms: Array) -> Array:
    """The energy per atom, and the mean and the largest force."""
    energy, sizes = 0.0, np.zeros(len(kinds))
    for i in range(len(kinds)):
        x = y = z = 0.0
        for k in range(first[i], first[i + 1]):
            length = np.sqrt(arms[k, 0] ** 2 + arms[k, 1] ** 2 + arms[k, 2] ** 2)
            knot, pair, pull = int(length / STEP), _pair(kinds[i], kinds[other[k]]), 0.0
            values, slopes = splines(length / STEP - knot), _slopes(length / STEP - knot)
            for step in range(4):
                energy += table[pair, knot + step] * values[step] / 2
                pull += table[pair, knot + step] * slopes[step] / STEP / length
            x, y, z = x + pull * arms[k, 0], y + pull * arms[k, 1], z + pull * arms[k, 2]
        sizes[i] = np.sqrt(x * x + y * y + z * z)
    return np.array([energy / len(kinds), sizes.mean(), sizes.max()])
