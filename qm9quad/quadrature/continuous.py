"""Continuous measures: uniform on a box, normal, and any domain with a density."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, check_positive
from .measures import Measure, Sample

# Numerical integrals are repeated with this many independent scramblings, to estimate their error.
REPLICATES = 8


class Continuous(Measure):
    """A measure with a density. Integrals without a closed form use quasi-Monte Carlo."""

    integration_points: int = 2**17

    @abstractmethod
    def contains(self, points: Array) -> Array:
        """Whether the density is positive at each point."""

    @abstractmethod
    def _from_unit_cube(self, uniform: Array) -> tuple[Array, Array]:
        """Map points of the unit cube into space. Also return each one's importance weight."""

    def project(self, points: Array) -> Array:
        """Move points to the nearest place within the measure's bounding box, if it has one."""
        return points

    def draw(self, count: int, rng: np.random.Generator) -> Sample:
        return Sample.of(self._from_unit_cube(rng.random((count, self.dimension)))[0])

    @cached_property
    def cubatures(self) -> list[tuple[Array, Array]]:
        """Independently scrambled Sobol rules for this measure, each as (points, masses)."""
        from scipy.stats.qmc import Sobol

        power = max(int(np.ceil(np.log2(self.integration_points / REPLICATES))), 1)
        rules = []
        for replicate in range(REPLICATES):
            uniform = Sobol(self.dimension, seed=replicate).random_base2(power)
            points, density = self._from_unit_cube(uniform)
            if not density.any():
                raise ValueError("the domain fills almost none of its box; give a tighter box")
            rules.append((points[density > 0], density[density > 0] / len(uniform)))
        return rules


class UniformBox(Continuous):
    """The uniform probability measure on a box.

    Parameters
    ----------
    lower : array_like of shape (dimension,)
        The lower bound of each coordinate.
    upper : array_like of shape (dimension,)
        The upper bound of each coordinate.
    """

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        corners = np.broadcast_arrays(np.atleast_1d(lower), np.atleast_1d(upper))
        self.lower, self.upper = (np.array(corner, dtype=float) for corner in corners)
        self.sides = self.upper - self.lower
        self.dimension = self.sides.size
        valid = np.isfinite(self.sides) & (self.sides > 0)
        if self.sides.ndim != 1 or self.dimension == 0 or not valid.all():
            raise ValueError(
                f"the box is {self.lower} to {self.upper}; each lower must be below its upper"
            )

    @classmethod
    def unit(cls, dimension: int) -> "UniformBox":
        """Make the uniform measure on the unit cube.

        Parameters
        ----------
        dimension : int
            The number of coordinates.

        Returns
        -------
        UniformBox
            The box in which each coordinate runs from 0 to 1.
        """
        return cls(np.zeros(dimension), np.ones(dimension))

    def contains(self, points: Array) -> Array:
        return np.all((points >= self.lower) & (points <= self.upper), axis=1)

    def project(self, points: Array) -> Array:
        return np.clip(points, self.lower, self.upper)

    def _from_unit_cube(self, uniform: Array) -> tuple[Array, Array]:
        return self.lower + uniform * self.sides, np.ones(len(uniform))


class Normal(Continuous):
    """A multivariate normal distribution.

    Parameters
    ----------
    mean : array_like of shape (dimension,)
        The mean.
    covariance : array_like, default 1.0
        The covariance matrix, its diagonal, or one variance for all coordinates.
    """

    def __init__(self, mean: ArrayLike, covariance: ArrayLike = 1.0) -> None:
        self.mean = np.atleast_1d(np.asarray(mean, dtype=float))
        self.dimension = len(self.mean)
        given = np.asarray(covariance, dtype=float)
        self.covariance = given if given.ndim == 2 else given * np.eye(self.dimension)
        if (
            self.covariance.shape != (self.dimension, self.dimension)
            or not np.allclose(self.covariance, self.covariance.T)
            or np.linalg.eigvalsh(self.covariance).min() <= 0
        ):
            raise ValueError("covariance must be symmetric, positive definite and match the mean")
        self._factor = np.linalg.cholesky(self.covariance)

    def contains(self, points: Array) -> Array:
        return np.ones(len(points), dtype=bool)

    def _from_unit_cube(self, uniform: Array) -> tuple[Array, Array]:
        from scipy.special import ndtri

        standard = ndtri(np.clip(uniform, 1e-16, 1 - 1e-16))
        return self.mean + standard @ self._factor.T, np.ones(len(uniform))


class Domain(Continuous):
    """The measure density(x) dx on a region within a box. It is not normalized.

    Parameters
    ----------
    lower : array_like of shape (dimension,)
        The lower bounds of a box that encloses the region.
    upper : array_like of shape (dimension,)
        The upper bounds of that box.
    contains : callable, optional
        Takes an array of points, and returns True for those in the region. By default the region
        is the whole box.
    density : callable, optional
        Takes an array of points in the region, and returns the density at each. The default is 1.
    density_bound : float, optional
        An upper bound on the density, for rejection sampling. The default is 1.25 times the
        largest density at the integration points.
    mass : float, optional
        The integral of the density over the region. By default it is computed numerically.
    integration_points : int, default 262144
        The number of quasi-Monte Carlo points for numerical integrals.
    """

    def __init__(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        contains: Callable[[Array], Array] | None = None,
        density: Callable[[Array], Array] | None = None,
        density_bound: float | None = None,
        mass: float | None = None,
        integration_points: int = 2**18,
    ) -> None:
        self.box = UniformBox(lower, upper)
        self.dimension = self.box.dimension
        self.integration_points = integration_points
        self._contains, self._density = contains, density
        integral = float(np.mean([masses.sum() for _, masses in self.cubatures]))
        self.mass = integral if mass is None else mass
        if density_bound is None:
            density_bound = 1.25 * max(self.density(points).max() for points, _ in self.cubatures)
        self.density_bound = float(density_bound)
        check_positive("mass", self.mass)
        check_positive("density_bound", self.density_bound)

    def density(self, points: Array) -> Array:
        """The density at each point, which is zero outside the region."""
        inside = self.box.contains(points)
        if self._contains is not None and inside.any():
            inside[inside] = self._contains(points[inside])
        values = inside.astype(float)
        if self._density is not None and inside.any():
            values[inside] = self._density(points[inside])
        if not (np.isfinite(values) & (values >= 0)).all():
            raise ValueError("density must be finite and not negative throughout the domain")
        return values

    def contains(self, points: Array) -> Array:
        return self.density(points) > 0

    def project(self, points: Array) -> Array:
        return self.box.project(points)

    def _from_unit_cube(self, uniform: Array) -> tuple[Array, Array]:
        points = self.box.lower + uniform * self.box.sides
        return points, self.density(points) * self.box.sides.prod()

    def draw(self, count: int, rng: np.random.Generator) -> Sample:
        rate = self.mass / (self.density_bound * self.box.sides.prod())
        if rate < 1e-6:
            raise ValueError("under a millionth of the box would be accepted; tighten its bounds")
        kept = [np.empty((0, self.dimension))]
        while sum(map(len, kept)) < count:
            points = self.box.draw(min(int(1.1 * count / rate) + 16, 2**20), rng).points
            density = self.density(points)
            if density.max() > self.density_bound:
                raise ValueError(
                    f"the density reaches {density.max():.6g}, above density_bound = "
                    f"{self.density_bound:.6g}; pass a larger density_bound"
                )
            kept.append(points[rng.random(len(points)) * self.density_bound < density])
        return Sample.of(np.concatenate(kept)[:count])
