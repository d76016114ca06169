"""Joint posterior draws of a function on a finite set, from its values at some of the points.

The function is a linear trend with free coefficients, plus a Gaussian process whose kernel is a
sum of components, plus noise. The components' variances are fitted by restricted maximum
likelihood, and then drawn from the Laplace approximation of their posterior. The common scale is
integrated out, which gives Student's distribution.

A draw is a draw from the prior, corrected by kriging (Matheron's rule). The prior draws use random
Fourier features, so no N x N matrix is formed (Wilson et al., ICML 2020).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ..arrays import Array
from .error_distribution import student_quantile
from .reml import Likelihood

DRAWS = 1024
"""They come in antithetic pairs."""
MODELS = 8
"""How many sets of variances are drawn. Each serves an equal share of the draws."""
FOURIER_FEATURES = 384
NOISE_DEGREES_OF_FREEDOM = 5
"""The noise has Student's distribution, since some values are far from any smooth model."""
LEAST_NOISE = 1e-6
"""As a share of the whole variance. It keeps the kernel matrix regular."""
MOST_TO_FIT = 256
"""The variances are fitted on at most this many values."""
FEWEST_FOR_A_SLOPE = 5
"""With fewer values, the trend is a constant."""
LEAST_SHARES = np.repeat([0, 0.005, 0.02, 0.08], 2)
"""For each model, a share of the variance that is added to every component. Values that one
component fits well do not show that it also holds where no value is known yet."""
WIDENING = 1.25
"""Of intervals, since no such model is exactly right. This and the shares above were tuned on the
ensembles of docs/benchmarks/accuracy.md."""
_BLOCK = 2048

Kind = Literal["linear", "gaussian", "exponential"]


def interval(draws: Array, level: float) -> Array:
    """The ends of the central interval along the first axis, shaped (2, ...).

    The draws are too few for a level above 99%, so Student's tails extend the interval from there.
    """
    resolved = min(level, 0.99)
    low, median, high = np.quantile(draws, [(1 - resolved) / 2, 0.5, (1 + resolved) / 2], axis=0)
    wanted, reached = (student_quantile(NOISE_DEGREES_OF_FREEDOM, x) for x in (level, resolved))
    return median + (np.array([low, high]) - median) * WIDENING * wanted / reached


@dataclass(frozen=True, eq=False)
class Component:
    """A kernel on some features, which are centred and have a mean squared norm of one."""

    kind: Kind
    features: Array

    def matrix(self, rows: Array, columns: Array | slice) -> Array:
        x, y = self.features[rows].astype(float), self.features[columns].astype(float)
        if self.kind == "linear":
            return x @ y.T
        squares = np.maximum(np.square(x).sum(1)[:, None] + np.square(y).sum(1) - 2 * x @ y.T, 0)
        return np.exp(-squares / 4 if self.kind == "gaussian" else -np.sqrt(squares / 8))

    @property
    def diagonal(self) -> Array:
        if self.kind == "linear":
            return np.square(self.features, dtype=float).sum(axis=1)
        return np.ones(len(self.features))

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """Functions from the prior, shaped (count, points)."""
        basis = self.features
        if self.kind != "linear":
            frequencies = rng.standard_normal((basis.shape[1], FOURIER_FEATURES))
            if self.kind == "gaussian":
                frequencies /= np.sqrt(2)
            else:  # The exponential kernel's spectral density is Cauchy's.
                frequencies /= np.sqrt(8) * np.abs(rng.standard_normal(FOURIER_FEATURES))
            phases = (basis @ frequencies).astype(np.float32)
            basis = np.hstack([np.cos(phases), np.sin(phases)]) / np.float32(FOURIER_FEATURES**0.5)
        return rng.standard_normal((count, basis.shape[1]), np.float32) @ basis.T


