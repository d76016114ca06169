"""The view of functional groups: counts of each heavy atom's surroundings in the bond graph."""

from dataclasses import dataclass

import numpy as np

from ...molecules.geometry import compiled, inlined
from ...molecules.structures import Array
from .base import Block, View, nothing, together

SLOTS, WEIGHT = 1024, 1.0
# How much the atom alone, its neighbours and theirs count.
SHELLS = np.array([1.0, 0.7, 0.4])


@dataclass(frozen=True)
class Environments(View):
    name: str = "atom environments"
    components: int = 48

    def __call__(self, block: Block) -> tuple[Array, Array]:
        structures = block.structures
        keys = environment_keys(structures.numbers, block.bonds.first, block.bonds.other)
        return counted(keys, structures.offsets, SHELLS), nothing(block)

    def scales(self, features: Array) -> Array:
        return together(features, WEIGHT)


@inlined
def _mixed(key: np.uint64) -> np.uint64:
    key = (key ^ (key >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    return (key ^ (key >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)


@compiled
def environment_keys(z: Array, first: Array, other: Array) -> Array:
    """(3, atoms): Morgan's hash of radius 0, 1 and 2. Hydrogens count in their neighbour's."""
    keys = np.zeros((3, len(z)), np.uint64)
    for i in np.flatnonzero(z > 1):
        kind = 1024 * z[i]
        for k in range(first[i], first[i + 1]):
            kind += 32 + (z[other[k]] == 1)
        keys[0, i] = _mixed(np.uint64(kind))
    for shell in range(1, 3):
        for i in np.flatnonzero(z > 1):
            total = keys[shell - 1, i] * np.uint64(3)
            for k in range(first[i], first[i + 1]):
                total += _mixed(keys[shell - 1, other[k]])
            keys[shell, i] = _mixed(total)
    return keys


@compiled
def counted(keys: Array, offsets: Array, weights: Array) -> Array:
    out = np.zeros((len(offsets) - 1, SLOTS), np.float32)
    for molecule in range(len(out)):
        for i in range(offsets[molecule], offsets[molecule + 1]):
            for shell in range(len(weights) if keys[0, i] else 0):
                out[molecule, (keys[shell, i] >> np.uint64(40)) % np.uint64(SLOTS)] += weights[
                    shell
                ]
    return out
