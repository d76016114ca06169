"""An estimate with a confidence interval, from the values at the nodes alone.

Where the set is known through a `Landscape`, a model is fitted to the values, and the variance V of
the error is the model's. The leave-one-out residuals e then rescale it, each by its node's weight,
in case the noise is not the same everywhere. Without a landscape all of e is taken for noise:

    V = sum_i (w_i - m_i)^2 e_i^2 + (sum of m^2 over the other points) mean(e^2),

m being a point's own mass. That is safe, and somewhat wide.

The quantile t is Student's. Its degrees of freedom are Satterthwaite's, from the uncertainty of the
fit or of the residuals' sum, whichever is greater. Skewed residuals make the variance grow with the
mean, at the rate s = sum (w e)^3 / sum (w e)^2, so the ends are where d^2 = t^2 (V + s d). For
values of 0 and 1 that is Wilson's interval.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, serial_blas
from ..two_phase import PoolSample
from ..weights import WeightSystem
from .error_variance import ErrorModel
from .gaussian_process import GaussianProcess, TrainingSet

FEWEST_VALUES = 8
# With this many values more than exact covariates, a fitted model is believed by half.
DOUBTFUL = 19
# The model's own uncertainty leaves out that its form may be wrong, so its freedom is capped.
VALUES_A_DEGREE, LOWEST_CAP = 8, 7
# Rare cases that no node shows escape the model, so this share of the residuals always counts.
LEAST_NOISE = 1 / 3


@dataclass(frozen=True, eq=False)
class Estimate:
    mean: float
    low: float
    high: float
    standard_error: float
    n_used: int
    spread: float
    """The values' standard deviation under the measure, as far as the nodes show it."""
    dominance: float
    """The share of the values' variance that comes from the one most unusual node."""
    dropped_covariates: tuple[str, ...]
    weights: Array = field(repr=False)
    """(n,): solved again on the nodes that have a value, and zero at the others."""
    predictions: Array = field(repr=False)
    """(n,): each value as predicted from all the others; NaN where that cannot be done."""


def student_quantile(freedom: float, level: float) -> float:
    """The half-width of a two-sided interval at this level, in standard errors."""
    from scipy.special import stdtrit  # slow to import, and selecting does not need it

    return float(stdtrit(freedom, (1 + level) / 2))


def fewest_values(system: WeightSystem) -> int:
    count = len(system.kernel_means)
    return min(max(count, 1 if system.is_census else 2), FEWEST_VALUES)