@dataclass(frozen=True, eq=False)
class Prior:
    """The components on a set of points. Noise is always one more, and comes last."""

    components: Sequence[Component]
    size: int

    def matrices(self, rows: Array, columns: Array | slice) -> Array:
        """Each component's kernel matrix, and then the identity's."""
        noise = rows[:, None] == np.arange(self.size)[columns]
        return np.array([*(each.matrix(rows, columns) for each in self.components), noise], float)

    @cached_property
    def diagonals(self) -> Array:
        return np.array([*(each.diagonal for each in self.components), np.ones(self.size)])

    @cached_property
    def draws(self) -> Array:
        """One of each antithetic pair, shaped (MODELS, components + 1, pairs, points)."""
        rng, count, freedom = np.random.default_rng(0), DRAWS // 2, NOISE_DEGREES_OF_FREEDOM
        draws = np.empty((MODELS, len(self.components) + 1, count // MODELS, self.size), np.float32)
        for place, component in enumerate(self.components):
            draws[:, place] = component.draws(count, rng).reshape(MODELS, -1, self.size)
        draws[:, -1] = rng.standard_t(freedom, draws[:, -1].shape) * np.sqrt(1 - 2 / freedom)
        return draws


@dataclass(frozen=True, eq=False)
class Posterior:
    """What is known of functions that have values at the same rows and share their variances."""

    prior: Prior
    rows: Array
    regressor: Array | None
    """The trend's variable, shaped (points,), or (DRAWS, points) if it is itself uncertain."""
    variances: Array
    """Shaped (MODELS, components + 1). Only their ratios matter."""
    stream: int
    """Posteriors of different streams, from 0 to MODELS - 1, have independent draws."""

    @classmethod
    def fitted(
        cls, prior: Prior, rows: Array, values: Array, regressor: Array | None, stream: int
    ) -> "Posterior":
        """Fit the variances to `values`, shaped (rows,) or (rows, functions).

        Several functions take turns in supplying a model.
        """
        if regressor is not None:
            is_constant = np.ptp(_typical(regressor, rows)) <= 1e-6 * np.ptp(regressor)
            if is_constant or len(rows) < FEWEST_FOR_A_SLOPE:
                regressor = None
        rng, trend = np.random.default_rng(stream), _trend(regressor, rows)
        some = np.sort(rng.permutation(len(rows))[:MOST_TO_FIT])
        likelihood = Likelihood.of(prior.matrices(rows[some], rows[some]), trend[some])
        fits = [_fit(likelihood, column[some]) for column in values.reshape(len(rows), -1).T]
        steps = rng.standard_normal((MODELS // 2, len(likelihood.sizes)))
        variances = np.empty((MODELS, steps.shape[1]))
        for model in range(MODELS):
            best, covariance = fits[model // 2 % len(fits)]
            step = np.linalg.cholesky(covariance) @ steps[model // 2]
            variances[model] = best * np.exp((-1) ** model * step)
        variances /= variances.sum(axis=1, keepdims=True)
        variances += LEAST_SHARES[:, None]
        variances[:, -1] += LEAST_NOISE
        return cls(prior, rows, regressor, variances, stream)

    def draws(self, values: Array) -> Array:
        """The function at every point, shaped (DRAWS, points), in single precision."""
        draws = self._errors * self._scales(values[:, None]).astype(np.float32)
        coefficients = (self._inverses @ values).astype(np.float32)
        for model, share in enumerate(np.split(draws, MODELS)):
            share += self._predicted(model, coefficients[model][None])
        draws[:, self.rows] = values
        return draws

    def weighted_sums(self, values: Array, weights: Array) -> Array:
        """Draws of the sum of weight times function, shaped (DRAWS, functions).

        `values` has a column for each function, and `weights` a row for each draw.
        """
        unknown = weights.astype(np.float32)
        unknown[:, self.rows] = 0
        sums = weights[:, self.rows] @ values
        sums += np.einsum("dp,dp->d", unknown, self._errors)[:, None] * self._scales(values)
        for model, share in enumerate(np.split(np.arange(DRAWS), MODELS)):
            known = [unknown[share] @ self._across[model].T, unknown[share].sum(axis=1)]
            if self.regressor is not None:
                known.append((unknown[share] * self._regressor_of(model)).sum(axis=1))
            sums[share] += np.column_stack(known) @ (self._inverses[model] @ values)
        return sums

    def leave_one_out(self, values: Array) -> Array:
        """Each value's prediction from the others, which is NaN if they cannot give one."""
        precisions = self._inverses[:, : len(self.rows)]
        diagonals = np.diagonal(precisions, axis1=1, axis2=2)
        errors = precisions @ values / np.where(diagonals > 1e-9, diagonals, np.nan)
        return values - errors.mean(axis=0)

    def _regressor_of(self, model: int) -> Array:
        assert self.regressor is not None
        if self.regressor.ndim == 1:
            return self.regressor[None]
        return np.split(self.regressor, MODELS)[model]

    @cached_property
    def _across(self) -> Array:
        """Each model's kernel between the rows and all points, shaped (MODELS, rows, points)."""
        across = np.empty((MODELS, len(self.rows), self.prior.size), np.float32)
        for block in _blocks(self.prior.size):
            matrices = self.prior.matrices(self.rows, block)
            across[:, :, block] = np.tensordot(self.variances, matrices, 1)
        return across

    @cached_property
    def _inverses(self) -> Array:
        """For each model, the map from values to the coefficients of the kernel and the trend."""
        kernels = np.tensordot(self.variances, self.prior.matrices(self.rows, self.rows), 1)
        trend = _trend(self.regressor, self.rows)
        corner = np.zeros((trend.shape[1], trend.shape[1]))
        systems = [np.block([[kernel, trend], [trend.T, corner]]) for kernel in kernels]
        return np.linalg.inv(systems)[:, :, : len(self.rows)]

    def _predicted(self, model: int, coefficients: Array) -> Array:
        count = len(self.rows)
        predicted = coefficients[:, :count] @ self._across[model] + coefficients[:, [count]]
        if self.regressor is None:
            return predicted
        return predicted + coefficients[:, [count + 1]] * self._regressor_of(model)

    @cached_property
    def _errors(self) -> Array:
        """Draws of the kriging error at unit scale, shaped (DRAWS, points)."""
        errors = np.empty((MODELS, DRAWS // MODELS, self.prior.size), np.float32)
        for model, variances in enumerate(self.variances):
            parts = self.prior.draws[(model + self.stream) % MODELS]
            half = np.tensordot(np.sqrt(variances).astype(np.float32), parts, 1)
            functions = np.vstack([half, -half])
            coefficients = functions[:, self.rows] @ self._inverses[model].T
            errors[model] = functions - self._predicted(model, coefficients.astype(np.float32))
        return errors.reshape(DRAWS, -1)

    def _scales(self, values: Array) -> Array:
        """Draws of each function's scale from its posterior, shaped (DRAWS, functions)."""
        count, centred = len(self.rows), values - values.mean(axis=0)
        squares = np.maximum((centred * (self._inverses[:, :count] @ centred)).sum(axis=1), 0)
        freedom = 2 * count - self._inverses.shape[1]
        rng = np.random.default_rng(self.stream)
        chi_squares = np.tile(rng.chisquare(freedom, (MODELS, DRAWS // MODELS // 2)), 2)
        scales = np.sqrt(squares[:, None, :] / chi_squares[:, :, None])
        return scales.reshape(DRAWS, -1)


def _blocks(size: int) -> Iterator[slice]:
    return (slice(start, start + _BLOCK) for start in range(0, size, _BLOCK))


def _typical(regressor: Array, rows: Array) -> Array:
    return regressor[rows] if regressor.ndim == 1 else regressor[:, rows].mean(axis=0, dtype=float)


def _trend(regressor: Array | None, rows: Array) -> Array:
    if regressor is None:
        return np.ones((len(rows), 1))
    return np.column_stack([np.ones(len(rows)), _typical(regressor, rows)])


def _fit(likelihood: Likelihood, values: Array) -> tuple[Array, Array]:
    """The variances and the covariance of their logarithms. Any will do if the trend is exact."""
    values = values - values.mean()
    residuals = values - likelihood.trend @ (likelihood.trend.T @ values)
    if np.abs(residuals).max() <= 1e-6 * np.abs(values).max():
        return np.ones(len(likelihood.sizes)), np.eye(len(likelihood.sizes))
    return likelihood.fit(values)
