"""`Measure`, the interface through which samplers get random points, and their `Sample`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Array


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


class Measure(ABC):
    """The measure mu that a rule integrates against. Its total is `mass`."""

    dimension: int
    mass: float = 1.0
    workers: int | None = None
    """Threads for passes over points in memory. The default is one per CPU."""

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> Sample:
        """Draw independent points from the normalized measure."""

    def distinct(self, count: int, rng: np.random.Generator) -> tuple[Sample, Array]:
        """Draw up to `count` points without replacement, with the mass that each represents."""
        return self.draw(count, rng), np.full(count, self.mass / count)

    def empty(self) -> Sample:
        """A sample without points."""
        return Sample.of(np.empty((0, self.dimension)))
