"""The distribution of an estimate's error, from which its interval follows.

Under a Gaussian process whose kernels have the variances a,
the error is normal with the variance V = sum_c a_c v_c. V itself is uncertain, for three
independent reasons, so the three variances of log V add. Taking V as a scaled inverse chi-square
variable with that spread and averaging over it gives Student's t distribution, with

    2 / freedom = Var(log V) = that of the fit + that of the residuals + that of the model's form.

This is Satterthwaite's approximation (Biometrics Bulletin 2, 110, 1946).
"""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..weights import WeightSystem
from .gaussian_process import GaussianProcess

MODEL_FREEDOM, VALUES_PER_FREEDOM = 30, 5
"""The degrees of freedom for the model's form, by which V may be wrong by about a quarter. Many
values test the form, and raise them. `python -m scripts.accuracy.intervals` tries other values."""


def student_quantile(freedom: float, level: float) -> float:
    """The half-width of a two-sided interval at this level, in standard errors."""
    from scipy.special import stdtrit  # slow to import, and selecting does not need it

    return float(stdtrit(freedom, (1 + level) / 2))


@dataclass(frozen=True)
class ErrorDistribution:
    """A scaled Student's t distribution, which may be skewed."""

    variance: float
    freedom: float
    skewness: float = 0.0

    def ends(self, level: float, known_variance: float = 0.0) -> tuple[float, float]:
        """The ends of the interval, relative to the estimate.

        `known_variance` is that of a further, independent error. With skewed residuals the
        variance grows with the true mean, and the interval shifts towards the long tail, just as
        Wilson's interval for a proportion does (JASA 22, 209, 1927).
        """
        normal = student_quantile(math.inf, level)
        student = student_quantile(max(self.freedom, 1.0), level)
        shift = normal**2 * self.skewness * math.sqrt(self.variance) / 2
        half = math.sqrt(student**2 * self.variance + normal**2 * known_variance + shift**2)
        return shift - half, shift + half


def from_model(fitted: GaussianProcess, loads: Array) -> ErrorDistribution:
    """The error under a fitted model.

    An exact smooth function of a few features lies in the kernels' smoothest directions, so the
    fitted variances understate its error. But the model then predicts that error itself.
    """
    errors, variances = fitted.residuals
    known = ~np.isnan(errors)
    standardized, loads = errors[known] / np.sqrt(variances[known]), loads[known]
    terms = loads * standardized
    parts = fitted.amplitudes * fitted.nodes.error_variances
    variance = max(parts.sum() * _residual_scale(standardized, loads), fitted.evident_error() ** 2)
    of_fit = _log_variance_of_fit(parts, fitted.uncertainty)
    of_form = 2 / max(MODEL_FREEDOM, len(terms) / VALUES_PER_FREEDOM)
    freedom = 2 / (of_fit + _log_variance_of_squares(terms) + of_form)
    return ErrorDistribution(variance, freedom, _skewness_of_sum(terms))


def from_residuals(
    system: WeightSystem, weights: Array, residuals: Array, spread: float
) -> ErrorDistribution:
    """The error if all of each leave-one-out residual is independent noise, which errs on the
    wide side. This serves where no model is fitted. `spread` is the values' standard deviation.
    """
    known = ~np.isnan(residuals)
    if not known.any():
        return ErrorDistribution(system.noise_variance(weights) * spread**2, 1.0)
    loads = noise_loads(system, weights)[known]
    terms = loads * residuals[known]
    variance = system.noise_variance(weights) * (terms @ terms) / (loads @ loads or 1.0)
    # A covariate that is not integrated exactly may carry all of the values' variance.
    variance += np.square(system.shortfalls(weights) * system.total * spread).sum()
    freedom = min(len(terms) - 1, 2 / (_log_variance_of_squares(terms) or 1e-300))
    return ErrorDistribution(variance, freedom, _skewness_of_sum(terms))


def from_random_sample(system: WeightSystem, weights: Array, values: Array) -> ErrorDistribution:
    """The classical error of a sample mean, with the finite-population correction."""
    shares, integrand = system.sampling_weights, values * system.node_g
    sampled = np.abs(system.own_masses / np.where(weights, weights, 1))
    deviations = shares * (integrand - shares @ integrand / shares.sum())
    variance = np.clip(1 - sampled, 0, 1) @ deviations**2 * len(values) / (len(values) - 1)
    return ErrorDistribution(variance, len(values) - 1.0)


def noise_loads(system: WeightSystem, weights: Array) -> Array:
    """The factor with which the noise at each node enters the error.

    That is its weight less its own mass. The noise of the other points is shared among the nodes.
    """
    excess = weights - system.own_masses
    of_others = max(system.mass_squares - system.own_masses @ system.own_masses, 0)
    return np.copysign(np.sqrt(excess**2 + of_others / len(excess)), excess)


def _residual_scale(standardized: Array, loads: Array) -> float:
    """The larger of the plain and the weighted mean square. Both are near one if the model fits.

    The weighted one is larger if the model errs most at the nodes that matter most, as it may for
    a group or a weighted mean.
    """
    squares = standardized**2
    return float(max(squares.mean(), loads**2 @ squares / (loads @ loads or 1.0)))


def _log_variance_of_fit(parts: Array, covariance: Array) -> float:
    """The variance of the logarithm of a sum, given the covariance of its parts' logarithms."""
    shares = parts / (parts.sum() or 1.0)
    return float(shares @ covariance @ shares)


def _log_variance_of_squares(terms: Array) -> float:
    """The variance of the logarithm of the sum of these terms' squares, by the delta method."""
    squares = terms**2
    return float(len(squares) * np.var(squares / (squares.sum() or 1.0)))


def _skewness_of_sum(terms: Array) -> float:
    return float(np.sum((terms / (np.linalg.norm(terms) or 1.0)) ** 3))
