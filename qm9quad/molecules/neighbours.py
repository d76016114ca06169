"""Neighbour lists for periodic structures, by the cell-list method, in linear time.

The atoms are wrapped into the cell, and their periodic images are added as far as the cutoff
reaches beyond it. All are then sorted into bins as wide as the cutoff, so that an atom's neighbours
are in the 27 bins around it (Allen and Tildesley, Computer Simulation of Liquids, section 5.3).
"""

from typing import NamedTuple

import numpy as np

from .geometry import compiled
from .structures import Array


class Neighbours(NamedTuple):
    """All pairs within the cutoff, in both directions, ordered by their first atom."""

    first: Array
    """(atoms + 1,): the index at which each atom's pairs start."""
    other: Array
    """(pairs,): the index of the neighbour, or of the atom whose image it is."""
    arms: Array
    """(pairs, 3): the vector from the atom to its neighbour."""


def reduced(lattice: Array) -> Array:
    """A basis of short vectors for the same lattice, so that a skewed cell needs few images."""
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
    """The pairs closer than `cutoff`. `lattice` has a zero row for each non-periodic direction."""
    vectors = reduced(lattice)
    reciprocal = np.linalg.solve(vectors @ vectors.T, vectors)
    padding = np.zeros((3 - len(vectors), 3))
    images = _images(
        positions, np.vstack([vectors, padding]), np.vstack([reciprocal, padding]), cutoff
    )
    return Neighbours(*_pairs(*images, len(positions), cutoff))


@compiled
def _images(
    positions: Array, vectors: Array, reciprocal: Array, cutoff: float
) -> tuple[Array, Array]:
    """The positions of the wrapped atoms and then of their images, and the atom behind each."""
    count = len(positions)
    low, high = np.zeros((count, 3), np.int64), np.zeros((count, 3), np.int64)
    wrapped, total = positions.copy(), 0
    for i in range(count):
        for k in range(3):
            reach = cutoff * np.sqrt(
                reciprocal[k, 0] ** 2 + reciprocal[k, 1] ** 2 + reciprocal[k, 2] ** 2
            )
            fraction = positions[i, 0] * reciprocal[k, 0] + positions[i, 1] * reciprocal[k, 1]
            fraction += positions[i, 2] * reciprocal[k, 2]
            for axis in range(3):
                wrapped[i, axis] -= np.floor(fraction) * vectors[k, axis]
            if reach > 0:
                fraction -= np.floor(fraction)
                low[i, k], high[i, k] = np.ceil(-reach - fraction), np.floor(1 + reach - fraction)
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
    """The fields of `Neighbours` for the first `count` points, which are the atoms themselves."""
    bins, sides = np.empty(points.shape, np.int64), np.empty(3, np.int64)
    for axis in range(3):
        least = points[:, axis].min()
        # Bins are widened where there is much vacuum, to keep their number in proportion.
        width = max(cutoff, (points[:, axis].max() - least) / (4 * len(points) ** (1 / 3)))
        for j in range(len(points)):
            bins[j, axis] = 1 + int((points[j, axis] - least) / width)
        sides[axis] = bins[:, axis].max() + 2
    keys = (bins[:, 0] * sides[1] + bins[:, 1]) * sides[2] + bins[:, 2]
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
