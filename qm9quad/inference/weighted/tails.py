"""What a long tail may add to a mean, beyond all that the selected molecules show.

If a few molecules have far larger values than the rest, most selections miss them. The estimate is
then too low, and its interval is narrow as well, since both rest on the same ordinary values. So
the tail is judged by the shape of those ordinary values. It is measured by L-moments, which depend
little on whether an extreme one was selected (Hosking, J. R. Statist. Soc. B 52, 105, 1990).

The L-skewness of the values' logarithms is negative for a normal or an exponential law, zero for a
log-normal one, and at least 0.17 for a power law. That of the leave-one-out residuals is positive
if the structures do not explain the tail. The sum of the two is the evidence for a long tail, and
that end of the interval gets a further error in proportion to it.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...errors import Caution
from ...molecules.structures import Array
from ...quadrature.uncertainty.intervals import FEWEST_VALUES
from ..design import Design
from ..interval import Interval
from .means import MeanFit

NO_EVIDENCE, FULL_EVIDENCE, FULL_ERROR = 0.1, 0.25, 4.0
"""Between the first two, the tail's error rises from nothing to the third times the residuals'
L-scale. All three were set by coverage; `python -m scripts.accuracy.tails` tries other values."""
NEAR_ZERO = 4
"""Zero is the values' natural origin if it lies below them by at most this many times the width
of their lowest quarter."""
POWER_LAW = math.log2(9 / 8)
"""The L-skewness of the logarithms of Fréchet's law. Their L-scale is its tail index times ln 2."""


@dataclass(frozen=True)
class Tail:
    """The longer tail of a property's values."""

    side: int = 1
    """1 for a tail of high values, and -1 for one of low values."""
    error: float = 0.0
    """What it adds to the standard deviation of one value, on that side."""
    index: float = 0.0
    """The largest tail index that fits, if the tail is a power law. From 1, that has no mean."""

    @classmethod
    def of_fit(cls, found: MeanFit, values: Array) -> "Tail":
        residuals = (values - found.estimate.predictions)[found.used]
        sizes = np.sqrt(found.fitted.residuals.variances) if found.fitted else 1.0
        return cls.of(values[found.used], residuals, residuals / sizes)

    @classmethod
    def of(cls, values: Array, residuals: Array, standardized: Array) -> "Tail":
        """From the values and their leave-one-out residuals, of which some may be NaN."""
        if min(len(np.unique(values)), np.isfinite(residuals).sum()) < FEWEST_VALUES:
            return cls()
        scale, skewness = l_moments(values)
        side = 1 if skewness >= 0 else -1
        log_scale, log_skewness = l_moments(_logarithms(side * values))
        evidence = log_skewness + min(l_moments(side * standardized)[1], side * skewness)
        weight = float(np.interp(evidence, [NO_EVIDENCE, FULL_EVIDENCE], [0, 1]))
        error = weight * FULL_ERROR * min(l_moments(residuals)[0], scale)
        if weight < 1 or log_skewness < POWER_LAW:
            return cls(side, error)
        return cls(side, error, log_scale / math.log(2) * (1 + 2 / math.sqrt(len(values))))

    def reach(self, level: float) -> float:
        """The error at this level. A share of k / n of the set is missed with the chance e^-k."""
        return -math.log((1 - level) / 2) * self.error

    def widened(self, found: Interval, design: Design, present: Array, level: float) -> Interval:
        """Add the tail's error to a mean over the `design`, of the whole set or of a group."""
        variance = _unit_variance(design, present)
        if not (self.error and variance and found.half_width):
            return found
        if self.index >= 1:
            return found.including(self.side * math.inf).with_cautions(self._caution)
        wider = found.widened(self.reach(level) * math.sqrt(variance))
        return replace(found, high=wider.high) if self.side > 0 else replace(found, low=wider.low)

    @property
    def _caution(self) -> Caution:
        kind, direction = ("high", "above") if self.side > 0 else ("low", "below")
        message = (
            f"the values have so long a tail of {kind} ones that the results cannot bound the "
            f"answer from {direction}. A median (--quantile 0.5) does not depend on the tail"
        )
        return Caution("heavy_tails", message)


def l_moments(values: Array) -> tuple[float, float]:
    """The L-scale, which is half the mean distance between two values, and the L-skewness."""
    ordered = np.sort(values[~np.isnan(values)])
    ordered, count = ordered - ordered.mean(), len(ordered)
    # The chances that one other value is lower than each, and that two others are
    one_lower = np.arange(count) / (count - 1)
    two_lower = one_lower * (np.arange(count) - 1) / (count - 2)
    scale = float(2 * one_lower @ ordered / count)
    return scale, float(6 * (two_lower - one_lower) @ ordered / count / (scale or 1.0))


def _logarithms(values: Array) -> Array:
    """Those of the distances from an origin: zero, or else a point a little below the values.

    The lowest value is left out, since many may share it, as the zero gaps of metals do.
    """
    lowest = values.min()
    others = values[values > lowest]
    quarter = np.quantile(others - lowest, 0.25)
    return np.log(others if 0 <= lowest <= NEAR_ZERO * quarter else others - lowest + quarter)


def _unit_variance(design: Design, present: Array) -> float:
    """That of a mean of values of unit variance, with plain weights: 1/n - 1/N if all count alike."""
    own = design.system.own_masses[present]
    if design.is_census(present) or not own.any():
        return 0.0
    rest = max(design.system.mass_squares - own @ own, 0)
    return float((1 - own.sum()) ** 2 / np.count_nonzero(own) + rest)
