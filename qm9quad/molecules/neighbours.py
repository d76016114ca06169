"""Every atom's neighbours in a periodic structure, in a time that is linear in its atoms.

The atoms are wrapped into the cell, and copied as far as the cutoff reaches beyond it. All are
then sorted into boxes as wide as the cutoff, so that an atom searches only the 27 around its own.
"""

from typing import NamedTuple

import numpy as np

from .geometry import compiled
from .structures import Array


class Neighbours(NamedTuple):
    first: Array
    """(atoms + 1,): where each atom's neighbours start."""
    other: Array
    """(pairs,): the atom of which a neighbour is an image."""
    arms: Array
    """(pairs, 3): from the atom to its neighbour."""


def reduced(lattice: Array) -> Array:
    """The same lattice by short vectors, so that a skewed cell needs no more images than any."""
    vectors = lattice[lattice.any(axis=1)].astype(float)
    for _ in range(100):
        products = vectors @ vectors.T
        ratios = products / products.diagonal() - np.eye(len(vectors))
        long, short = np.unravel_index(np.abs(ratios).argmax(), ratios.shape)
        if abs(ratios[long, short]) < 0.75:
            break
        vectors[long] -= np.rint(ratios[long, short]) * vectors[short]
    return vectors


def neighbours_of(positions: Array, lattice: Array, cutoff: float) -> Neighbours:
    """`lattice` has a row of zeros for each direction that does not repeat."""
    vectors = reduced(lattice)
    duals = np.linalg.solve(vectors @ vectors.T, vectors)
    padding = np.zeros((3 - len(vectors), 3))
    images = _images(positions, np.vstack([vectors, padding]), np.vstack([duals, padding]), cutoff)
    return Neighbours(*_pairs(*images, len(positions), cutoff))


@compiled
def _images(positions: Array, vectors: Array, duals: Array, cutoff: float) -> tuple[Array, Array]:
    """The wrapped atoms and then their images, and the atom that each is."""
    count = len(positions)
    low, high = np.zeros((count, 3), np.int64), np.zeros((count, 3), np.int64)
    wrapped, total = positions.copy(), 0
    for i in range(count):
        for k in range(3):
            reach = cutoff * np.sqrt(duals[k, 0] ** 2 + duals[k, 1] ** 2 + duals[k, 2] ** 2)
            turns = positions[i, 0] * duals[k, 0] + positions[i, 1] * duals[k, 1]
            turns += positions[i, 2] * duals[k, 2]
            for axis in range(3):
                wrapped[i, axis] -= np.floor(turns) * vectors[k, axis]
            if reach > 0:
                turns -= np.floor(turns)
                low[i, k], high[i, k] = np.ceil(-reach - turns), np.floor(1 + reach - turns)
        total += (
            (high[i, 0] - low[i, 0] + 1)
            * (high[i, 1] - low[i, 1] + 1)
            * (high[i, 2] - low[i, 2] + 1)
        )
    points, owners, filled = np.empty((total, 3)), np.arange(total), count
    for i in range(count):
        for a in range(low[i, 0], high[i, 0] + 1):
            for b in range(low[i, 1], high[i, 1] + 1):
                for c in range(low[i, 2], high[i, 2] + 1):
                    at = filled if a or b or c else i
                    for axis in range(3):
                        shift = a * vectors[0, axis] + b * vectors[1, axis] + c * vectors[2, axis]
                        points[at, axis] = wrapped[i, axis] + shift
                    owners[at] = i
                    filled += at != i
    return points, owners


@compiled
def _pairs(points: Array, owners: Array, count: int, cutoff: float) -> tuple[Array, Array, Array]:
    boxes, sides = np.empty(points.shape, np.int64), np.empty(3, np.int64)
    for axis in range(3):
        least = points[:, axis].min()
        # Wider boxes across a vacuum keep their number near that of the atoms.
        width = max(cutoff, (points[:, axis].max() - least) / (4 * len(points) ** (1 / 3)))
        for j in range(len(points)):
            boxes[j, axis] = 1 + int((points[j, axis] - least) / width)
        sides[axis] = boxes[:, axis].max() + 2
    keys = (boxes[:, 0] * sides[1] + boxes[:, 1]) * sides[2] + boxes[:, 2]
    order = np.argsort(keys)
    starts = np.searchsorted(keys[order], np.arange(sides[0] * sides[1] * sides[2] + 1))
    near, first = points[order], np.zeros(count + 1, np.int64)
    other, arms, filled = np.empty(64 * count, np.int64), np.empty((64 * count, 3)), 0
    for i in range(count):
        for row in range(9):
            middle = keys[i] + ((row // 3 - 1) * sides[1] + row % 3 - 1) * sides[2]
            start, stop = starts[middle - 1], starts[middle + 2]
            while filled + stop - start > len(other):
                other, arms = np.concatenate((other, other)), np.concatenate((arms, arms))
            for j in range(start, stop):
                x, y = near[j, 0] - points[i, 0], near[j, 1] - points[i, 1]
                z = near[j, 2] - points[i, 2]
                arms[filled, 0], arms[filled, 1], arms[filled, 2] = x, y, z
                other[filled] = owners[order[j]]
                filled += x * x + y * y + z * z < cutoff * cutoff and order[j] != i
        first[i + 1] = filled
    return first, other[:filled], arms[:filled]
