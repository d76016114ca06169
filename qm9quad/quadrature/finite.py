"""`Empirical`: a finite set of points as a measure. The set is read by rows or in blocks."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Protocol, TypeVar, runtime_checkable

import numpy as np
from joblib import cpu_count
from numpy.typing import ArrayLike

from .arrays import Array, as_points
from .measures import Measure, Sample

T = TypeVar("T")

# Rows per block. Sums are taken block by block and in order, so their rounding does not depend on
# the number of threads or machines.
BLOCK = 768


@runtime_checkable
class Rows(Protocol):
    """A matrix of points that may live in memory, on disk or on other machines."""

    @property
    def shape(self) -> tuple[int, int]: ...

    def take(self, indices: Array) -> Array: ...

    def scan(self, function: Callable[..., T], *columns: Array) -> Iterator[T]:
        """Yield function(rows, *slices of the columns) for each BLOCK of rows, in order."""


@dataclass(frozen=True)
class _InMemory:
    points: Array
    workers: int | None

    @property
    def shape(self) -> tuple[int, int]:
        return self.points.shape[0], self.points.shape[1]

    def take(self, indices: Array) -> Array:
        return self.points[indices]

    def scan(self, function: Callable[..., T], *columns: Array) -> Iterator[T]:
        def visit(start: int) -> T:
            return function(*(array[start : start + BLOCK] for array in (self.points, *columns)))

        starts = range(0, len(self.points), BLOCK)
        if len(starts) == 1:
            yield visit(0)
            return
        with ThreadPoolExecutor(self.workers or cpu_count()) as threads:
            yield from threads.map(visit, starts)


class Empirical(Measure):
    """A probability measure on a finite set of points.

    Parameters
    ----------
    points : array_like of shape (count, dimension)
        One row per point. A flat array is read as points on a line.
    masses : array_like of shape (count,), optional
        The relative mass of each point, which is normalized to sum to 1. The default is uniform.
    workers : int, optional
        The number of threads for a pass over the points. The default is one per CPU.
    """

    def __init__(
        self,
        points: ArrayLike | Rows,
        masses: ArrayLike | None = None,
        *,
        workers: int | None = None,
    ) -> None:
        self.workers = workers
        self.rows: Rows = (
            points if isinstance(points, Rows) else _InMemory(as_points(points), workers)
        )
        self.size, self.dimension = self.rows.shape
        given = np.ones(self.size) if masses is None else np.asarray(masses, dtype=float)
        if given.shape != (self.size,):
            raise ValueError(f"masses has shape {given.shape}; give one per point ({self.size})")
        if not (np.isfinite(given).all() and given.min() >= 0 and given.max() > 0):
            raise ValueError("masses must be finite, not negative, and not all zero")
        given = given / given.max()
        self.masses: Array = given / given.sum()
        self.energies: dict[str, float] = {}  # sums over all pairs, cached by the kernel's repr

    def at(self, indices: Array) -> Sample:
        """The points with these row numbers."""
        indices = np.asarray(indices, dtype=np.int64)
        if len(indices) == 0:
            return self.empty()
        return Sample(np.asarray(self.rows.take(indices), dtype=float), indices)

    def draw(self, count: int, rng: np.random.Generator) -> Sample:
        return self.at(draw_indices(np.cumsum(self.masses), count, rng))

    def arrivals(self, rng: np.random.Generator) -> Array:
        """Draw the time at which each point first appears in a Poisson stream of random draws.

        Sorting by these times gives a weighted sample without replacement (Efraimidis and
        Spirakis 2006). A point without mass never arrives.
        """
        with np.errstate(divide="ignore", over="ignore"):
            return rng.exponential(size=self.size) / self.masses

    def design_weights(self, indices: Array, until: float) -> Array:
        """The Horvitz-Thompson weights of these rows, which arrived before the time `until`."""
        return self.masses[indices] / -np.expm1(-self.masses[indices] * until)

    def distinct(self, count: int, rng: np.random.Generator) -> tuple[Sample, Array]:
        times = np.append(self.arrivals(rng), np.inf)
        count = min(count, int(np.isfinite(times).sum()))
        first = np.argpartition(times, count)[: count + 1]
        first = first[np.argsort(times[first])]
        masses = self.design_weights(first[:-1], times[first[-1]])
        return self.at(first[:-1]), masses / masses.sum()


def draw_indices(cumulative: Array, count: int, rng: np.random.Generator) -> Array:
    """Draw indices with replacement, given the running sum of their unnormalized probabilities."""
    return np.searchsorted(cumulative, (1 - rng.random(count)) * cumulative[-1])
