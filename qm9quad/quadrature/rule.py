"""A quadrature rule: nodes, weights, and what is known of its error."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array
from .integrals import Target
from .samplers.base import Stop
from .uncertainty.intervals import Estimate, estimate
from .weights import WeightSystem


@dataclass(frozen=True, eq=False)
class Rule:
    nodes: Array = field(repr=False)
    """(n, dimension), in the order drawn."""
    indices: Array | None = field(repr=False)
    """The nodes' rows in a finite set; None under a continuous measure."""
    weights: Array = field(repr=False)
    method: str
    stop_reason: Stop
    exact_law: bool
    """Whether the draw, before any refinement, provably follows the method's law."""
    bound_exceeded: int
    """How many proposals exceeded a bound that was found by search."""
    kernel_mean_error: float
    """The standard error of numerically integrated kernel means; otherwise zero."""
    dropped_covariates: tuple[str, ...]
    """The covariates that these nodes cannot make exact."""
    notes: tuple[str, ...]
    system: WeightSystem = field(repr=False)
    _target: Target = field(repr=False)

    def __len__(self) -> int:
        return len(self.weights)

    def integrate(self, f: Callable[[Array], ArrayLike]) -> Any:
        """The weighted sum of f, which takes the (n, dimension) array of nodes."""
        return self.weights @ np.asarray(f(self.nodes))

    def estimate(self, values: ArrayLike, *, level: float = 0.95) -> Estimate:
        """The integral with an interval, from values at the nodes. NaN marks a missing value."""
        column = np.asarray(values, dtype=float)
        if column.shape != self.weights.shape:
            raise ValueError(f"values has shape {column.shape}; give one for each of {len(self)}")
        return estimate(self.system, column, level)

    @property
    def effective_size(self) -> float:
        return effective_size(self.weights)

    @cached_property
    def worst_case_error(self) -> float:
        """The paper's Err(S, w; g), computed on demand.

        It is exact where the kernel has a closed form, and on a finite set, where it costs a
        sum over all pairs. Otherwise it is `estimate_worst_case_error()`.
        """
        energy = self._target.exact_energy()
        return self.estimate_worst_case_error() if energy is None else self._error(energy)

    def estimate_worst_case_error(self) -> float:
        """The worst-case error to within a few percent, at a cost independent of the set's size."""
        matrix, means = self.system.kernel_matrix, self.system.kernel_means
        return self._error(self._target.estimated_energy(self.nodes, matrix, means))

    def _error(self, energy: float) -> float:
        weights, system = self.weights, self.system
        squared = energy + weights @ (system.kernel_matrix @ weights - 2 * system.kernel_means)
        return float(np.sqrt(max(squared, 0)))


def effective_size(weights: Array) -> float:
    """How many equal weights would pass on as much noise as these."""
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0
