"""Improve a set of nodes by exchanging them for other points of a pool.

This is an exchange algorithm, as in optimal experimental design (Fedorov 1972). Its objective is
the one that the weights minimize (see weights.py), with the covariates as an added linear kernel.
RPCholesky spreads the nodes so as to approximate the whole kernel. The exchanges move them to where
they best approximate this one integral, which also makes the weights nearly equal. Each node is
compared with only a random part of the pool. That keeps the rule random, so that its error is not
the same for every seed.

Nodes are visited in groups. Conditioning on all the other nodes leaves a small problem for each
group, so the large matrices are used only in matrix products.

A large rule is first split into blocks of similar nodes, which are refined in parallel. Each block
approximates the part of the integral that the other blocks, at their current weights, leave over.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve

from .arrays import Array, cholesky, invert
from .kernels import Kernel

# Each node is reconsidered this many times.
SWEEPS = 3
# Nodes are visited in groups of this size, and each group is compared with this many candidates.
GROUP_SIZE, CANDIDATES_PER_GROUP = 32, 256
# A rule with more nodes than the first number is split into blocks of at most the second.
MOST_AT_ONCE, BLOCK = 1024, 640
# Points within this relative squared kernel distance are duplicates, of which one may be a node.
SAME_POINT = 1e-7


def refine(
    kernel: Kernel,
    pool: Array,
    means: Array,
    linear: Array,
    nodes: Array,
    *,
    fixed: int,
    ridge: float,
    rng: np.random.Generator,
    workers: int | None = None,
) -> Array:
    """Return rows of the pool that make a better rule than `nodes`, keeping the first `fixed`.

    `linear` holds the features of the added linear kernel. `means` holds the kernel means of the
    sum of both kernels, for each point of the pool.
    """
    ridge = max(ridge, 1e-8 * kernel.diagonal(pool).max())  # the updates lose digits below this
    problem = _Problem(kernel, pool, means, linear, ridge)
    for _ in range(SWEEPS):
        if len(nodes) <= MOST_AT_ONCE:
            nodes = problem.swept(nodes, fixed, rng)
        elif fixed < len(nodes):
            nodes = problem.swept_in_blocks(nodes, fixed, rng, workers or 1)
    return nodes


@dataclass(frozen=True, eq=False)
class _Problem:
    """The pool and the objective, for all nodes or for one block of them."""

    kernel: Kernel
    pool: Array
    means: Array
    linear: Array
    ridge: float

    def between(self, rows: Array, others: Array) -> Array:
        """Return the matrix of the kernel plus the linear kernel, between rows of the pool."""
        matrix = self.kernel(self.pool[rows], self.pool[others])
        matrix += self.linear[rows] @ self.linear[others].T
        return matrix

    def swept(self, nodes: Array, fixed: int, rng: np.random.Generator) -> Array:
        """Reconsider each node once, group by group."""
        kernel, pool, means, linear, ridge = vars(self).values()
        nodes, diagonal = nodes.copy(), kernel.diagonal(pool)
        inverse = invert(cholesky(self.between(nodes, nodes), ridge))
        for start in range(fixed, len(nodes), GROUP_SIZE):
            places = np.arange(start, min(start + GROUP_SIZE, len(nodes)))
            outside = np.setdiff1d(np.arange(len(pool)), nodes)
            candidates = np.append(nodes[places], rng.permutation(outside)[:CANDIDATES_PER_GROUP])
            across, within = (
                kernel(pool[nodes], pool[candidates]),
                kernel(pool[candidates], pool[candidates]),
            )
            duplicates = _are_duplicates(within, diagonal[candidates], diagonal[candidates])
            taken = np.delete(
                _are_duplicates(across, diagonal[nodes], diagonal[candidates]), places, axis=0
            )
            across += linear[nodes] @ linear[candidates].T
            within += linear[candidates] @ linear[candidates].T + ridge * np.eye(len(candidates))

            # Remove the group from the inverse, and condition on the remaining nodes.
            inverse -= inverse[:, places] @ np.linalg.solve(
                inverse[np.ix_(places, places)], inverse[places]
            )
            inverse[places], inverse[:, places] = 0, 0
            predicted = inverse @ across
            residual = within - across.T @ predicted
            unexplained = means[candidates] - means[nodes] @ predicted
            best_rows = _exchange(
                residual, unexplained, len(places), duplicates, taken.sum(axis=0) > 0
            )

            # Add the new group to the inverse, by the formula for a bordered matrix.
            nodes[places] = candidates[best_rows]
            border = predicted[:, best_rows]
            border[places] = -np.eye(len(places))
            inverse += border @ np.linalg.solve(residual[np.ix_(best_rows, best_rows)], border.T)
        return nodes

    def swept_in_blocks(
        self, nodes: Array, fixed: int, rng: np.random.Generator, workers: int
    ) -> Array:
        """Reconsider each node once, with the blocks in parallel."""
        factor = cholesky(self.between(nodes, nodes), self.ridge)
        weights = cho_solve((factor, True), self.means[nodes], check_finite=False)
        del factor

        def refined(rows: Array, rng: np.random.Generator) -> tuple[Array, Array]:
            inside = np.isin(nodes, rows)
            left = self.means[rows] - self.between(rows, nodes[~inside]) @ weights[~inside]
            block = _Problem(self.kernel, self.pool[rows], left, self.linear[rows], self.ridge)
            own = block.swept(np.searchsorted(rows, nodes[inside]), inside[:fixed].sum(), rng)
            return inside, rows[own]

        blocks, better = self.blocks(np.arange(len(self.pool)), nodes, rng), nodes.copy()
        with ThreadPoolExecutor(workers) as threads:
            for inside, rows in threads.map(refined, blocks, rng.spawn(len(blocks))):
                better[inside] = rows
        return better

    def blocks(self, rows: Array, nodes: Array, rng: np.random.Generator) -> list[Array]:
        """Split the rows until no block has more than BLOCK nodes.

        Each split is at the median along the line between two dissimilar nodes.
        """
        if len(nodes) <= BLOCK:
            return [rows]
        some = self.pool[rng.choice(nodes, 16, replace=False)]
        ends = some[list(divmod(int(self.kernel(some, some).argmin()), 16))]
        along = self.kernel(self.pool[rows], ends) @ [1, -1]
        is_first = along < np.median(along[np.isin(rows, nodes)])
        if not np.isin(nodes, rows[is_first]).any():  # most nodes tie, so split at random
            is_first = rng.random(len(rows)) < 0.5
        halves = rows[is_first], rows[~is_first]
        return [
            each for half in halves for each in self.blocks(half, np.intersect1d(nodes, half), rng)
        ]


def _are_duplicates(matrix: Array, left: Array, right: Array) -> Array:
    total = left[:, None] + right
    return total - 2 * matrix <= SAME_POINT * total


def _exchange(matrix: Array, means: Array, count: int, duplicates: Array, barred: Array) -> Array:
    """Fill each of the first `count` places, in turn, with the point that lowers the error most.

    `fit` holds each point's regression coefficients on the current members, and `inverse` is the
    inverse of the members' matrix. Removing or adding a member is a rank-one update of both.
    """
    members, inverse = np.arange(count), np.linalg.inv(matrix[:count, :count])
    rows, clashes = matrix[:count].copy(), barred + duplicates[:count].sum(axis=0)
    fit = inverse @ rows
    variance = matrix.diagonal() - np.einsum("ij,ij->j", fit, rows)
    for place in range(count):
        column = inverse[place] / inverse[place, place]
        variance += fit[place] ** 2 / inverse[place, place]
        fit -= column[:, None] * fit[place]
        inverse -= column[:, None] * inverse[place]
        clashes -= duplicates[members[place]]
        allowed = (clashes == 0) & (variance > 0)
        gain = np.square(means - means[members] @ fit) / np.where(allowed, variance, 1.0)
        if allowed.any():
            members[place] = np.where(allowed, gain, -1).argmax()
        best = members[place]
        border, left = fit[:, best].copy(), variance[best]
        residual = matrix[best] - border @ rows
        border[place], rows[place] = -1.0, matrix[best]
        fit -= (border / left)[:, None] * residual
        inverse += (border / left)[:, None] * border
        variance -= residual**2 / left
        clashes += duplicates[best]
    return members
