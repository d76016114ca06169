"""Random nodes from the measure itself, for Monte Carlo and for iid kernel quadrature.

A finite set is sampled without replacement, since evaluating a point twice adds no information.
If a drawn point equals an earlier node, its mass is added to that node.
"""

import numpy as np

from ..finite import Empirical
from .base import Draw, SamplingTask, Stop


def independent(task: SamplingTask) -> Draw:
    measure = task.measure
    if not isinstance(measure, Empirical):
        nodes, masses = measure.distinct(task.n, task.rng)
        return Draw(nodes, masses=masses)
    times = measure.arrivals(task.rng)
    order = np.argsort(times)[: np.isfinite(times).sum()]
    batches = (measure.at(order[i : i + task.n]) for i in range(0, len(order), task.n))
    node_of: dict[bytes, int] = {}
    owners: list[int] = []
    for point in (point for batch in batches for point in batch.points):
        key = (point + 0.0).tobytes()  # adding zero makes -0.0 into 0.0
        if key not in node_of and len(node_of) == task.n:
            break
        owners.append(node_of.setdefault(key, len(node_of)))
    until = times[order[len(owners)]] if len(owners) < len(order) else np.inf
    masses = np.bincount(owners, measure.design_weights(order[: len(owners)], until))
    nodes = measure.at(order[np.unique(owners, return_index=True)[1]])
    stop = Stop.COMPLETE if len(nodes) == task.n else Stop.POINTS_EXHAUSTED
    return Draw(nodes, stop, masses / masses.sum())
