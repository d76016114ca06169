"""Finding the bonds and fragments of a structure, periodic or not, from its distances."""

from typing import NamedTuple

import numpy as np
from ase.data import covalent_radii

from ..molecules.elements import IS_METAL, NOBLE_GASES, S_BLOCK_METALS
from ..molecules.geometry import compiled
from ..molecules.neighbours import neighbours_of
from ..molecules.structures import Array

BOND_STRETCH = 1.3
"""Two atoms are bonded if they are closer than this multiple of their covalent radii's sum."""
_NO_CELL = np.zeros((3, 3))
HYDROGEN_REACH = 1.7
"""In angstrom. A hydrogen atom or a virtual site belongs to the nearest atom within this."""


LONGEST_BOND = 2.6
"""In angstrom. No longer bond helps to tell what an atom is."""


class Contacts(NamedTuple):
    """All pairs of atoms within a cutoff, each in both directions."""

    own: Array
    other: Array
    arms: Array
    """(pairs, 3): the vector from `own` to the nearest image of `other`."""
    lengths: Array

    def where(self, mask: Array) -> "Contacts":
        return Contacts(*(each[mask] for each in self))

    def stretches(self, numbers: Array) -> Array:
        """Each pair's distance over the sum of the covalent radii."""
        radii = covalent_radii[numbers]
        return self.lengths / (radii[self.own] + radii[self.other])

    def least(self, values: Array, count: int) -> Array:
        """For each of `count` atoms, the least of its pairs' values, or infinity if it has none."""
        least = np.full(count, np.inf)
        np.minimum.at(least, self.own, values)
        return least


def contacts_of(positions: Array, lattice: Array | None, cutoff: float) -> Contacts:
    """There are none if a coordinate or the cell is unusable, which later checks explain."""
    positions = np.ascontiguousarray(positions, float)
    vectors = np.zeros((0, 3)) if lattice is None else lattice[lattice.any(axis=1)]
    is_sound = np.abs(positions).max() < 1e6 and np.linalg.det(vectors @ vectors.T) > 0.1
    if not is_sound:
        return Contacts(np.zeros(0, int), np.zeros(0, int), np.zeros((0, 3)), np.zeros(0))
    if not len(vectors):  # A cell with enough vacuum has no images within the cutoff.
        vectors = np.diag(np.ptp(positions, axis=0) + 2 * cutoff)
    first, other, arms = neighbours_of(positions, vectors, cutoff)
    own = np.repeat(np.arange(len(positions)), np.diff(first))
    return Contacts(own, other, arms, np.sqrt(np.einsum("ij,ij->i", arms, arms)))


def find_bonds(
    numbers: Array, positions: Array, lattice: Array | None, residues: Array | None = None
) -> Array:
    """The pairs of bonded particles, shaped (bonds, 2). A virtual site has the number 0.

    Alkali and alkaline earth metals are free ions. Other metals are bonded to their ligands, but
    not to those in another residue. A hydrogen atom has one bond, so that a shared proton does not
    join two molecules. An atom that is bonded to two images of another is also paired with itself,
    as is one that is bonded to its own image.
    """
    is_free = np.isin(numbers, (*S_BLOCK_METALS, *NOBLE_GASES))
    radii, is_light = covalent_radii[numbers], numbers <= 1
    cutoff = max(2 * BOND_STRETCH * radii[~is_free].max(initial=0), HYDROGEN_REACH)
    near = contacts_of(positions, lattice, cutoff)
    may_bond = ~is_free[near.own] & ~is_free[near.other] & (numbers[near.other] > 0)
    if residues is not None:
        has_metal = IS_METAL[numbers[near.own]] | IS_METAL[numbers[near.other]]
        may_bond &= ~has_metal | (residues[near.own] == residues[near.other])
    near = near.where(may_bond)
    own, other = near.own, near.other
    stretch = near.stretches(numbers)
    between_heavy = ~is_light[own] & ~is_light[other] & (own <= other) & (stretch < BOND_STRETCH)
    is_nearest = near.lengths == near.least(near.lengths, len(numbers))[own]
    reach = np.where(is_light[other], 1.0, np.maximum(HYDROGEN_REACH, 1.2 * near.lengths / stretch))
    of_light = np.flatnonzero(is_light[own] & is_nearest & (near.lengths < reach))
    of_light = of_light[np.unique(own[of_light], return_index=True)[1]]
    bonded = np.concatenate([np.flatnonzero(between_heavy), of_light])
    pairs, counts = np.unique(own[bonded] * len(numbers) + other[bonded], return_counts=True)
    bonds = np.column_stack(np.divmod(pairs, len(numbers)))
    return np.vstack([bonds, bonds[counts > 1][:, [0, 0]]])


def carbons_without_hydrogens(numbers: Array, near: Contacts) -> Array:
    """A mask of the carbon atoms whose bonds show that their hydrogens were left out.

    A complete one with a single neighbour has a short bond, as in CO. One with two has them in a
    line, as in an alkyne, or else is a carbene, of which a structure seldom has more than two.
    """
    bonds = near.where(near.stretches(numbers) < BOND_STRETCH)
    counts = np.bincount(bonds.own, minlength=len(numbers))
    directions = np.zeros((len(numbers), 3))
    np.add.at(directions, bonds.own, bonds.arms / np.maximum(bonds.lengths, 0.1)[:, None])
    shortest = bonds.least(bonds.stretches(numbers) * (numbers[bonds.other] > 1), len(numbers))
    is_terminal = (numbers == 6) & (counts == 1) & (shortest > 0.95)
    is_bent = (numbers == 6) & (counts == 2) & (shortest > 0.89)
    is_bent &= np.linalg.norm(directions, axis=1) > 0.7
    return is_terminal | (is_bent & (is_bent.sum() > 2))


def largest_fragment(numbers: Array, positions: Array) -> Array:
    """A mask of the fragment with the most heavy atoms.

    Alkali and alkaline earth metals count as separate ions, however close they are.
    """
    radii = np.where(np.isin(numbers, S_BLOCK_METALS), -9.0, covalent_radii[numbers])
    fragments = _spanning_forest(radii, positions.astype(float), _NO_CELL, _NO_CELL)[0]
    # Ties go to the fragment with more atoms, and then to the one with more protons.
    scores = np.bincount(fragments, weights=1e-4 + (numbers > 1) + 1e-7 * numbers)
    return fragments == scores.argmax()


def made_whole(numbers: Array, positions: Array, cell: Array) -> Array:
    """Positions in which no bond crosses the cell's walls.

    The positions are left untouched unless periodic images join some fragments.
    """
    radii, positions = covalent_radii[numbers], positions.astype(float)
    without_images = _spanning_forest(radii, positions, _NO_CELL, _NO_CELL)[0].max() + 1
    fragments, moved = _spanning_forest(radii, positions, cell, np.linalg.pinv(cell))
    return moved if fragments.max() + 1 < without_images else positions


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
