"""Weighted sums of the exponentials of a large matrix, in a loop that the compiler can vectorize.

Without AVX-512, NumPy's exponential takes a third of a pass over the kernel. This one is within two
units in the last place: x = k ln 2 + r, and exp(r) is a Taylor series.
"""

import math

import numpy as np
from numba import njit

from .arrays import Array

TAYLOR = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
LN2_HEAD, LN2_TAIL = 0.6931471803691238, 1.9082149292705877e-10
"""The head has few enough bits for its multiples to be exact."""
ROUNDER = 1.5 * 2**52
"""Adding it leaves the nearest integer in a number's lowest bits."""
LOWEST = -708.0


@njit(fastmath={"contract"})
def exponential(x: float) -> float:
    """exp(x), for use in compiled loops. What would be subnormal becomes zero."""
    rounded = x * (1 / math.log(2)) + ROUNDER
    k = rounded - ROUNDER
    rest, total = x - k * LN2_HEAD - k * LN2_TAIL, 0.0
    for coefficient in TAYLOR:
        total = total * rest + coefficient
    power = np.int64((np.float64(rounded).view(np.int64) + 1023) << 52).view(np.float64)
    return 0.0 if x < LOWEST else total * power


@njit(cache=True, nogil=True, fastmath={"contract"})
def add_exponentials(
    sums: Array, weights: Array, matrix: Array, factor: float, of_rows: Array, of_columns: Array
) -> None:
    """Add sum_i weights_i exp(factor matrix_ij + of_rows_i + of_columns_j) to each sums_j.

    The arithmetic is in double precision.
    """
    for i in range(len(weights)):
        row, weight, offset = matrix[i], weights[i], of_rows[i]
        for j in range(len(sums)):
            sums[j] += weight * exponential(factor * row[j] + offset + of_columns[j])


@njit(cache=True, nogil=True, fastmath={"contract", "reassoc"})
def squared_norms_of_singles(points: Array) -> Array:
    """The squared length of each single-precision row, summed in double precision.

    NumPy is slow to convert the numbers on the way.
    """
    out = np.zeros(len(points))
    for i in range(len(points)):
        total = 0.0
        for j in range(points.shape[1]):
            total += np.float64(points[i, j]) ** 2
        out[i] = total
    return out
