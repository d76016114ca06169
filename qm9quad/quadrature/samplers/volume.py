"""Volume sampling, with density det k(S, S), by the Metropolis chain of the paper's appendix.

No determinant is formed, since it would underflow. With L the Cholesky factor, c = L^-1 k(S, x)
and u = L^-1 e_i, exchanging node i for x changes the log-determinant by

    log(|u|^2 (k(x, x) - |c|^2) + (u . c)^2),

and an accepted exchange is a rank-one update of L.
"""

from dataclasses import replace

import numpy as np
import scipy.linalg

from ..arrays import forward
from ..measures import Sample
from .base import Draw, SamplingTask
from .rpcholesky import completed


def volume(task: SamplingTask, steps_per_node: int = 10) -> Draw:
    kernel, rng, pivots = task.kernel, task.rng, task.pivots()
    pivots.offer(task.measure.distinct(4 * task.n, rng)[0])
    points, indices, factor = pivots.nodes.points.copy(), pivots.nodes.indices.copy(), pivots.factor
    count = len(points)
    identity = np.eye(count)
    # The paper's chain is lazy: half of its steps propose nothing.
    proposals = task.measure.draw(rng.binomial(steps_per_node * count, 0.5), rng)
    diagonals = kernel.diagonal(proposals.points)
    for point, index, diagonal in zip(proposals.points, proposals.indices, diagonals, strict=True):
        old = int(rng.integers(count))
        column = kernel(points, point[None])[:, 0]
        solved, unit = forward(factor, np.column_stack([column, identity[old]])).T
        ratio = unit @ unit * max(diagonal - solved @ solved, 0) + (unit @ solved) ** 2
        if ratio <= rng.random() or ratio / (unit @ unit) <= task.resolution * diagonal:
            continue
        smaller = np.zeros((0, 0))
        if count > 1:
            smaller = scipy.linalg.qr_delete(identity, factor.T, old, which="col")[1][:-1].T
        factor = np.pad(smaller, (0, 1))
        factor[-1, :-1] = forward(smaller, np.delete(column, old))
        factor[-1, -1] = np.sqrt(ratio / (unit @ unit))
        points[old:-1], indices[old:-1] = points[old + 1 :], indices[old + 1 :]
        points[-1], indices[-1] = point, index
    return replace(completed(task, Draw(Sample(points, indices))), exact_law=False)
