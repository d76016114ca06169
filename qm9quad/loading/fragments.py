"""The separate parts of a structure, from its distances."""

import numpy as np
from ase.data import covalent_radii

from ..molecules.elements import S_BLOCK_METALS
from ..molecules.geometry import compiled
from ..molecules.structures import Array

BOND_STRETCH = 1.3
_NO_CELL = np.zeros((3, 3))


def largest_fragment(numbers: Array, positions: Array) -> Array:
    """A mask of the part with the most heavy atoms. Alkali and alkaline earth ions stand alone."""
    radii = np.where(np.isin(numbers, S_BLOCK_METALS), -9.0, covalent_radii[numbers])
    parts = _grown(radii, positions.astype(float), _NO_CELL, _NO_CELL)[0]
    return parts == np.bincount(parts, 1e-4 + (numbers > 1) + 1e-7 * numbers).argmax()


def made_whole(numbers: Array, positions: Array, cell: Array) -> tuple[Array, int]:
    """Positions in which no bond crosses the box's walls, and how many parts there are."""
    radii, positions = covalent_radii[numbers], positions.astype(float)
    plain = _grown(radii, positions, _NO_CELL, _NO_CELL)[0].max() + 1
    parts, moved = _grown(radii, positions, cell, np.linalg.pinv(cell))
    return (moved, parts.max() + 1) if parts.max() + 1 < plain else (positions, plain)


@compiled
def _grown(radii: Array, positions: Array, cell: Array, inverse: Array) -> tuple[Array, Array]:
    """Each atom's part and its image beside the others, by Prim's method on nearest images."""
    count = len(radii)
    parts, moved, gaps = np.full(count, -1), positions.copy(), np.full(count, 1e30)
    atom, part, step = 0, 0, np.zeros(3)
    for _ in range(count):
        parts[atom], nearest = part, -1
        for other in range(count):
            if parts[other] >= 0:
                continue
            for axis in range(3):
                step[axis] = positions[other, axis] - moved[atom, axis]
            for k in range(3):
                turns = step[0] * inverse[0, k] + step[1] * inverse[1, k] + step[2] * inverse[2, k]
                for axis in range(3):
                    step[axis] -= np.rint(turns) * cell[k, axis]
            length = np.sqrt(step[0] ** 2 + step[1] ** 2 + step[2] ** 2)
            gap = length - BOND_STRETCH * (radii[atom] + radii[other])
            if gap < gaps[other]:
                gaps[other] = gap
                for axis in range(3):
                    moved[other, axis] = moved[atom, axis] + step[axis]
            if nearest < 0 or gaps[other] < gaps[nearest]:
                nearest = other
        atom, part = nearest, part + (gaps[nearest] > 0)
    return parts, moved
