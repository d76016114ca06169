"""Positive definite kernels k(x, y) on arrays of points shaped (count, dimension)."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, as_points, check_positive


class Kernel(ABC):
    """The base class of positive definite kernels.

    A subclass defines `__call__(x, y)`, which returns the matrix k(x_i, y_j) for two arrays of
    points. `first * second` is the pointwise product of two kernels. `build_rule` also accepts a
    scikit-learn kernel or a plain function.
    """

    @abstractmethod
    def __call__(self, x: Array, y: Array) -> Array:
        """Evaluate the kernel between two sets of points.

        Parameters
        ----------
        x : numpy.ndarray of shape (rows, dimension)
            The first set.
        y : numpy.ndarray of shape (columns, dimension)
            The second set.

        Returns
        -------
        numpy.ndarray of shape (rows, columns)
            The matrix k(x_i, y_j).
        """

    @property
    def constant_diagonal(self) -> bool:
        """Whether k(x, x) is known to be the same everywhere."""
        return False

    def diagonal(self, x: Array) -> Array:
        """Evaluate the kernel between each point and itself.

        Parameters
        ----------
        x : numpy.ndarray of shape (count, dimension)
            The points.

        Returns
        -------
        numpy.ndarray of shape (count,)
            The values k(x_i, x_i).
        """
        if self.constant_diagonal and len(x):
            return np.full(len(x), self(x[:1], x[:1])[0, 0])
        parts = np.array_split(x, len(x) // 64 + 1)
        return np.concatenate([self(part, part).diagonal() for part in parts])

    def weighted_sums(self, weights: Array, x: Array, y: Array) -> Array:
        """Compute `weights @ kernel(x, y)`, which a subclass may do faster.

        Most of the time of a pass over a large set is spent here. If both x and y are in single
        precision, the kernel may be too.

        Parameters
        ----------
        weights : numpy.ndarray of shape (rows,)
            One weight for each point of x.
        x : numpy.ndarray of shape (rows, dimension)
            The points to sum over.
        y : numpy.ndarray of shape (columns, dimension)
            The points at which to evaluate the sum.

        Returns
        -------
        numpy.ndarray of shape (columns,)
            For each j, the sum over i of weights_i k(x_i, y_j).
        """
        return weights @ self(x, y)

    def __mul__(self, other: "KernelLike") -> "Product":
        return Product(self, as_kernel(other))


KernelLike = Kernel | Callable[[Array, Array], ArrayLike]


def squared_distances(x: Array, y: Array, *, factor: float = 1.0, sharp: bool = True) -> Array:
    """Return the matrix factor * |x_i - y_j|^2, computed by one matrix product.

    That product loses digits for pairs that are close together. Those pairs are recomputed
    directly if `sharp`, which a kernel with a cusp at zero needs, and also whenever the points
    are so spread out that the error would show in a smooth kernel.
    """
    if len(x) == 0 or len(y) == 0:
        return np.zeros((len(x), len(y)))
    centre = y.mean(axis=0, dtype=float)
    left, right = np.empty((len(x), x.shape[1] + 2)), np.empty((len(y), x.shape[1] + 2))
    left[:, -1] = right[:, -2] = 1
    np.subtract(x, centre, out=left[:, :-2])
    np.subtract(y, centre, out=right[:, :-2])
    left[:, -2] = np.einsum("ij,ij->i", left[:, :-2], left[:, :-2])
    right[:, -1] = np.einsum("ij,ij->i", right[:, :-2], right[:, :-2])
    largest = abs(factor) * (left[:, -2].max() + right[:, -1].max())
    right[:, :-2] *= -2 * factor
    right[:, -2:] *= factor
    out = left @ right.T
    if sharp or largest > LARGEST_DOUBLE_EXPONENT:
        rows, columns = np.nonzero(out < 1e-6 * largest if factor > 0 else out > -1e-6 * largest)
        for start in range(0, len(rows), 16384):
            i, j = rows[start : start + 16384], columns[start : start + 16384]
            out[i, j] = factor * np.square(np.subtract(x[i], y[j], dtype=float)).sum(axis=1)
    return out


def median_distance(points: Array) -> float:
    """Compute the median distance between points, the usual choice of a kernel's bandwidth.

    Parameters
    ----------
    points : array_like of shape (count, dimension)
        The points. All pairs are formed, so pass a sample of a large set.

    Returns
    -------
    float
        The median Euclidean distance over pairs of different points, or 1 if all are equal.
    """
    points = as_points(points)
    pairs = squared_distances(points, points)[~np.tri(len(points), dtype=bool)]
    pairs = pairs[pairs > 1e-12 * max(pairs.max(initial=0), 1e-12 * np.square(points).max())]
    return float(np.median(np.sqrt(pairs))) if len(pairs) else 1.0


# For a smaller matrix, loading the compiled exponential takes longer than it saves.
MIN_ENTRIES_TO_COMPILE = 2**17
# A block of rows times this many points gives a matrix that stays in the processor's cache.
POINTS_PER_PRODUCT = 512
# Constant columns are factored out if they are this fraction of all. That costs a copy of the rest.
MIN_SHARED_COLUMNS = 0.15
# The products x.y lose digits unless (|x|^2 + |y|^2) / 2h^2 is small. In single precision its mean
# must be below the first number, and each kernel value then has a relative error of about 1e-7. In
# double precision its maximum must be below the second, for an error of 1e-14.
LARGEST_SINGLE_EXPONENT, LARGEST_DOUBLE_EXPONENT = 1.0, 32.0


@dataclass(frozen=True)
class _Radial(Kernel):
    bandwidth: float = 1.0

    def __post_init__(self) -> None:
        check_positive("bandwidth", self.bandwidth)

    @property
    def constant_diagonal(self) -> bool:
        return True

    def diagonal(self, x: Array) -> Array:
        return np.ones(len(x))


@dataclass(frozen=True)
class Gaussian(_Radial):
    """The Gaussian kernel exp(-r^2 / 2h^2), where r is the Euclidean distance.

    Parameters
    ----------
    bandwidth : float, default 1.0
        The length scale h, in the units of the coordinates.
    """

    def __call__(self, x: Array, y: Array) -> Array:
        factor = -0.5 / self.bandwidth**2
        # For a narrow matrix, centring the points would take longer than their products.
        is_narrow = x.dtype == y.dtype == np.float64 and 0 < len(y) < y.shape[1] and len(x)
        if is_narrow and (terms := _uncentred_terms(x, y, factor)):
            exponent = x @ (-2 * factor * y.T) + terms[0][:, None] + terms[1]
        else:
            exponent = squared_distances(x, y, factor=factor, sharp=False)
        return np.exp(exponent, out=exponent)

    def weighted_sums(self, weights: Array, x: Array, y: Array) -> Array:
        if len(x) * len(y) < MIN_ENTRIES_TO_COMPILE:
            return weights @ self(x, y)
        from .exponential import add_exponentials  # It imports Numba, which is slow.

        sums, factor = np.zeros(len(y)), -0.5 / self.bandwidth**2
        # Columns that are constant within x, such as those of an absent element, factor out.
        shared, common = (x == x[0]).all(axis=0), np.ones(len(y))
        if shared.mean() > MIN_SHARED_COLUMNS:
            differences = y.compress(shared, axis=1) - x[0, shared].astype(float)
            common = np.exp(factor * _squared_norms(differences))
            x, y = x.compress(~shared, axis=1), y.compress(~shared, axis=1)
        if not x.dtype == y.dtype == np.float32:
            x, y = x.astype(float, copy=False), y.astype(float, copy=False)
        if terms := _uncentred_terms(x, y, factor):
            of_x, of_y = terms
            for start in range(0, len(y), POINTS_PER_PRODUCT):
                tile = slice(start, start + POINTS_PER_PRODUCT)
                add_exponentials(sums[tile], weights, x @ y[tile].T, -2 * factor, of_x, of_y[tile])
        else:
            matrix = squared_distances(x, y, factor=factor, sharp=False)
            add_exponentials(sums, weights, matrix, 1.0, np.zeros(len(x)), np.zeros(len(y)))
        return sums * common


def _uncentred_terms(x: Array, y: Array, factor: float) -> tuple[Array, Array] | None:
    """factor |x|^2 and factor |y|^2, or None if the points are too far from the origin to use."""
    of_x, of_y = (factor * _squared_norms(z) for z in (x, y))
    if x.dtype == np.float32:
        is_near = of_x.mean() + of_y.mean() > -LARGEST_SINGLE_EXPONENT
    else:
        is_near = of_x.min() + of_y.min() > -LARGEST_DOUBLE_EXPONENT
    return (of_x, of_y) if is_near else None


def _squared_norms(points: Array) -> Array:
    """The squared length of each row, in double precision."""
    if points.dtype == np.float32:
        from .exponential import squared_norms_of_singles

        return squared_norms_of_singles(points)
    return np.einsum("ij,ij->i", points, points)


@dataclass(frozen=True)
class Laplace(_Radial):
    """The Laplace (exponential) kernel exp(-r / h), where r is the Euclidean distance.

    Parameters
    ----------
    bandwidth : float, default 1.0
        The length scale h, in the units of the coordinates.
    """

    def __call__(self, x: Array, y: Array) -> Array:
        return np.exp(-np.sqrt(squared_distances(x, y, factor=self.bandwidth**-2)))


# For half-integer orders the kernel is exp(-t) times this polynomial in t, lowest power first.
MATERN_POLYNOMIALS = {0.5: (1.0,), 1.5: (1.0, 1.0), 2.5: (1.0, 1.0, 1 / 3)}


@dataclass(frozen=True)
class Matern(_Radial):
    """The Matern kernel, a function of sqrt(2 nu) r / h as in scikit-learn.

    Parameters
    ----------
    bandwidth : float, default 1.0
        The length scale h, in the units of the coordinates.
    nu : float, default 2.5
        The smoothness, above 0 and at most 20. The orders 0.5, 1.5 and 2.5 are the fastest.
    """

    nu: float = 2.5

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < self.nu <= 20:
            raise ValueError(f"nu is {self.nu}; it must lie in (0, 20]. Beyond that use Gaussian")

    def __call__(self, x: Array, y: Array) -> Array:
        t = np.sqrt(squared_distances(x, y, factor=2 * self.nu / self.bandwidth**2))
        if self.nu in MATERN_POLYNOMIALS:
            return _horner(MATERN_POLYNOMIALS[self.nu], t) * np.exp(-t)
        from scipy.special import kv

        safe = np.maximum(t, 1e-12)
        values = 2 ** (1 - self.nu) / math.gamma(self.nu) * safe**self.nu * kv(self.nu, safe)
        return np.where(t > 0, values, 1.0)


@dataclass(frozen=True)
class PeriodicSobolev(Kernel):
    """The kernel of the periodic Sobolev space on the unit cube.

    It is the product over the coordinates of 1 + 2 sum_m m^(-2s) cos(2 pi m (x - y)).

    Parameters
    ----------
    smoothness : int, default 1
        The number s of square-integrable derivatives in each coordinate.
    """

    smoothness: int = 1

    def __post_init__(self) -> None:
        if self.smoothness != int(self.smoothness) or self.smoothness < 1:
            raise ValueError(f"smoothness is {self.smoothness}; give a whole number, 1 or more")

    @property
    def constant_diagonal(self) -> bool:
        return True

    @cached_property
    def _coefficients(self) -> tuple[float, ...]:
        """The paper's Bernoulli polynomial in powers of ({x - y} - 1/2)^2.

        Written with Dirichlet's eta function it stays well scaled for any smoothness.
        Powers beyond the 30th are below rounding.
        """
        from scipy.special import zeta

        terms = []
        for power in range(min(int(self.smoothness), 30) + 1):
            order = 2 * (self.smoothness - power)
            eta = (1 - 2.0 ** (1 - order)) * float(zeta(order)) if order else 0.5
            terms.append(-2 * eta * (-4 * math.pi**2) ** power / math.factorial(2 * power))
        return (1 + terms[0], *terms[1:])

    def __call__(self, x: Array, y: Array) -> Array:
        out = np.ones((len(x), len(y)))
        x, y = np.mod(x, 1, dtype=float), np.mod(y, 1, dtype=float)
        rows = 32768 // max(len(y), 1) + 1  # keeps the temporaries in the processor's cache
        for start in range(0, len(x), rows):
            for axis in range(x.shape[1]):
                offset = np.abs(x[start : start + rows, axis, None] - y[:, axis]) - 0.5
                out[start : start + rows] *= _horner(self._coefficients, offset * offset)
        return out


def _horner(coefficients: tuple[float, ...], t: Array) -> Array:
    out = np.full_like(t, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        out *= t
        out += coefficient
    return out


@dataclass(frozen=True)
class Product(Kernel):
    """The pointwise product of two kernels, also written `first * second`."""

    first: Kernel
    second: Kernel

    @property
    def constant_diagonal(self) -> bool:
        return self.first.constant_diagonal and self.second.constant_diagonal

    def __call__(self, x: Array, y: Array) -> Array:
        return self.first(x, y) * self.second(x, y)

    def diagonal(self, x: Array) -> Array:
        return self.first.diagonal(x) * self.second.diagonal(x)


@dataclass(frozen=True)
class OnColumns(Kernel):
    """A kernel that uses only some of the coordinates. Products of these are tensor products.

    Parameters
    ----------
    kernel : Kernel
        The kernel to apply.
    columns : slice or list of int
        The coordinates to apply it to.
    """

    kernel: Kernel
    columns: slice | list[int]

    @property
    def constant_diagonal(self) -> bool:
        return self.kernel.constant_diagonal

    def __call__(self, x: Array, y: Array) -> Array:
        return self.kernel(x[:, self.columns], y[:, self.columns])

    def weighted_sums(self, weights: Array, x: Array, y: Array) -> Array:
        return self.kernel.weighted_sums(weights, x[:, self.columns], y[:, self.columns])

    def diagonal(self, x: Array) -> Array:
        return self.kernel.diagonal(x[:, self.columns])


class _Wrapped(Kernel):
    """A user's function as a kernel. It may take two arrays of points, or two single points."""

    def __init__(self, function: Callable[[Array, Array], ArrayLike]) -> None:
        self.function = function
        self._takes_arrays: bool | None = None

    @property
    def constant_diagonal(self) -> bool:
        return bool(getattr(self.function, "is_stationary", bool)())

    def __call__(self, x: Array, y: Array) -> Array:
        if len(x) == 0 or len(y) == 0:
            return np.zeros((len(x), len(y)))
        x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
        if self._takes_arrays is None:
            self._takes_arrays = self._gives_a_matrix(x[:1])
        if self._takes_arrays:
            values = np.array(self.function(x, y), dtype=float)
        else:
            values = np.array([[self.function(a, b) for b in y] for a in x], dtype=float)
        if values.size != len(x) * len(y) or not np.isfinite(values).all():
            raise ValueError("the kernel must return one finite number for each pair of points")
        return values.reshape(len(x), len(y))

    def _gives_a_matrix(self, point: Array) -> bool:
        # Probe with counts that differ from each other and from the dimension, so that a function
        # of single points cannot return the right shape by broadcasting.
        shape = (point.shape[1] + 1, point.shape[1] + 2)
        try:
            return np.shape(self.function(*(point.repeat(size, 0) for size in shape))) == shape
        except (ValueError, TypeError, IndexError):
            return False


def as_kernel(kernel: KernelLike) -> Kernel:
    if isinstance(kernel, Kernel):
        return kernel
    if not callable(kernel) or isinstance(kernel, type):
        raise TypeError(f"kernel is {kernel!r}; give one such as Gaussian(1.0), or a function")
    return _Wrapped(kernel)
