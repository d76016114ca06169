"""`Rule`: the nodes and weights of a quadrature rule, with its error estimates."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array
from .integrals import TargetIntegral
from .samplers.base import Stop
from .uncertainty.intervals import Estimate, estimate
from .weights import WeightSystem


@dataclass(frozen=True, eq=False)
class Rule:
    """A quadrature rule, as `build_rule` returns it. `len(rule)` is the number of nodes.

    Parameters
    ----------
    nodes : numpy.ndarray of shape (n, dimension)
        The points at which to evaluate the integrand, in the order in which they were drawn.
    indices : numpy.ndarray of shape (n,) or None
        The nodes' row numbers in a finite set, or None for a continuous measure.
    weights : numpy.ndarray of shape (n,)
        The weight of each node.
    method : str
        The method that chose the nodes.
    stop_reason : Stop
        Why the method stopped adding nodes.
    exact_law : bool
        Whether the nodes, before any refinement, provably follow the method's distribution.
    bound_exceeded : int
        How many proposals of a rejection sampler exceeded a bound that it had found by
        numerical search. Any such proposal shows that the distribution was not exact.
    kernel_mean_error : float
        The largest standard error of the kernel means, if they were integrated numerically,
        and otherwise zero.
    dropped_covariates : tuple of str
        The covariates that the weights do not integrate exactly, for lack of nodes.
    notes : tuple of str
        Descriptions of any departure from the requested method.
    system : WeightSystem
        The equations that define the weights, kept to solve them again if values are missing.
    target : TargetIntegral
        The integral that the rule approximates, kept to compute the worst-case error.
    """

    nodes: Array = field(repr=False)
    indices: Array | None = field(repr=False)
    weights: Array = field(repr=False)
    method: str
    stop_reason: Stop
    exact_law: bool
    bound_exceeded: int
    kernel_mean_error: float
    dropped_covariates: tuple[str, ...]
    notes: tuple[str, ...]
    system: WeightSystem = field(repr=False)
    target: TargetIntegral = field(repr=False)

    def __len__(self) -> int:
        return len(self.weights)

    def integrate(self, f: Callable[[Array], ArrayLike]) -> float | Array:
        """Approximate the integral of f g dmu by the weighted sum of f at the nodes.

        Parameters
        ----------
        f : callable
            Takes the (n, dimension) array of nodes, and returns one value or one row per node.

        Returns
        -------
        float or numpy.ndarray
            The weighted sum.
        """
        return self.weights @ np.asarray(f(self.nodes))

    def estimate(self, values: ArrayLike, *, level: float = 0.95) -> Estimate:
        """Estimate the integral, with a confidence interval, from the values at the nodes.

        Parameters
        ----------
        values : array_like of shape (n,)
            The value of f at each node. NaN marks a missing value, and the weights are then
            solved again for the remaining nodes.
        level : float, default 0.95
            The confidence level of the interval.

        Returns
        -------
        Estimate
            The estimate as `mean`, the interval as `low` and `high`, and `standard_error`.
        """
        column = np.asarray(values, dtype=float)
        if column.shape != self.weights.shape:
            raise ValueError(f"values has shape {column.shape}; give one per node ({len(self)})")
        return estimate(self.system, column, level)

    @property
    def effective_size(self) -> float:
        """Kish's effective sample size: (sum of the weights)^2 / (sum of their squares)."""
        return effective_size(self.weights)

    @cached_property
    def worst_case_error(self) -> float:
        """The largest error for any f of unit norm in the kernel's space: the paper's Err(S, w; g).

        It is computed on first use. It is exact if the kernel has a closed form under the measure,
        and on a finite set, where it costs a sum over all pairs of points. Otherwise it is
        `estimate_worst_case_error()`.
        """
        energy = self.target.exact_energy()
        return self.estimate_worst_case_error() if energy is None else self._error(energy)

    def estimate_worst_case_error(self) -> float:
        """Estimate the worst-case error from 4,096 draws, at a cost independent of the set's size.

        Returns
        -------
        float
            The worst-case error, usually to within a few percent.
        """
        matrix, means = self.system.kernel_matrix, self.system.kernel_means
        return self._error(self.target.estimated_energy(self.nodes, matrix, means))

    def _error(self, energy: float) -> float:
        weights, system = self.weights, self.system
        squared = energy + weights @ (system.kernel_matrix @ weights - 2 * system.kernel_means)
        return float(np.sqrt(max(squared, 0)))


def effective_size(weights: Array) -> float:
    """Return the number of equal weights that would average noise as well as these (Kish 1965)."""
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0
