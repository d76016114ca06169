"""A model of one function, fitted to its values at the nodes: residuals, errors and predictions."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array, cholesky, forward
from ..weights import WeightSystem
from .error_variance import ErrorModel
from .reml import Likelihood, projected_inverse

MOST_TO_FIT = 640
"""Amplitudes are fitted on at most this many nodes."""
NEARLY_EXACT = 0.05
"""A model is nearly exact if its residuals are this small, relative to those of the trend."""


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """What the models of all functions that are known at the same nodes share."""

    system: WeightSystem
    points: Array
    error_model: ErrorModel
    _fits: dict[bytes, tuple[Array, Array]] = field(default_factory=dict, init=False, repr=False)

    def fit(self, values: Array) -> tuple[Array, Array]:
        """The amplitudes for these values, and their uncertainty. A second call costs nothing."""
        key = values.tobytes()
        if key not in self._fits:
            self._fits[key] = self.likelihood.fit(values[self.fitted_rows])
        return self._fits[key]

    def trend(self, points: Array) -> Array:
        """The covariates that are exact. Their coefficients are left free."""
        chosen = self.system.exact_covariates if self.system.constrained else [0]
        return self.system.standardized(self.error_model.with_constant(points))[0][:, chosen]

    @cached_property
    def unmet(self) -> Array:
        """The other covariates. They make one more kernel, a linear one."""
        values = self.system.standardized()[0]
        return np.setdiff1d(
            np.flatnonzero(np.ptp(values, axis=0) > 0), self.system.exact_covariates
        )

    def linear(self, points: Array) -> Array:
        values = self.system.standardized(self.error_model.with_constant(points))[0]
        return values[:, self.unmet] / np.sqrt(max(len(self.unmet), 1))

    def kernel(self, amplitudes: Array, points: Array) -> Array:
        """The fitted kernel, without its noise, between these points and the nodes."""
        total = self._linear_kernel(amplitudes, points)
        for amplitude, each in zip(
            amplitudes, self.error_model.family(points, self.points), strict=False
        ):
            total += amplitude * each
        return total

    def reference_kernels(self, amplitudes: Array) -> Iterator[tuple[Array, Array]]:
        """Yield each block of the reference sample with its `kernel`.

        A report does this for every property, so a small selection keeps the family's matrices.
        """
        for place, points in enumerate(self.error_model.reference.blocks):
            if len(self.points) > MOST_TO_FIT:
                yield points, self.kernel(amplitudes, points)
                continue
            total = np.tensordot(amplitudes[:-2], self._reference_matrices[place], 1)
            if len(self.unmet):
                total += self._linear_kernel(amplitudes, points)
            yield points, total

    def _linear_kernel(self, amplitudes: Array, points: Array) -> Array:
        return amplitudes[-2] * self.linear(points) @ self.linear(self.points).T

    @cached_property
    def _reference_matrices(self) -> list[Array]:
        family, blocks = self.error_model.family, self.error_model.reference.blocks
        return [np.array(list(family(points, self.points))) for points in blocks]

    @cached_property
    def fitted_rows(self) -> Array:
        return np.sort(np.random.default_rng(0).permutation(len(self.points))[:MOST_TO_FIT])

    @cached_property
    def likelihood(self) -> Likelihood:
        points = self.points[self.fitted_rows]
        linear = self.linear(points)
        matrices = [
            *self.error_model.family(points, points),
            linear @ linear.T,
            np.eye(len(points)),
        ]
        return Likelihood.of(np.array(matrices), self.trend(points))

    @property
    def owners(self) -> list[str]:
        """The view of each kernel, the linear one and the noise included."""
        return [*self.error_model.family.owners, "all views", "noise"]

    @cached_property
    def error_variances(self) -> Array:
        """Of the optimal weights' error, under each kernel."""
        values, integrals = self.system.standardized()
        missed = (self.system.optimal() @ values - integrals)[self.unmet]
        variances = self.error_model.error_variances(self.system, self.points)
        return np.insert(variances, -1, missed @ missed / max(len(missed), 1))

    @cached_property
    def signed_measure(self) -> tuple[Array, Array]:
        """The nodes and the reference sample, with the factors by which their values sum to the
        error, if that sample were the whole set."""
        model, points = self.error_model, self.error_model.reference.points
        weights = model.sample_weights(self.system, model.family.kernel(points, self.points).T)
        return np.vstack([self.points, points]), np.append(weights, -model.reference.design_weights)


