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
from ..interval import Interval
from .means import MeanFit

ORDINARY, LONG = 0.1, 0.25
"""The evidence rises from none to all as the sum of the two L-skewnesses passes between these."""
EXCESS = 4.0
"""The error that a long tail adds, in L-scales. These three numbers were set by their coverage, and
`python -m scripts.accuracy.tails` tries other values."""
MANY_VALUES = 128
"""With more, the residuals count ever less, and with fewer, mere skewness counts ever more."""
LEAST_SEEN, MOST_GROWTH = 0.3, 16
"""A long tail multiplies a standard deviation by at most 1 / 0.3^2. The high end of a mean square
is open if it would be over 16 times the estimate."""
FEW_VALUES = 32
"""The smallest selections on which the numbers above were set."""
NEAR_ZERO = 4
"""Zero is the values' natural origin if it lies below them by at most this many times the width
of their lowest quarter."""
POWER_LAW = math.log2(9 / 8)
"""The L-skewness of the logarithms of Fréchet's law. Their L-scale is its tail index times ln 2."""
UNBOUNDED = Caution(
    "heavy_tails",
    "the values have so long a tail that the results cannot bound one end of the interval. "
    "Quantiles, such as the median (--quantile 0.5), do not depend on the tail",
)


@dataclass(frozen=True)
class Tail:
    """The longer tail of a property's values."""

    side: int = 1
    """1 for a tail of high values, and -1 for one of low values."""
    evidence: float = 0.0
    """From 0 for an ordinary tail to 1 for a long one."""
    scale: float = 0.0
    """The L-scale of what the structures do not explain."""
    index: float = 0.0
    """If the tail is a power law, the largest tail index that fits. From 1, there is no mean."""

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
        log_scale, of_logarithms = l_moments(_logarithms(side * values))
        of_residuals = min(l_moments(side * standardized)[1], side * skewness)
        scarcity = min(MANY_VALUES / len(values), 4)
        of_shape = of_logarithms + of_residuals * min(math.sqrt(scarcity), 1)
        evidence = float(np.interp(of_shape, [ORDINARY, LONG], [0, 1]))
        # A few values that are merely skewed cannot rule out a long tail.
        evidence = min(max(evidence, scarcity * side * skewness * of_residuals), 1)
        is_power_law = evidence == 1 and of_logarithms >= POWER_LAW
        index = log_scale / math.log(2) * (1 + 2 / math.sqrt(len(values))) if is_power_law else 0.0
        return cls(side, evidence, min(l_moments(residuals)[0], scale), index)

    def reach(self, level: float) -> float:
        """The error that it adds to one value. n picks miss a share k / n with the chance e^-k."""
        return -math.log((1 - level) / 2) * EXCESS * self.scale * self.evidence

    def widened(self, mean: Interval, unit_variance: float, level: float) -> Interval:
        """Add its error to a mean, which has this variance if the values have a variance of one."""
        if not (self.evidence and mean.half_width > 0):
            return mean
        if self.index >= 1:
            return mean.including(self.side * math.inf).with_cautions(UNBOUNDED)
        wider = mean.widened(self.reach(level) * math.sqrt(max(unit_variance, 0)))
        return replace(mean, high=wider.high) if self.side > 0 else replace(mean, low=wider.low)

    def widened_square(self, square: Interval, spread: float) -> Interval:
        """Raise the high end of a mean square, of values that have this standard deviation.

        The error of a mean square grows with its true value, so this is a score interval's end.
        For normal values, that is near the end that the chi-square law gives. A long tail may then
        hold many times the variance that was seen.
        """
        if square.mean <= 0:
            return square
        error = square.high / square.mean - 1
        of_tail = max(1 - self.evidence, LEAST_SEEN) ** -4 - 1
        growth = (1 + error / max(2 - error, 1)) ** 2 * (
            1 + of_tail * min(spread**2 / square.mean, 1)
        )
        if growth > MOST_GROWTH:
            return square.including(math.inf).with_cautions(UNBOUNDED)
        return square.including(growth * square.mean)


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

    The lowest value is left out, since many may share it, as the zero gaps of metals do. But a few
    values would look skewed without it, so among those it stays if it is alone.
    """
    lowest = values.min()
    others = values[values > lowest]
    quarter = np.quantile(others - lowest, 0.25)
    is_kept = len(others) + 1 == len(values) < FEW_VALUES
    counted = values if is_kept else others
    distances = counted if 0 <= lowest <= NEAR_ZERO * quarter else counted - lowest + quarter
    return np.log(distances[distances > 0])
