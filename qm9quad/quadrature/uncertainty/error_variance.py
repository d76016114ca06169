"""What the error of a rule would be, for a function drawn from each of several kernels.

Optimal weights are the measure's mean of a linear predictor from the nodes. So a rule's error is
the mean of that predictor's residual, and its variance under a kernel is the mean over all pairs of
the residual's covariance. A random sample of the measure estimates that mean. Its noise scales with
the residual and not with the function, so two thousand points serve a set of any size.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..finite import Empirical
from ..kernels import Kernel, median_distance, squared_distances
from ..weights import WeightSystem

REFERENCE_SAMPLE = 2048
BLOCK = 128
"""The sample is visited in blocks of this size, whose matrices fit in the processor's cache."""


@dataclass(frozen=True, eq=False)
class ReferenceSample:
    """A random sample that stands in for a finite set. Of a small set, it is the whole."""

    points: Array
    indices: Array
    masses: Array
    """Each point's own mass in the set."""
    design_weights: Array
    """The mass that each point represents."""

    @classmethod
    def of(cls, measure: Empirical, size: int = REFERENCE_SAMPLE) -> "ReferenceSample":
        sample, design_weights = measure.distinct(size, np.random.default_rng(1))
        masses = measure.masses[sample.indices]
        return cls(sample.points.astype(np.float32), sample.indices, masses, design_weights)

    @property
    def spans(self) -> list[slice]:
        return [slice(start, start + BLOCK) for start in range(0, len(self.points), BLOCK)]

    @property
    def blocks(self) -> list[Array]:
        return [self.points[rows] for rows in self.spans]


@dataclass(frozen=True, eq=False)
class KernelFamily:
    """The rule's own kernel, and a smooth and a rough one on each view of a point."""

    kernel: Kernel
    views: dict[str, tuple[int, int, float]]
    """By name: where a view's columns start and stop, and its median distance."""

    @classmethod
    def of(
        cls, kernel: Kernel, columns: dict[str, tuple[int, int]], sample: Array
    ) -> "KernelFamily":
        return cls(
            kernel,
            {k: (a, b, median_distance(sample[:300, a:b])) for k, (a, b) in columns.items()},
        )

    @property
    def owners(self) -> list[str]:
        """The view of each kernel."""
        return ["all views", *(name for name in self.views for _ in range(2))]

    def __call__(self, x: Array, y: Array) -> Iterator[Array]:
        """Each kernel's matrix. All have a diagonal of one."""
        yield self.kernel(x, y)
        for start, stop, median in self.views.values():
            squares = squared_distances(
                x[:, start:stop], y[:, start:stop], factor=median**-2, sharp=False
            )
            yield np.exp(squares * -0.125)
            yield np.exp(-0.5 * np.sqrt(np.maximum(squares, 0, out=squares), out=squares))


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """A finite set as its reference sample shows it, through a family of kernels."""

    family: KernelFamily
    reference: ReferenceSample
    covariates: Array
    """The columns of a point that hold its covariates."""
    pool_variance: float = 0.0
    """If the nodes were chosen to represent a pool from which the sample comes too: the variance
    of that pool's mean, for values of unit variance."""

    @cached_property
    def energies(self) -> Array:
        """Each kernel's sum over all pairs of the sample."""
        points, masses = self.reference.points, self.reference.design_weights
        total = np.zeros(len(self.family.owners))
        for rows in self.reference.spans:
            stop = rows.stop
            twice = masses[:stop] * np.where(np.arange(len(masses[:stop])) < rows.start, 2, 1)
            total += [
                masses[rows] @ each @ twice for each in self.family(points[rows], points[:stop])
            ]
        return total

    def without(self, indices: Array, total: float) -> "ErrorModel":
        """For the rest of the set, whose mass is `total`."""
        kept = ~np.isin(self.reference.indices, indices)
        points, rows, masses, design_weights = (
            each[kept] for each in vars(self.reference).values()
        )
        scaled = design_weights * total / (design_weights.sum() or 1.0)
        return replace(self, reference=ReferenceSample(points, rows, masses, scaled))

    def with_constant(self, points: Array) -> Array:
        return np.column_stack([np.ones(len(points)), points[:, self.covariates]])

    def sample_weights(self, system: WeightSystem, across: Array) -> Array:
        """The optimal weights if the sample were the whole set, given its kernel with the nodes."""
        masses, values = self.reference.design_weights, self.with_constant(self.reference.points)
        return replace(
            system, kernel_means=across @ masses, covariate_integrals=masses @ values
        ).optimal()

    def error_variances(self, system: WeightSystem, nodes: Array) -> Array:
        """Of the optimal weights' error, under each kernel and then under unit noise."""
        points, masses = self.reference.points, self.reference.design_weights
        values = self.with_constant(points)
        across = self.family.kernel(points, nodes).T
        weights = self.sample_weights(system, across)
        # The sample's own sampling error is taken out. But nodes that were fitted to a pool err
        # less on it than on the set, so the pool's part of that error is added instead.
        # It counts twice here: once to undo its subtraction, and once to add it.
        excess = masses * (np.maximum(masses - self.reference.masses, 0) - 2 * self.pool_variance)
        predictor = system.predictor(across, values) if abs(excess).max() > 1e-15 else 0 * across
        pulled = excess[:, None] * predictor.T
        outer = np.outer(weights, weights) - predictor @ pulled
        sums = np.array([np.vdot(outer, within) for within in self.family(nodes, nodes)])
        for rows in self.reference.spans:
            factors = pulled[rows] - np.outer(masses[rows], weights)
            sums += [2 * np.vdot(factors, between) for between in self.family(points[rows], nodes)]
        variances = np.maximum(sums + self.energies - excess.sum(), 0)
        return np.append(variances, system.noise_variance(system.optimal()))
