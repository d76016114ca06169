"""Rough atomic charges and dipoles, from a Lewis structure and electronegativities.

The increments were fitted by least squares to the dipoles of QM9's tuning molecules and of the
panel's drug conformers and metal complexes. They are the same for all elements.
"""

import numpy as np

from ...molecules.elements import IS_METAL
from ...molecules.geometry import compiled
from ...molecules.structures import Array, Structures
from .element_data import ELECTRONEGATIVITY, VALENCE
from .lewis import Bonds

# In debye: for a formal charge an angstrom out, and for a unit difference of electronegativity
# across a single bond and across a pi bond.
FORMAL, SINGLE, PI = 3.15, 1.05, 2.1
# Along each bond of an atom with a lone pair, and along a bond from a metal: the plain part, and
# those for the donor's charge, its electronegativity, a heavy donor and a carbon.
LONE_PAIR, HEAVY_LONE_PAIR = 0.3, 1.4
DATIVE = (2.8, -4.9, -3.0, -3.9, -2.8)


def atomic_charges(structures: Structures, bonds: Bonds) -> Array:
    return _charges(structures.numbers, bonds, ELECTRONEGATIVITY, IS_METAL)


def moments(structures: Structures, bonds: Bonds, charges: Array) -> Array:
    """The nuclei's and the charges' second moments, and the dipole, about the nuclei's centre."""
    atoms = structures.numbers, structures.positions, structures.offsets
    return _moments(*atoms, bonds, charges, ELECTRONEGATIVITY, VALENCE, IS_METAL)


@compiled
def _charges(z: Array, bonds: Bonds, pull: Array, metal: Array) -> Array:
    charges = 0.65 * bonds.formal
    for i in range(len(z)):
        for k in range(bonds.first[i], bonds.first[i + 1]):
            j = bonds.other[k]
            if not (metal[z[i]] or metal[z[j]]):
                share = 0.16 + 0.3 * bonds.pi[k] + 0.1 * (z[i] == 1 or z[j] == 1)
                charges[i] += share * (pull[z[j]] - pull[z[i]])
    return charges


@compiled
def _moments(
    z: Array,
    x: Array,
    offsets: Array,
    bonds: Bonds,
    charges: Array,
    pull: Array,
    valence: Array,
    metal: Array,
) -> Array:
    out, centre, dipole = np.zeros((len(offsets) - 1, 3)), np.zeros(3), np.zeros(3)
    for molecule in range(len(offsets) - 1):
        centre[:], dipole[:], total = 0.0, 0.0, 0.0
        for i in range(offsets[molecule], offsets[molecule + 1]):
            total += z[i]
            for axis in range(3):
                centre[axis] += z[i] * x[i, axis]
        for i in range(offsets[molecule], offsets[molecule + 1]):
            for axis in range(3):
                offset = x[i, axis] - centre[axis] / total
                out[molecule, 0] += z[i] * offset * offset
                out[molecule, 1] += charges[i] * offset * offset
                dipole[axis] += FORMAL * bonds.formal[i] * offset
            for k in range(bonds.first[i], bonds.first[i + 1]):
                j, size = bonds.other[k], 0.0
                if metal[z[i]] and not metal[z[j]]:
                    size = DATIVE[0] + DATIVE[1] * bonds.formal[j] + DATIVE[2] * (pull[z[j]] - 2.5)
                    size += DATIVE[3] * (z[j] > 10) + DATIVE[4] * (z[j] == 6)
                elif not metal[z[j]]:
                    size = max(pull[z[i]] - pull[z[j]], 0) * (SINGLE + PI * bonds.pi[k])
                    if z[i] > 5 and valence[z[i]] < 4 and bonds.degree[i] < 4:
                        size += HEAVY_LONE_PAIR if z[i] > 10 else LONE_PAIR
                for axis in range(3):
                    dipole[axis] += size * (x[j, axis] - x[i, axis]) / bonds.length[k]
        out[molecule, 2] = np.sqrt(dipole[0] ** 2 + dipole[1] ** 2 + dipole[2] ** 2)
    return out
