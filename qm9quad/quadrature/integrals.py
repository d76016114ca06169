"""The integrals against g dmu that a rule's weights and its worst-case error need.

The weights need the kernel mean Tg(s) = int k(s, x) g(x) dmu(x) at each node, which takes one
pass over a finite set. The worst-case error also needs the energy <g, Tg>. That is a sum over all
pairs of points, so it is computed only on request.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from .arrays import Array, cholesky, forward, serial_blas
from .closed_forms import ClosedForm, closed_form
from .continuous import Continuous
from .finite import BLOCK, Empirical
from .kernels import Kernel
from .measures import Measure, Sample

# The number of random points from which the energy is estimated, where it is not computed exactly.
ENERGY_SAMPLE = 4096
# An error d in the kernel means moves the weights by at most |d| / ridge. Single precision, which
# takes half the time, gives each mean an error of about 1e-9, since its roundings average out.
SINGLE_PRECISION_RIDGE = 1e-4


@dataclass(frozen=True)
class Covariates:
    """Control variates: functions that the weights must integrate exactly.

    The constant function is always included, so `Covariates()` makes the weights sum to the
    integral of g. Each constraint needs three nodes, and with too few the last are dropped.

    Parameters
    ----------
    names : sequence of str, default ()
        The names of the functions, the most important first.
    values : callable, optional
        Takes an array of points, and returns an array with one column for each name.
    """

    names: Sequence[str] = ()
    values: Callable[[Array], Array] | None = None

    def __post_init__(self) -> None:
        if len(self.names) and self.values is None:
            raise ValueError(f"covariates {list(self.names)} have no values; give their function")

    def __call__(self, points: Array) -> Array:
        """Evaluate the covariates.

        Parameters
        ----------
        points : numpy.ndarray of shape (count, dimension)
            The points at which to evaluate them.

        Returns
        -------
        numpy.ndarray of shape (count, 1 + len(names))
            A column of ones, and then one column for each name.
        """
        table = np.ones((len(points), 1 + len(self.names)))
        if self.values is not None:
            values = np.asarray(self.values(points))
            if values.size != table[:, 1:].size or not np.isfinite(values).all():
                raise ValueError(f"covariates must give finite values of {list(self.names)}")
            table[:, 1:] = values.reshape(len(points), len(self.names))
        return table


@dataclass(frozen=True)
class Integrals:
    """The results of one pass over the measure."""

    kernel_means: Array
    """Tg at each point."""
    covariates: Array
    """The integral of each covariate against g dmu. The first is that of the constant."""
    spreads: Array
    """Each covariate's standard deviation under mu."""
    error: float = 0.0
    """The largest standard error among kernel means that were integrated numerically."""


