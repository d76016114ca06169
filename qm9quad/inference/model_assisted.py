"""The model-assisted estimator of a share, on which shares and quantiles both rest.

The model gives each molecule a probability of meeting a condition. The data set's mean probability
is corrected by a weighted sum of residuals: whether each selected molecule met the condition, minus
its leave-one-out probability. This is the difference estimator of Särndal, Swensson and Wretman,
Model Assisted Survey Sampling (1992), section 6.3, with the correction shrunk.
"""

import numpy as np

from ..molecules.structures import Array
from ..quadrature.uncertainty.error_distribution import student_quantile
from .design import Design
from .groups import GROUP_INDICATOR

# The model was fitted to these same residuals, so the full correction would add more noise than
# it removes. Only this part of it is applied.
CORRECTION_APPLIED = 0.4
# A correction of more standard errors than this shows that the model is wrong, and more is applied.
SIGNIFICANT = 2.0


def assisted_shares(
    design: Design,
    masses: Array,
    probabilities: Array,
    leave_one_out: Array,
    outcomes: Array,
    level: float,
    pool_differences: Array | None = None,
) -> Array:
    """The shares that meet several conditions: rows for the estimate, the low and the high end.

    Every matrix has a column for each condition. `probabilities` has a row for each of `masses`.
    `leave_one_out` and `outcomes` have a row for each selected molecule; an outcome is 1, 0, or
    NaN where the value is missing. `pool_differences` has a row for each molecule of the design's
    pool: its probability, minus that which it would have outside the pool.
    """
    present = ~np.isnan(outcomes[:, 0])
    if design.system.subset(present).is_census:
        return np.tile(design.system.own_masses[present] @ outcomes[present], (3, 1))
    certain = design.certainty & present
    sampled = present & ~certain
    estimator = design.estimator(sampled, certain)
    system = estimator.system

    # A molecule's own share of the mean is known. The rest of its weight stands for others.
    excess_weights = estimator.weights - system.own_masses
    residuals = (outcomes - leave_one_out)[sampled]
    correction = excess_weights @ residuals
    unit_variance = system.noise_variance(estimator.weights)
    weight_squares = excess_weights @ excess_weights
    observed_variance = unit_variance * excess_weights**2 @ residuals**2 / (weight_squares or 1.0)

    # The model knows nothing of a group that a column defines, so there all of it is applied.
    if GROUP_INDICATOR not in system.covariate_names:
        by_chance = SIGNIFICANT**2 * observed_variance
        withheld = (1 - CORRECTION_APPLIED) * by_chance
        correction = correction * (1 - withheld / np.maximum(by_chance, correction**2 + 1e-300))
    shares = masses @ probabilities + correction

    model_variance = unit_variance * masses @ (probabilities * (1 - probabilities))
    variance = np.maximum(observed_variance, model_variance)
    if design.pool_sample is not None and pool_differences is not None:
        shares = shares + design.pool_sample.excess_weights @ pool_differences
        variance = variance + design.pool_sample.variance_weights @ pool_differences**2
    freedom = max(weight_squares**2 / (np.sum(excess_weights**4) or 1.0), 3)
    quantile = student_quantile(freedom, level)
    # As in Wilson's interval, a share near 0 or 1 leaves room for what no selected molecule shows.
    wilson_term = quantile**2 * unit_variance / 2
    centre = shares + wilson_term * (1 - 2 * np.clip(shares, 0, 1)) / 2
    half_width = np.sqrt(quantile**2 * variance + wilson_term**2)
    return np.clip([shares, centre - half_width, centre + half_width], 0, 1)