class Residuals(NamedTuple):
    errors: Array
    """(n,): each value less its prediction from all the others; NaN where there is none."""
    variances: Array
    """(n,): what the model expects of their squares."""


@dataclass(frozen=True, eq=False)
class GaussianProcess:
    nodes: TrainingSet
    values: Array
    amplitudes: Array
    """Of the family's kernels, the linear kernel and the noise."""
    uncertainty: Array
    """The covariance of their logarithms."""

    @classmethod
    def of(cls, nodes: TrainingSet, values: Array) -> "GaussianProcess":
        return cls(nodes, values, *nodes.fit(values))

    @property
    def shares(self) -> dict[str, float]:
        """How much of the variance about the trend each view explains, and how much is noise."""
        parts, shares = self.amplitudes * self.nodes.likelihood.sizes, dict[str, float]()
        for owner, part in zip(self.nodes.owners, (parts / parts.sum()).tolist(), strict=True):
            shares[owner] = shares.get(owner, 0.0) + part
        return shares

    def _matrix(self) -> Array:
        nodes = self.nodes
        if len(nodes.points) <= MOST_TO_FIT:
            return np.tensordot(self.amplitudes, nodes.likelihood.matrices, 1)
        matrix = nodes.kernel(self.amplitudes, nodes.points)
        matrix[np.diag_indices_from(matrix)] += self.amplitudes[-1]
        return matrix

    @cached_property
    def _precision(self) -> Array:
        return projected_inverse(self._matrix(), self.nodes.trend(self.nodes.points))[0]

    def on(self, values: Array) -> "GaussianProcess":
        """The same model for other values. Residuals rescale an interval, so its size is free."""
        other = replace(self, values=values)
        vars(other)["_precision"] = self._precision
        return other

    @cached_property
    def residuals(self) -> Residuals:
        precision = self._precision
        # A node that alone carries a covariate cannot be predicted from the others.
        diagonal = precision.diagonal()
        variances = 1 / np.where(diagonal * self.amplitudes.sum() > 1e-6, diagonal, np.nan)
        return Residuals(precision @ (self.values - self.values.mean()) * variances, variances)

    def evident_error(self) -> float:
        """The error of the weighted mean as a nearly exact model predicts it, and else zero."""
        trend, some = self.nodes.likelihood.trend, self.values[self.nodes.fitted_rows]
        if np.nanstd(self.residuals.errors) > NEARLY_EXACT * np.std(some - trend @ (some @ trend)):
            return 0.0
        everywhere = np.append(self.values, self.predict_reference()[0]) - self.values.mean()
        return float(self.nodes.signed_measure[1] @ everywhere)

    @cached_property
    def _whitened(self) -> tuple[Array, Array, Array, Array]:
        """The covariance's Cholesky factor L, the Q and R of L^-1 times the trend, and L^-1 v."""
        factor = cholesky(self._matrix())
        basis, triangle = np.linalg.qr(forward(factor, self.nodes.trend(self.nodes.points)))
        return factor, basis, triangle, forward(factor, self.values - self.values.mean())

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The value at each point, and the variance of its error."""
        return self._kriged(points, self.nodes.kernel(self.amplitudes, points))

    def predict_reference(self) -> tuple[Array, Array]:
        """The same for the reference sample."""
        blocks = self.nodes.reference_kernels(self.amplitudes)
        means, variances = zip(*(self._kriged(*block) for block in blocks), strict=True)
        return np.concatenate(means), np.concatenate(variances)

    def _kriged(self, points: Array, kernel: Array) -> tuple[Array, Array]:
        """Universal kriging, given each point's kernel with the nodes.

        See Rasmussen and Williams (2006), section 2.7. The variance is a small difference of large
        terms if the values are nearly free of noise. Triangular solves keep its digits, whereas a
        product with the inverse matrix would lose them all.
        """
        nodes, (factor, basis, triangle, values) = self.nodes, self._whitened
        whitened = forward(factor, kernel.T)
        of_trend = forward(triangle.T, nodes.trend(points).T) - basis.T @ whitened
        predicted = self.values.mean() + values @ whitened + values @ basis @ of_trend
        linear_squares = np.square(nodes.linear(points)).sum(axis=1)
        own = self.amplitudes.sum() + self.amplitudes[-2] * (linear_squares - 1)
        variances = own - np.square(whitened).sum(axis=0) + np.square(of_trend).sum(axis=0)
        return predicted, np.maximum(variances, self.amplitudes[-1])
