"""The interface of a view, and the two ways in which views scale their features.

A view is one family of descriptors. It gives *features*, by which the kernel compares structures,
and *covariates* (control variates), whose data set means the weights reproduce exactly.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from ...molecules.structures import Array
from ...quadrature.kernels import median_distance
from ..block import Block
from ..profile import DatasetProfile, ViewInput

LEAST_SHARE = 0.1
"""A view of something that a smaller share of the structures has would blur the other views."""
_ROWS_FOR_A_MEDIAN = 300
_CONSTANT_BELOW = 1e-3
"""A feature with a smaller standard deviation than this is treated as constant."""


class View(ABC):
    """One family of descriptors.

    A subclass is a frozen dataclass whose repr shows all that its rows depend on, apart from the
    data set, because the repr is part of the cache key. The registry calls `for_dataset` and
    `whole_set_columns`. The view is then `fitted` on a sample, and called on one block at a time.
    """

    name: ClassVar[str]
    """The name that the output shows."""
    sources: ClassVar[tuple[ViewInput, ...]] = (ViewInput.MOLECULES,)
    """The view is considered only for data sets that are described by one of these."""
    option: ClassVar[str | None] = None
    """If given, the view is used only if `Recipe.views` lists this name, as it does by default."""
    order: ClassVar[int]
    """Views with a lower order come first in a row. When n is too small for all the covariates,
    those of the last views are dropped first."""
    weight: ClassVar[float] = 1.0
    """The typical distance between two structures by this view, once it is scaled."""
    replaces: ClassVar[tuple[type["View"], ...]] = ()
    """The other views, with their subclasses, that are left out wherever this one is used."""
    recipe_defaults: ClassVar[Mapping[str, float]] = {}
    """Settings of the recipe that take another default wherever this view is used."""

    covariates: tuple[str, ...] = ()
    """The names of the covariates, the most important first."""
    components: int = 0
    """How many principal components of the features to keep. With 0 they are kept unchanged."""

    @classmethod
    @abstractmethod
    def for_dataset(cls, dataset: DatasetProfile) -> "View | None":
        """The view for this data set, or None if it does not suit the set."""

    def whole_set_columns(self, dataset: DatasetProfile) -> Array | None:
        """A table with a row for each structure, for values that no single block determines.

        Each block then holds its own rows of it, as `block.columns[self.name]`.
        """
        return None

    def fitted(self, sample: Block) -> "View":
        """The view with any parameters that it learns from a sample of the structures."""
        return self

    @abstractmethod
    def __call__(self, block: Block) -> tuple[Array, Array]:
        """The features and the covariates, each with one row for each structure."""

    def scales(self, features: Array) -> Array:
        """A factor for each feature, given the centred features of a sample."""
        return common_scale(features, self.weight)


def common_scale(features: Array, weight: float) -> Array:
    """The same factor for every feature, such that the median distance between rows is `weight`."""
    return np.full(features.shape[1], weight / median_distance(features[:_ROWS_FOR_A_MEDIAN]))


def standardizing_scales(features: Array, weight: float) -> Array:
    """Factors that give the features equal variances, and rows an RMS distance of `weight`."""
    deviations = features.std(axis=0, dtype=float)
    varies = deviations > _CONSTANT_BELOW
    # Two independent rows of k standardized features have a mean squared distance of 2 k.
    share = weight / np.sqrt(2 * max(varies.sum(), 1))
    return np.where(varies, share / np.where(varies, deviations, 1.0), 0.0)


def no_covariates(block: Block) -> Array:
    return np.zeros((len(block), 0))
