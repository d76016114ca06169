"""Approximate kernel means of a wide Gaussian kernel, at a fraction of the cost of exact ones.

Refinement needs the kernel mean of every candidate, but only to rank them. The weights need exact
means, but only those of the nodes.

With u = x / h and v = y / h, the kernel is exp(-|u|^2 / 2) exp(-|v|^2 / 2) exp(u.v). For a wide
kernel u.v is small, so the last factor is nearly 1 + u.v + (u.v)^2 / 2. The mean of that polynomial
over a whole set follows from the set's first two moments. It serves as a control variate: only the
small remainder is estimated from a random sample.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .arrays import Array
from .finite import Empirical
from .integrals import Covariates, TargetIntegral
from .kernels import Gaussian, OnColumns

SAMPLE_SIZE = 8192
FEWEST_POINTS, MOST_ENTRIES = 5 * SAMPLE_SIZE, 10**8
"""A smaller set gains too little. The rows of a larger one may have to be computed for each pass,
which would cost more than the expansion saves."""
LARGEST_MEAN_SQUARE = 0.1
"""The kernel counts as wide if the mean of |v|^2 over the candidates is below this."""


@dataclass(frozen=True)
class Expansion:
    """The second-order expansion of a Gaussian kernel on some columns of a finite set."""

    kernel: OnColumns
    bandwidth: float
    measure: Empirical

    @classmethod
    def if_worthwhile(cls, target: TargetIntegral, candidates: Array, n: int) -> "Expansion | None":
        """The expansion, if it is accurate, and saves time in choosing n of these candidates."""
        kernel, measure = target.kernel, target.measure
        if not (isinstance(kernel, OnColumns) and isinstance(kernel.kernel, Gaussian)):
            return None
        if not isinstance(measure, Empirical) or target.g is not None or target.kernel_mean:
            return None
        if not FEWEST_POINTS <= measure.size <= MOST_ENTRIES / measure.dimension:
            return None
        expansion = cls(kernel, kernel.kernel.bandwidth, measure)
        is_wide = np.square(expansion._scaled(candidates)).sum(axis=1).mean() < LARGEST_MEAN_SQUARE
        return expansion if is_wide and 2 * n < len(candidates) else None

    def kernel_means(self, points: Array, rng: np.random.Generator) -> Array:
        """Estimate the kernel's mean over the set, at each of these points."""
        drawn, masses = self.measure.distinct(SAMPLE_SIZE, rng)
        sample = Empirical(drawn.points.astype(np.float32), masses, workers=self.measure.workers)
        of_sample = TargetIntegral(self.kernel, sample).integrate(
            points.astype(np.float32), Covariates()
        )
        missed, v = self._moments(self.measure) - self._moments(sample), self._scaled(points)
        polynomial = missed[0, 0] + v @ missed[0, 1:] + np.sum(v @ missed[1:, 1:] * v, axis=1) / 2
        return of_sample.kernel_means + np.exp(-np.square(v).sum(axis=1) / 2) * polynomial

    def _scaled(self, points: Array) -> Array:
        return points[:, self.kernel.columns] / self.bandwidth

    def _moments(self, measure: Empirical) -> Array:
        """The mean of exp(-|u|^2 / 2) z z', where z is u with a leading 1."""
        visit = partial(_block_moments, self.kernel.columns, self.bandwidth)
        return np.asarray(sum(measure.rows.scan(visit, measure.masses)))


def _block_moments(
    columns: slice | list[int], bandwidth: float, rows: Array, masses: Array
) -> Array:
    u = rows[:, columns] / bandwidth
    roots = np.sqrt(masses * np.exp(-np.einsum("ij,ij->i", u, u) / 2)).astype(u.dtype)[:, None]
    z = np.hstack([roots, roots * u])
    return (z.T @ z).astype(float)
