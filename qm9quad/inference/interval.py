"""An estimate with its confidence interval."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..errors import Caution
from ..molecules.structures import Array


@dataclass(frozen=True, eq=False)
class Interval:
    """All three numbers are NaN if there is no estimate.

    An end that the results cannot bound is open: it is infinite, and so is the half-width.
    """

    mean: float = math.nan
    low: float = math.nan
    high: float = math.nan
    cautions: tuple[Caution, ...] = ()

    @classmethod
    def exactly(cls, value: float) -> "Interval":
        return Interval(value, value, value)

    @classmethod
    def of(cls, numbers: Array) -> "Interval":
        """From an array of the estimate, the low end and the high end."""
        return Interval(*numbers.tolist())

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2

    @property
    def is_estimated(self) -> bool:
        return not math.isnan(self.mean)

    @property
    def is_open(self) -> bool:
        return math.isinf(self.half_width)

    @property
    def text(self) -> str:
        """The ends as a table shows them: "1.2 to 3.4", "at least 1.2" or "at most 3.4"."""
        if not self.is_estimated:
            return ""
        low, high = self.rounded(self.low), self.rounded(self.high)
        if self.low == -math.inf:
            return "unbounded" if self.high == math.inf else f"at most {high}"
        return f"at least {low}" if self.high == math.inf else f"{low} to {high}"

    def rounded(self, value: float) -> str:
        """Round a number to the second significant digit of this interval's uncertainty.

        Exact numbers, and very large or very small ones, get ten significant digits instead.
        """
        if not math.isfinite(value):
            return "none"
        reaches = [abs(end - self.mean) for end in (self.low, self.high) if math.isfinite(end)]
        uncertainty = sum(reaches) / len(reaches) if reaches else abs(value)
        size = max(abs(value), abs(self.mean) + uncertainty)
        if uncertainty <= 1e-9 * size or not 1e-5 < size < 1e10:
            return f"{value:.10g}" if abs(value) > 1e-10 * size else "0"
        decimals = max(1 - math.floor(math.log10(uncertainty)), 0)
        return f"{value:z.{decimals}f}"

    def with_cautions(self, *cautions: Caution) -> Self:
        return replace(self, cautions=tuple(dict.fromkeys((*self.cautions, *cautions))))

    def including(self, *values: float) -> Self:
        """Stretch the interval until it holds these values."""
        return replace(self, low=min(self.low, *values), high=max(self.high, *values))

    def mapped(self, function: Callable[[Array], Array]) -> Self:
        """The interval for a monotone function of the quantity."""
        mean, *ends = function(np.array([self.mean, self.low, self.high])).tolist()
        return replace(self, mean=mean, low=min(ends), high=max(ends))

    def clipped(self, least: float, most: float = math.inf) -> Self:
        return self.mapped(lambda numbers: np.clip(numbers, least, most))

    def widened(self, half_width: float) -> Self:
        """Add an independent error in quadrature."""
        below, above = (math.hypot(end - self.mean, half_width) for end in (self.low, self.high))
        return replace(self, low=self.mean - below, high=self.mean + above)

    def minus(self, other: "Interval", correlation: float) -> "Interval":
        """The difference of two estimates whose errors have this correlation.

        Each end follows from the nearer ends of the two intervals, which keeps their skew. This is
        the method of variance estimates recovery (Zou and Donner, Statist. Med. 27, 1693, 2008).
        """

        def reach(own: float, others: float) -> float:
            if math.isinf(own + others):
                return math.inf
            return math.sqrt(max(own**2 + others**2 - 2 * correlation * own * others, 0))

        mean = self.mean - other.mean
        below = reach(self.mean - self.low, other.high - other.mean)
        above = reach(self.high - self.mean, other.mean - other.low)
        return Interval(mean, mean - below, mean + above)
