"""Geometry optimization by BFGS from a model Hessian, for any calculator that gives forces.

ASE's optimizers start from a multiple of the identity, and so need several times as many steps for
a molecule. Everything here is in hartree and bohr.
"""

from collections.abc import Callable
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
from ase.data import covalent_radii

from ...constants import BOHR_IN_ANGSTROM
from ...molecules.structures import Array

if TYPE_CHECKING:
    from ase import Atoms

Surface = Callable[[Array], tuple[float, Array]]
"""Gives the energy and its gradient at positions of the shape (atoms, 3)."""

ENERGY_CHANGE, GRADIENT_NORM = 5e-6, 1e-3
"""The criteria of convergence, which are those of `xtb --opt`."""
LONGEST_STEP = 0.5
"""The most that an atom moves in one step."""
STRETCH, BEND, TORSION = 0.35, 0.15, 0.005
"""The force constants of Swart and Bickelhaupt, Int. J. Quantum Chem. 106, 2536 (2006)."""
SOFTEST = 1e-3
"""The curvature that every direction has at least."""


def optimized(atoms: "Atoms", surface: Surface, is_tight: bool = False) -> tuple[float, "Atoms"]:
    """Return the energy of the nearest minimum, and a copy of the structure there.

    A cell stays fixed. Frequencies need the tight criteria.
    """
    scale = 0.1 if is_tight else 1.0
    positions = atoms.positions / BOHR_IN_ANGSTROM
    hessian = np.eye(positions.size) * (STRETCH if atoms.pbc.any() else SOFTEST)
    if not atoms.pbc.any():
        hessian += _model_hessian(atoms.numbers, positions)
    energy, gradient = surface(positions)
    reach = LONGEST_STEP
    for _ in range(200 + 2 * positions.size):
        step = -np.linalg.solve(hessian, gradient.ravel())
        longest = np.linalg.norm(step.reshape(-1, 3), axis=1).max()
        step *= reach / max(longest, reach)
        moved = positions + step.reshape(-1, 3)
        new_energy, new_gradient = surface(moved)
        if not np.isfinite(new_energy + new_gradient.sum()):
            break
        is_flat = np.linalg.norm(new_gradient) < scale * GRADIENT_NORM
        if is_flat and abs(new_energy - energy) < ENERGY_CHANGE:
            final = atoms.copy()
            final.positions = moved * BOHR_IN_ANGSTROM
            return new_energy, final
        hessian = _updated(hessian, step, (new_gradient - gradient).ravel())
        if new_energy > energy + ENERGY_CHANGE * len(atoms):
            reach = min(longest, reach) / 2
        else:
            positions, energy, gradient = moved, new_energy, new_gradient
            reach = min(1.5 * reach, LONGEST_STEP)
    raise RuntimeError("the optimization did not converge")


def _updated(hessian: Array, step: Array, change: Array) -> Array:
    """Powell's damped BFGS update (Nocedal and Wright, Numerical Optimization, eq. 18.16)."""
    expected = hessian @ step
    curvature, found = step @ expected, step @ change
    if not curvature:
        return hessian
    if found < 0.2 * curvature:
        share = 0.8 * curvature / (curvature - found)
        change = share * change + (1 - share) * expected
    added = np.outer(change, change) / (step @ change)
    return hessian + added - np.outer(expected, expected) / curvature


def _model_hessian(numbers: Array, positions: Array) -> Array:
    """Sum a spring for each bond, angle and torsion, which weakens as its bonds stretch."""
    radii = covalent_radii[numbers] / BOHR_IN_ANGSTROM
    stretch = np.linalg.norm(positions[:, None] - positions, axis=2) / (radii[:, None] + radii)
    np.fill_diagonal(stretch, np.inf)
    strength = np.exp(1 - stretch)
    neighbours = [np.flatnonzero(row < 1.3).tolist() for row in stretch]
    bonds = [(i, j) for j, near in enumerate(neighbours) for i in near if i < j]
    angles = [(i, j, k) for j, near in enumerate(neighbours) for i, k in combinations(near, 2)]
    torsions = [
        (i, j, k, m)
        for j, k in bonds
        for i in neighbours[j]
        for m in neighbours[k]
        if len({i, j, k, m}) == 4
    ]
    hessian = np.zeros((positions.size, positions.size))
    for chains, derivatives, constant in (
        (bonds, _of_bonds, STRETCH),
        (angles, _of_angles, BEND),
        (torsions, _of_torsions, TORSION),
    ):
        if chains:
            atoms = np.array(chains)
            constants = constant * strength[atoms[:, :-1], atoms[:, 1:]].prod(axis=1)
            for each in derivatives(*positions[atoms.T]):
                rows = np.zeros((len(atoms), *positions.shape))  # Wilson's B matrix
                rows[np.arange(len(atoms)), atoms.T] = each
                rows = rows.reshape(len(atoms), -1)
                hessian += (rows.T * constants) @ rows
    return hessian


def _length(vectors: Array) -> Array:
    return np.linalg.norm(vectors, axis=1, keepdims=True)


def _of_bonds(a: Array, b: Array) -> list[list[Array]]:
    along = (a - b) / _length(a - b)
    return [[along, -along]]


def _of_angles(a: Array, b: Array, c: Array) -> list[list[Array]]:
    """The derivatives of each angle in its plane, and of a straight one also across it."""
    u, v = (a - b) / _length(a - b), (c - b) / _length(c - b)
    normal = np.cross(u, v)
    is_straight = _length(normal) < 0.2
    normal = np.where(is_straight, np.cross(u, np.eye(3)[np.abs(u).argmin(axis=1)]), normal)
    normal /= _length(normal)
    found = []
    for axis in (normal, np.cross(u, normal) * is_straight):
        first, last = np.cross(u, axis) / _length(a - b), np.cross(axis, v) / _length(c - b)
        found.append([first, -first - last, last])
    return found


def _of_torsions(a: Array, b: Array, c: Array, d: Array) -> list[list[Array]]:
    """Blondel and Karplus, J. Comput. Chem. 17, 1132 (1996), eq. 27."""
    axis, ends = b - c, []
    for arm, sign in ((a - b, -1), (d - c, 1)):
        normal = np.cross(arm, axis)
        is_bent = _length(normal) > 0.2 * _length(arm) * _length(axis)
        end = sign * _length(axis) * normal / np.maximum(_length(normal), 1e-3) ** 2
        ends.append((end, np.sum(arm * axis, axis=1, keepdims=True) / _length(axis) ** 2, is_bent))
    (first, near, first_is_bent), (last, far, last_is_bent) = ends
    shift = near * first + far * last
    derivatives = first, -first - shift, -last + shift, last
    return [[each * (first_is_bent & last_is_bent) for each in derivatives]]
