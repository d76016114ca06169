"""The weights of a quadrature rule, for given nodes.

With K the nodes' kernel matrix, z their kernel means and C their covariates, the optimal
weights minimize

    w'(K + ridge I)w - 2 w'(z + ridge m)    subject to    C'w = the covariates' integrals.

Without a ridge and covariates this is the paper's K w = Tg(S). The constraints are those of a
calibration estimator (Deville and Sarndal 1992), or of universal kriging. The ridge treats what
the kernel cannot explain as independent noise on each point. A point's noise is also part of the
integral, in proportion to the point's own mass m, so a rule on all of a finite set is exact.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .arrays import Array, backward, cholesky, forward, invert

WEIGHTINGS = ("optimal", "positive", "equal")

# With fewer nodes than this per constraint, the weights become large and of both signs.
NODES_PER_CONSTRAINT = 3
# A constraint counts as met within this many standard deviations of its covariate. That is above
# the rounding error of covariates that are stored in single precision.
TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class WeightSystem:
    """The equations that define the weights. They can be solved again without the measure."""

    kernel_matrix: Array
    """(n, n): the kernel between the nodes."""
    kernel_means: Array
    """(n,): the kernel mean Tg at each node."""
    own_masses: Array
    """(n,): each node's mass in a finite set, times g. Zero under a continuous measure."""
    mass_squares: float
    """The sum of the squares of those masses, over all points of the set."""
    covariates: Array
    """(n, c): the covariates at the nodes. The first column is the constant 1."""
    covariate_integrals: Array
    """(c,): the integral of each covariate against g dmu."""
    covariate_spreads: Array
    """(c,): the standard deviation of each covariate under the measure."""
    covariate_names: tuple[str, ...]
    constrained: bool
    """Whether the weights must integrate the covariates exactly."""
    ridge: float
    weighting: str
    """One of WEIGHTINGS, or "sampling" for Monte Carlo's own weights."""
    sampling_weights: Array
    """(n,): the design weights, that is, the mass that each node represents in a random sample."""
    node_g: Array
    """(n,): g at the nodes."""
    certainty: Array | None = None
    """(n,): marks the certainty stratum: nodes that are weighted by their own mass only."""
    vital_constraints: int = 1
    """So many of the first constraints need only two nodes each."""

    def subset(self, kept: Array) -> "WeightSystem":
        """Return the system for the same integral, using only the nodes in the mask `kept`."""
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
        """Return the system for the rest of the set, without the nodes in the mask `known`."""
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
        """Centre and scale covariates (by default the nodes'), and their integrals to match."""
        centre = np.append(0.0, self.covariates[:, 1:].mean(axis=0))
        varies = self.covariate_spreads > 1e-9 * np.abs(self.covariates).max(axis=0)
        scale = np.where(varies, self.covariate_spreads, np.inf)
        scale[0] = 1.0
        integrals = self.covariate_integrals - centre * self.total
        return ((self.covariates if values is None else values) - centre) / scale, integrals / scale

    @cached_property
    def exact_covariates(self) -> list[int]:
        """The columns of the covariates that become constraints, starting with the constant.

        They are taken in order, skipping any that depends linearly on earlier ones, for as long as
        there are NODES_PER_CONSTRAINT nodes for each.
        """
        values = self.standardized()[0]
        basis = np.empty((len(values), 0))
        chosen: list[int] = []
        vital = min(self.vital_constraints, len(values) // 2)
        for column, vector in enumerate(values.T):
            new = vector - basis @ (basis.T @ vector)
            room = len(chosen) < max(len(values) // NODES_PER_CONSTRAINT, vital, 1)
            if room and np.linalg.norm(new) > TOLERANCE * np.sqrt(len(new)):
                basis = np.column_stack([basis, new / np.linalg.norm(new)])
                chosen.append(column)
        return chosen

    def constraints(self, values: Array | None = None) -> tuple[Array, Array]:
        """Return the columns of `standardized` that constrain the weights, and their integrals."""
        values, integrals = self.standardized(values)
        chosen = self.exact_covariates if self.constrained else []
        return values[:, chosen], integrals[chosen]

    def shortfalls(self, weights: Array) -> Array:
        """Return the weights' error on each covariate, in standard deviations of that covariate."""
        values, integrals = self.standardized()
        missed = np.abs(weights @ values - integrals) / (abs(self.total) or 1.0)
        return np.where(self.constrained & (missed > TOLERANCE), missed, 0.0)

    def unmet(self, weights: Array) -> tuple[str, ...]:
        """Name the covariates that these weights should integrate exactly, but do not."""
        if self.is_census or self.weighting not in ("optimal", "positive"):
            return ()
        return tuple(self.covariate_names[i] for i in np.flatnonzero(self.shortfalls(weights)))

    def solve(self) -> Array:
        """Return the weights of the kind that `weighting` names."""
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
        """Return the Cholesky factor L and b = L^-1 (z + ridge m). The objective is |L'w - b|^2."""
        factor = cholesky(self.kernel_matrix, self.ridge)
        return factor, forward(factor, self.kernel_means + self.ridge * self.own_masses)

    def optimal(self) -> Array:
        """Return the weights that minimize the objective, subject to the constraints."""
        factor, whitened = self._whitened()
        values, integrals = self.constraints()
        if len(integrals):
            basis, triangle = np.linalg.qr(forward(factor, values))
            whitened = whitened + basis @ (forward(triangle.T, integrals) - basis.T @ whitened)
        return backward(factor, whitened)

    def predictor(self, across: Array, covariates: Array) -> Array:
        """Return the kriging weights, shaped (n, points), that predict the value at other points.

        `across` is the kernel between the nodes and those points, and `covariates` are theirs.
        """
        factor = cholesky(self.kernel_matrix, self.ridge)
        whitened, values = forward(factor, across), self.constraints()[0]
        if values.size:
            basis, triangle = np.linalg.qr(forward(factor, values))
            whitened += basis @ (
                forward(triangle.T, self.constraints(covariates)[0].T) - basis.T @ whitened
            )
        return backward(factor, whitened)

    def noise_variance(self, weights: Array) -> float:
        """Return the variance of the rule's error if the values are independent unit noise."""
        unselected = max(self.mass_squares - self.own_masses @ self.own_masses, 0)
        return float(np.square(weights - self.own_masses).sum() + unselected)

    def _positive(self) -> Array:
        """Solve by non-negative least squares, with the constraints as heavily weighted rows.

        If no non-negative weights meet all constraints, the covariates are matched only
        approximately. The sum of the weights is always exact.
        """
        from scipy.optimize import nnls

        if self.total <= 0:
            raise ValueError("positive weights need g to have a positive integral; use optimal")
        factor, whitened = self._whitened()
        values, integrals = replace(self, constrained=True).constraints()
        stiffness = np.full(len(integrals), 1e2 * factor[0, 0])
        stiffness[0] *= 1e2
        matrix = np.vstack([(values * stiffness).T, factor.T])
        weights = nnls(
            matrix, np.append(integrals * stiffness, whitened), maxiter=50 * len(whitened)
        )[0]
        return weights * self.total / weights.sum()

    def precision(self) -> Array:
        """Return P such that (P f)_i / P_ii is the leave-one-out residual of f_i (Dubrule 1983)."""
        precision = invert(cholesky(self.kernel_matrix, self.ridge))
        values, _ = replace(self, constrained=True).constraints()
        solved = precision @ values
        precision -= solved @ np.linalg.solve(values.T @ solved, solved.T)
        return precision
