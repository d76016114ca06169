"""The array type and the linear algebra helpers that the quadrature package shares."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import lapack, solve_triangular
from threadpoolctl import ThreadpoolController

Array = NDArray[Any]
EPSILON = float(np.finfo(float).eps)


def as_points(values: ArrayLike, name: str = "points") -> Array:
    """Convert to a finite array of shape (count, dimension). A flat array is points on a line."""
    points = np.asarray(values)
    if points.dtype != np.float32:
        points = points.astype(float, copy=False)
    if points.ndim == 1:
        points = points[:, None]
    if points.ndim != 2 or 0 in points.shape:
        raise ValueError(f"{name} has shape {points.shape}; give a (count, dimension) array")
    if not np.isfinite(points.sum(dtype=float)):
        row = np.argmin(np.isfinite(points).all(axis=1))
        raise ValueError(f"{name} holds NaN or infinity in row {row}; remove or fill that row")
    return points


def check_positive(name: str, value: float) -> None:
    if not 0 < value < np.inf:
        raise ValueError(f"{name} is {value}; it must be a finite number above 0")


def regularized(matrix: Array, ridge: float = 0.0) -> Array:
    """Return K + (ridge + 10 eps tr K) I, the stabilized matrix of the paper's appendix."""
    shifted = np.array(matrix, dtype=float)
    shifted[np.diag_indices_from(shifted)] += ridge + 10 * EPSILON * np.trace(matrix)
    return shifted


def cholesky(matrix: Array, ridge: float = 0.0) -> Array:
    """Return the lower Cholesky factor of `regularized(matrix, ridge)`."""
    try:
        return np.linalg.cholesky(regularized(matrix, ridge))  # NumPy's releases the GIL.
    except np.linalg.LinAlgError:
        raise ValueError(
            "the nodes' kernel matrix is not positive definite; check the kernel or set a ridge"
        ) from None


def forward(factor: Array, right: Array) -> Array:
    """Solve `factor @ x = right` for a lower triangular factor, by forward substitution."""
    return solve_triangular(factor, np.asarray(right, float), lower=True, check_finite=False)


def backward(factor: Array, right: Array) -> Array:
    """Solve `factor.T @ x = right` for a lower triangular factor, by back substitution."""
    return solve_triangular(factor.T, np.asarray(right, float), check_finite=False)


def invert(factor: Array) -> Array:
    """Invert a matrix, given its lower Cholesky factor. The factor is overwritten."""
    triangle = lapack.dpotri(factor.T, overwrite_c=True)[0].T
    triangle += np.tril(triangle, -1).T
    return triangle


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def serial_blas() -> AbstractContextManager[object]:
    """Limit BLAS to one thread, so that rounding does not depend on the number of threads.

    The package runs in parallel by giving blocks of a fixed size to its own threads instead.
    """
    return _thread_pools().limit(limits=1, user_api="blas")
