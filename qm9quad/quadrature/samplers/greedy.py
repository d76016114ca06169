"""Greedy selection: pivoted Cholesky, which always takes the point with the largest residual.

A new node can only lower residuals, so earlier residuals are upper bounds. Only the points with the
highest bounds are brought up to date (lazy evaluation, Minoux 1978), and no N x n factor is kept.
"""

import numpy as np

from ..finite import Empirical
from .base import Draw, SamplingTask, Stop


def greedy(task: SamplingTask) -> Draw:
    measure, kernel, pivots = task.measure, task.kernel, task.pivots()
    assert isinstance(measure, Empirical)
    bounds = np.concatenate(list(measure.rows.scan(pivots.residual))) * (measure.masses > 0)
    if not len(pivots.nodes) and bounds.any():  # break the first tie at random
        first = task.rng.choice(np.flatnonzero(bounds == bounds.max()), 1)
        pivots.offer(measure.at(first))
    size = min(measure.size, int(np.clip(measure.size // 32, 1024, 8192)))
    while pivots.room:
        if not bounds.any():
            return Draw(pivots.chosen, Stop.RANK_EXHAUSTED)
        leaders = np.argpartition(bounds, -size)[-size:]
        leaders = leaders[bounds[leaders] > 0]
        sample = measure.at(leaders)
        rows, solved, residual = pivots.screen(sample.points, np.zeros(len(sample)))
        sample, bounds[leaders] = sample[rows], 0
        best_outside = bounds.max()
        columns = np.zeros((min(pivots.room, 64), len(rows)))
        order: list[int] = []
        while len(order) < len(columns) and residual.max(initial=0) > best_outside:
            top, done = int(residual.argmax()), columns[: len(order)]
            column = kernel(sample.points, sample.points[top : top + 1])[:, 0]
            column -= solved @ solved[top] + done[:, top] @ done
            columns[len(order)] = column / np.sqrt(residual[top])
            residual = np.maximum(residual - columns[len(order)] ** 2, 0)
            residual[top] = 0
            order.append(top)
        if not order and len(rows) and residual.max() == best_outside:
            order.append(int(residual.argmax()))
            residual[order] = 0
        pivots.offer(sample[np.array(order, dtype=int)])
        bounds[sample.indices] = residual
    return Draw(pivots.chosen)
