"""An estimate with a confidence interval, from the values at the nodes.

Where the set is known through an `ErrorModel`, a Gaussian process is fitted to the values.
`error_distribution.py` turns that model, or else the residuals alone, into the interval.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, serial_blas
from ..weights import WeightSystem
from .error_distribution import (
    ErrorDistribution,
    from_model,
    from_random_sample,
    from_residuals,
    noise_loads,
)
from .gaussian_process import GaussianProcess, TrainingSet
from .two_phase import PoolSample

FEWEST_VALUES = 8


@dataclass(frozen=True, eq=False)
class Estimate:
    mean: float
    low: float
    high: float
    standard_error: float
    n_used: int
    spread: float
    """The values' standard deviation under the measure, as far as the nodes show it."""
    weights: Array = field(repr=False)
    """(n,): solved again on the nodes that have a value, and zero at the others."""
    predictions: Array = field(repr=False)
    """(n,): each value as predicted from all the others; NaN where that cannot be done."""
    pool_error: float = 0.0
    """The part of the standard error that a pool's sampling contributes. Their squares add."""


def fewest_values(system: WeightSystem) -> int:
    """How many nodes need a value. If they are the whole set, more than half of them is enough."""
    count = len(system.kernel_means)
    return min(count // 2 + 1 if system.is_census else max(count, 2), FEWEST_VALUES)


def estimate(system: WeightSystem, values: Array, level: float) -> Estimate:
    """Estimate the integral from one value for each node. NaN marks a missing value."""
    if not 0 < level < 1:
        raise ValueError(f"level is {level}; it must lie between 0 and 1, such as 0.95")
    if np.isinf(values).any():
        raise ValueError("values holds an infinity; mark a missing value with NaN")
    kept = ~np.isnan(values)
    if kept.sum() < fewest_values(system):
        raise ValueError(
            f"{kept.sum()} values are too few; an interval needs {fewest_values(system)}"
        )
    with serial_blas():
        found = Estimator(system.subset(kept)).estimate(values[kept], level)
    return spread_over(found, kept)


def spread_over(found: Estimate, kept: Array) -> Estimate:
    """The estimate with its arrays for all nodes, from those for the kept ones."""
    weights, predictions = np.zeros(len(kept)), np.full(len(kept), np.nan)
    weights[kept], predictions[kept] = found.weights, found.predictions
    return replace(found, weights=weights, predictions=predictions)


@dataclass(frozen=True, eq=False)
class Estimator:
    """Estimates one integral, from values at all of a system's nodes."""

    system: WeightSystem
    nodes: TrainingSet | None = None
    given: Array | None = None
    """The weights, if they need not be solved for."""
    pool_sample: PoolSample | None = None
    """Given if the system's integrals are themselves estimated from a pool."""

    @cached_property
    def weights(self) -> Array:
        return self.system.solve() if self.given is None else self.given

    @cached_property
    def _optimal(self) -> Array:
        return self.weights if self.system.weighting == "optimal" else self.system.optimal()

    @cached_property
    def precision(self) -> Array:
        return self.system.precision()

    @cached_property
    def _pool_loadings(self) -> Array:
        if self.pool_sample is None or self.nodes is None:
            return np.zeros((0, len(self.weights)))
        nodes = self.nodes
        return self.pool_sample.error_loadings(self.system, nodes.points, nodes.error_model)

    def fit(self, values: Array, like: GaussianProcess | None = None) -> GaussianProcess | None:
        """Fit a model, or reuse the kernel variances of `like` if it has the same kernels.

        The result is None if there is no error model, or if the trend explains the values exactly.
        """
        if self.nodes is None or len(values) < FEWEST_VALUES:
            return None
        if like is not None and like.nodes is self.nodes:
            return like.on(values)
        if like is not None and like.nodes.owners == self.nodes.owners:
            return replace(like, nodes=self.nodes, values=values)
        trend, some = self.nodes.likelihood.trend, values[self.nodes.fitted_rows] - values[0]
        left = some - trend @ (trend.T @ some)
        return (
            GaussianProcess.of(self.nodes, values) if left @ left > 1e-24 * (some @ some) else None
        )

    def estimate(
        self, values: Array, level: float, fitted: GaussianProcess | None = None
    ) -> Estimate:
        system, count = self.system, len(values)
        mean = centre = float(self.weights @ values)
        shares = np.abs(self.weights) / (np.abs(self.weights).sum() or 1.0)
        deviations = shares * np.square(values - shares @ values)
        spread = math.sqrt(deviations.sum() * count / max(count - 1, 1))
        residuals = fitted.residuals.errors if fitted else self._residuals(values)
        if system.is_census:
            error, centre = ErrorDistribution(0.0, math.inf), float(system.own_masses @ values)
        elif system.weighting == "sampling":
            error = from_random_sample(system, self.weights, values)
        else:
            optimal = self._optimal
            if fitted is None or np.isnan(residuals).all():
                error = from_residuals(system, optimal, residuals, spread)
            else:
                error = from_model(fitted, noise_loads(system, optimal))
            # That is the error of the optimal weights, once they have the right sum. The interval
            # is centred on their estimate, and is stretched to that of any other weights.
            centre = float(optimal @ values + (system.total - optimal.sum()) * (shares @ values))
        pool_variance = float(np.square(self._pool_loadings @ (values - mean)).sum())
        below, above = error.ends(level, pool_variance)
        return Estimate(
            mean=mean,
            low=min(mean, centre) + below,
            high=max(mean, centre) + above,
            standard_error=math.sqrt(error.variance + pool_variance + (mean - centre) ** 2),
            n_used=count,
            spread=spread,
            weights=self.weights,
            predictions=values - residuals,
            pool_error=math.sqrt(pool_variance),
        )

    def _residuals(self, values: Array) -> Array:
        """The leave-one-out residuals under the rule's own kernel."""
        diagonal = self.precision.diagonal()
        # A node that alone carries a covariate cannot be predicted from the others.
        usable = np.where(diagonal * self.system.kernel_matrix.diagonal() > 1e-6, diagonal, np.nan)
        return self.precision @ (values - values.mean()) / usable
