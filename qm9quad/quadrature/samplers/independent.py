"""Random nodes from the measure itself, for Monte Carlo and for iid kernel quadrature.

A finite set is sampled without replacement, since evaluating a point twice adds no information.
If a drawn point equals an earlier node, its mass is added to that node.
"""

import numpy as np

from ..finite import Empirical
from .base import Draw, Request, Stop


def independent(request: Request) -> Draw:
    measure = request.measure
    if not isinstance(measure, Empirical):
        nodes, masses = measure.distinct(request.n, request.rng)
        return Draw(nodes, masses=masses)
    times = measure.arrivals(request.rng)
    order = np.argsort(times)[: np.isfinite(times).sum()]
    batches = (measure.at(order[i : i + request.n]) for i in range(0, len(order), request.n))
    node_of: dict[bytes, int] = {}
    owners: list[int] = []
    for point in (point for batch in batches for point in batch.points):
        key = (point + 0.0).tobytes()  # adding zero makes -0.0 into 0.0
        if key not in node_of and len(node_of) == request.n:
            break
        owners.append(node_of.setdefault(key, len(node_of)))
    until = times[order[len(owners)]] if len(owners) < len(order) else np.inf
    masses = np.bincount(owners, measure.design_weights(order[: len(owners)], until))
    nodes = measure.at(order[np.unique(owners, return_index=True)[1]])
    stop = Stop.COMPLETE if len(nodes) == request.n else Stop.POINTS_EXHAUSTED
    return Draw(nodes, stop, masses / masses.sum())
