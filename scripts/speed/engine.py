"""Continuous RPCholesky beside the paper's algorithm run one proposal at a time, and its peers."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular

from qm9quad import quadrature as kq
from scripts.measuring import record, seconds

KERNEL, BOX = kq.PeriodicSobolev(3), kq.UniformBox.unit(3)


def one_proposal_at_a_time(n: int, seed: int) -> None:
    rng, nodes, factor = np.random.default_rng(seed), np.zeros((n, 3)), np.zeros((n, n))
    diagonal, count = KERNEL.diagonal(nodes[:1])[0], 0
    while count < n:
        point = rng.random((1, 3))
        solved = KERNEL(point, nodes[:count])[0]
        if count:
            solved = solve_triangular(
                factor[:count, :count], solved, lower=True, check_finite=False
            )
        residual = diagonal - solved @ solved
        if rng.random() * diagonal < residual:
            nodes[count], factor[count, : count + 1] = point, np.append(solved, np.sqrt(residual))
            count += 1


def ours(method: str, n: int, seed: int) -> None:
    rule = kq.build_rule(KERNEL, BOX, n, method=method, rng=seed)
    assert len(rule) == n and (rule.exact_law or method != "rpcholesky")


if __name__ == "__main__":
    runs = {"one proposal at a time, n = 200": partial(one_proposal_at_a_time, 200)}
    cases = [("rpcholesky", 200), ("rpcholesky-optimized", 1000)]
    cases += [(name, 128) for name in ("rpcholesky", "volume", "thinning", "pwkq")]
    runs |= {f"{method}, n = {n}": partial(ours, method, n) for method, n in cases}
    times = {
        name: np.median([seconds(partial(run, s)) for s in range(5)]) for name, run in runs.items()
    }
    record("speed_engine", pd.Series(times, name="seconds").to_frame())
