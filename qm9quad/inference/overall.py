"""The overall interval, which adds the error of a data set that is itself a sample.

Given the data set, the error of computing only some of its structures has no known sign, so the two
errors add in quadrature, on each side.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..molecules.structures import Array
from ..molecules.timeline import Timeline
from ..quadrature.uncertainty.error_distribution import student_quantile
from .design import Design
from .interval import Interval

NEGLIGIBLE = 0.5
"""An error of this share of another widens their sum in quadrature by only 12%."""


@dataclass(frozen=True, eq=False)
class Series:
    """A property along the frames: computed where it was, and predicted elsewhere."""

    timeline: Timeline
    values: Array
    terms: Array
    """What each frame adds to the error of the mean."""


class Draws(NamedTuple):
    """What the error of a weighted mean would be if the structures were drawn independently."""

    variance: float
    skewness: float
    size: float
    """The effective sample size of the weights (Kish, Survey Sampling, 1965, section 11.7)."""
    are_weighted: bool

    @classmethod
    def of(
        cls, values: Array, masses: Array, shares: Array, deviations: Array | float = 0.0
    ) -> "Draws":
        """From structures that have these masses, and stand for these shares of the data set.

        `deviations` are the standard errors of values that are only predicted. The mean is a ratio,
        whose variance is that of its linearization (Särndal, Swensson and Wretman, Model Assisted
        Survey Sampling, 1992, section 5.7). A heavy structure draws the mean towards itself, so its
        distance from that is enlarged as in the jackknife.
        """
        distances = (values - shares @ values) / np.maximum(1 - masses, 1e-9)
        variance = float(shares * masses @ (distances**2 + deviations**2))
        skewness = float(shares * masses**2 @ (distances / (math.sqrt(variance) or 1.0)) ** 3)
        are_weighted = not np.allclose(masses[shares > 0], masses[shares.argmax()], 1e-6, 0)
        return cls(variance, skewness, 1 / float(shares @ masses), are_weighted)


@dataclass(frozen=True, eq=False)
class SamplingError:
    """The error of the data set's own mean, as an estimate of its parent population's."""

    draws: Draws
    level: float
    inflation: float = 1.0
    """The variance over that of independent draws: the statistical inefficiency of frames, or the
    finite-population correction of `--sample`."""
    are_frames: bool = True
    of_windows: float | None = None
    """For umbrella windows: by what factor the error of their weights raises the variance."""
    series: Series | None = field(default=None, repr=False)

    @classmethod
    def of_sample(cls, draws: Draws, level: float, design: Design) -> "SamplingError":
        """That of `--sample`, which draws without replacement."""
        assert design.parent is not None and design.parent.sampled_from is not None
        return cls(draws, level, 1 - design.size / design.parent.sampled_from, are_frames=False)

    @property
    def effective_frames(self) -> float | None:
        """The number of independent frames, of equal weight, that the frames are worth."""
        worth = self.draws.size / self.inflation / (self.of_windows or 1.0)
        return max(worth, 1.0) if self.are_frames else None

    def added_to(self, own: Interval) -> Interval:
        """Widen an interval by this error.

        Where a few structures make most of a mean, as in the wing of a spectrum, the variance grows
        with the true mean. The end on their side is therefore that of a score interval, which for
        rare events is Wilson's (JASA 22, 209, 1927). The other end is Student's, since one chance
        outlier raises both the mean and its skewness.
        """
        inefficiency = max(self.inflation, 1.0)
        # Correlated frames lie too near their own mean, as in Bessel's correction.
        shrinkage = max(1 - (inefficiency - 1) / self.draws.size, 0.5)
        variance = self.draws.variance * self.inflation / shrinkage
        skewness = np.clip(self.draws.skewness * math.sqrt(inefficiency), -1, 1)
        if self.of_windows is not None:  # The error of their weights is symmetric.
            variance, skewness = variance * self.of_windows, skewness / self.of_windows**1.5
        student = student_quantile(degrees_of_freedom(self.draws.size, inefficiency), self.level)
        shift = student_quantile(math.inf, self.level) ** 2 * skewness * math.sqrt(variance) / 2
        near = student * math.sqrt(variance)
        far = math.hypot(near, shift) + abs(shift)
        below, above = (near, far) if shift > 0 else (far, near)
        return Interval(own.mean, own.widened(below).low, own.widened(above).high)

    def overall(self, own: Interval, final: Callable[[Interval], Interval]) -> "Overall":
        """`final` turns an interval for the mean into one for the answer, such as its root."""
        found, alone = (final(self.added_to(each)) for each in (own, Interval.exactly(own.mean)))
        return Overall(
            found.mean,
            found.low,
            found.high,
            own_half_width=final(own).half_width,
            data_half_width=alone.half_width,
            error=self,
        )


def degrees_of_freedom(count: float, inefficiency: float) -> float:
    """Those of a variance of the mean that was estimated from this many correlated values.

    A sum of autocovariances over a window of w lags has about count / w (Priestley, Spectral
    Analysis and Time Series, 1981, section 6.2.4). Geyer's window is two to three times the
    inefficiency, but the sum errs on the high side, which makes up for part of that.
    """
    return max(count / (2 * inefficiency - 1) - 1, 2.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Overall(Interval):
    """A mean's overall interval, and what would narrow it."""

    own_half_width: float
    """Of the interval for the structures that were given."""
    data_half_width: float
    """The part that no further run can remove."""
    error: SamplingError
    times_more_data: float | None = None
    """If more runs cannot meet the tolerance: by what factor the frames or the sample must grow."""

    @property
    def limited_by(self) -> str:
        """The larger of the two errors: "runs", or else "simulation" or "sample"."""
        if self.own_half_width > self.data_half_width:
            return "runs"
        return "simulation" if self.error.are_frames else "sample"

    @property
    def frames_text(self) -> str:
        return "" if self.error.effective_frames is None else f"{self.error.effective_frames:,.0f}"

    def row(self) -> dict[str, float | str]:
        draws = self.error.draws
        row: dict[str, float | str | None] = {
            "overall_low": self.low,
            "overall_high": self.high,
            "effective_frames": self.error.effective_frames,
            "effective_sample_size": draws.size if draws.are_weighted else None,
            "limited_by": self.limited_by,
            "times_more_data": self.times_more_data,
        }
        return {key: value for key, value in row.items() if value is not None}


def target_of_runs(
    overall: Overall | None, allowed: float, design: Design
) -> tuple[Overall | None, float]:
    """What it takes to meet a tolerance: any more data, and the half-width that runs must reach.

    For frames, it applies to the overall interval, and runs are advised only while they narrow that
    noticeably. For `--sample`, the runs are those that the sample's own interval needs.
    """
    if overall is None:
        return None, allowed
    data = overall.data_half_width
    reachable = math.hypot(data, min(overall.own_half_width, NEGLIGIBLE * data))
    if reachable > allowed > 0:
        growth = (reachable / allowed) ** 2
        if overall.error.effective_frames is None:
            # The variance of a sample of m falls as 1/m - 1/M, and vanishes with the whole set M.
            assert design.parent is not None and design.parent.sampled_from is not None
            sampled_share = design.size / design.parent.sampled_from
            growth = 1 / (sampled_share + (1 - sampled_share) / growth)
        overall = replace(overall, times_more_data=growth)
    if overall.error.effective_frames is not None:
        allowed = max(math.sqrt(max(allowed**2 - data**2, 0)), NEGLIGIBLE * data)
    return overall, allowed
