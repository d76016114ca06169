"""Projecting sparse rows of descriptors onto their principal axes.

On some processors BLAS rounds a row differently depending on its place in the matrix. A structure's
features would then depend on the block in which they were computed. The loop here sums every row in
the same order, and is also faster, because it skips the zeros.
"""

import numpy as np

from ..molecules.geometry import compiled
from ..molecules.structures import Array
from .simd import SINGLES, address, aligned, multiply_add, store, zeros

TILE_ROWS = 4
"""The registers hold a tile of the product: one vector for each of this many rows."""


class Projection:
    """The function from `rows` to `rows @ axes`, in single precision."""

    def __init__(self, axes: Array) -> None:
        self._count = axes.shape[1]
        padding = (0, 0), (0, -self._count % SINGLES)
        self._axes = aligned(np.pad(axes.astype(np.float32), padding))

    def __call__(self, rows: Array) -> Array:
        missing = -len(rows) % TILE_ROWS
        padded = np.pad(rows, ((0, missing), (0, 0))) if missing else rows
        product = _product(np.ascontiguousarray(padded, np.float32), self._axes)
        return product[: len(rows), : self._count]


@compiled
def _product(rows: Array, axes: Array) -> Array:
    """`rows @ axes`, for a result that is a whole number of tiles."""
    features, width = axes.shape
    out = np.zeros((len(rows), width), np.float32)
    is_used, used = np.zeros(features, np.uint8), np.zeros(features + 1, np.uint64)
    for first in range(0, len(rows), TILE_ROWS):
        for k in range(features):
            is_nonzero = False
            for step in range(TILE_ROWS):
                is_nonzero |= rows[first + step, k] != 0
            is_used[k] = is_nonzero
        count = np.uint64(0)  # An unsigned index saves Numba's test for a negative one.
        for k in range(features):
            used[count] = k
            count += is_used[k]
        for column in range(0, width, SINGLES):
            a = b = c = d = zeros(out)
            for term in range(count):
                k = used[term]
                values = address(axes, np.intp(k) * width + column)
                a = multiply_add(rows[first, k], values, a)
                b = multiply_add(rows[first + 1, k], values, b)
                c = multiply_add(rows[first + 2, k], values, c)
                d = multiply_add(rows[first + 3, k], values, d)
            for step, total in enumerate((a, b, c, d)):
                store(address(out, (first + step) * width + column), total)
    return out
