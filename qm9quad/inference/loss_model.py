"""The mean of a loss, such as a square or an absolute value, from a model of the values themselves.

A value is often a smooth function of the structure where its square is not. So the model's
expected loss is averaged over the data set, and corrected by its leave-one-out residuals.
This is the difference estimator of `model_assisted.py`, with the loss in place of a condition.
"""

from collections.abc import Callable

import numpy as np

from ..molecules.structures import Array, blocks
from ..quadrature.uncertainty.error_distribution import student_quantile
from .design import Design
from .groups import GROUP_INDICATOR
from .model_assisted import CORRECTION_APPLIED, SIGNIFICANT
from .predictions import Predictions, Predictor

Loss = Callable[[Array], Array]

FEWEST_FOR_A_LOSS_MODEL = 16
MOST_ERRORS = 64
"""The distribution of the standardized residuals is represented by this many of them."""


def assisted_mean_loss(
    predictor: Predictor, loss: Loss, design: Design, masses: Array, level: float
) -> tuple[float, float, float]:
    """The estimate and its interval's ends, for the whole set or for a group with these masses."""
    present = predictor.present
    certain = design.certainty & present
    sampled = present & ~certain
    estimator = design.estimator(sampled, certain)
    system, errors = estimator.system, _typical_errors(predictor.standardized_residuals[present])

    def expected(predictions: Predictions, rows: Array) -> Array:
        parts = (predictions.take(rows[block]) for block in blocks(len(rows)))
        losses = (loss(means[:, None] + sizes[:, None] * errors) for means, sizes in parts)
        return np.concatenate([[], *(each.mean(axis=1) for each in losses)])

    weights = estimator.weights - system.own_masses
    residuals = loss(predictor.values[sampled])
    residuals -= expected(predictor.leave_one_out, np.flatnonzero(sampled))
    correction, weight_squares = weights @ residuals, weights @ weights or 1.0
    variance = system.noise_variance(estimator.weights) * weights**2 @ residuals**2 / weight_squares
    if GROUP_INDICATOR not in system.covariate_names:
        by_chance = SIGNIFICANT**2 * variance
        correction *= 1 - (1 - CORRECTION_APPLIED) * by_chance / (
            max(by_chance, correction**2) or 1
        )
    members = np.flatnonzero(masses)
    mean = masses[members] @ expected(predictor.everywhere, members) + correction
    if (pool := design.pool_sample) is not None:
        differences = expected(predictor.everywhere, pool.indices)
        differences -= expected(predictor.without_pool, pool.indices)
        mean += pool.excess_weights @ differences
        variance += pool.variance_weights @ differences**2
    freedom = max(weight_squares**2 / (np.sum(weights**4) or 1.0), 3)
    half_width = student_quantile(freedom, level) * np.sqrt(variance)
    return float(mean), float(mean - half_width), float(mean + half_width)


def _typical_errors(residuals: Array) -> Array:
    """A symmetric set of standardized errors, with the same mean square as these residuals."""
    parts = np.array_split(np.sort(residuals**2), min(len(residuals), MOST_ERRORS))
    sizes = np.sqrt([each.mean() for each in parts])
    sizes *= np.sqrt(np.mean(residuals**2) / (np.mean(sizes**2) or 1.0))
    return np.concatenate([sizes, -sizes])
