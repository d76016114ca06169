"""Compiled loops over the nearest periodic images of atoms, in any cell or in none."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...molecules.geometry import compiled, inlined
from ...molecules.neighbours import reduced
from ...molecules.structures import Array


class Box(NamedTuple):
    """A lattice in the form that the loops need."""

    vectors: Array
    """(3, 3): short lattice vectors, with rows of zeros for the directions that do not repeat."""
    inverse: Array
    safe: float
    """Rounding the fractional coordinates finds every image that is nearer than this."""


def box_of(lattice: Array) -> Box:
    return _box_of(np.asarray(lattice, float).tobytes())


@lru_cache(1)
def _box_of(data: bytes) -> Box:
    lattice, vectors = np.frombuffer(data).reshape(3, 3), np.zeros((3, 3))
    if np.count_nonzero(lattice) == np.count_nonzero(lattice.diagonal()):
        sides = lattice.diagonal()
        return Box(lattice.copy(), np.diag(1 / np.where(sides, sides, np.inf)), 1e9)
    short = reduced(lattice)
    vectors[: len(short)] = short
    inverse = np.ascontiguousarray(np.linalg.pinv(vectors))
    return Box(vectors, inverse, 0.5 / float(np.linalg.norm(inverse, axis=0).max()))


@inlined
def _rounded(x: float, y: float, z: float, box: Box) -> tuple[float, float, float]:
    h, g = box.vectors, box.inverse
    a = np.rint(x * g[0, 0] + y * g[1, 0] + z * g[2, 0])
    b = np.rint(x * g[0, 1] + y * g[1, 1] + z * g[2, 1])
    c = np.rint(x * g[0, 2] + y * g[1, 2] + z * g[2, 2])
    return (
        x - a * h[0, 0] - b * h[1, 0] - c * h[2, 0],
        y - a * h[0, 1] - b * h[1, 1] - c * h[2, 1],
        z - a * h[0, 2] - b * h[1, 2] - c * h[2, 2],
    )


@compiled
def _shortest(x: float, y: float, z: float, box: Box) -> tuple[float, float, float]:
    """The shortest vector that differs from this one by a lattice vector."""
    x, y, z = _rounded(x, y, z, box)
    best, least, h = (x, y, z), x * x + y * y + z * z, box.vectors
    if least > box.safe**2:
        for a in range(-1, 2):
            for b in range(-1, 2):
                for c in range(-1, 2):
                    u = x + a * h[0, 0] + b * h[1, 0] + c * h[2, 0]
                    v = y + a * h[0, 1] + b * h[1, 1] + c * h[2, 1]
                    w = z + a * h[0, 2] + b * h[1, 2] + c * h[2, 2]
                    if u * u + v * v + w * w < least:
                        best, least = (u, v, w), u * u + v * v + w * w
    return best


@compiled
def atoms_within(positions: Array, centre: Array, reach: float, box: Box) -> Array:
    """The atoms with an image within `reach` of a point. If that is not `safe`, all atoms."""
    if reach >= box.safe:
        return np.arange(len(positions))
    # A first pass without branches keeps the slab of atoms that are near along one lattice vector.
    slab, count = np.empty(len(positions) + 1, np.int32), 0
    u, v, w = box.inverse[0, 0], box.inverse[1, 0], box.inverse[2, 0]
    middle = centre[0] * u + centre[1] * v + centre[2] * w
    thickness = reach * np.sqrt(u * u + v * v + w * w)
    for i in range(len(positions)):
        turns = positions[i, 0] * u + positions[i, 1] * v + positions[i, 2] * w - middle
        slab[count] = i
        count += abs(turns - np.rint(turns)) <= thickness
    near, found = np.empty(count + 1, np.int64), 0
    for i in slab[:count]:
        x, y, z = (
            positions[i, 0] - centre[0],
            positions[i, 1] - centre[1],
            positions[i, 2] - centre[2],
        )
        x, y, z = _rounded(x, y, z, box)
        near[found] = i
        found += x * x + y * y + z * z <= reach * reach
    return near[:found]


@compiled
def nearest_images(positions: Array, atoms: Array, targets: Array, box: Box) -> tuple[Array, Array]:
    """For each of these atoms, the distance to the nearest target, and its image that is there."""
    distances, images = np.full(len(atoms), 1e30), np.empty((len(atoms), 3))
    for row, i in enumerate(atoms):
        for t in range(len(targets)):
            x, y, z = _shortest(
                positions[i, 0] - targets[t, 0],
                positions[i, 1] - targets[t, 1],
                positions[i, 2] - targets[t, 2],
                box,
            )
            if x * x + y * y + z * z < distances[row]:
                distances[row] = x * x + y * y + z * z
                images[row] = targets[t, 0] + x, targets[t, 1] + y, targets[t, 2] + z
    return np.sqrt(distances), images


@compiled
def make_whole(
    positions: Array, box: Box, tree: Array, parents: Array, anchor: int, image: Array, whole: Array
) -> None:
    """Write one molecule into `whole`, with no bond across a wall and `anchor` at `image`."""
    for i in tree:
        j = parents[i]
        if j < 0:
            whole[i] = 0.0
        else:
            x, y, z = _shortest(
                float(positions[i, 0]) - positions[j, 0],
                float(positions[i, 1]) - positions[j, 1],
                float(positions[i, 2]) - positions[j, 2],
                box,
            )
            whole[i] = whole[j, 0] + x, whole[j, 1] + y, whole[j, 2] + z
    shift = image - whole[anchor]
    for i in tree:
        for axis in range(3):
            whole[i, axis] += shift[axis]
