"""What the fitted model expects of every molecule. Shares, quantiles and predictions build on it.

Leave-one-out residuals, each over the spread that the model expected of it, show how far off a
prediction can be. They take the place of the model's Gaussian.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..molecules.structures import Array
from ..quadrature.arrays import serial_blas
from ..quadrature.uncertainty.gaussian_process import GaussianProcess, TrainingSet
from ..quadrature.uncertainty.intervals import FEWEST_VALUES, student_quantile
from .design import Design
from .full_dataset import FullDataset


@dataclass(frozen=True, eq=False)
class Predictor:
    design: Design
    whole: FullDataset | None
    values: Array
    """Of the selected molecules, with NaN where one is missing."""
    nodes: TrainingSet
    fitted: GaussianProcess | None
    """None if the covariates explain the values exactly."""

    @classmethod
    def of(cls, source: FullDataset | Design, values: Array) -> "Predictor":
        """A basis alone serves for `at`, and the whole set is needed for `blocks`."""
        design, whole = (
            (source.design, source) if isinstance(source, FullDataset) else (source, None)
        )
        used = ~np.isnan(values)
        if used.sum() < min(FEWEST_VALUES, design.size):
            raise InputError(
                f"{used.sum()} values are too few to predict from; it takes {FEWEST_VALUES}"
            )
        with serial_blas():
            estimator = design.estimator(used, np.zeros(len(used), bool))
            assert estimator.nodes is not None
            return cls(design, whole, values, estimator.nodes, estimator.fit(values[used]))

    @property
    def used(self) -> Array:
        return ~np.isnan(self.values)

    @property
    def floor(self) -> float:
        """Zero if no value is negative, as for a dipole or a gap."""
        return 0.0 if np.nanmin(self.values) >= 0 else -np.inf

    @cached_property
    def left_out(self) -> tuple[Array, Array]:
        """Each selected molecule's prediction from all the others, and its spread."""
        centres, spreads = self.values.copy(), np.zeros(len(self.values))
        if self.fitted is not None:
            errors, variances = self.fitted.residuals
            centres[self.used] -= np.nan_to_num(errors)
            spreads[self.used] = np.sqrt(np.nan_to_num(variances))
        return centres, spreads

    @cached_property
    def scores(self) -> Array:
        """The residuals over their spreads; 0 where there is none."""
        centres, spreads = self.left_out
        return np.divide(self.values - centres, spreads, np.zeros(len(spreads)), where=spreads > 0)

    @property
    def error(self) -> float:
        """The mean absolute leave-one-out error, weighted as for the whole set."""
        errors = np.abs(self.values - self.left_out[0])[self.used]
        return float(np.average(errors, weights=np.abs(self.design.weights[self.used]) + 1e-300))

    def reach(self, level: float) -> float:
        """How many spreads hold this share of the errors: conformal, and at least Student's."""
        sizes = np.sort(np.abs(self.scores[self.used]))
        spare = max(len(sizes) - len(self.nodes.system.exact_covariates), 2)
        conformal = sizes[min(int(np.ceil(level * (len(sizes) + 1))), len(sizes)) - 1]
        return max(conformal, student_quantile(spare / 2, level) * np.sqrt(np.mean(sizes**2)))

    def at(self, points: Array) -> tuple[Array, Array]:
        if self.fitted is None:
            trend = self.nodes.trend(self.nodes.points)
            slopes = np.linalg.lstsq(trend, self.values[self.used], rcond=None)[0]
            return self.nodes.trend(points.astype(float)) @ slopes, np.zeros(len(points))
        centres, variances = self.fitted.predict(points.astype(float))
        return centres, np.sqrt(variances)

    def blocks(self) -> Iterator[tuple[Array, Array]]:
        """Each molecule's prediction and its spread, in order. A computed one has its own value."""
        assert self.whole is not None
        rows, known, start = self.design.indices[self.used], self.values[self.used], 0
        with serial_blas():
            self.at(self.nodes.points[:1])  # what all blocks share is made before the threads start
            for centres, spreads in self.whole.measure.rows.scan(self.at):
                here = (rows >= start) & (rows < start + len(centres))
                centres[rows[here] - start], spreads[rows[here] - start] = known[here], 0
                start += len(centres)
                yield centres, spreads

    @cached_property
    def everywhere(self) -> tuple[Array, Array]:
        centres, spreads = zip(*self.blocks(), strict=True)
        return np.concatenate(centres), np.concatenate(spreads)
