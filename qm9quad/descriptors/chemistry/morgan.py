"""Hashes of the bond graph: of each atom's environment, and of a whole molecule.

They follow the extended-connectivity scheme of Morgan (J. Chem. Doc. 5, 107, 1965) and of Rogers
and Hahn (J. Chem. Inf. Model. 50, 742, 2010), without bond orders or stereochemistry.
"""

import numpy as np

from ...molecules.geometry import compiled, inlined
from ...molecules.structures import Array, Structures
from .lewis import Bonds


def environment_hashes(structures: Structures, bonds: Bonds) -> Array:
    """Each atom's hashes of radius 0, 1 and 2 bonds, shaped (3, atoms).

    A hydrogen atom counts as part of the atom that it is bonded to, and its own hashes are zero.
    """
    return _environment_hashes(structures.numbers, bonds.starts, bonds.partners)


def molecule_hashes(structures: Structures, bonds: Bonds) -> Array:
    """A hash for each structure. Conformers with the same charge and spin share it."""
    widest = environment_hashes(structures, bonds)[-1]
    state = (1024 * structures.charges.astype(int) + structures.multiplicities).astype(np.uint64)
    return np.add.reduceat(widest, structures.offsets[:-1]) + state


@inlined
def _scrambled(key: np.uint64) -> np.uint64:
    """Two xorshift-multiply rounds, with two of SplitMix64's odd constants."""
    key = (key ^ (key >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    return (key ^ (key >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)


@compiled
def _environment_hashes(numbers: Array, starts: Array, partners: Array) -> Array:
    hashes = np.zeros((3, len(numbers)), np.uint64)
    for i in range(len(numbers)):
        if numbers[i] <= 1:
            continue
        # The element, the number of neighbours and the number of hydrogens, packed into one integer
        atom_type = 1024 * numbers[i]
        for bond in range(starts[i], starts[i + 1]):
            atom_type += 32 + (numbers[partners[bond]] == 1)
        hashes[0, i] = _scrambled(np.uint64(atom_type))
    for radius in range(1, 3):
        for i in range(len(numbers)):
            if numbers[i] <= 1:
                continue
            total = hashes[radius - 1, i] * np.uint64(3)
            for bond in range(starts[i], starts[i + 1]):
                total += _scrambled(hashes[radius - 1, partners[bond]])
            hashes[radius, i] = _scrambled(total)
    return hashes
