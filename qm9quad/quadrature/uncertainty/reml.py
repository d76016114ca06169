"""How much of some values each of several kernels explains, by restricted maximum likelihood.

The values are taken as a free linear trend plus a Gaussian process whose kernel is
sum_c a_c K_c, the last K being the identity, for noise. With P the inverse of that sum with the
trend projected out, the log a maximize

    -(log det K + log det C'K^-1 C + v'P v) / 2 + log prior.

The prior is log-normal and wide. It keeps an amplitude that few values cannot see from vanishing.
The steps are Newton's, with the average information for the curvature (Gilmour et al. 1995).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, cholesky, invert

PRIOR_WIDTH = 2.5
MOST_STEPS = 30
TOLERANCE = 0.02
"""The squared length of the last step, in standard deviations of the posterior."""
FIRST_FIT_SIZE = 160
"""With over 1.5 times this many values, a subset of this size is fitted first. About two steps on
all values follow, the last of which changes the amplitudes by less than their uncertainty."""


def projected_inverse(matrix: Array, trend: Array) -> tuple[Array, float]:
    """P, and the sum of the two log determinants."""
    factor = cholesky(matrix)
    volume = 2 * np.log(factor.diagonal()).sum()
    inverse = invert(factor)
    pulled = inverse @ trend
    inner = trend.T @ pulled
    inverse -= pulled @ np.linalg.solve(inner, pulled.T)
    return inverse, volume + np.linalg.slogdet(inner)[1]


@dataclass(frozen=True, eq=False)
class Likelihood:
    matrices: Array
    """(kernels, n, n)."""
    trend: Array
    """(n, c), of full rank."""
    sizes: Array
    """(kernels,): the variance that each leaves about the trend, at an amplitude of one. It is
    taken as 1 for a kernel that the trend explains, whose amplitude then follows the prior."""

    @classmethod
    def of(cls, matrices: Array, trend: Array) -> "Likelihood":
        basis = np.linalg.qr(trend)[0]
        explained = np.einsum("ij,cij->c", basis, matrices @ basis)
        left = np.trace(matrices, axis1=1, axis2=2) - explained
        sizes = left / max(len(trend) - basis.shape[1], 1)
        return cls(matrices, basis, np.where(sizes < 1e-6, 1, sizes))

    def fit(self, values: Array) -> tuple[Array, Array]:
        """The amplitudes, and the covariance of their logarithms."""
        values = values - self.trend @ (self.trend.T @ values)
        variance = values @ values / max(len(values) - self.trend.shape[1], 1)
        values = values / np.sqrt(variance)
        count = len(self.sizes)
        logs, tolerance = np.full(count, -np.log(count)), TOLERANCE
        if len(values) > 1.5 * FIRST_FIT_SIZE:
            rows, subset = self._subset
            logs, tolerance = subset._maximum(values[rows], logs, tolerance)[0], count
        logs, curvature = self._maximum(values, logs, tolerance)
        return variance * np.exp(logs) / self.sizes, np.linalg.inv(curvature)

    @cached_property
    def _subset(self) -> tuple[Array, "Likelihood"]:
        rows = np.random.default_rng(0).permutation(len(self.trend))[:FIRST_FIT_SIZE]
        axes, lengths, _ = np.linalg.svd(self.trend[rows], full_matrices=False)
        matrices = np.ascontiguousarray(self.matrices[:, rows[:, None], rows])
        return rows, Likelihood(matrices, axes[:, lengths > 1e-6], self.sizes)

    def _maximum(self, values: Array, logs: Array, tolerance: float) -> tuple[Array, Array]:
        """The logarithms that maximize the posterior, and its curvature there."""
        step: Array = np.zeros(len(logs))
        best, curvature = -np.inf, np.eye(len(logs))
        for _ in range(MOST_STEPS):
            score, slope, tried = self._derivatives(logs + step, values)
            if score < best:
                step = step / 2
                continue
            logs, best, curvature = logs + step, score, tried
            step = np.linalg.solve(curvature, slope)
            is_last = slope @ step < tolerance
            step = step / max(np.abs(step).max() / 2, 1)  # at most a factor of e^2 in any amplitude
            if is_last:
                return logs + step, curvature
        return logs, curvature

    def _derivatives(self, logs: Array, values: Array) -> tuple[float, Array, Array]:
        """The log posterior, its gradient and the average information, for standardized values."""
        count, amplitudes = len(logs), np.exp(logs) / self.sizes
        # The prior is centred on equal shares. It bounds the ratios, and hardly the common scale.
        prior, away = (np.eye(count) - 0.9 / count) / PRIOR_WIDTH**2, logs + np.log(count)
        matrix = np.tensordot(amplitudes, self.matrices, 1)
        precision, log_determinant = projected_inverse(matrix, self.trend)
        solved = precision @ values
        score = -(log_determinant + values @ solved + away @ prior @ away) / 2
        by_kernel = amplitudes[:, None] * (self.matrices @ solved)
        traces = amplitudes * (self.matrices.reshape(count, -1) @ precision.ravel())
        slope = (by_kernel @ solved - traces) / 2 - prior @ away
        return score, slope, by_kernel @ precision @ by_kernel.T / 2 + prior
