"""What a selection keeps of the larger population from which its data set is itself a sample."""

import math
from dataclasses import dataclass

import numpy as np

from ..molecules.collection import Molecules
from ..molecules.structures import Array
from ..molecules.timeline import Timeline
from ..quadrature.finite import Empirical

MOST_STORED_FRAMES = 3000
FEWEST_FRAMES = 8
"""Fewer frames say nothing about their own statistical error."""


@dataclass(frozen=True, eq=False)
class Frames:
    """All frames of a data set, or evenly spaced ones, in the order of time within each run."""

    rows: Array
    timeline: Timeline
    masses: Array
    points: Array
    """Their descriptors, from which a property is predicted without the data set."""


@dataclass(frozen=True, eq=False)
class ParentPopulation:
    """A simulation's equilibrium distribution, or else the whole set before `--sample`."""

    frames: Frames | None
    sampled_from: int | None

    @classmethod
    def of(cls, molecules: Molecules, measure: Empirical) -> "ParentPopulation | None":
        """None if the data set is neither frames nor a random sample."""
        frames, timeline = None, molecules.timeline
        if timeline is not None and len(molecules) >= FEWEST_FRAMES:
            stride = math.ceil(len(molecules) / MOST_STORED_FRAMES)
            rows = np.concatenate(timeline.series())[::stride]
            points = measure.at(rows).points.astype(np.float32)
            frames = Frames(rows, timeline.take(rows), measure.masses[rows], points)
        if frames is None and molecules.sampled_from is None:
            return None
        return cls(frames, molecules.sampled_from)
