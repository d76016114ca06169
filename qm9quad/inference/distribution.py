"""A property's cumulative distribution over the data set, and its quantiles.

A quantile is the threshold at which the share of molecules at or below it passes a probability. Its
interval runs between the thresholds at which the ends of the share's interval do (Woodruff, JASA
47, 635, 1952).
"""

from dataclasses import dataclass, replace

import numpy as np

from ..molecules.structures import Array
from .interval import Interval
from .overall import SamplingError

THRESHOLDS = 241
"""How many thresholds are spaced evenly over the range of the values."""


@dataclass(frozen=True, eq=False)
class Distribution:
    """An estimated cumulative distribution function with a pointwise band."""

    thresholds: Array
    below: Array
    """(3, thresholds): the share at or below each, then its low and high ends. No row falls."""

    @classmethod
    def exact(cls, values: Array, masses: Array) -> "Distribution":
        """The step function of molecules whose values are all known."""
        steps, places = np.unique(values[masses > 0], return_inverse=True)
        cumulative = np.append(0, np.cumsum(np.bincount(places, masses[masses > 0])))
        thresholds = np.union1d(steps, np.nextafter(steps, -np.inf))
        shares = cumulative[np.searchsorted(steps, thresholds, side="right")] / cumulative[-1]
        return cls(thresholds, np.tile(shares, (3, 1)))

    def within_binomial(self, count: float, level: float) -> "Distribution":
        """Narrow the band to that of this many random values, wherever that is narrower.

        That is Jeffreys' interval (Brown, Cai and DasGupta, Statist. Sci. 16, 101, 2001).
        """
        from scipy.special import betaincinv

        share, low, high = self.below
        tails = np.array([[1 - level], [1 + level]]) / 2
        least, most = betaincinv(count * share + 0.5, count * (1 - share) + 0.5, tails)
        band = np.clip(least, low, share), np.clip(most, share, high)
        return Distribution(self.thresholds, np.sort([share, *band]))

    def quantile(self, probability: float) -> Interval:
        """An end of the interval that the results cannot bound is infinite."""
        # The band's upper curve passes a probability first, and so gives the quantile's low end.
        value, high, low = (self._crossing(curve, probability) for curve in self.below)
        return Interval(float(np.clip(value, self.thresholds[0], self.thresholds[-1])), low, high)

    def overall_quantile(self, probability: float, error: SamplingError) -> Interval:
        """The same with the data set's own `error` of the share at or below the quantile."""
        # At the true quantile the share is binomial, however few structures lie beyond ours.
        variance = max(error.draws.variance, probability * (1 - probability) / error.draws.size)
        error = replace(error, draws=error.draws._replace(variance=variance, skewness=0.0))
        share, own = error.added_to(Interval.exactly(probability)), self.quantile(probability)
        low = self.quantile(share.low).mean if share.low > 0 else -np.inf
        high = self.quantile(share.high).mean if share.high < 1 else np.inf
        return Interval(
            own.mean, own.widened(own.mean - low).low, own.widened(high - own.mean).high
        )

    def _crossing(self, curve: Array, probability: float) -> float:
        """The lowest threshold at which the curve reaches this probability."""
        place = int(np.searchsorted(curve, probability * (1 - 1e-12)))
        band_has_no_width = self.below[1, 0] == self.below[2, 0]
        if place == 0:
            return float(self.thresholds[0]) if band_has_no_width else -np.inf
        if place == len(curve):
            return np.inf
        around = slice(place - 1, place + 1)
        before, after = self.thresholds[around]
        if np.nextafter(before, np.inf) == after:  # a step
            return float(after)
        return float(np.interp(probability, curve[around], self.thresholds[around]))
