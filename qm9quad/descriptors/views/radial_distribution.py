"""The view of a periodic structure's distances: its radial distribution, for each pair of channels.

A channel is an element where there are few, and otherwise a trait that all elements have. Sums are
per atom, so a supercell or another choice of cell gives the same.
"""

from dataclasses import dataclass

import numpy as np

from ...molecules.elements import SYMBOLS
from ...molecules.geometry import compiled, inlined
from ...molecules.structures import Array
from ..chemistry.element_data import TRAITS
from .base import Block, View, nothing, together

CUTOFF, KNOTS = 5.0, 25
"""The functions are cubic B-splines at equal steps, the last of which ends at the cutoff."""
STEP = CUTOFF / KNOTS
FEW_ELEMENTS = 4
WEIGHT = 1.0


def channels_of(elements: tuple[int, ...], most: int = FEW_ELEMENTS) -> Array:
    """(atomic numbers, channels): how much an atom counts in each."""
    if len(elements) <= most:
        return np.eye(len(SYMBOLS))[:, list(elements)]
    traits = TRAITS - TRAITS[list(elements)].mean(axis=0)
    return np.column_stack([np.ones(len(SYMBOLS)), 0.6 * traits])[:, : most + 2]


@dataclass(frozen=True)
class RadialDistribution(View):
    elements: tuple[int, ...]
    name: str = "radial distribution"
    components: int = 48

    def __call__(self, block: Block) -> tuple[Array, Array]:
        channels = channels_of(self.elements)
        upper = np.triu_indices(channels.shape[1])
        sums = [radial_sums(channels[z], *near)[upper] for z, near in block.cells(CUTOFF)]
        # A far shell holds more atoms, and each matters less.
        return (np.array(sums) / (1 + np.arange(KNOTS)) ** 2).reshape(len(block), -1), nothing(
            block
        )

    def scales(self, features: Array) -> Array:
        return together(features, WEIGHT)


@inlined
def splines(t: float) -> tuple[float, float, float, float]:
    """The four that are not zero, at the share t of a step."""
    s = 1 - t
    return (
        s * s * s / 6,
        (3 * t - 6) * t * t / 6 + 2 / 3,
        (3 * s - 6) * s * s / 6 + 2 / 3,
        t * t * t / 6,
    )


@compiled
def radial_sums(weights: Array, first: Array, other: Array, arms: Array) -> Array:
    """(channels, channels, KNOTS): the mean over the atoms of the sum over their neighbours."""
    count, width = weights.shape
    out, own = np.zeros((width, width, KNOTS)), np.zeros((width, KNOTS + 4))
    for i in range(count):
        own[:] = 0
        for k in range(first[i], first[i + 1]):
            place = np.sqrt(arms[k, 0] ** 2 + arms[k, 1] ** 2 + arms[k, 2] ** 2) / STEP
            knot = int(place)
            values = splines(place - knot)
            for channel in range(width):
                for step in range(4):
                    own[channel, knot + step] += weights[other[k], channel] * values[step]
        for mine in range(width):
            for channel in range(width):
                for knot in range(KNOTS):
                    out[mine, channel, knot] += weights[i, mine] * own[channel, knot]
    return out / count
