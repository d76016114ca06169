"""Pairs of a kernel and a measure whose integrals are known in closed form, for g = 1."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .arrays import Array
from .continuous import Normal, UniformBox
from .kernels import MATERN_POLYNOMIALS, Gaussian, Kernel, Laplace, Matern, PeriodicSobolev
from .measures import Measure


@dataclass(frozen=True)
class ClosedForm:
    """The kernel mean Tg as a function of points, and its own integral, the energy <g, Tg>."""

    mean: Callable[[Array], Array]
    energy: float


def closed_form(kernel: Kernel, measure: Measure) -> ClosedForm | None:
    """Return the closed form for this kernel and measure, or None if none is known."""
    match kernel, measure:
        case PeriodicSobolev(), UniformBox() as box if (box.sides % 1 == 0).all():
            return ClosedForm(lambda x: np.ones(len(x)), 1.0)
        case Gaussian(bandwidth), UniformBox() as box:
            return _gaussian_on_box(bandwidth, box)
        case Gaussian(bandwidth), Normal() as normal:
            return _gaussian_on_normal(bandwidth, normal)
        case Laplace(bandwidth), UniformBox(dimension=1) as box:
            return _matern_on_interval(bandwidth, 0.5, box)
        case Matern(bandwidth, nu), UniformBox(dimension=1) as box if nu in MATERN_POLYNOMIALS:
            return _matern_on_interval(bandwidth, nu, box)
    return None


def _gaussian_on_box(bandwidth: float, box: UniformBox) -> ClosedForm:
    from scipy.special import erf

    width = math.sqrt(2) * bandwidth
    sides = box.sides / width

    def mean(x: Array) -> Array:
        covered = erf((box.upper - x) / width) - erf((box.lower - x) / width)
        return np.prod(math.sqrt(math.pi) / 2 * covered / sides, axis=1)

    energy = math.sqrt(math.pi) * erf(sides) / sides + np.expm1(-(sides**2)) / sides**2
    return ClosedForm(mean, float(energy.prod()))


def _gaussian_on_normal(bandwidth: float, normal: Normal) -> ClosedForm:
    identity, spread = np.eye(normal.dimension), normal.covariance / bandwidth**2

    def mean(x: Array) -> Array:
        offset = (x - normal.mean) / bandwidth
        exponent = (offset * np.linalg.solve(identity + spread, offset.T).T).sum(axis=1)
        return np.exp(-exponent / 2) / np.sqrt(np.linalg.det(identity + spread))

    return ClosedForm(mean, float(np.linalg.det(identity + 2 * spread) ** -0.5))


def _matern_on_interval(bandwidth: float, nu: float, box: UniformBox) -> ClosedForm:
    from scipy.special import gammainc

    rate = math.sqrt(2 * nu) / bandwidth
    length = rate * box.sides[0]

    def moment(t: Array, power: int) -> Array:
        """The integral of s^power k(s) from 0 to t."""
        terms = enumerate(MATERN_POLYNOMIALS[nu], start=power)
        return np.sum([c * math.factorial(j) * gammainc(j + 1, t) for j, c in terms], axis=0)

    def mean(x: Array) -> Array:
        left, right = rate * (x - box.lower)[:, 0], rate * (box.upper - x)[:, 0]
        return (moment(left, 0) + moment(right, 0)) / length

    return ClosedForm(mean, float(2 * (length * moment(length, 0) - moment(length, 1)) / length**2))
