"""The standard error of the mean of a correlated series, which may consist of several runs.

The autocovariances are summed by Geyer's initial monotone sequence (Statist. Sci. 7, 473, 1992,
section 3.3). They are taken about the mean of all runs, so that runs which disagree count as
strongly correlated (Vehtari et al., Bayesian Anal. 16, 667, 2021, section 3.2).
"""

from collections.abc import Sequence

import numpy as np

from ..molecules.structures import Array


def statistical_inefficiency(runs: Sequence[Array]) -> float:
    """How many consecutive values are worth one independent value. It is at least 1.

    Each run holds deviations from the common mean, in the order of time.
    """
    longest = max(map(len, runs))
    sums = np.zeros(longest + longest % 2)
    for run in runs:
        power = np.abs(np.fft.rfft(run, 2 * len(run))) ** 2
        sums[: len(run)] += np.fft.irfft(power)[: len(run)]
    if not sums[0] > 0:
        return 1.0
    pairs = np.minimum.accumulate(sums[::2] + sums[1::2])
    return max(float(2 * pairs[pairs > 0].sum() / sums[0] - 1), 1.0)


def degrees_of_freedom(count: int, inefficiency: float) -> float:
    """Those of a variance of the mean that was estimated from this many correlated values.

    A sum of autocovariances over a window of w lags has about count / w (Priestley, Spectral
    Analysis and Time Series, 1981, section 6.2.4). Geyer's window is two to three times the
    inefficiency, but the sum errs on the high side, which makes up for part of that.
    """
    return max(count / (2 * inefficiency - 1) - 1, 2.0)