@dataclass(frozen=True, eq=False)
class TargetIntegral:
    """The integral that a rule approximates."""

    kernel: Kernel
    measure: Measure
    g: Callable[[Array], Array] | Array | None = None
    kernel_mean: Callable[[Array], Array] | None = None

    def g_at(self, sample: Sample) -> Array:
        if self.g is None:
            return np.ones(len(sample))
        return _evaluate(self.g, sample.points) if callable(self.g) else self.g[sample.indices]

    @cached_property
    def _closed_form(self) -> ClosedForm | None:
        return closed_form(self.kernel, self.measure) if self.g is None else None

    def weighted(self, finite: Empirical) -> Array:
        """Return g times the mass, for each point of a finite set."""
        if callable(self.g):
            g = np.concatenate(list(finite.rows.scan(partial(_evaluate, self.g))))
            return finite.masses * g
        return finite.masses if self.g is None else finite.masses * self.g

    def integrate(self, points: Array, covariates: Covariates, ridge: float = 0.0) -> Integrals:
        """Compute the kernel means at the points, and the covariates' integrals, in one pass.

        `ridge` is that of the weights which these means will give.
        """
        known = self.kernel_mean or (self._closed_form.mean if self._closed_form else None)
        if known and self.g is None and not covariates.names:
            return Integrals(_evaluate(known, points), np.array([self.measure.mass]), np.zeros(1))
        if isinstance(self.measure, Continuous):
            sets = [(Empirical(x, masses), masses.sum()) for x, masses in self.measure.cubatures]
        else:
            assert isinstance(self.measure, Empirical)
            sets = [(self.measure, 1.0)]
        origin = covariates(points[:1])[0]  # moments about this point do not lose digits
        if ridge >= SINGLE_PRECISION_RIDGE and np.array_equal(points, points.astype(np.float32)):
            points = points.astype(np.float32)
        visit = partial(
            _block_sums, self.kernel, points[:0] if known else points, covariates, origin
        )
        sums = np.array(
            [
                sum(each.rows.scan(visit, each.masses, mass * self.weighted(each)))
                for each, mass in sets
            ]
        )
        means, totals, first, second = np.split(sums, -len(origin) * np.arange(3, 0, -1), axis=1)
        spread = np.sqrt(np.maximum(second.mean(axis=0) - first.mean(axis=0) ** 2, 0))
        if known:
            return Integrals(_evaluate(known, points.astype(float)), totals.mean(axis=0), spread)
        error = means.std(axis=0).max() / np.sqrt(max(len(sets) - 1, 1))
        return Integrals(means.mean(axis=0), totals.mean(axis=0), spread, float(error))

    def own_masses(
        self,
        nodes: Sample,
        resolution: float,
        exhausted: bool,
        identical: Callable[[int, int], bool] | None,
    ) -> tuple[Array, float]:
        """Return each node's mass times g, and the sum of the squares of those over all points.

        A node's mass includes that of its duplicates. Finding duplicates takes a pass over the set,
        so it is done only if the nodes may be a large part of the set.
        """
        if not isinstance(self.measure, Empirical):
            return np.zeros(len(nodes)), 0.0
        shares = self.weighted(self.measure)
        if not exhausted and self.measure.size > 16 * len(nodes):
            return shares[nodes.indices], float(shares @ shares)
        find = partial(_duplicated_node, self.kernel, nodes.points, resolution)
        owners = np.concatenate(list(self.measure.rows.scan(find)))
        for row in np.setdiff1d(np.flatnonzero(owners >= 0), nodes.indices).tolist():
            if identical and not identical(row, nodes.indices[owners[row]]):
                owners[row] = -1
        owners[nodes.indices] = np.arange(len(nodes))
        own, rest = np.bincount(owners[owners >= 0], shares[owners >= 0]), shares[owners < 0]
        return own, float(own @ own + rest @ rest)

    def exact_energy(self) -> float | None:
        """Return <g, Tg> in closed form or over all pairs of a finite set, or else None."""
        if not isinstance(self.measure, Empirical):
            return self._closed_form.energy if self._closed_form else None
        key, known = repr(self.kernel), self.measure.energies
        # A repr with a memory address does not describe the kernel, so it cannot be a cache key.
        if self.g is not None or " at 0x" in key:
            return _all_pairs(self.kernel, self.measure, self.weighted(self.measure))
        if key not in known:
            known[key] = _all_pairs(self.kernel, self.measure, self.measure.masses)
        return known[key]

    def estimated_energy(self, nodes: Array, matrix: Array, kernel_means: Array) -> float:
        """Estimate <g, Tg>, using the nodes' Nystrom approximation as a control variate.

        The Nystrom part is exact. The remainder is a U-statistic of the residual kernel over
        ENERGY_SAMPLE draws, so its sampling error shrinks with the residual itself.
        """
        sample = self.measure.draw(ENERGY_SAMPLE, np.random.default_rng(0))
        g = self.g_at(sample) * self.measure.mass
        finite = Empirical(sample.points, workers=self.measure.workers)

        def sums(rows: Array, own: Array) -> Array:
            """Sum the Nystrom features and, in the last place, the residual kernel's diagonal."""
            features = forward(factor, self.kernel(rows, nodes).T)
            diagonal = self.kernel.diagonal(rows) - np.einsum("ij,ij->j", features, features)
            return np.append(features @ own, own**2 @ diagonal)

        with serial_blas():
            factor = cholesky(matrix)
            totals = np.sum(list(finite.rows.scan(sums, g)), axis=0)
            rest = _all_pairs(self.kernel, finite, g) - totals[:-1] @ totals[:-1] - totals[-1]
            explained = np.square(forward(factor, kernel_means)).sum()
        return float(explained + max(rest, 0) / (len(g) * (len(g) - 1)))


def _evaluate(function: Callable[[Array], Array], points: Array) -> Array:
    values = np.asarray(function(points), dtype=float).ravel()
    if len(values) != len(points) or not np.isfinite(values).all():
        raise ValueError("g and kernel_mean must return one finite number for each point")
    return values


def _duplicated_node(kernel: Kernel, nodes: Array, resolution: float, rows: Array) -> Array:
    """For each row, return the node that is identical to it under the kernel, or -1."""
    total = kernel.diagonal(rows)[:, None] + kernel.diagonal(nodes)
    apart = (1 - resolution) * total - 2 * kernel(rows, nodes)
    return np.where(apart.min(axis=1) <= 0, apart.argmin(axis=1), -1)


def _block_sums(
    kernel: Kernel,
    points: Array,
    covariates: Covariates,
    origin: Array,
    rows: Array,
    masses: Array,
    weighted: Array,
) -> Array:
    """Return one block's terms of the kernel means and of the covariates' integrals and moments."""
    tiles = range(0, len(points), 2048)
    means = [kernel.weighted_sums(weighted, rows, points[start : start + 2048]) for start in tiles]
    values = covariates(rows)
    moments = masses @ (values - origin), masses @ np.square(values - origin)
    return np.concatenate([*means, weighted @ values, *moments])


def _all_pairs(kernel: Kernel, finite: Empirical, weighted: Array) -> float:
    """sum_ij weighted_i weighted_j k(x_i, x_j), from the blocks on and below the diagonal."""

    def strip(rows: Array, own: Array, places: Array) -> float:
        rows = rows.astype(float)
        total = kernel.weighted_sums(own, rows, rows) @ own
        for start in range(0, places[0], BLOCK):
            block = np.arange(start, start + BLOCK)
            total += 2 * kernel.weighted_sums(own, rows, take(block)) @ weighted[block]
        return float(total)

    take = finite.rows.take
    with serial_blas():
        return sum(finite.rows.scan(strip, weighted, np.arange(finite.size)))
