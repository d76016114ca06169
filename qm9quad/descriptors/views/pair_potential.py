"""The view of a periodic trajectory through the pair potential that its frames imply.

Frames in thermal equilibrium have the density exp(-U), with U in units of kT. We take U as a sum of
splines of the interatomic distances. Score matching (Hyvarinen, J. Mach. Learn. Res. 6, 695, 2005)
finds the coefficients without any label: they minimize the mean over the frames of |grad U|^2 / 2
minus the Laplacian of U. The fitted potential gives each frame an energy and forces.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ...molecules.elements import SYMBOLS
from ...molecules.geometry import compiled, inlined
from ...molecules.structures import Array
from ..block import Block
from ..profile import DatasetProfile, ViewInput
from .base import View, standardizing_scales
from .radial_distribution import CUTOFF, KNOTS, STEP, spline_values

FRAMES_TO_FIT = 200
SMOOTHING = 3e-6
"""The strength of the roughness penalty, relative to the largest entry of the normal equations."""
MOST_ELEMENTS = 6
"""The number of coefficients grows with the square of the number of elements."""


@dataclass(frozen=True, eq=False)
class PairPotential(View):
    name = "pair potential"
    sources = (ViewInput.CELLS,)
    option = "frames"
    order = 10
    weight = 0.6
    covariates = ("pair energy", "mean pair force", "largest pair force")

    elements: tuple[int, ...]
    coefficients: Array = field(default_factory=lambda: np.zeros(0), repr=False)
    """KNOTS spline coefficients for each pair of elements."""

    @classmethod
    def for_dataset(cls, dataset: DatasetProfile) -> "PairPotential | None":
        if dataset.has_one_composition and len(dataset.elements) <= MOST_ELEMENTS:
            return cls(dataset.elements)
        return None

    def fitted(self, sample: Block) -> "PairPotential":
        pairs = len(self.elements) * (len(self.elements) + 1) // 2
        matrix, right_side = np.zeros((pairs * KNOTS, pairs * KNOTS)), np.zeros(pairs * KNOTS)
        frames = sample.take(np.arange(min(len(sample), FRAMES_TO_FIT)))
        for numbers, neighbours in frames.neighbour_lists(CUTOFF):
            gradients, laplacians = _basis_derivatives(self._species(numbers), pairs, *neighbours)
            matrix += gradients.T @ gradients / len(numbers)
            right_side += laplacians / len(numbers)
        # A penalty on third differences (P-splines; Eilers and Marx, Stat. Sci. 11, 89, 1996)
        # continues the potential as a parabola over distances that seldom occur.
        differences = np.kron(np.eye(pairs), np.diff(np.eye(KNOTS), 3, axis=0))
        penalty = differences.T @ differences + 1e-4 * np.eye(len(right_side))
        strength = SMOOTHING * matrix.diagonal().max() + 1e-12
        return replace(self, coefficients=np.linalg.solve(matrix + strength * penalty, right_side))

    def __call__(self, block: Block) -> tuple[Array, Array]:
        table = np.pad(self.coefficients.reshape(-1, KNOTS), ((0, 0), (0, 4)))
        values = np.array(
            [
                _energy_and_forces(self._species(numbers), table, *neighbours)
                for numbers, neighbours in block.neighbour_lists(CUTOFF)
            ]
        )
        return values, values

    def scales(self, features: Array) -> Array:
        return standardizing_scales(features, self.weight)

    def _species(self, numbers: Array) -> Array:
        """Each atom's place in `elements`."""
        places = np.zeros(len(SYMBOLS), int)
        places[list(self.elements)] = np.arange(len(self.elements))
        return places[numbers]


@inlined
def _spline_slopes(t: float) -> tuple[float, float, float, float]:
    """The derivatives of `spline_values` with respect to t."""
    s = 1 - t
    return -s * s / 2, (1.5 * t - 2) * t, (2 - 1.5 * s) * s, t * t / 2


@inlined
def _pair_index(one: int, other: int) -> int:
    """The number of an unordered pair of species."""
    return max(one, other) * (max(one, other) + 1) // 2 + min(one, other)


@compiled
def _basis_derivatives(
    species: Array, pairs: int, starts: Array, neighbours: Array, vectors: Array
) -> tuple[Array, Array]:
    """For each spline summed over its pairs: the gradient in all coordinates, and the Laplacian."""
    gradients, laplacians = np.zeros((3 * len(species), pairs * KNOTS)), np.zeros(pairs * KNOTS)
    for i in range(len(species)):
        for k in range(starts[i], starts[i + 1]):
            length = np.sqrt(vectors[k, 0] ** 2 + vectors[k, 1] ** 2 + vectors[k, 2] ** 2)
            knot = int(length / STEP)
            t = length / STEP - knot
            slopes, curvatures = _spline_slopes(t), (1 - t, 3 * t - 2, 1 - 3 * t, t)
            for step in range(min(4, KNOTS - knot)):
                column = _pair_index(species[i], species[neighbours[k]]) * KNOTS + knot + step
                slope_over_length = slopes[step] / STEP / length
                laplacians[column] += curvatures[step] / STEP**2 + 2 * slope_over_length
                for axis in range(3):
                    gradients[3 * i + axis, column] -= slope_over_length * vectors[k, axis]
    return gradients, laplacians


@compiled
def _energy_and_forces(
    species: Array, table: Array, starts: Array, neighbours: Array, vectors: Array
) -> Array:
    """The energy per atom, and the mean and the largest magnitude of the forces on the atoms."""
    energy, magnitudes = 0.0, np.zeros(len(species))
    for i in range(len(species)):
        x = y = z = 0.0
        for k in range(starts[i], starts[i + 1]):
            length = np.sqrt(vectors[k, 0] ** 2 + vectors[k, 1] ** 2 + vectors[k, 2] ** 2)
            knot, pair = int(length / STEP), _pair_index(species[i], species[neighbours[k]])
            t = length / STEP - knot
            values, slopes = spline_values(t), _spline_slopes(t)
            slope_over_length = 0.0
            for step in range(4):
                energy += table[pair, knot + step] * values[step] / 2
                slope_over_length += table[pair, knot + step] * slopes[step] / STEP / length
            x += slope_over_length * vectors[k, 0]
            y += slope_over_length * vectors[k, 1]
            z += slope_over_length * vectors[k, 2]
        magnitudes[i] = np.sqrt(x * x + y * y + z * z)
    return np.array([energy / len(species), magnitudes.mean(), magnitudes.max()])
