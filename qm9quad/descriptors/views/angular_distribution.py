"""The view of a periodic structure's angles, after SOAP's power spectrum.

For each atom, and each two of its neighbours, it sums the products of two radial functions and a
power of the angle's cosine. Moments of the neighbours' directions give that in one pass over them.
"""

from dataclasses import dataclass
from itertools import product
from math import factorial, prod

import numpy as np

from ...molecules.geometry import compiled
from ...molecules.structures import Array
from .base import Block, View, nothing, together
from .radial_distribution import channels_of

CUTOFF, DEGREE = 4.0, 4
CENTRES, WIDTH = np.array([1.1, 1.6, 2.3, 3.0]), 0.45
POWERS = np.array(
    sorted((each for each in product(range(DEGREE + 1), repeat=3) if sum(each) <= DEGREE), key=sum)
)
"""Of x, y and z in each moment."""
WEIGHT = 1.0


def _legendre() -> Array:
    """(moments, degrees): turns products of moments into Legendre polynomials of the cosine."""
    counts = np.array([factorial(sum(each)) / prod(map(factorial, each)) for each in POWERS])
    series = [np.polynomial.legendre.leg2poly(each) for each in np.eye(DEGREE + 1)]
    padded = np.array([np.pad(each, (0, DEGREE + 1 - len(each))) for each in series])
    return np.ascontiguousarray(counts[:, None] * padded[:, POWERS.sum(axis=1)].T)


LEGENDRE = _legendre()


@dataclass(frozen=True)
class AngularDistribution(View):
    elements: tuple[int, ...]
    name: str = "angular distribution"
    components: int = 48

    def __call__(self, block: Block) -> tuple[Array, Array]:
        channels = channels_of(self.elements, 2)[:, :3]
        spectra = [
            power_spectrum(channels[z], *near, POWERS, LEGENDRE) for z, near in block.cells(CUTOFF)
        ]
        return np.reshape(spectra, (len(block), -1)), nothing(block)

    def scales(self, features: Array) -> Array:
        # Halfway to equal spreads, or the counts of far neighbours would be all that shows.
        spreads = features.std(axis=0)
        evening = 1 / np.sqrt(spreads + 1e-2 * spreads.max() + 1e-9)
        return evening * together(features * evening, WEIGHT)


@compiled
def power_spectrum(
    weights: Array, first: Array, other: Array, arms: Array, powers: Array, legendre: Array
) -> Array:
    """(the atom's channel, pairs of a neighbour's channel and radial function, degree)."""
    (count, width), size = weights.shape, len(powers)
    kinds = width * len(CENTRES)
    out = np.zeros((width, kinds * (kinds + 1) // 2, DEGREE + 1))
    moments, own, raised = np.zeros((kinds, size)), np.empty(size), np.ones((3, DEGREE + 1))
    by_degree = np.ascontiguousarray(legendre.T)
    for i in range(count):
        moments[:] = 0
        for k in range(first[i], first[i + 1]):
            length = np.sqrt(arms[k, 0] ** 2 + arms[k, 1] ** 2 + arms[k, 2] ** 2)
            for axis in range(3):
                for power in range(DEGREE):
                    raised[axis, power + 1] = raised[axis, power] * arms[k, axis] / length
            for m in range(size):
                own[m] = raised[0, powers[m, 0]] * raised[1, powers[m, 1]] * raised[2, powers[m, 2]]
            fading = (1 - (length / CUTOFF) ** 2) ** 2
            for n in range(len(CENTRES)):
                radial = fading * np.exp(-0.5 * ((length - CENTRES[n]) / WIDTH) ** 2)
                for channel in range(width):
                    factor = radial * weights[other[k], channel]
                    if factor != 0:
                        for m in range(size):
                            moments[channel * len(CENTRES) + n, m] += factor * own[m]
        pair = 0
        for a in range(kinds):
            for b in range(a + 1):
                for degree in range(DEGREE + 1):
                    total = 0.0
                    for m in range(size):
                        total += by_degree[degree, m] * moments[a, m] * moments[b, m]
                    for mine in range(width):
                        out[mine, pair, degree] += weights[i, mine] * total
                pair += 1
    return out / count
