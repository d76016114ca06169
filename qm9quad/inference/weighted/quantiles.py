"""The share of molecules at or below each of many thresholds, from the model's predictions."""

import numpy as np

from ...molecules.structures import Array
from ...quadrature.uncertainty.error_distribution import student_quantile
from ..design import Design
from ..distribution import THRESHOLDS, Distribution
from .assisted import assisted_shares
from .predictions import Predictions, Predictor

MOST_PREDICTIONS = 8192
"""A larger data set is thinned to this many, which moves a share by at most about 1e-4."""


def predicted_distribution(
    predictor: Predictor, design: Design, masses: Array, level: float
) -> Distribution:
    """From predictions for all molecules. `design` and `masses` may be those of a group."""
    found = _estimate(predictor, design, *_thinned(predictor.everywhere, masses), level)
    if design is predictor.design or design.pool_sample is not None:
        return found
    # A group's few residuals say little about their variance, which is at most the binomial one.
    certain = design.certainty & predictor.present
    estimator = design.estimator(predictor.present & ~certain, certain)
    count = 1 / max(estimator.system.noise_variance(estimator.weights), 1e-12)
    return found.within_binomial(count, level)


def stored_sample_distribution(predictor: Predictor, level: float) -> Distribution:
    """From the random sample that the folder stores, so without reading the data set.

    The band is widened by that sample's own sampling error.
    """
    design, values = predictor.design, predictor.values
    sample = predictor.training_set.error_model.reference
    predictions = predictor.at_reference_sample()
    _, in_sample, in_selection = np.intersect1d(
        sample.indices, design.indices[predictor.present], return_indices=True
    )
    predictions.means[in_sample] = values[predictor.present][in_selection]
    predictions.deviations[in_sample] = 0
    found = _estimate(predictor, design, predictions, sample.design_weights, level)
    share = found.below[0]
    # The variance of the sample's mean of a value of unit variance, without replacement.
    unit_variance = sample.design_weights @ np.maximum(sample.design_weights - sample.masses, 0)
    sampling_error = np.sqrt(unit_variance * share * (1 - share))
    margin = student_quantile(np.inf, level) * sampling_error
    down, up = np.hypot(found.below[1:] - share, margin)
    return Distribution(found.thresholds, np.sort(np.clip([share, share - down, share + up], 0, 1)))


def _estimate(
    predictor: Predictor, design: Design, predictions: Predictions, masses: Array, level: float
) -> Distribution:
    errors = np.sort(predictor.standardized_residuals[predictor.present])
    thresholds = _thresholds(predictor, predictions, masses, errors)

    def probabilities(predicted: Predictions) -> Array:
        """Of each molecule being at or below each threshold."""
        means, deviations = predicted.means[:, None], predicted.deviations[:, None]
        distances = thresholds - means
        standardized = distances / np.where(deviations > 0, deviations, 1)
        smooth = np.interp(standardized, errors, np.linspace(0, 1, len(errors)), 0, 1)
        found = np.where(deviations > 0, smooth, distances >= 0)
        return np.where(thresholds >= predictor.floor, found, 0)

    is_below = predictor.values[:, None] <= thresholds
    outcomes = np.where(predictor.present[:, None], is_below, np.nan)
    everywhere, leave_one_out = map(probabilities, (predictions, predictor.leave_one_out))
    differences = None
    if design.pool_sample is not None and predictor.full is not None:
        rows = design.pool_sample.indices
        differences = probabilities(predictor.everywhere.take(rows))
        differences -= probabilities(predictor.without_pool.take(rows))
    shares = assisted_shares(
        design, masses, everywhere, leave_one_out, outcomes, level, differences
    )
    # Sorting makes the curves monotone (Chernozhukov, Fernández-Val and Galichon 2010).
    return Distribution(thresholds, np.sort(shares, axis=1))


def _thresholds(
    predictor: Predictor, predictions: Predictions, masses: Array, errors: Array
) -> Array:
    """Thresholds that cover all that the model thinks possible, and are dense where the mass is."""
    means, deviations = predictions
    order, observed = np.argsort(means), np.unique(predictor.values[predictor.present])
    by_share = np.interp(np.linspace(0, 1, THRESHOLDS), np.cumsum(masses[order]), means[order])
    extremes = np.append(means + np.outer(errors[[0, -1]], deviations), observed)
    parts = [by_share, np.linspace(extremes.min(), extremes.max(), THRESHOLDS)]
    # A value that several molecules share is a step, which needs a threshold on each side.
    is_discrete = len(observed) < predictor.present.sum() or not deviations.any()
    if is_discrete and len(observed) < THRESHOLDS:
        parts += [observed, np.nextafter(observed, -np.inf)]
    thresholds = np.unique(np.concatenate(parts))
    if thresholds[0] < predictor.floor:
        return np.append([np.nextafter(0, -1), 0], thresholds[thresholds > 0])
    return thresholds


def _thinned(predictions: Predictions, masses: Array) -> tuple[Predictions, Array]:
    """At most `MOST_PREDICTIONS` of them with their masses, by systematic sampling in order."""
    rows = np.flatnonzero(masses)
    if len(rows) > MOST_PREDICTIONS:
        rows = rows[np.argsort(predictions.means[rows])]
        steps = (np.arange(MOST_PREDICTIONS) + 0.5) / MOST_PREDICTIONS
        rows = rows[np.searchsorted(np.cumsum(masses[rows]), steps)]
        kept_masses = np.full(MOST_PREDICTIONS, 1 / MOST_PREDICTIONS)
    else:
        kept_masses = masses[rows]
    return predictions.take(rows), kept_masses
