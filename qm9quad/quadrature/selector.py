"""`QuadratureSelector`: quadrature on a finite set, as a scikit-learn estimator."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted

from .arrays import Array
from .build import build_rule
from .finite import Empirical
from .kernels import Gaussian, KernelLike, median_distance


class QuadratureSelector(BaseEstimator):
    """Select and weight rows of X, so that weighted sums estimate means over all rows.

    The interface follows the sample selectors of scikit-matter.

    Parameters
    ----------
    n_to_select : int or float, default 64
        The number of rows to select or, as a float up to 1, their fraction.
    kernel : Kernel or callable, optional
        The default is a Gaussian kernel whose bandwidth is the median distance between rows.
    method : str, default "rpcholesky"
        How to choose the rows; see `build_rule`.
    ridge : float, default 0.0
        A number added to the diagonal of the kernel matrix, for values that are partly noise.
    refine : bool, default False
        Whether to exchange the drawn rows for others that lower the worst-case error.
    random_state : int, numpy.random.Generator, numpy.random.RandomState or None, default 0
        A seed or a random generator.

    Attributes
    ----------
    selected_idx_ : numpy.ndarray of int
        The numbers of the selected rows.
    weights_ : numpy.ndarray
        Their weights, in the same order.
    rule_ : Rule
        The whole quadrature rule.
    """

    def __init__(
        self,
        n_to_select: float = 64,
        *,
        kernel: KernelLike | None = None,
        method: str = "rpcholesky",
        ridge: float = 0.0,
        refine: bool = False,
        random_state: int | np.random.Generator | np.random.RandomState | None = 0,
    ) -> None:
        self.n_to_select = n_to_select
        self.kernel = kernel
        self.method = method
        self.ridge = ridge
        self.refine = refine
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: None = None, sample_weight: ArrayLike | None = None) -> Self:
        """Select the rows and compute their weights.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features)
            The rows to select from.
        y : None
            Not used, since the selection never depends on labels. Scikit-learn's pipelines pass it.
        sample_weight : array_like of shape (n_samples,), optional
            The relative weight of each row in the mean to be estimated. The default is uniform.

        Returns
        -------
        QuadratureSelector
            This selector, fitted.
        """
        points = check_array(X, dtype=(np.float64, np.float32))
        seed = self.random_state
        if isinstance(seed, np.random.RandomState):
            seed = seed.randint(2**31 - 1)
        rng = np.random.default_rng(seed)
        count = self.n_to_select
        if isinstance(count, float):
            if not 0 < count <= 1:
                raise ValueError(f"n_to_select is {count}; give an integer, or a fraction up to 1")
            count = max(int(count * len(points)), 1)
        kernel = self.kernel
        if kernel is None:
            kernel = Gaussian(median_distance(points[rng.permutation(len(points))[:1000]]))
        self.rule_ = build_rule(
            kernel,
            Empirical(points, sample_weight),
            count,
            method=self.method,
            ridge=self.ridge,
            refine=self.refine,
            rng=rng,
        )
        self.n_features_in_, self.n_samples_in_ = points.shape[1], len(points)
        self.selected_idx_, self.weights_ = np.asarray(self.rule_.indices), self.rule_.weights
        return self

    def get_support(self, indices: bool = False) -> Array:
        """Return the selected rows.

        Parameters
        ----------
        indices : bool, default False
            Whether to return row numbers instead of a mask.

        Returns
        -------
        numpy.ndarray
            A Boolean mask over all rows, or the row numbers in the order of `weights_`.
        """
        check_is_fitted(self)
        if indices:
            return self.selected_idx_
        return np.isin(np.arange(self.n_samples_in_), self.selected_idx_)
