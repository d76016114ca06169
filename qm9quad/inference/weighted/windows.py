"""Umbrella windows: runs that differ by design, and whose weights come from WHAM or MBAR.

That their means differ is no error. But the weights rest on the windows' free energies, which were
fitted to these same frames, and that is mostly the larger part of the error. It follows from how
the windows overlap (Shirts and Chodera, J. Chem. Phys. 129, 124105, 2008; Li, Van Koten, Dinner and
Thiede, J. Chem. Phys. 158, 214107, 2023). We are not given the biases, so the overlap is estimated
from the windows of each frame's nearest neighbours.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...molecules.structures import Array
from ..design import Frames
from .time_series import ranks, statistical_inefficiency

if TYPE_CHECKING:
    from scipy.spatial import KDTree

LEAST_CONTRAST = 30.0
"""Runs are windows if their weights differ this many times more, in variance, than their own
fluctuations explain. Replicas stay below it, as scripts/accuracy/overall_weighted.py shows."""
DIRECTIONS = 3
"""Enough for a bias on two coordinates, or on one that is periodic."""
RIDGE = 0.3
"""This share of the descriptors' mean variance within a window is added to each. Otherwise chance
would tell the windows apart better than their bias does."""
NEIGHBOURS = 5


@dataclass(frozen=True, eq=False)
class Windows:
    """Places any frame among the stored ones, by its descriptors and its weight."""

    frames: Frames
    directions: Array
    """(descriptors, at most `DIRECTIONS`): those that tell the windows apart best."""

    @classmethod
    def of(cls, frames: Frames) -> "Windows | None":
        """None unless the runs differ in their weights, and overlap enough to be joined."""
        runs = frames.timeline.series()
        if len(runs) < 2 or not _differ_by_design(frames.masses, runs):
            return None
        from scipy.sparse.csgraph import connected_components

        windows = cls(frames, _discriminants(frames.points.astype(float), runs))
        overlaps = _overlaps(windows.memberships(frames.points, frames.masses), runs)
        return windows if connected_components(overlaps >= 0.5, directed=False)[0] == 1 else None

    def memberships(self, points: Array, masses: Array) -> Array:
        """(frames, windows): the probability that such a frame comes from each window."""
        windows = np.unique(self.frames.timeline.runs, return_inverse=True)[1]
        nearest = self._tree.query(self._coordinates(points, masses), min(NEIGHBOURS, len(windows)))
        return (windows[nearest[1]][..., None] == np.arange(windows.max() + 1)).mean(axis=1)

    def _coordinates(self, points: Array, masses: Array) -> Array:
        """A frame's weight is an exact function of the biased coordinate, so it is one of them."""
        return np.column_stack([points @ self.directions, np.log(masses + 1e-300)])

    @cached_property
    def _tree(self) -> "KDTree":
        from scipy.spatial import KDTree

        return KDTree(self._coordinates(self.frames.points, self.frames.masses))


def influences(terms: Array, memberships: Array, runs: list[Array]) -> Array:
    """What each frame adds to the error of a mean, directly by its term and through the weights.

    The free energies f make each window's memberships sum to its number of frames. The derivative
    of those sums by f is the Laplacian of the overlaps. That of the mean is -terms @ memberships.
    """
    overlaps = _overlaps(memberships, runs)
    laplacian = np.diag(overlaps.sum(axis=1)) - overlaps
    potentials = np.linalg.lstsq(laplacian, terms @ memberships, rcond=1e-10)[0]
    return _within(terms + memberships @ potentials, runs)


def _overlaps(memberships: Array, runs: list[Array]) -> Array:
    """How many frames of each window could be of each other."""
    counts = np.array([memberships[rows].sum(axis=0) for rows in runs])
    return (counts + counts.T) / 2


def _within(values: Array, runs: list[Array]) -> Array:
    """Each value less the mean of its run."""
    centred = values.copy()
    for rows in runs:
        centred[rows] -= values[rows].mean(axis=0)
    return centred


def _differ_by_design(masses: Array, runs: list[Array]) -> bool:
    """An analysis of variance of the weights' ranks. Replicas draw theirs from one distribution."""
    ranked = ranks(masses)
    within = _within(ranked, runs)
    by_chance = within.var() * statistical_inefficiency([within[rows] for rows in runs])
    between = len(ranked) * (ranked - within).var() / (len(runs) - 1)
    return bool(between > LEAST_CONTRAST * by_chance > 0)


def _discriminants(points: Array, runs: list[Array]) -> Array:
    """Fisher's linear discriminants, scaled to at most unit variance within a window."""
    from scipy.linalg import eigh

    within = _within(points, runs)
    scatter, between = (np.atleast_2d(np.cov(each.T)) for each in (within, points - within))
    scatter += (RIDGE * scatter.diagonal().mean() + 1e-12) * np.eye(len(scatter))
    return eigh(between, scatter)[1][:, -min(len(runs) - 1, DIRECTIONS) :]
