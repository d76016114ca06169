"""Kernel quadrature: estimate an integral by a weighted sum of values at a few chosen points.

`build_rule` takes a kernel and a measure and returns a `Rule`, which holds those points (the
nodes) and their weights. This package works on plain arrays: it knows no chemistry, reads no
files and prints nothing. "The paper" is Epperly and Moreno, *Kernel Quadrature with Randomly
Pivoted Cholesky* (NeurIPS 2023), whose notation is used throughout.

>>> from qm9quad import quadrature as kq
>>> rule = kq.build_rule(kq.PeriodicSobolev(smoothness=3), kq.UniformBox.unit(1), n=16, rng=0)
>>> round(float(rule.integrate(lambda x: x[:, 0] * 0 + 1)), 3)
1.0
"""

from typing import TYPE_CHECKING

from .build import build_rule
from .continuous import Domain, Normal, UniformBox
from .finite import Empirical
from .integrals import Covariates
from .kernels import Gaussian, Kernel, Laplace, Matern, OnColumns, PeriodicSobolev, median_distance
from .rule import Rule
from .samplers.base import Stop
from .theory import nodes_needed

if TYPE_CHECKING:
    from .selector import QuadratureSelector

__all__ = [
    "Covariates",
    "Domain",
    "Empirical",
    "Gaussian",
    "Kernel",
    "Laplace",
    "Matern",
    "Normal",
    "OnColumns",
    "PeriodicSobolev",
    "QuadratureSelector",
    "Rule",
    "Stop",
    "UniformBox",
    "build_rule",
    "median_distance",
    "nodes_needed",
]


def __getattr__(name: str) -> "type[QuadratureSelector]":
    if name == "QuadratureSelector":  # scikit-learn takes a second to import
        from .selector import QuadratureSelector

        return QuadratureSelector
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
