"""The view of a periodic structure's bond angles: a power spectrum, averaged over the atoms.

As in SOAP (Bartok, Kondor and Csanyi, Phys. Rev. B 87, 184115, 2013), each pair of an atom's
neighbours contributes two radial functions times a Legendre polynomial of the cosine of its angle.
Cartesian moments of the neighbours' directions give that double sum in one pass over them,
as in moment tensor potentials (Shapeev, Multiscale Model. Simul. 14, 1153, 2016).
"""

from dataclasses import dataclass
from itertools import product
from math import factorial, prod

import numpy as np

from ...molecules.geometry import compiled
from ...molecules.structures import Array
from ..block import Block
from ..profile import DatasetProfile, ViewInput
from .base import View, common_scale, no_covariates
from .radial_distribution import channel_weights

CUTOFF = 4.0
"""In angstrom."""
CENTRES, WIDTH = np.array([1.1, 1.6, 2.3, 3.0]), 0.45
"""The radial functions are Gaussians at typical bond lengths and second-neighbour distances."""
DEGREE = 4
"""The highest degree of the Legendre polynomials."""
POWERS = np.array(
    sorted((each for each in product(range(DEGREE + 1), repeat=3) if sum(each) <= DEGREE), key=sum)
)
"""The powers of x, y and z in each moment."""
MOST_ELEMENT_CHANNELS, MOST_CHANNELS = 2, 3


def _legendre_coefficients() -> Array:
    """The matrix, shaped (moments, degrees), from products of moments to Legendre polynomials.

    By the multinomial theorem, a power of the cosine u . v is a sum of monomials of u times the
    same monomials of v.
    """
    multinomials = np.array([factorial(sum(each)) / prod(map(factorial, each)) for each in POWERS])
    series = [np.polynomial.legendre.leg2poly(each) for each in np.eye(DEGREE + 1)]
    padded = np.array([np.pad(each, (0, DEGREE + 1 - len(each))) for each in series])
    return np.ascontiguousarray(multinomials[:, None] * padded[:, POWERS.sum(axis=1)].T)


LEGENDRE = _legendre_coefficients()


@dataclass(frozen=True)
class AngularDistribution(View):
    name = "angular distribution"
    sources = (ViewInput.CELLS,)
    order = 40
    weight = 1.0
    components = 48

    elements: tuple[int, ...]

    @classmethod
    def for_dataset(cls, dataset: DatasetProfile) -> "AngularDistribution":
        return cls(dataset.elements)

    def __call__(self, block: Block) -> tuple[Array, Array]:
        weights = channel_weights(self.elements, MOST_ELEMENT_CHANNELS)[:, :MOST_CHANNELS]
        spectra = [
            power_spectrum(weights[numbers], *neighbours, POWERS, LEGENDRE)
            for numbers, neighbours in block.neighbour_lists(CUTOFF)
        ]
        return np.reshape(spectra, (len(block), -1)), no_covariates(block)

    def scales(self, features: Array) -> Array:
        # Pareto scaling, by the root of the standard deviation. Without it, the numbers of distant
        # neighbours would dominate.
        deviations = features.std(axis=0)
        pareto = 1 / np.sqrt(deviations + 1e-2 * deviations.max() + 1e-9)
        return pareto * common_scale(features * pareto, self.weight)


@compiled
def power_spectrum(
    weights: Array, starts: Array, neighbours: Array, vectors: Array, powers: Array, legendre: Array
) -> Array:
    """The mean over the atoms, shaped (central atom's channel, pairs of densities, degree).

    A density is one radial function in one channel. `weights` is shaped (atoms, channels).
    """
    atom_count, channels = weights.shape
    densities, moment_count = channels * len(CENTRES), len(powers)
    out = np.zeros((channels, densities * (densities + 1) // 2, DEGREE + 1))
    moments, monomials = np.zeros((densities, moment_count)), np.empty(moment_count)
    raised = np.ones((3, DEGREE + 1))  # the powers of each component of a unit vector
    by_degree = np.ascontiguousarray(legendre.T)
    for i in range(atom_count):
        moments[:] = 0
        for k in range(starts[i], starts[i + 1]):
            length = np.sqrt(vectors[k, 0] ** 2 + vectors[k, 1] ** 2 + vectors[k, 2] ** 2)
            for axis in range(3):
                for power in range(DEGREE):
                    raised[axis, power + 1] = raised[axis, power] * vectors[k, axis] / length
            for m in range(moment_count):
                x, y, z = powers[m, 0], powers[m, 1], powers[m, 2]
                monomials[m] = raised[0, x] * raised[1, y] * raised[2, z]
            cutoff_factor = (1 - (length / CUTOFF) ** 2) ** 2
            for n in range(len(CENTRES)):
                radial = cutoff_factor * np.exp(-0.5 * ((length - CENTRES[n]) / WIDTH) ** 2)
                for channel in range(channels):
                    factor = radial * weights[neighbours[k], channel]
                    if factor != 0:
                        for m in range(moment_count):
                            moments[channel * len(CENTRES) + n, m] += factor * monomials[m]
        pair = 0
        for a in range(densities):
            for b in range(a + 1):
                for degree in range(DEGREE + 1):
                    total = 0.0
                    for m in range(moment_count):
                        total += by_degree[degree, m] * moments[a, m] * moments[b, m]
                    for central in range(channels):
                        out[central, pair, degree] += weights[i, central] * total
                pair += 1
    return out / atom_count
