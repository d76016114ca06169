"""Rough frontier orbitals by Hueckel's method, with the atoms' charges shifting their levels.

Energies are in eV. The parameters were fitted by least squares to the HOMO and LUMO of QM9's tuning
molecules. They depend on electronegativity and bond length, and so extend to other elements.
"""

import math

import numpy as np

from ...molecules.geometry import compiled, distance
from ...molecules.structures import Array, Structures
from .element_data import ELECTRONEGATIVITY, RADIUS, VALENCE
from .lewis import Bonds

SIGMA_HOMO, SIGMA_LUMO = -2.5, 4.6
MOST_ORBITALS = 200


def frontier(structures: Structures, bonds: Bonds, charges: Array) -> Array:
    """The HOMO, the LUMO, and the sum of all distances within conjugated systems."""
    atoms = structures.numbers, structures.positions, structures.offsets
    return _frontier(*atoms, bonds, charges, ELECTRONEGATIVITY - 2.55, VALENCE, RADIUS)


@compiled
def _frontier(
    z: Array,
    x: Array,
    offsets: Array,
    bonds: Bonds,
    q: Array,
    pull: Array,
    valence: Array,
    radius: Array,
) -> Array:
    out, place = np.zeros((len(offsets) - 1, 3)), np.full(len(z), -1)
    size = min(np.diff(offsets).max(), MOST_ORBITALS)
    matrix, atoms, system = (
        np.zeros((size, size)),
        np.zeros(size, np.int64),
        np.zeros(size, np.int64),
    )
    for molecule in range(len(offsets) - 1):
        homo, lumo, electrons, count = SIGMA_HOMO, SIGMA_LUMO, 0.0, 0
        for i in range(offsets[molecule], offsets[molecule + 1]):
            if z[i] == 1 or valence[z[i]] == 0 or bonds.degree[i] >= 4 or count == size:
                continue
            level = -4.8 * bonds.formal[i]
            for j in range(offsets[molecule], offsets[molecule + 1]):
                level -= 8.4 * (j != i) * q[j] / math.sqrt(distance(x, i, j) ** 2 + 2)
            for k in range(bonds.first[i], bonds.first[i + 1]):
                level -= 1.4 * pull[z[bonds.other[k]]]
            is_open = bonds.degree[i] < valence[z[i]]
            if is_open and valence[z[i]] < 4 and z[i] != 5:  # a lone pair in the plane
                homo = max(homo, level - 1.5 - 0.55 * pull[z[i]] + 1.3 * (z[i] == 8))
            is_ligand = bonds.degree[i] < bonds.first[i + 1] - bonds.first[i]
            electrons += 2 if not is_open else 1 if is_ligand else 1 - bonds.formal[i]
            matrix[count, :count] = 0.0
            matrix[count, count] = level - 2.9 * pull[z[i]] + 0.2 * (not is_open)
            place[i], atoms[count], system[count] = count, i, count
            for k in range(bonds.first[i], bonds.first[i + 1]):
                j = bonds.other[k]
                if j < i and place[j] >= 0:
                    both = is_open and bonds.degree[j] < valence[z[j]]
                    overlap = math.exp(
                        1.85 * (radius[z[i]] + radius[z[j]] - bonds.length[k] - 0.12)
                    )
                    overlap *= 0.7 if z[i] > 10 or z[j] > 10 else 1.0
                    matrix[count, place[j]] = -(2.3 if both else 3.1) * overlap
                    old, new = system[place[j]], system[count]
                    for other in range(count if both else 0):
                        system[other] = new if system[other] == old else system[other]
            count += 1
        for a in range(count):
            for b in range(a):
                if system[a] == system[b]:
                    out[molecule, 2] += distance(x, atoms[a], atoms[b])
        if count:
            filled = min(max(int((electrons + 1.37) / 2), 1), count)
            diagonal, beside = _tridiagonal(matrix, count)
            homo = max(homo, _level(diagonal, beside, filled - 1))
            lumo = min(lumo, _level(diagonal, beside, filled)) if filled < count else lumo
        out[molecule, 0], out[molecule, 1] = homo, lumo
    return out


@compiled
def _tridiagonal(a: Array, size: int) -> tuple[Array, Array]:
    """Householder's reduction of the lower triangle: the diagonal, and the squares beside it.

    LAPACK takes several times as long to be called as such small matrices take to solve.
    """
    diagonal, beside, p = np.zeros(size), np.zeros(size), np.zeros(size)
    for i in range(size - 1, -1, -1):
        u, diagonal[i] = a[i], a[i, i]
        for j in range(i):
            beside[i] += u[j] * u[j]
        if i < 2 or beside[i] < 1e-18:
            continue
        length = math.copysign(math.sqrt(beside[i]), u[i - 1])
        half, along = beside[i] + u[i - 1] * length, 0.0
        u[i - 1] += length
        for j in range(i):
            p[j] = a[j, j] * u[j]
            for k in range(j):
                p[j] += a[j, k] * u[k]
                p[k] += a[j, k] * u[j]
        for j in range(i):
            along += p[j] * u[j] / (2 * half * half)
        for j in range(i):
            p[j] = p[j] / half - along * u[j]
            for k in range(j + 1):
                a[j, k] -= u[j] * p[k] + p[j] * u[k]
    return diagonal, beside


@compiled
def _level(diagonal: Array, beside: Array, rank: int) -> float:
    """An eigenvalue, counted from the lowest, by Sturm's bisection to within 1e-5."""
    value, step = 0.0, 32.0
    for _ in range(23):
        pivot, below = 1.0, 0
        for i in range(len(diagonal)):
            pivot = diagonal[i] - value - beside[i] / pivot
            pivot = pivot if abs(pivot) > 1e-30 else 1e-30
            below += pivot < 0
        value, step = value - step if below > rank else value + step, step / 2
    return value
