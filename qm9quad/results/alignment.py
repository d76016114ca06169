"""Matching a program's atoms to the selected structure's, which it may have turned or reordered."""

from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..molecules.structures import SAME_DISTANCE, Array

if TYPE_CHECKING:
    from ase import Atoms


class Alignment(NamedTuple):
    """How to bring per-atom results into the selected structure's atom order and orientation."""

    order: Array
    """For each atom of the selected structure, its place in the other one."""
    rotation: Array
    """Multiplies the other structure's row vectors from the right."""
    deviation: float
    """The largest distance that remains between two matched atoms, in angstrom."""

    def applied(self, array: Array) -> Array:
        """Reorder a number for each atom, or reorder and turn a vector for each atom."""
        return array[self.order] @ self.rotation if array.ndim == 2 else array[self.order]


def align(other: "Atoms", atoms: "Atoms", tolerance: float) -> Alignment | None:
    """Superimpose `other` on `atoms`, or return None if an atom stays `tolerance` angstrom off."""
    if not np.array_equal(np.sort(other.numbers), np.sort(atoms.numbers)):
        return None
    # Programs that reorder atoms sort them by element, and keep the order within each element.
    usual = np.empty(len(atoms), int)
    usual[np.argsort(atoms.numbers, kind="stable")] = np.argsort(other.numbers, kind="stable")

    def attempts() -> Iterator[Alignment]:
        if other.pbc.any():
            yield from _in_a_cell(other, atoms, usual)
        if not atoms.pbc.any():
            yield from _by_rotation(other, atoms, usual, tolerance)

    # In a nearly symmetric structure several matches pass, and only the best is the right one.
    best = None
    for attempt in attempts():
        if attempt.deviation < (tolerance if best is None else best.deviation):
            best = attempt
            if best.deviation < SAME_DISTANCE:
                break
    return best


def _rotations(source: Array, target: Array) -> Iterator[Array]:
    """The rotation that best turns one set of vectors into another, and then the best reflection.

    This is Kabsch's method (Acta Cryst. A32, 922, 1976).
    """
    left, _, right = np.linalg.svd(source.T @ target)
    handedness = np.sign(np.linalg.det(left @ right))
    for sign in (handedness, -handedness):
        yield left * [1, 1, sign] @ right


def _nearest(distances: Array, other: "Atoms", atoms: "Atoms", rotation: Array) -> Alignment:
    """Match each atom to the nearest one of its element. `distances` has a row for each atom."""
    distances = np.where(atoms.numbers[:, None] == other.numbers, distances, np.inf)
    order = distances.argmin(axis=1)
    is_one_to_one = len(set(order.tolist())) == len(order)
    return Alignment(order, rotation, distances.min(axis=1).max() if is_one_to_one else np.inf)


def _in_a_cell(other: "Atoms", atoms: "Atoms", usual: Array) -> Iterator[Alignment]:
    """Allow for atoms that were wrapped into the cell or shifted, and for a turned cell."""
    rotations = [np.eye(3)]
    if atoms.pbc.all():
        rotations += _rotations(other.cell.array, atoms.cell.array)
    for rotation in rotations:
        cell, positions = other.cell.complete().array @ rotation, other.positions @ rotation

        def lengths(vectors: Array, cell: Array = cell) -> Array:
            fractions = vectors @ np.linalg.inv(cell)
            return np.linalg.norm((fractions - fractions.round() * other.pbc) @ cell, axis=-1)

        shifts = atoms.positions - positions[usual]
        yield Alignment(usual, rotation, lengths(shifts - shifts[0]).max())
        distances = np.array([lengths(positions - each) for each in atoms.positions])
        yield _nearest(distances, other, atoms, rotation)


def _by_rotation(
    other: "Atoms", atoms: "Atoms", usual: Array, tolerance: float
) -> Iterator[Alignment]:
    """Try the usual order, and then each way to place two atoms that fix the orientation."""
    source, target = (each.positions - each.positions.mean(axis=0) for each in (other, atoms))
    for rotation in _rotations(source[usual], target):
        deviations = np.linalg.norm(source[usual] @ rotation - target, axis=1)
        yield Alignment(usual, rotation, deviations.max())
    radii, other_radii = np.linalg.norm(target, axis=1), np.linalg.norm(source, axis=1)
    farthest = int(radii.argmax())
    anchors = [farthest, int(np.linalg.norm(np.cross(target, target[farthest]), axis=1).argmax())]
    candidates = [
        np.flatnonzero(
            (other.numbers == atoms.numbers[anchor])
            & (abs(other_radii - radii[anchor]) < tolerance)
        )
        for anchor in anchors
    ]
    for pair in product(*candidates):
        for rotation in _rotations(source[list(pair)], target[anchors]):
            distances = np.linalg.norm(target[:, None] - source @ rotation, axis=2)
            yield _nearest(distances, other, atoms, rotation)
