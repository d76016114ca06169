"""`Timeline`: where each frame of a simulation lies in time."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from .structures import Array

Evidence = Literal["stated", "correlated", "thermal"]
"""How frames are recognized.

- "stated": the format is a trajectory's, or a column gives times or steps.
- "correlated": each structure resembles the one before it.
- "thermal": the structures vibrate, but show no order. They are frames that lie far apart in time,
  shuffled frames, or independent draws such as a Wigner ensemble.
"""


@dataclass(frozen=True, eq=False)
class Timeline:
    """The run, frame number and time of each structure, for frames of one system."""

    runs: Array
    """(structures,): the separate run that each belongs to, as an index into `run_names`."""
    frames: Array
    """(structures,): the position in its run as that was read, before any slice or sample."""
    times: Array
    """(structures,): the time in `time_unit`. All are NaN if the files give none."""
    time_unit: str = ""
    """Such as "ps" or "steps". It is empty if it is not known."""
    run_names: tuple[str, ...] = ("",)
    """For each run, its file and its number there. A single run's name is empty."""
    evidence: Evidence = "stated"
    """Why the structures count as frames."""
    is_thermal: bool = False
    """Whether the frames have times or their bonds vibrate, unlike those of a scan."""

    @property
    def has_times(self) -> bool:
        return bool(np.isfinite(self.times).all())

    def take(self, rows: Array) -> "Timeline":
        return replace(self, runs=self.runs[rows], frames=self.frames[rows], times=self.times[rows])

    def series(self) -> list[Array]:
        """The rows of each run that is present, in the order of time."""
        order = np.lexsort((self.frames, np.nan_to_num(self.times), self.runs))
        return np.split(order, np.flatnonzero(np.diff(self.runs[order])) + 1)


def is_unordered_sample(timeline: Timeline | None) -> bool:
    """Whether the structures are distorted at random and in no order, as a Wigner ensemble is."""
    return timeline is not None and timeline.evidence == "thermal"
