"""A Lewis structure for each molecule, from its distances alone.

Atoms that lack neighbours share their open valences out among their bonds, the shorter bonds
taking more. What finds no partner is a formal charge. Sharing in fractions needs no search for a
Kekule structure, and changes smoothly along a trajectory. Bonds to metals take no part.
"""

import math
from typing import NamedTuple

import numpy as np

from ...molecules.elements import IS_METAL
from ...molecules.geometry import compiled, distance
from ...molecules.structures import Array, Structures
from .element_data import RADIUS, VALENCE

BOND_STRETCH = 1.25
# Pauling's bond order is exp((single bond length - length) / this), in angstrom.
BOND_ORDER_LENGTH = 0.3


class Bonds(NamedTuple):
    """Atoms are numbered through the whole block, and each bond is listed from both ends."""

    first: Array
    """(atoms + 1,): where each atom's bonds start."""
    other: Array
    length: Array
    pi: Array
    """The bond's order less one."""
    degree: Array
    """(atoms,): neighbours that are no metals."""
    formal: Array
    """(atoms,): formal charges. Metals take what the net charge leaves."""


def bonds_of(structures: Structures) -> Bonds:
    numbers, offsets = structures.numbers, structures.offsets
    first, other, length = _neighbours(numbers, structures.positions, offsets, RADIUS, IS_METAL)
    tables = RADIUS, VALENCE, IS_METAL
    shared = _lewis(numbers, offsets, structures.charges, first, other, length, *tables)
    return Bonds(first, other, length, *shared)


@compiled
def _neighbours(
    z: Array, x: Array, offsets: Array, radius: Array, metal: Array
) -> tuple[Array, Array, Array]:
    ends, count = np.empty((8 * len(z), 2), np.int64), 0
    first = np.zeros(len(z) + 1, np.int64)
    for molecule in range(len(offsets) - 1):
        start = offsets[molecule]
        room = count + 8 * (offsets[molecule + 1] - start)  # only nonsense has more bonds
        for i in range(start, offsets[molecule + 1]):
            for j in range(start, i):
                reach = BOND_STRETCH * (radius[z[i]] + radius[z[j]]) + 0.2 * (
                    metal[z[i]] or metal[z[j]]
                )
                squared = (x[i, 0] - x[j, 0]) ** 2 + (x[i, 1] - x[j, 1]) ** 2
                if squared + (x[i, 2] - x[j, 2]) ** 2 < reach * reach and count < room:
                    ends[count, 0], ends[count, 1] = i, j
                    first[i + 1] += 1
                    first[j + 1] += 1
                    count += 1
    first = np.cumsum(first)
    free, other, length = first.copy(), np.empty(2 * count, np.int64), np.empty(2 * count)
    for bond in range(count):
        r = distance(x, ends[bond, 0], ends[bond, 1])
        for side in range(2):
            i = ends[bond, side]
            other[free[i]], length[free[i]] = ends[bond, 1 - side], r
            free[i] += 1
    return first, other, length


@compiled
def _lewis(
    z: Array,
    offsets: Array,
    charges: Array,
    first: Array,
    other: Array,
    length: Array,
    radius: Array,
    valence: Array,
    metal: Array,
) -> tuple[Array, Array, Array]:
    """A bond's share is u_i u_j pull_ij, and an atom keeps u_i ease_i; u makes them add up."""
    degree, formal = np.zeros(len(z), np.int64), np.zeros(len(z))
    room, ease, pull = np.zeros(len(z)), np.ones(len(z)), np.zeros(len(other))
    for i in range(len(z)):
        for k in range(first[i], first[i + 1]):
            degree[i] += not metal[z[other[k]]]
        lacking, ligand = valence[z[i]] - degree[i], degree[i] < first[i + 1] - first[i]
        if valence[z[i]] == 4 or z[i] == 5:
            room[i], ease[i] = max(lacking, 0), 0.3 if ligand else 0.01
            formal[i] = -abs(lacking) if lacking > 0 or z[i] == 5 else 0
        elif lacking > 0:
            room[i], ease[i], formal[i] = lacking, 0.3, -lacking
        elif valence[z[i]] > 1 and lacking == 0:  # a lone pair, which may be given
            room[i], ease[i] = 1.0, 30.0
        elif valence[z[i]] > 1:  # an onium ion, or a heavy atom with more bonds than usual
            room[i], ease[i], formal[i] = -lacking * (z[i] > 10), 0.3, -lacking
    for i in range(len(z)):
        for k in range(first[i], first[i + 1]):
            if room[i] > 0 and room[other[k]] > 0:
                shortening = radius[z[i]] + radius[z[other[k]]] - length[k]
                pull[k] = math.exp(min(4 * shortening / BOND_ORDER_LENGTH, 6.0))
    active, u, next_u = np.flatnonzero(room), np.minimum(room, 0.3), np.zeros(len(z))
    for _ in range(16):  # all atoms step at once, so that their order does not matter
        for atom in active:
            total = ease[atom]
            for k in range(first[atom], first[atom + 1]):
                total += pull[k] * u[other[k]]
            next_u[atom] = math.sqrt(u[atom] * room[atom] / total)
        u, next_u = next_u, u
    for atom in active:
        for k in range(first[atom], first[atom + 1]):
            pull[k] *= u[atom] * u[other[k]]
            formal[atom] += pull[k] if degree[atom] <= valence[z[atom]] else -pull[k]
    for molecule in range(len(offsets) - 1):
        atoms = slice(offsets[molecule], offsets[molecule + 1])
        takers = metal[z[atoms]] + 1e-6 * (np.abs(formal[atoms]) + 0.01)
        formal[atoms] += (charges[molecule] - formal[atoms].sum()) * takers / takers.sum()
    return pull, degree, formal
