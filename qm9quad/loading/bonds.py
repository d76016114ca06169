"""Finding the bonds of a large system, periodic or not, from its interatomic distances."""

from typing import NamedTuple

import numpy as np
from ase.data import covalent_radii

from ..molecules.elements import IS_METAL, NOBLE_GASES, S_BLOCK_METALS
from ..molecules.neighbours import neighbours_of
from ..molecules.structures import Array
from .fragments import BOND_STRETCH

HYDROGEN_REACH = 1.7
"""In angstrom. A hydrogen atom or a virtual site belongs to the nearest atom within this."""


class Contacts(NamedTuple):
    """All pairs of atoms within a cutoff, each in both directions."""

    own: Array
    other: Array
    arms: Array
    """(pairs, 3): the vector from `own` to the nearest image of `other`."""
    lengths: Array

    def where(self, mask: Array) -> "Contacts":
        return Contacts(*(each[mask] for each in self))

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
    stretch = near.lengths / (radii[own] + radii[other])
    between_heavy = ~is_light[own] & ~is_light[other] & (own <= other) & (stretch < BOND_STRETCH)
    is_nearest = near.lengths == near.least(near.lengths, len(numbers))[own]
    reach = np.where(is_light[other], 1.0, np.maximum(HYDROGEN_REACH, 1.2 * near.lengths / stretch))
    of_light = np.flatnonzero(is_light[own] & is_nearest & (near.lengths < reach))
    of_light = of_light[np.unique(own[of_light], return_index=True)[1]]
    bonded = np.concatenate([np.flatnonzero(between_heavy), of_light])
    pairs, counts = np.unique(own[bonded] * len(numbers) + other[bonded], return_counts=True)
    bonds = np.column_stack(np.divmod(pairs, len(numbers)))
    return np.vstack([bonds, bonds[counts > 1][:, [0, 0]]])
