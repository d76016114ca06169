"""How much of some values each of several kernels explains, by restricted maximum likelihood.

The values are taken as a free linear trend plus a Gaussian process whose kernel is
sum_c a_c K_c, the last K being the identity, for noise. With P the inverse of that sum with the
trend projected out, the log a maximize

    -(log det K + log det C'K^-1 C + v'P v) / 2 + log prior.

The prior is log-normal and wide. It keeps an amplitude that few values cannot see from vanishing.
The steps are Newton's, with the average information for the curvature (Gilmour et al. 1995).
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, cholesky, invert

PRIOR_WIDTH = 2.5
MOST_STEPS = 30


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
        values, count = values / np.sqrt(variance), len(self.sizes)
        # The prior is on the amplitudes' ratios, and hardly on their common scale.
        prior = (np.eye(count) - 0.9 / count) / PRIOR_WIDTH**2
        start = logs = np.full(count, -np.log(count))
        step, best, curvature = np.zeros(count), -np.inf, np.eye(count)
        for _ in range(MOST_STEPS):
            amplitudes, away = np.exp(logs + step) / self.sizes, logs + step - start
            precision, volume = projected_inverse(
                np.tensordot(amplitudes, self.matrices, 1), self.trend
            )
            pulled = precision @ values
            score = -(volume + values @ pulled + away @ prior @ away) / 2
            if score < best:
                step = step / 2
                continue
            logs, best = logs + step, score
            pushed = amplitudes[:, None] * (self.matrices @ pulled)
            traces = amplitudes * (self.matrices.reshape(count, -1) @ precision.ravel())
            slope = (pushed @ pulled - traces) / 2 - prior @ away
            curvature = pushed @ precision @ pushed.T / 2 + prior
            step = np.linalg.solve(curvature, slope)
            if slope @ step < 0.02:
                break
            step = step / max(np.abs(step).max() / 2, 1)
        return variance * np.exp(logs) / self.sizes, np.linalg.inv(curvature)
