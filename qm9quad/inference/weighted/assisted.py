"""The model-assisted estimator, on which shares, quantiles and summaries rest.

The model gives each molecule an expected outcome, such as its probability of meeting a condition.
The data set's mean of those is corrected by a weighted sum of residuals: each selected molecule's
outcome, minus what the others predict for it. This is the difference estimator of Särndal, Swensson
and Wretman, Model Assisted Survey Sampling (1992), section 6.3, with the correction shrunk.
"""

from dataclasses import dataclass

import numpy as np

from ...molecules.structures import Array, blocks
from ...quadrature.uncertainty.error_distribution import student_quantile
from ..design import Design
from ..fit import Loss
from ..groups import GROUP_INDICATOR
from ..interval import Interval
from .predictions import Predictions, Predictor

CORRECTION_APPLIED = 0.4
"""The model was fitted to these same residuals, so the full correction would add more noise than
it removes. Only this part of it is applied."""
SIGNIFICANT = 2.0
"""A correction of more standard errors shows that the model is wrong, and more of it is applied."""
MOST_ERRORS = 64
"""The distribution of the standardized residuals is represented by this many of them."""


@dataclass(frozen=True, eq=False)
class DifferenceEstimate:
    """The arrays have an entry for each outcome."""

    means: Array
    variances: Array
    freedom: float
    unit_variance: float
    """The variance that independent outcomes of unit variance would give."""


def difference_estimate(
    design: Design,
    modelled: Array,
    residuals: Array,
    pool_differences: Array | None,
    least_spreads: Array | float = 0.0,
) -> DifferenceEstimate:
    """Correct the `modelled` means of several outcomes, for the whole set or for a group.

    `residuals` has a row for each selected molecule, which is NaN if its value is missing.
    `pool_differences` has a row for each molecule of the design's pool: its expected outcome, minus
    that which it would have outside the pool. `least_spreads` bound the residuals' mean squares.
    """
    present = ~np.isnan(residuals[:, 0])
    certain = design.certainty & present
    estimator = design.estimator(present & ~certain, certain)
    system, residuals = estimator.system, residuals[present & ~certain]

    # A molecule's own share of the mean is known. The rest of its weight stands for others.
    weights = estimator.weights - system.own_masses
    corrections, weight_squares = weights @ residuals, weights @ weights or 1.0
    unit_variance = system.noise_variance(estimator.weights)
    variances = unit_variance * weights**2 @ residuals**2 / weight_squares

    # The model knows nothing of a group that a column defines, so there all of it is applied.
    if GROUP_INDICATOR not in system.covariate_names:
        by_chance = SIGNIFICANT**2 * variances
        withheld = (1 - CORRECTION_APPLIED) * by_chance
        corrections *= 1 - withheld / np.maximum(by_chance, corrections**2 + 1e-300)
    means = modelled + corrections
    variances = np.maximum(variances, unit_variance * least_spreads)
    if design.pool_sample is not None and pool_differences is not None:
        means += design.pool_sample.excess_weights @ pool_differences
        variances += design.pool_sample.variance_weights @ pool_differences**2
    freedom = max(weight_squares**2 / (np.sum(weights**4) or 1.0), 3)
    return DifferenceEstimate(means, variances, freedom, unit_variance)


def assisted_shares(
    design: Design,
    masses: Array,
    probabilities: Array,
    leave_one_out: Array,
    outcomes: Array,
    level: float,
    pool_differences: Array | None,
) -> Array:
    """The shares that meet several conditions: rows for the estimate, the low and the high end.

    Every matrix has a column for each condition. `probabilities` has a row for each of `masses`.
    `leave_one_out` and `outcomes` have a row for each selected molecule; an outcome is 1, 0, or
    NaN where the value is missing.
    """
    present = ~np.isnan(outcomes[:, 0])
    if design.system.subset(present).is_census:
        return np.tile(design.system.own_masses[present] @ outcomes[present], (3, 1))
    spreads = masses @ (probabilities * (1 - probabilities))
    found = difference_estimate(
        design, masses @ probabilities, outcomes - leave_one_out, pool_differences, spreads
    )
    quantile = student_quantile(found.freedom, level)
    # As in Wilson's interval, a share near 0 or 1 leaves room for what no selected molecule shows.
    wilson_term = quantile**2 * found.unit_variance / 2
    centre = found.means + wilson_term * (1 - 2 * np.clip(found.means, 0, 1)) / 2
    half_width = np.sqrt(quantile**2 * found.variances + wilson_term**2)
    return np.clip([found.means, centre - half_width, centre + half_width], 0, 1)


def assisted_mean_loss(
    predictor: Predictor, loss: Loss, design: Design, masses: Array, level: float
) -> Interval:
    """The mean of a loss, such as a square, from a model of the values themselves.

    A value is often a smooth function of the structure where its square is not.
    """
    errors = _typical_errors(predictor.standardized_residuals[predictor.present])

    def expected(predictions: Predictions, rows: Array) -> Array:
        parts = (predictions.take(rows[block]) for block in blocks(len(rows)))
        losses = (loss(means[:, None] + sizes[:, None] * errors) for means, sizes in parts)
        return np.concatenate([[], *(each.mean(axis=1) for each in losses)])[:, None]

    members, selected = np.flatnonzero(masses), np.arange(len(predictor.values))
    modelled = masses[members] @ expected(predictor.everywhere, members)
    residuals = loss(predictor.values)[:, None] - expected(predictor.leave_one_out, selected)
    differences = None
    if (pool := design.pool_sample) is not None:
        differences = expected(predictor.everywhere, pool.indices)
        differences -= expected(predictor.without_pool, pool.indices)
    found = difference_estimate(design, modelled, residuals, differences)
    half_width = student_quantile(found.freedom, level) * np.sqrt(found.variances.item())
    return Interval.exactly(found.means.item()).widened(half_width)


def _typical_errors(residuals: Array) -> Array:
    """A symmetric set of standardized errors, with the same mean square as these residuals."""
    parts = np.array_split(np.sort(residuals**2), min(len(residuals), MOST_ERRORS))
    sizes = np.sqrt([each.mean() for each in parts])
    sizes *= np.sqrt(np.mean(residuals**2) / (np.mean(sizes**2) or 1.0))
    return np.concatenate([sizes, -sizes])
