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

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Array, backward, cholesky, forward, invert
from .kernels import Kernel

# Each node is reconsidered this many times.
SWEEPS = 3
# Nodes are visited in groups of this size, and each group is compared with this many candidates.
GROUP_SIZE, CANDIDATES_PER_GROUP = 32, 256
# If most nodes are fixed, the others get their share of the candidates, up to this many times more.
MOST_EFFORT = 4
# A rule with more nodes than the first number is split into blocks of at most the second.
MOST_AT_ONCE, BLOCK = 1024, 640
# With fewer nodes than this, handing work to other threads takes longer than it saves.
FEWEST_FOR_THREADS = 256
# Points within this relative squared kernel distance are duplicates, of which one may be a node.
SAME_POINT = 1e-7

Map = Callable[..., Iterator[Any]]
"""The built-in `map`, or that of a pool of threads."""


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
    with ThreadPoolExecutor(workers or 1) as threads:
        for _ in range(SWEEPS):
            if len(nodes) <= MOST_AT_ONCE:
                uses_threads = len(nodes) >= FEWEST_FOR_THREADS
                nodes = problem.swept(nodes, fixed, rng, threads.map if uses_threads else map)
            elif fixed < len(nodes):
                nodes = problem.swept_in_blocks(nodes, fixed, rng, threads.map)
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

    def swept(self, nodes: Array, fixed: int, rng: np.random.Generator, mapped: Map = map) -> Array:
        """Reconsider each node once, group by group."""
        nodes = nodes.copy()
        inverse = invert(cholesky(self.between(nodes, nodes), self.ridge))
        wanted = CANDIDATES_PER_GROUP * min(len(nodes) // max(len(nodes) - fixed, 1), MOST_EFFORT)
        for start in range(fixed, len(nodes), GROUP_SIZE):
            places = np.arange(start, min(start + GROUP_SIZE, len(nodes)))
            outside = np.delete(np.arange(len(self.pool)), nodes)
            candidates = np.append(nodes[places], rng.permutation(outside)[:wanted])

            # Remove the group from the inverse, and condition on the remaining nodes.
            # Both its rows and its columns are used: rounding leaves the inverse slightly
            # asymmetric, and that error would grow if one stood in for the other.
            corner = inverse[np.ix_(places, places)]
            inverse -= inverse[:, places] @ np.linalg.solve(corner, inverse[places])
            inverse[places], inverse[:, places] = 0, 0
            residual, predicted, duplicates, is_taken = self._conditioned(
                nodes, places, inverse, candidates, mapped
            )
            unexplained = self.means[candidates] - predicted @ self.means[nodes]
            best_rows = _exchange(residual, unexplained, len(places), duplicates, is_taken)

            # Add the new group to the inverse, by the formula for a bordered matrix.
            nodes[places] = candidates[best_rows]
            border = predicted[best_rows]
            border[:, places] = -np.eye(len(places))
            inverse += border.T @ np.linalg.solve(residual[np.ix_(best_rows, best_rows)], border)
        return nodes

    def _conditioned(
        self, nodes: Array, places: Array, inverse: Array, candidates: Array, mapped: Map
    ) -> tuple[Array, Array, Array, Array]:
        """Condition the candidates on the nodes outside `places`, whose matrix has this inverse.

        Return the candidates' residual matrix, their regression coefficients on the nodes, which
        pairs of them are duplicates, and which of them duplicate one of those nodes. Each half of
        the candidates is a task of its own, however many threads there are.
        """
        rows, count = np.append(nodes, candidates), len(nodes)
        points, linear = self.pool[rows], self.linear[rows]
        diagonal = self.kernel.diagonal(points)
        matrix, predicted = (
            np.empty((len(candidates), len(rows))),
            np.empty((len(candidates), count)),
        )
        duplicates = np.empty(matrix.shape, bool)

        def regress(half: slice) -> None:
            own = self.kernel(points[count:][half], points)
            duplicates[half] = _are_duplicates(own, diagonal[count:][half], diagonal)
            np.add(own, linear[count:][half] @ linear.T, out=matrix[half])
            np.matmul(matrix[half, :count], inverse, out=predicted[half])

        def subtract_explained(half: slice) -> None:
            matrix[half, count:] -= predicted[half] @ matrix[:, :count].T

        halves = slice(len(candidates) // 2), slice(len(candidates) // 2, None)
        for step in (regress, subtract_explained):
            list(mapped(step, halves))
        residual = matrix[:, count:] + self.ridge * np.eye(len(candidates))
        duplicates[:, places] = False
        is_taken = np.count_nonzero(duplicates[:, :count], axis=1) > 0
        return residual, predicted, duplicates[:, count:], is_taken

    def swept_in_blocks(
        self, nodes: Array, fixed: int, rng: np.random.Generator, mapped: Map
    ) -> Array:
        """Reconsider each node once, with the blocks in parallel."""
        factor = cholesky(self.between(nodes, nodes), self.ridge)
        weights = backward(factor, forward(factor, self.means[nodes]))
        del factor

        def refined(rows: Array, rng: np.random.Generator) -> tuple[Array, Array]:
            inside = np.isin(nodes, rows)
            left = self.means[rows] - self.between(rows, nodes[~inside]) @ weights[~inside]
            block = _Problem(self.kernel, self.pool[rows], left, self.linear[rows], self.ridge)
            own = block.swept(np.searchsorted(rows, nodes[inside]), inside[:fixed].sum(), rng)
            return inside, rows[own]

        blocks, better = self.blocks(np.arange(len(self.pool)), nodes, rng), nodes.copy()
        for inside, rows in mapped(refined, blocks, rng.spawn(len(blocks))):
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
