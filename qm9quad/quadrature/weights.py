"""Weights for given nodes.

With K the nodes' kernel matrix, z their kernel means and C their covariates, the optimal
weights minimize

    w'(K + ridge I)w - 2 w'(z + ridge m)    subject to    C'w = the covariates' integrals.

Without ridge and covariates this is the paper's K w = Tg(S). The ridge treats what the
kernel cannot explain as independent noise on each point. A point's noise is also part of the
integral, with the point's own mass m, so a rule on all of a finite set is exact.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.linalg

from .arrays import Array, cholesky, forward, invert

WEIGHTINGS = ("optimal", "positive", "equal")

# Fewer nodes than this for each constraint leave the weights wild.
NODES_PER_CONSTRAINT = 3
# Relative to a covariate's spread; above the rounding of covariates kept in single precision.
TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class WeightSystem:
    """All that weighting needs, so that nodes can be re-weighted without the measure."""

    kernel_matrix: Array
    """(n, n)."""
    kernel_means: Array
    """(n,): Tg at the nodes."""
    own_masses: Array
    """(n,): each node's own share of the integral; zero under a continuous measure."""
    mass_squares: float
    """The sum of those shares squared, over the whole measure."""
    covariates: Array
    """(n, c), the constant first."""
    covariate_integrals: Array
    """(c,)."""
    covariate_spreads: Array
    """(c,): standard deviations under the measure."""
    covariate_names: tuple[str, ...]
    constrained: bool
    """Whether the weights must integrate the covariates exactly."""
    ridge: float
    weighting: str
    """One of WEIGHTINGS, or "sampling" for Monte Carlo's own weights."""
    sampling_weights: Array
    """(n,): the mass that each node was drawn to stand for."""
    node_g: Array
    """(n,): g at the nodes."""
    certainty: Array | None = None
    """(n,): the nodes that stand for themselves alone."""

    def subset(self, kept: Array) -> "WeightSystem":
        if kept.all():
            return self
        shares = self.sampling_weights[kept]
        return replace(
            self,
            kernel_matrix=self.kernel_matrix[np.ix_(kept, kept)],
            kernel_means=self.kernel_means[kept],
            own_masses=self.own_masses[kept],
            covariates=self.covariates[kept],
            sampling_weights=shares * self.sampling_weights.sum() / shares.sum(),
            node_g=self.node_g[kept],
            certainty=None if self.certainty is None else self.certainty[kept],
        )

    def without(self, known: Array) -> "WeightSystem":
        """For what is left of the integral once these nodes have given their own shares."""
        masses = self.own_masses * known
        return replace(
            self,
            kernel_means=self.kernel_means - self.kernel_matrix @ masses,
            covariate_integrals=self.covariate_integrals - masses @ self.covariates,
            mass_squares=self.mass_squares - masses @ masses,
            certainty=None,
        ).subset(~known)

    @property
    def total(self) -> float:
        """The integral of g."""
        return float(self.covariate_integrals[0])

    @property
    def is_census(self) -> bool:
        """Whether the nodes are every point of a finite set."""
        return 0 < self.mass_squares <= self.own_masses @ self.own_masses * (1 + 1e-12)

    def standardized(self, values: Array | None = None) -> tuple[Array, Array]:
        """Covariates, by default the nodes', and the integrals: centred, and in units of spread."""
        centre = np.append(0.0, self.covariates[:, 1:].mean(axis=0))
        varies = self.covariate_spreads > 1e-9 * np.abs(self.covariates).max(axis=0)
        scale = np.where(varies, self.covariate_spreads, np.inf)
        scale[0] = 1.0
        integrals = self.covariate_integrals - centre * self.total
        return ((self.covariates if values is None else values) - centre) / scale, integrals / scale

    @cached_property
    def exact_covariates(self) -> list[int]:
        """The independent covariates that the nodes can afford, the constant first."""
        values = self.standardized()[0]
        basis = np.empty((len(values), 0))
        chosen: list[int] = []
        for column, vector in enumerate(values.T):
            new = vector - basis @ (basis.T @ vector)
            room = len(chosen) < max(len(values) // NODES_PER_CONSTRAINT, 1)
            if room and np.linalg.norm(new) > TOLERANCE * np.sqrt(len(new)):
                basis = np.column_stack([basis, new / np.linalg.norm(new)])
                chosen.append(column)
        return chosen

    def constraints(self, values: Array | None = None) -> tuple[Array, Array]:
        """Those columns of `standardized` that the weights are held to."""
        values, integrals = self.standardized(values)
        chosen = self.exact_covariates if self.constrained else []
        return values[:, chosen], integrals[chosen]

    def shortfalls(self, weights: Array) -> Array:
        """By how many standard deviations the weights miss each required integral."""
        values, integrals = self.standardized()
        missed = np.abs(weights @ values - integrals) / (abs(self.total) or 1.0)
        return np.where(self.constrained & (missed > TOLERANCE), missed, 0.0)

    def unmet(self, weights: Array) -> tuple[str, ...]:
        """The covariates that were to be exact and are not."""
        if self.is_census or self.weighting not in ("optimal", "positive"):
            return ()
        return tuple(self.covariate_names[i] for i in np.flatnonzero(self.shortfalls(weights)))

    def solve(self) -> Array:
        count = len(self.kernel_means)
        if self.certainty is not None and self.certainty.any():
            weights = self.own_masses.copy()
            weights[~self.certainty] = self.without(self.certainty).solve()
            return weights
        if self.weighting == "equal":
            return np.full(count, self.total / count)
        if self.is_census and self.weighting == "optimal":
            return self.own_masses.copy()
        if self.weighting == "sampling":
            return self.sampling_weights * self.node_g
        return self._positive() if self.weighting == "positive" else self.optimal()

    def _whitened(self) -> tuple[Array, Array]:
        """L and L^-1 (z + ridge m): the objective is the distance of L'w from the second."""
        factor = cholesky(self.kernel_matrix, self.ridge)
        return factor, forward(factor, self.kernel_means + self.ridge * self.own_masses)

    def optimal(self) -> Array:
        factor, goal = self._whitened()
        values, integrals = self.constraints()
        if len(integrals):
            basis, triangle = np.linalg.qr(forward(factor, values))
            goal = goal + basis @ (forward(triangle.T, integrals) - basis.T @ goal)
        return scipy.linalg.solve_triangular(factor, goal, lower=True, trans="T")

    def predictor(self, across: Array, covariates: Array) -> Array:
        """(n, points): the optimal weights for the value at each of some points."""
        factor = cholesky(self.kernel_matrix, self.ridge)
        goal, values = forward(factor, across), self.constraints()[0]
        if values.size:
            basis, triangle = np.linalg.qr(forward(factor, values))
            goal += basis @ (
                forward(triangle.T, self.constraints(covariates)[0].T) - basis.T @ goal
            )
        return scipy.linalg.solve_triangular(
            factor, goal, lower=True, trans="T", check_finite=False
        )

    def noise_variance(self, weights: Array) -> float:
        """Of the error, if every point has independent noise of unit variance."""
        unseen = max(self.mass_squares - self.own_masses @ self.own_masses, 0)
        return float(np.square(weights - self.own_masses).sum() + unseen)

    def _positive(self) -> Array:
        """Non-negative least squares, with the constraints as heavily weighted rows.

        Covariates that no such weights can match give way; the sum does not.
        """
        from scipy.optimize import nnls

        if self.total <= 0:
            raise ValueError("positive weights need g to have a positive integral; use optimal")
        factor, goal = self._whitened()
        values, integrals = replace(self, constrained=True).constraints()
        stiffness = np.full(len(integrals), 1e2 * factor[0, 0])
        stiffness[0] *= 1e2
        matrix = np.vstack([(values * stiffness).T, factor.T])
        weights = nnls(matrix, np.append(integrals * stiffness, goal), maxiter=50 * len(goal))[0]
        return weights * self.total / weights.sum()

    def precision(self) -> Array:
        """P, such that (P f)_i / P_ii is f_i less its prediction from the other nodes."""
        precision = invert(cholesky(self.kernel_matrix, self.ridge))
        values, _ = replace(self, constrained=True).constraints()
        pulled = precision @ values
        precision -= pulled @ np.linalg.solve(values.T @ pulled, pulled.T)
        return precision
