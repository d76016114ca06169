"""The overall interval, which adds the error of a data set that is itself a sample.

Given the data set, the error of computing only some of its structures has no known sign, so the two
errors add in quadrature.
"""

import math
from dataclasses import dataclass, field, replace

from ..molecules.structures import Array
from ..molecules.timeline import Timeline
from ..runtime.numerals import rounded_like
from .design import Design

NEGLIGIBLE = 0.5
"""An error of this share of another widens their sum in quadrature by only 12%."""


@dataclass(frozen=True, eq=False)
class Series:
    """A property along the frames: computed where it was, and predicted elsewhere."""

    timeline: Timeline
    values: Array


@dataclass(frozen=True, eq=False)
class SamplingError:
    """The error of the data set's own mean, as an estimate of its parent population's."""

    half_width: float
    effective_frames: float | None = None
    """The number of independent frames that would give the same error. None if not frames."""
    series: Series | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Overall:
    """A mean's overall interval, and what would narrow it."""

    low: float
    high: float
    own_half_width: float
    """Of the interval for the structures that were given."""
    error: SamplingError
    times_more_data: float | None = None
    """If more runs cannot meet the tolerance: by what factor the frames or the sample must grow."""

    @property
    def data_half_width(self) -> float:
        """The part that no further run can remove."""
        return math.sqrt(max(((self.high - self.low) / 2) ** 2 - self.own_half_width**2, 0))

    @property
    def limited_by(self) -> str:
        """The larger of the two errors: "runs", or else "simulation" or "sample"."""
        if self.own_half_width > self.data_half_width:
            return "runs"
        return "sample" if self.error.effective_frames is None else "simulation"

    @property
    def text(self) -> str:
        return " to ".join(rounded_like([self.low, self.high], (self.high - self.low) / 2))

    @property
    def frames_text(self) -> str:
        return "" if self.error.effective_frames is None else f"{self.error.effective_frames:,.0f}"

    def row(self) -> dict[str, float | str]:
        row: dict[str, float | str] = {"overall_low": self.low, "overall_high": self.high}
        if self.error.effective_frames is not None:
            row["effective_frames"] = self.error.effective_frames
        row["limited_by"] = self.limited_by
        if self.times_more_data is not None:
            row["times_more_data"] = self.times_more_data
        return row


def advised(
    overall: Overall | None, own: float, allowed: float, n: int, design: Design
) -> tuple[Overall | None, int]:
    """What it takes to bring the half-width `own` to `allowed`: any more data, and how many runs.

    For frames, it applies to the overall interval, and runs are advised only while they narrow that
    noticeably. For `--sample`, the runs are those that the sample's own interval needs.
    """
    size = design.size
    if overall is None:
        return None, runs_needed(n, size, own, allowed)
    data = overall.data_half_width
    reachable = math.hypot(data, min(own, NEGLIGIBLE * data))
    if reachable > allowed > 0:
        growth = (reachable / allowed) ** 2
        if overall.error.effective_frames is None:
            # The variance of a sample of m falls as 1/m - 1/M, and vanishes with the whole set M.
            assert design.parent is not None and design.parent.sampled_from is not None
            sampled_share = size / design.parent.sampled_from
            growth = 1 / (sampled_share + (1 - sampled_share) / growth)
        overall = replace(overall, times_more_data=growth)
    if overall.error.effective_frames is not None:
        allowed = max(math.sqrt(max(allowed**2 - data**2, 0)), NEGLIGIBLE * data)
    return overall, runs_needed(n, size, own, allowed)


def runs_needed(n: int, population: int, half_width: float, allowed: float) -> int:
    """How many more runs bring the half-width down to `allowed`.

    The variance is taken to fall as 1/n - 1/N, as in simple random sampling without replacement.
    It mostly falls a little faster, so the answer errs on the high side.
    """
    if half_width <= allowed:
        return 0
    target = (allowed / half_width) ** 2 * (1 / n - 1 / population)
    total = 1 / (target + 1 / population)
    return max(math.ceil(total - 1e-9) - n, 1)
