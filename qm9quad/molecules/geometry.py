"""What the compiled loops over coordinates share. They release the GIL, so threads run at once."""

import math

from numba import njit

from .structures import Array

compiled = njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
inlined = njit(inline="always", fastmath=True, error_model="numpy")


@inlined
def distance(positions: Array, i: int, j: int) -> float:
    x = positions[i, 0] - positions[j, 0]
    y = positions[i, 1] - positions[j, 1]
    z = positions[i, 2] - positions[j, 2]
    return math.sqrt(x * x + y * y + z * z)
