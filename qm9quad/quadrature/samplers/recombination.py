"""The nodes of positively weighted kernel quadrature (Hayakawa, Oberhauser and Lyons 2022).

Recombination reduces n^2 random candidates to n. It preserves the means of the leading n - 1
Nystrom features, which come from 10n landmarks, and does not raise the mean residual diagonal.
"""

import numpy as np
import scipy.linalg

from ..arrays import Array
from .base import Draw, SamplingTask
from .rpcholesky import completed

MOST_CANDIDATES = 2**16
MOST_NODES = 512


def recombination(task: SamplingTask) -> Draw:
    kernel, measure, n = task.kernel, task.measure, task.n
    if n > MOST_NODES:
        raise ValueError(f"n is {n}; pwkq allows {MOST_NODES}. Use rpcholesky, weights positive")
    candidates, masses = measure.distinct(min(n * n, MOST_CANDIDATES), task.rng)
    landmarks = measure.distinct(10 * n, task.rng)[0].points
    values, vectors = np.linalg.eigh(kernel(landmarks, landmarks))
    top = np.flatnonzero(values > 1e-15 * values[-1])[::-1][: n - 1]
    to_features = vectors[:, top] / np.sqrt(values[top])
    blocks = np.array_split(candidates.points, len(candidates) // 1024 + 1)
    features = np.vstack([kernel(block, landmarks) @ to_features for block in blocks])
    residual = kernel.diagonal(candidates.points) - np.square(features).sum(axis=1)
    moments = np.column_stack([np.ones(len(features)), features / np.sqrt(values[top])])
    nodes = candidates[np.flatnonzero(recombine(moments, residual, masses))]
    distinct = np.sort(np.unique(nodes.points, axis=0, return_index=True)[1])
    return completed(task, Draw(nodes[distinct]))


def recombine(moments: Array, cost: Array, masses: Array) -> Array:
    """Move the masses onto at most one point per moment, keeping the moments and not raising cost.

    Each round merges the points into twice as many groups as there are moments, and then removes
    half of the groups.
    """
    masses, width = masses.copy(), moments.shape[1]
    while len(alive := np.flatnonzero(masses)) > width:
        groups = np.array_split(alive, min(2 * width, len(alive)))
        totals = np.array([masses[group].sum() for group in groups])
        centres = np.array([masses[group] @ moments[group] for group in groups]) / totals[:, None]
        costs = np.array([masses[group] @ cost[group] for group in groups]) / totals
        for group, scale in zip(
            groups, _caratheodory(centres, costs, totals) / totals, strict=True
        ):
            masses[group] *= scale
    return masses


def _caratheodory(moments: Array, cost: Array, masses: Array) -> Array:
    """Caratheodory's reduction: follow each null direction of the moments until a mass is zero.

    Of a direction's two signs, the one that does not raise the cost is taken.
    """
    masses = masses.copy()
    directions = scipy.linalg.qr(moments)[0][:, moments.shape[1] :].T.copy()
    for turn, direction in enumerate(directions):
        if direction @ cost < 0:
            direction *= -1
        shrinking = np.flatnonzero(direction > 0)
        gone = shrinking[np.argmin(masses[shrinking] / direction[shrinking])]
        masses = np.maximum(masses - masses[gone] / direction[gone] * direction, 0)
        masses[gone] = 0
        later = directions[turn + 1 :]
        later -= np.outer(later[:, gone] / direction[gone], direction)
        later[:, gone] = 0
    return masses
