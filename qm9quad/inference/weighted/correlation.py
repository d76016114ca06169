"""The correlation between the errors of two groups' means, which rest on the same results.

A mean's error is the sum of u(x) f(x) over the data set, where u is a molecule's weight in the
estimate less its weight in the true mean. Under a kernel k, two such errors have the covariance

    sum over all pairs x, y of u(x) u'(y) k(x, y),

and independent noise adds the sum of u(x) u'(x). Each group's reference sample stands for its
molecules. The two samples are independent, so their own errors do not bias the sum.
"""

from functools import lru_cache

import numpy as np

from ...molecules.structures import Array
from ...quadrature.uncertainty.gaussian_process import GaussianProcess
from ...quadrature.uncertainty.intervals import Estimator
from ..groups import Group

LARGEST = 0.9
"""The correlation is itself an estimate, so the errors are never taken to cancel altogether."""


def error_correlation(
    group: Group, other: Group, values: Array, used: Array, fitted: GaussianProcess | None
) -> float:
    """Under the `fitted` model or, without one, for residuals that are independent noise."""
    certain = ~np.isnan(values) & ~used
    first, second = (each.design.estimator(used, certain) for each in (group, other))
    fitted = fitted and first.fit(values[used], like=fitted)
    moments = _second_moments(first, second)
    covariance, *variances = moments[:, -1] if fitted is None else moments @ fitted.amplitudes
    correlation = float(covariance / (np.sqrt(np.prod(variances)) or np.inf))
    # A pool's errors in two groups are independent, so they can only bring it nearer to zero.
    most = LARGEST if first.pool_sample is None else 0.0
    return min(max(correlation, -LARGEST), most)


@lru_cache(maxsize=1)  # All properties with the same missing values ask in turn.
def _second_moments(first: Estimator, second: Estimator) -> Array:
    """Rows for the covariance and the two variances, with a column for each kernel and noise."""
    nodes, others = first.nodes, second.nodes
    assert nodes is not None and others is not None
    (x, u), (y, v) = nodes.signed_measure, others.signed_measure
    covariances = [u @ matrix @ v for matrix in nodes.error_model.family(x, y)]
    covariances.append((u @ nodes.linear(x)) @ (v @ nodes.linear(y)))
    covariances.append(
        (first.weights - first.system.own_masses) @ (second.weights - second.system.own_masses)
    )
    return np.array([covariances, nodes.error_variances, others.error_variances])
