"""Kernel thinning of n^2 draws by goodpoints' Compress++ (Shetty, Dwivedi and Mackey)."""

import math
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..finite import Empirical
from .base import Draw, SamplingTask
from .rpcholesky import completed, rpcholesky

# At these limits, the kernel matrix of the last halving takes 0.5 GB.
MOST_DRAWS = 4**8
MOST_NODES = 2048


def thinning(task: SamplingTask) -> Draw:
    try:
        from goodpoints import compress, kt
    except ImportError as error:
        raise ModuleNotFoundError(
            "thinning needs goodpoints; install it with: pip install goodpoints"
        ) from error
    if task.n > MOST_NODES:
        raise ValueError(f"n is {task.n}; thinning allows {MOST_NODES}. Use rpcholesky")
    measure, rng = task.measure, task.rng
    # goodpoints returns a power of 2, and silently truncates its input to a power of 4.
    size = 2 ** math.ceil(math.log2(task.n))
    draws = min(size**2, MOST_DRAWS)
    while isinstance(measure, Empirical) and draws > measure.size and draws >= 16 * size:
        draws //= 4
    if isinstance(measure, Empirical) and draws <= measure.size and np.ptp(measure.masses) == 0:
        sample = measure.distinct(draws, rng)[0]
    else:
        sample = measure.draw(draws, rng)
    root = math.isqrt(draws)
    oversampling = max(min(4, int(math.log2(root))), int(math.log2(size / root)))

    def thin(points: Array, halvings: int) -> Array:
        matrix = task.kernel(points, points)
        seed = int(rng.integers(2**31))
        return np.asarray(kt.thin_K(matrix, matrix, halvings, delta=0.5, seed=seed, unique=True))

    # An integer seed would repeat one coin flip at every halving, so pass the generator.
    halve = compress.symmetrize(lambda points: thin(points, 1), seed=rng)
    coreset = sample[
        compress.compresspp(
            sample.points, halve, lambda x: thin(x, int(math.log2(len(x) / size))), oversampling
        )
    ]
    rows = np.sort(np.unique(coreset.points, axis=0, return_index=True)[1])
    notes: tuple[str, ...] = ()
    if len(rows) > task.n:
        notes = (f"thinning gives a power of 2; RPCholesky kept {task.n} of its {len(rows)}",)
        within = replace(task, measure=Empirical(coreset.points[rows]))
        rows = rows[rpcholesky(within).nodes.indices]
    return completed(task, Draw(coreset[rows], notes=notes))
