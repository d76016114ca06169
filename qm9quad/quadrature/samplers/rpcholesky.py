"""Randomly pivoted Cholesky by rejection sampling (the paper's algorithms 2 and 4).

The next node has a density proportional to the residual diagonal d(x) = k(x, x) - k_S(x, x).
Given any envelope b >= d, proposing from b dmu and accepting with probability d / b gives exactly
that distribution. A whole batch of proposals is drawn with their thresholds U b(x), and then tested
in order, which is equivalent to testing them one at a time.

Adding a node can only lower d, so an earlier residual is also an envelope. When too many proposals
are rejected, the envelope is tightened: to the current residual on a finite set, and otherwise to
the residual's maximum, found by numerical search.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..continuous import Continuous
from ..finite import Empirical, draw_indices
from ..pivots import Pivots
from .base import Draw, SamplingTask, Stop

# After this many consecutive rejections, the sampler searches for a tighter envelope.
PATIENCE_EXACT = 200_000
PATIENCE_OPTIMIZED = 100
# The sampler gives up after this many searches without a new node. Each waits twice as long.
FRUITLESS_SEARCHES = 14
# A local search can end below the maximum, so its result is multiplied by this factor.
MARGIN = 1.5


def rpcholesky(task: SamplingTask, patience: int = PATIENCE_EXACT) -> Draw:
    if isinstance(task.measure, Empirical):
        return _on_finite_set(task, task.measure)
    assert isinstance(task.measure, Continuous)
    return _on_continuum(task, task.measure, patience)


def rpcholesky_optimized(task: SamplingTask) -> Draw:
    return rpcholesky(task, PATIENCE_OPTIMIZED)


def completed(task: SamplingTask, draw: Draw) -> Draw:
    """If a draw has fewer than n nodes, add the rest by RPCholesky and record that in a note."""
    if len(draw.nodes) == task.n:
        return draw
    rest = rpcholesky_optimized(replace(task, start=draw.nodes))
    added = len(rest.nodes) - len(draw.nodes)
    note = f"the method found {len(draw.nodes)} distinct nodes; RPCholesky added {added}"
    notes = (*draw.notes, note) if added else draw.notes
    return replace(rest, exact_law=draw.exact_law and not added, notes=notes)


def _batch_size(pivots: Pivots, proposed: int, accepted: int) -> int:
    """Choose the size of the next batch of proposals from the last batch's acceptance rate."""
    wanted = min(pivots.room, 16 + len(pivots.nodes) // 4)
    return int(np.clip(wanted * proposed / max(accepted, 0.5), 16, min(4 * proposed, 4096)))


def _on_finite_set(task: SamplingTask, measure: Empirical) -> Draw:
    pivots, rng = task.pivots(), task.rng
    envelope = np.zeros(measure.size)
    if task.kernel.constant_diagonal:
        envelope += task.kernel.diagonal(measure.at(np.array([0])).points)
    else:
        envelope = np.concatenate(list(measure.rows.scan(pivots.residual)))
    size = 32
    while pivots.room:
        envelope[pivots.chosen.indices] = 0
        cumulative = np.cumsum(envelope * measure.masses)
        if cumulative[-1] == 0:
            return Draw(pivots.chosen, Stop.RANK_EXHAUSTED)
        # Propose until that has cost about as much as one pass over the set.
        spent, room = 0, pivots.room
        while pivots.room and spent < 2 * measure.size:
            indices = draw_indices(cumulative, size, rng)
            taken = pivots.offer(measure.at(indices), rng.random(size) * envelope[indices])
            spent, size = spent + size, _batch_size(pivots, size, len(taken))
        if pivots.room:
            fresh = np.concatenate(list(measure.rows.scan(pivots.residual)))
            if pivots.room == room and np.array_equal(fresh[envelope > 0], envelope[envelope > 0]):
                # The envelope was exact, yet nothing was accepted: only rounding error is left.
                return Draw(pivots.chosen, Stop.RANK_EXHAUSTED)
            envelope, size = fresh, 32
    return Draw(pivots.chosen)


def _on_continuum(task: SamplingTask, measure: Continuous, patience: int) -> Draw:
    pivots, rng = task.pivots(), task.rng
    notes = []
    if task.kernel.constant_diagonal:
        bound = float(task.kernel.diagonal(measure.draw(1, rng).points)[0])
    else:
        bound = MARGIN * largest_residual(pivots, measure, rng)
        notes.append("k(x, x) is not known to be constant, so its bound was found by search")
    size, rejected, searches, exceeded = 32, 0, 0, 0
    while pivots.room and bound > 0 and searches < FRUITLESS_SEARCHES:
        proposals, thresholds = measure.draw(size, rng), rng.random(size) * bound
        rows, _, residual = pivots.screen(proposals.points, thresholds)
        taken = pivots.offer(proposals[rows], thresholds[rows])
        if (residual > bound * (1 + 1e-9)).any():
            exceeded += int((residual > bound * (1 + 1e-9)).sum())
            bound = MARGIN * residual.max()
        rejected, searches = (0, 0) if len(taken) else (rejected + size, searches)
        slow = size > patience * len(taken) if len(taken) else rejected > patience * 2**searches
        if slow and pivots.room:
            if not notes:
                notes.append(f"after node {len(pivots.nodes)} the bound was found by search")
            bound = min(bound, MARGIN * largest_residual(pivots, measure, rng))
            patience, rejected, searches = PATIENCE_OPTIMIZED, 0, searches + 1
        size = _batch_size(pivots, size, len(taken))
    stop = Stop.WORK_LIMIT if bound > 0 else Stop.MACHINE_PRECISION
    if exceeded:
        notes.append(f"{exceeded} proposals exceeded the bound, so the draw is not exact")
    return Draw(
        pivots.chosen,
        stop if pivots.room else Stop.COMPLETE,
        exact_law=not notes,
        bound_exceeded=exceeded,
        notes=tuple(notes),
    )


def largest_residual(pivots: Pivots, measure: Continuous, rng: np.random.Generator) -> float:
    """Search for the residual's maximum by random hill climbing from the best of many draws."""
    count, climbers, tries = 2048, 24, 8
    points = measure.draw(count, rng).points
    step = 2 * points.std(axis=0) * count ** (-1 / measure.dimension)
    values = pivots.residual(points)
    best = np.argsort(values)[-climbers:]
    points, values = points[best], values[best]
    for _ in range(10):
        moves = rng.normal(size=(tries, climbers, measure.dimension)) * step
        trials = measure.project((points + moves).reshape(-1, measure.dimension))
        inside = measure.contains(trials)
        reached: Array = np.zeros(len(trials))
        reached[inside] = pivots.residual(trials[inside])
        winners = reached.reshape(tries, climbers).argmax(axis=0) * climbers + np.arange(climbers)
        better = reached[winners] > values
        points[better], values[better] = trials[winners[better]], reached[winners[better]]
        step = 0.7 * step
    return float(values.max())
