"""The view of a periodic structure's distances: its partial radial distribution functions.

See Schuett et al., Phys. Rev. B 89, 205118 (2014). There is one function for each pair of channels.
A channel is an element where the set has few, and otherwise a trait such as electronegativity.
Sums are per atom, so a supercell or another choice of cell gives the same row.
"""

from dataclasses import dataclass

import numpy as np

from ...molecules.elements import SYMBOLS
from ...molecules.geometry import compiled, inlined
from ...molecules.structures import Array
from ..block import Block
from ..chemistry.element_data import TRAITS
from ..profile import DatasetProfile, ViewInput
from .base import View, no_covariates

CUTOFF, KNOTS = 5.0, 25
"""The radial basis is KNOTS uniform cubic B-splines. The last ends at CUTOFF, in angstrom."""
STEP = CUTOFF / KNOTS
MOST_ELEMENT_CHANNELS = 4
TRAIT_SCALE = 0.6
"""The size of a trait's channel, relative to the channel in which every atom counts as one."""


def channel_weights(elements: tuple[int, ...], most_elements: int) -> Array:
    """How much each element counts in each channel, shaped (atomic numbers, channels)."""
    if len(elements) <= most_elements:
        return np.eye(len(SYMBOLS))[:, list(elements)]
    traits = TRAITS - TRAITS[list(elements)].mean(axis=0)
    return np.column_stack([np.ones(len(SYMBOLS)), TRAIT_SCALE * traits])[:, : most_elements + 2]


@dataclass(frozen=True)
class RadialDistribution(View):
    name = "radial distribution"
    sources = (ViewInput.CELLS,)
    order = 30
    weight = 1.0
    components = 48

    elements: tuple[int, ...]

    @classmethod
    def for_dataset(cls, dataset: DatasetProfile) -> "RadialDistribution":
        return cls(dataset.elements)

    def __call__(self, block: Block) -> tuple[Array, Array]:
        weights = channel_weights(self.elements, MOST_ELEMENT_CHANNELS)
        channel_pairs = np.triu_indices(weights.shape[1])
        sums = [
            radial_sums(weights[numbers], *neighbours)[channel_pairs]
            for numbers, neighbours in block.neighbour_lists(CUTOFF)
        ]
        # As in g(r), each count is divided by the area of its shell.
        densities = np.array(sums) / (1 + np.arange(KNOTS)) ** 2
        return densities.reshape(len(block), -1), no_covariates(block)


@inlined
def spline_values(t: float) -> tuple[float, float, float, float]:
    """The four cubic B-splines that are not zero at the fraction t of the way between two knots."""
    s = 1 - t
    return (
        s * s * s / 6,
        (3 * t - 6) * t * t / 6 + 2 / 3,
        (3 * s - 6) * s * s / 6 + 2 / 3,
        t * t * t / 6,
    )


@compiled
def radial_sums(weights: Array, starts: Array, neighbours: Array, vectors: Array) -> Array:
    """Each spline summed over an atom's neighbours, and averaged over the atoms.

    `weights` is shaped (atoms, channels), and the result (channels, channels, KNOTS).
    """
    atom_count, channels = weights.shape
    out, around_atom = np.zeros((channels, channels, KNOTS)), np.zeros((channels, KNOTS + 4))
    for i in range(atom_count):
        around_atom[:] = 0
        for k in range(starts[i], starts[i + 1]):
            place = np.sqrt(vectors[k, 0] ** 2 + vectors[k, 1] ** 2 + vectors[k, 2] ** 2) / STEP
            knot = int(place)
            values = spline_values(place - knot)
            for channel in range(channels):
                weight = weights[neighbours[k], channel]
                for step in range(4):
                    around_atom[channel, knot + step] += weight * values[step]
        for central in range(channels):
            for channel in range(channels):
                for knot in range(KNOTS):
                    out[central, channel, knot] += weights[i, central] * around_atom[channel, knot]
    return out / atom_count
