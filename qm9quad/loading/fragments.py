"""Finding the fragments of one structure from its interatomic distances."""

import numpy as np
from ase.data import covalent_radii

from ..molecules.elements import S_BLOCK_METALS
from ..molecules.geometry import compiled
from ..molecules.structures import Array

BOND_STRETCH = 1.3
"""Two atoms are bonded if they are closer than this multiple of their covalent radii's sum."""
_NO_CELL = np.zeros((3, 3))


def largest_fragment(numbers: Array, positions: Array) -> Array:
    """A mask of the fragment with the most heavy atoms.

    Alkali and alkaline earth metals count as separate ions, however close they are.
    """
    radii = np.where(np.isin(numbers, S_BLOCK_METALS), -9.0, covalent_radii[numbers])
    fragments = _spanning_forest(radii, positions.astype(float), _NO_CELL, _NO_CELL)[0]
    # Ties go to the fragment with more atoms, and then to the one with more protons.
    scores = np.bincount(fragments, weights=1e-4 + (numbers > 1) + 1e-7 * numbers)
    return fragments == scores.argmax()


def made_whole(numbers: Array, positions: Array, cell: Array) -> tuple[Array, int]:
    """Positions in which no bond crosses the cell's walls, and the number of fragments.

    The positions are left untouched unless periodic images join some fragments.
    """
    radii, positions = covalent_radii[numbers], positions.astype(float)
    without_images = _spanning_forest(radii, positions, _NO_CELL, _NO_CELL)[0].max() + 1
    fragments, moved = _spanning_forest(radii, positions, cell, np.linalg.pinv(cell))
    if fragments.max() + 1 < without_images:
        return moved, fragments.max() + 1
    return positions, without_images


@compiled
def _spanning_forest(
    radii: Array, positions: Array, cell: Array, inverse: Array
) -> tuple[Array, Array]:
    """Each atom's fragment, and the position of its periodic image that is nearest to the others.

    This is Prim's algorithm on minimum-image distances less bond lengths. A new fragment starts
    whenever the nearest remaining atom is beyond bonding distance.
    """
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
