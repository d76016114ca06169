"""Correlated series: the standard error of their mean, and whether they had reached equilibrium.

The autocovariances are summed by Geyer's initial monotone sequence (Statist. Sci. 7, 473, 1992,
section 3.3). They are taken about the mean of all runs, so that runs which disagree count as
strongly correlated (Vehtari et al., Bayesian Anal. 16, 667, 2021, section 3.2).
"""

from collections.abc import Sequence

import numpy as np

from ...molecules.structures import Array
from ...quadrature.uncertainty.error_distribution import student_quantile
from ..overall import degrees_of_freedom

FEWEST_FRAMES = 40
FALSE_ALARMS = 0.001
"""The nominal rate for each comparison. scripts/accuracy/overall.py measures the rate in all."""
STARTS = (0.002, 0.005, 0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5)
"""The shares of a run that are tried as its equilibration."""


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
    # Noise can end that sum early, and hide that the runs' own means differ.
    between_runs = sum(run.sum() ** 2 for run in runs)
    return max(float(2 * pairs[pairs > 0].sum() / sums[0] - 1), float(between_runs / sums[0]), 1.0)


def is_autocorrelated(deviations: Array) -> bool:
    """Whether consecutive values are more alike than 99% of independent ones would be."""
    by_chance = student_quantile(np.inf, 0.98) * (deviations @ deviations) / len(deviations) ** 0.5
    return bool(deviations[1:] @ deviations[:-1] > by_chance)


def ranks(values: Array) -> Array:
    """How many values lie below each."""
    return np.searchsorted(np.sort(values), values).astype(float)


def unsettled_frames(series: Array, runs: int = 1) -> int:
    """How many frames to skip at the start of one of this many runs: all, if it has a trend.

    The start to skip is the one that leaves the most independent frames (Chodera, J. Chem. Theory
    Comput. 12, 1799, 2016), but it lasts at least until the series reaches its later mean.
    """
    if len(series) < FEWEST_FRAMES or not np.ptp(series):
        return 0
    level = 1 - FALSE_ALARMS / runs
    starts = np.unique(np.ceil(np.multiply(STARTS, len(series))).astype(int))
    evidence, independent = np.array([_start_differs(series, at, level) for at in starts]).T
    if evidence.max() <= 1:
        return len(series) if _has_trend(series, level) else 0
    clearest = starts[evidence.argmax()]
    target = series[len(series) // 2 :].mean()
    has_arrived = (series[clearest:] - target) * (series[:clearest].mean() - target) <= 0
    skip = int(max(starts[independent.argmax()], clearest + has_arrived.argmax()))
    is_settled = skip < 0.75 * len(series) and not _has_trend(series[skip:], level)
    return skip if is_settled else len(series)


def _start_differs(series: Array, start: int, level: float) -> tuple[float, float]:
    """The difference of the two parts' means over its critical value, and the rest's worth."""
    head, rest = series[:start], series[start:]
    inefficiency = statistical_inefficiency([rest - rest.mean()])
    variance = rest.var() * (min(inefficiency / len(head), 1) + inefficiency / len(rest))
    freedom = degrees_of_freedom(len(rest), inefficiency)
    if len(head) < inefficiency:  # Then only the variance matters, which is better known.
        freedom = max(2 * len(rest) / inefficiency - 1, 2)
    critical = student_quantile(freedom, level)
    difference = abs(head.mean() - rest.mean())
    return difference / (critical * np.sqrt(variance) or 1e-300), len(rest) / inefficiency


def _has_trend(series: Array, level: float) -> bool:
    times = np.arange(len(series)) - (len(series) - 1) / 2
    slope = times @ series / (times @ times)
    residuals = series - series.mean() - slope * times
    inefficiency = statistical_inefficiency([residuals])
    error = np.sqrt(inefficiency * residuals.var() / (times @ times))
    freedom = degrees_of_freedom(len(series), inefficiency) / 2
    return bool(abs(slope) > student_quantile(freedom, level) * error)
