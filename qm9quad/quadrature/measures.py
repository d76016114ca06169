"""`Measure`, the interface through which samplers get random points, and their `Sample`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Array
from .docstrings import InheritsDocstrings


@dataclass(frozen=True)
class Sample:
    """Points that were drawn from a measure."""

    points: Array
    """Shaped (count, dimension)."""
    indices: Array
    """Each point's row in a finite set; -1 under a continuous measure."""

    @classmethod
    def of(cls, points: Array) -> "Sample":
        return cls(points, np.full(len(points), -1))

    @classmethod
    def join(cls, parts: Sequence["Sample"]) -> "Sample":
        return cls(
            np.concatenate([part.points for part in parts]),
            np.concatenate([part.indices for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, rows: Array | slice) -> "Sample":
        return Sample(self.points[rows], self.indices[rows])


class Measure(InheritsDocstrings, ABC):
    """The measure mu that a rule integrates against. Its total is `mass`."""

    dimension: int
    mass: float = 1.0
    workers: int | None = None
    """Threads for passes over points in memory. The default is one per CPU."""

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> Sample:
        """Draw independent points from the normalized measure.

        Parameters
        ----------
        count : int
            The number of points.
        rng : numpy.random.Generator
            The source of randomness.

        Returns
        -------
        Sample
            The points and, for a finite set, their row numbers.
        """

    def distinct(self, count: int, rng: np.random.Generator) -> tuple[Sample, Array]:
        """Draw points without replacement.

        Parameters
        ----------
        count : int
            The number of points. A finite set gives fewer if it has no more.
        rng : numpy.random.Generator
            The source of randomness.

        Returns
        -------
        sample : Sample
            The points, in the order in which they were drawn.
        design_weights : numpy.ndarray
            The mass that each point represents. They sum to the measure's total.
        """
        return self.draw(count, rng), np.full(count, self.mass / count)

    def empty(self) -> Sample:
        """Make a sample without points.

        Returns
        -------
        Sample
            An empty sample of this measure's dimension.
        """
        return Sample.of(np.empty((0, self.dimension)))
