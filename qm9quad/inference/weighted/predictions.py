"""Predicting a property for every molecule. Shares and quantiles build on these predictions.

The model is the Gaussian process that is fitted for the interval of the mean. Its errors are not
taken to be Gaussian: their distribution is that of the standardized leave-one-out residuals.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...molecules.structures import Array
from ...quadrature.arrays import serial_blas
from ...quadrature.finite import BLOCK
from ...quadrature.uncertainty.error_distribution import student_quantile
from ...quadrature.uncertainty.gaussian_process import GaussianProcess, TrainingSet
from ...quadrature.uncertainty.intervals import FEWEST_VALUES
from ..design import Design
from ..full_dataset import FullDataset

LARGEST_SHIFT = 2.0
"""In standard deviations. It keeps a prediction within its interval if all values are near zero."""


class Predictions(NamedTuple):
    """Predicted values, and the standard deviation that the model expects of each one's error."""

    means: Array
    deviations: Array

    def take(self, rows: Array) -> "Predictions":
        return Predictions(self.means[rows], self.deviations[rows])


@dataclass(frozen=True, eq=False)
class Predictor:
    """The fitted model of one property."""

    design: Design
    full: FullDataset | None
    values: Array
    """Of the selected molecules, with NaN where one is missing."""
    known: Array | None
    """Of all molecules, with NaN for those that have to be predicted."""
    training_set: TrainingSet
    fitted: GaussianProcess | None
    """None if the covariates explain the values exactly, or if the values are too few."""
    floor: float
    """What no value can be below, such as zero for a dipole or a gap."""

    @classmethod
    def of(
        cls,
        source: FullDataset | Design,
        values: Array,
        known: Array | None = None,
        fitted: GaussianProcess | None = None,
        floor: float = -np.inf,
    ) -> "Predictor":
        """Fit the model. A design is enough for `at`; `everywhere` needs the full data set.

        By default, a duplicate of a selected molecule is `known` to have that molecule's value. A
        model that was `fitted` to these values is reused if it has the same training set.
        """
        full = source if isinstance(source, FullDataset) else None
        design = source.design if isinstance(source, FullDataset) else source
        if full is not None and known is None:
            known = full.known_values(values)
        present = ~np.isnan(values)
        has_all = known is not None and not np.isnan(known).any()
        needs_no_model = design.is_census(present) or has_all
        if present.sum() < FEWEST_VALUES and not needs_no_model:
            raise InputError(
                f"{present.sum()} values are too few to predict from, which takes {FEWEST_VALUES}; "
                f"{design.how_to_get_more(present)}"
            )
        with serial_blas():
            estimator = design.estimator(present, np.zeros(len(present), bool))
            assert estimator.nodes is not None
            if fitted is None or fitted.nodes is not estimator.nodes:
                fitted = estimator.fit(values[present])
            return cls(design, full, values, known, estimator.nodes, fitted, floor)

    @property
    def present(self) -> Array:
        """Which selected molecules have a value."""
        return ~np.isnan(self.values)

    @property
    def has_model(self) -> bool:
        """Whether there are enough values to predict any molecule that is not known."""
        return bool(self.present.sum() >= FEWEST_VALUES)

    @cached_property
    def leave_one_out(self) -> Predictions:
        """Each selected molecule's prediction from all the others."""
        means, deviations = self.values.copy(), np.zeros(len(self.values))
        if self.fitted is not None:
            errors, variances = self.fitted.residuals
            means[self.present] -= np.nan_to_num(errors)
            deviations[self.present] = np.sqrt(np.nan_to_num(variances))
        return Predictions(means, deviations)

    @cached_property
    def standardized_residuals(self) -> Array:
        """Each leave-one-out residual over its expected size; 0 where there is none."""
        means, deviations = self.leave_one_out
        zeros = np.zeros(len(means))
        return np.divide(self.values - means, deviations, zeros, where=deviations > 0)

    def _reach(self, level: float) -> float:
        """The half-width of a prediction interval, in the model's standard deviations.

        It is the larger of the conformal quantile of the standardized residuals (Lei et al., JASA
        2018) and Student's quantile, which guards against too few residuals.
        """
        sizes = np.sort(np.abs(self.standardized_residuals[self.present]))
        freedom = max(len(sizes) - len(self.training_set.system.exact_covariates), 2)
        rank = min(int(np.ceil(level * (len(sizes) + 1))), len(sizes))
        student = student_quantile(freedom / 2, level) * np.sqrt(np.mean(sizes**2))
        return max(sizes[rank - 1], student)

    def table(self, level: float) -> tuple[Array, float]:
        """Each molecule's prediction with its interval, and the mean leave-one-out error.

        That error is weighted to represent the whole data set.
        """
        (means, deviations), shift = self.everywhere, self._shift()
        reach = self._reach(level)
        steps = np.array([-shift, min(-reach, -shift), reach])
        table = np.maximum(means[:, None] + deviations[:, None] * steps, self.floor)
        means, deviations = self.leave_one_out
        errors = np.abs(self.values - np.maximum(means - shift * deviations, self.floor))
        weights = np.abs(self.design.weights) + 1e-300
        return table, float(np.average(errors[self.present], weights=weights[self.present]))

    def _shift(self) -> float:
        """By how many standard deviations all predictions are lowered before they meet the floor.

        Raising some to the floor biases their mean, most of all if many values are zero. The shift
        takes that back, so that the mean is the weighted estimate. An estimate that lies far from
        the model's own mean, as a random sample's may, is followed only as far as that bias.
        """
        from scipy.optimize import brentq

        assert self.full is not None
        (means, deviations), masses = self.everywhere, self.full.measure.masses

        def mean_at(shift: float) -> float:
            return float(masses @ np.maximum(means - shift * deviations, self.floor))

        estimator = self.design.estimator(self.present, np.zeros(len(self.values), bool))
        least = max(2 * masses @ means - mean_at(0), mean_at(LARGEST_SHIFT))
        if (target := max(estimator.weights @ self.values[self.present], least)) >= mean_at(0):
            return 0.0
        return brentq(lambda shift: mean_at(shift) - target, 0, LARGEST_SHIFT)

    def at(self, points: Array) -> Predictions:
        """The predictions for these descriptors. They are NaN if there is no model."""
        if not self.has_model:
            return Predictions(np.full(len(points), np.nan), np.zeros(len(points)))
        if self.fitted is None:
            trend = self.training_set.trend
            slopes = np.linalg.lstsq(
                trend(self.training_set.points), self.values[self.present], rcond=None
            )[0]
            return Predictions(trend(points.astype(float)) @ slopes, np.zeros(len(points)))
        means, variances = self.fitted.predict(points)
        return Predictions(means, np.sqrt(variances))

    def at_reference_sample(self) -> Predictions:
        """The predictions for the random sample of the data set that the folder stores."""
        if self.fitted is None:
            return self.at(self.training_set.error_model.reference.points)
        means, variances = self.fitted.predict_reference()
        return Predictions(means, np.sqrt(variances))

    @cached_property
    def everywhere(self) -> Predictions:
        """The predictions for all molecules. A known value is given as it is."""
        assert self.full is not None and self.known is not None
        imputation_errors = np.full(len(self.known), self._imputation_error)
        if self.design.pool_sample is not None:
            imputation_errors[self.design.pool_sample.indices] = 0
        with serial_blas():
            self.at(self.training_set.points[:1])  # fills the model's caches before threads start
            means, deviations = np.hstack(list(self.full.measure.rows.scan(self.at)))
        is_known, deviations = ~np.isnan(self.known), np.hypot(deviations, imputation_errors)
        return Predictions(np.where(is_known, self.known, means), np.where(is_known, 0, deviations))

    @cached_property
    def _imputation_error(self) -> float:
        """The root mean square change in a prediction if its proxies are imputed, not computed."""
        pool = self.design.pool_sample
        if pool is None or not self.has_model:
            return 0.0
        with serial_blas():
            changes = pool.thinned.differences(lambda points: self.at(points).means)
        return float(np.sqrt(np.average(changes**2, weights=pool.thinned.excess_weights + 1e-300)))

    @cached_property
    def without_pool(self) -> Predictions:
        """`everywhere`, but with the pool's molecules predicted as those outside it are."""
        pool = self.design.pool_sample
        assert pool is not None
        means, deviations = (each.copy() for each in self.everywhere)
        with serial_blas():
            for start in range(0, len(pool), BLOCK):
                rows = pool.indices[start : start + BLOCK]
                means[rows], found = self.at(pool.imputed_points(slice(start, start + BLOCK)))
                deviations[rows] = np.hypot(found, self._imputation_error)
        return Predictions(means, deviations)
