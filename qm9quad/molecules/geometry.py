"""The Numba decorators, and the helpers that compiled loops over coordinates share.

Array expressions, slice assignments and most NumPy functions take Numba seconds to compile, which
every user waits for once. Write plain loops in compiled functions.
"""

import math

from numba import njit

from .structures import Array

compiled = njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
"""Compiles a function, caches it on disk and releases the GIL, so that threads run in parallel."""
helper = njit(fastmath=True, error_model="numpy")
"""Compiles a function that other compiled code calls."""
inlined = njit(inline="always", fastmath=True, error_model="numpy")
"""Compiles a small helper into each of its callers."""


@inlined
def distance(positions: Array, i: int, j: int) -> float:
    """The distance between atoms i and j."""
    x = positions[i, 0] - positions[j, 0]
    y = positions[i, 1] - positions[j, 1]
    z = positions[i, 2] - positions[j, 2]
    return math.sqrt(x * x + y * y + z * z)


@helper
def most_atoms(offsets: Array) -> int:
    """The number of atoms in the largest molecule."""
    most = 0
    for molecule in range(len(offsets) - 1):
        most = max(most, offsets[molecule + 1] - offsets[molecule])
    return most