def estimate(system: WeightSystem, values: Array, level: float) -> Estimate:
    """From one value a node, of which NaN marks a missing one."""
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
    """For one integral, from values at all of a system's nodes."""

    system: WeightSystem
    nodes: TrainingSet | None = None
    error_model: ErrorModel | None = None
    """Of this integral, which may be over a part of the set that the model is for."""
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
    def _error_variances(self) -> Array:
        assert self.nodes is not None
        return self.nodes.error_variances(self.system, self.error_model or self.nodes.error_model)

    @cached_property
    def _pool_loadings(self) -> Array:
        if self.pool_sample is None or self.nodes is None:
            return np.zeros((0, len(self.weights)))
        nodes = self.nodes
        return self.pool_sample.error_loadings(self.system, nodes.points, nodes.error_model)

    def fit(self, values: Array, like: GaussianProcess | None = None) -> GaussianProcess | None:
        """None where there is no landscape, or nothing left to fit once the trend is taken out.

        `like` lends its amplitudes.
        """
        if self.nodes is None or len(values) < FEWEST_VALUES:
            return None
        if like is not None:
            return (
                like.on(values)
                if like.nodes is self.nodes
                else replace(like, nodes=self.nodes, values=values)
            )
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
            variance, freedom, slope, centre = 0.0, 1.0, 0.0, float(system.own_masses @ values)
        elif system.weighting == "sampling":
            variance, freedom, slope = self._sampling_variance(values), count - 1.0, 0.0
        else:
            variance, freedom, slope = self._variance(residuals, spread, fitted)
            # Residuals cannot see other weights than the optimal, or a wrong sum of weights.
            lacking = system.total - self._optimal.sum()
            centre = float(self._optimal @ values + lacking * (shares @ values))
        quantile = student_quantile(freedom, level)
        # The pool's error is independent, and its variance is known well: it has a normal quantile.
        pool_variance = float(np.square(self._pool_loadings @ (values - mean)).sum())
        pool_half = student_quantile(math.inf, level) * math.sqrt(pool_variance)
        lean = min(quantile, 1.1 * student_quantile(count, level)) ** 2 * slope / 2
        half = math.sqrt(quantile**2 * variance + lean**2 + pool_half**2)
        return Estimate(
            mean=mean,
            low=min(mean, centre) + lean - half,
            high=max(mean, centre) + lean + half,
            standard_error=math.sqrt(variance + pool_variance + (mean - centre) ** 2),
            n_used=count,
            spread=spread,
            dominance=float(deviations.max() / (deviations.sum() or 1.0)),
            dropped_covariates=system.unmet(self.weights),
            weights=self.weights,
            predictions=values - residuals,
        )

    def _residuals(self, values: Array) -> Array:
        diagonal = self.precision.diagonal()
        # A node that alone carries a covariate cannot be predicted from the others.
        usable = np.where(diagonal * self.system.kernel_matrix.diagonal() > 1e-6, diagonal, np.nan)
        return self.precision @ (values - values.mean()) / usable

    def _variance(
        self, residuals: Array, spread: float, fitted: GaussianProcess | None
    ) -> tuple[float, float, float]:
        """The error's variance, its degrees of freedom, and its growth with the mean."""
        system, known = self.system, ~np.isnan(residuals)
        if not known.any():
            return system.noise_variance(self._optimal) * spread**2, 1.0, 0.0
        loads = (self._optimal - system.own_masses)[known]
        unseen = max(system.mass_squares - system.own_masses @ system.own_masses, 0)
        loads = np.copysign(np.sqrt(loads**2 + unseen / known.sum()), loads)
        if fitted is None:
            effects, freedom = loads * residuals[known], len(loads) - 1.0
            variance = (
                system.noise_variance(self._optimal) * (effects @ effects) / (loads @ loads or 1.0)
            )
            # A covariate that is not integrated exactly may carry all of the values' variance.
            variance += np.square(system.shortfalls(self._optimal) * system.total * spread).sum()
        else:
            effects = loads * residuals[known] / np.sqrt(fitted.residuals.variances[known])
            parts = fitted.amplitudes * self._error_variances
            variance = parts.sum() * (effects @ effects) / (loads @ loads or 1.0)
            # What the nodes cannot see may carry all of the values' variance elsewhere.
            variance += self._error_variances[fitted.nodes.likelihood.unseen].sum() * spread**2
            freedom = 2 * parts.sum() ** 2 / (parts @ fitted.uncertainty @ parts or 1.0)
        squares = effects**2
        if not squares.any():
            return variance, max(freedom, 1.0), 0.0
        freedom = min(freedom, 2 * squares.sum() ** 2 / (squares.var() * len(squares) or 1e-300))
        if fitted is not None:
            variance, freedom = self._doubting_the_fit(variance, freedom, loads * residuals[known])
        slope = (effects @ squares) / squares.sum() ** 1.5 * math.sqrt(variance)
        return variance, max(freedom, 1.0), slope

    def _doubting_the_fit(
        self, variance: float, freedom: float, effects: Array
    ) -> tuple[float, float]:
        """Few values cannot tell noise from signal, so a share of the residuals counts as noise."""
        spare = len(effects) - len(self.system.exact_covariates)
        doubt = 1 / (1 + (max(spare, 1) / DOUBTFUL) ** 3)
        variance += doubt * max(effects @ effects - variance, 0)
        variance = max(variance, LEAST_NOISE * (effects @ effects))
        most = max(len(effects) / VALUES_A_DEGREE, LOWEST_CAP)
        return variance, min(freedom / (1 - doubt), max(spare, freedom), most)

    def _sampling_variance(self, values: Array) -> float:
        """The classical one, with the correction for a finite set."""
        shares, integrand = self.system.sampling_weights, values * self.system.node_g
        sampled = np.abs(self.system.own_masses / np.where(self.weights, self.weights, 1))
        deviations = shares * (integrand - shares @ integrand / shares.sum())
        return np.clip(1 - sampled, 0, 1) @ deviations**2 * len(values) / (len(values) - 1)
