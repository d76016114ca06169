"""Two-phase sampling, for columns of a point that are measured on a random pool of the set only.

Outside the pool, those columns are imputed by regression. The mean of any function f of a point is
then estimated by the difference estimator

    sum over the set of m f(x)  +  sum over the pool of (d - m) [f(x) - f(x')],

where m is a point's mass, d is that mass over its probability of being in the pool, and x' is a
pool point as it would have been imputed. The second sum removes the regression's bias. Under
Poisson sampling the variance is estimated by the sum over the pool of d (d - m) [f(x) - f(x')]^2.
See Särndal, Swensson and Wretman, Model Assisted Survey Sampling (1992), sections 6.3 and 9.6.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..finite import BLOCK
from ..weights import WeightSystem
from .error_variance import ErrorModel

VARIANCE_SAMPLE = 384
"""The variance is a mean of squares, for which this many points of the pool are enough."""


@dataclass(frozen=True, eq=False)
class PoolSample:
    """The points that were drawn into the pool, in the random order of their drawing."""

    indices: Array
    """Their rows in the set."""
    points: Array
    columns: Array
    """The columns of a point that are imputed outside the pool."""
    imputed: Array
    """Those columns for each of these points, as predicted from the rest of the pool."""
    excess_weights: Array
    """d - m: the mass outside the pool that each point represents."""
    variance_weights: Array
    """d (d - m)."""

    def __len__(self) -> int:
        return len(self.indices)

    @property
    def unit_variance(self) -> float:
        """The variance of the pool's mean, for independent values of unit variance."""
        return float(self.variance_weights.sum())

    def imputed_points(self, rows: slice = slice(None)) -> Array:
        """The points as they would be if they were outside the pool."""
        points = self.points[rows].copy()
        points[:, self.columns] = self.imputed[rows]
        return points

    def differences(self, function: Callable[[Array], Array]) -> Array:
        """f(x) - f(x') for each point. `function` gives a value or a row for each of its points."""
        spans = [slice(start, start + BLOCK) for start in range(0, len(self), BLOCK)]
        return np.concatenate(
            [
                function(self.points[rows].astype(float))
                - function(self.imputed_points(rows).astype(float))
                for rows in spans
            ]
        )

    def corrected(self, system: WeightSystem, nodes: Array, model: ErrorModel) -> WeightSystem:
        """Add the pool's correction to a system whose integrals are over the imputed points."""

        def integrands(points: Array) -> Array:
            return np.hstack([model.family.kernel(points, nodes), model.with_constant(points)])

        correction = np.zeros(len(system.kernel_means) + len(system.covariate_integrals))
        for start in range(0, len(self), BLOCK):
            part = self._subset(np.arange(start, min(start + BLOCK, len(self))))
            correction += part.excess_weights @ part.differences(integrands)
        of_kernel, of_covariates = np.split(correction, [len(system.kernel_means)])
        return replace(
            system,
            kernel_means=system.kernel_means + of_kernel,
            covariate_integrals=system.covariate_integrals + of_covariates,
        )

    def within(self, members: Array, share: float) -> "PoolSample":
        """The sample for the mean over a part of the set, which has this share of the mass."""
        part = self._subset(members[self.indices])
        return replace(
            part,
            excess_weights=part.excess_weights / share,
            variance_weights=part.variance_weights / share**2,
        )

    @cached_property
    def thinned(self) -> "PoolSample":
        """A subsample with the same total weights, which is enough to estimate variances."""
        if len(self) <= VARIANCE_SAMPLE:
            return self
        # Systematic sampling, in proportion to each point's weight in the variance.
        total = np.cumsum(self.variance_weights)
        steps = (np.arange(VARIANCE_SAMPLE) + 0.5) / VARIANCE_SAMPLE
        places, counts = np.unique(np.searchsorted(total, steps * total[-1]), return_counts=True)
        shares = counts / VARIANCE_SAMPLE
        return replace(
            self._subset(places),
            excess_weights=shares * self.excess_weights.sum(),
            variance_weights=shares * total[-1],
        )

    def error_loadings(self, system: WeightSystem, nodes: Array, model: ErrorModel) -> Array:
        """A matrix A such that |A y|^2 is the variance that the pool adds to the mean of y.

        A rule's estimate is the mean of the kriging predictor from its nodes, which is linear in
        the values y. So the pool's error is that of the difference estimator for this predictor.
        """
        sample = self.thinned
        if not len(sample):
            return np.zeros((0, len(nodes)))
        differences = sample.differences(
            lambda x: system.predictor(model.family.kernel(nodes, x), model.with_constant(x)).T
        )
        return np.sqrt(sample.variance_weights)[:, None] * differences

    def _subset(self, kept: Array) -> "PoolSample":
        return replace(
            self,
            indices=self.indices[kept],
            points=self.points[kept],
            imputed=self.imputed[kept],
            excess_weights=self.excess_weights[kept],
            variance_weights=self.variance_weights[kept],
        )
