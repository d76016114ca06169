"""The paper's bound on how many RPCholesky nodes an error needs."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .arrays import check_positive


def nodes_needed(
    eigenvalues: ArrayLike, error: float, *, g_norm: float = 1.0, tail: float = 0.0
) -> int:
    """Compute a number of RPCholesky nodes that guarantees a given worst-case error.

    The paper's first theorem gives E Err^2 <= delta ``|g|^2`` t_r, where t_r is the sum of
    the eigenvalues after the r-th, once n >= r log(2 lambda_1 / (delta t_r)) + 2 / delta. This
    function takes the r that gives the smallest n.

    Parameters
    ----------
    eigenvalues : array_like
        The eigenvalues of the kernel's integral operator under the measure, in any order.
    error : float
        The largest acceptable root mean square of the worst-case error.
    g_norm : float, default 1.0
        The L2 norm of g.
    tail : float, default 0.0
        The sum of any eigenvalues that are not listed.

    Returns
    -------
    int
        A sufficient number of nodes. Far fewer are often enough in practice.
    """
    check_positive("error", error)
    check_positive("g_norm", g_norm)
    values = np.sort(np.asarray(eigenvalues, dtype=float).ravel())[::-1]
    if not len(values) or not np.isfinite(values).all() or values[-1] < -1e-10 * values[0]:
        raise ValueError("eigenvalues must be finite and not negative, and there must be some")
    allowed = (error / g_norm) ** 2
    if values[0] <= allowed:  # even the empty rule has Err^2 <= lambda_1 |g|^2
        return 0
    tails = tail + np.append(np.cumsum(np.maximum(values, 0)[::-1])[::-1], 0)
    counts = np.arange(len(tails)) * math.log(2 * values[0] / allowed) + 2 * tails / allowed
    return math.ceil(counts.min())
