"""The view of descriptors that the user supplies."""

from dataclasses import dataclass

import numpy as np

from ...molecules.structures import Array
from ..block import Block
from ..profile import DatasetProfile, ViewInput
from .base import View, no_covariates


@dataclass(frozen=True)
class UserFeatures(View):
    """The user's descriptor matrix, which is not rescaled."""

    name = "own features"
    sources = (ViewInput.USER_FEATURES,)
    order = 100

    @classmethod
    def for_dataset(cls, dataset: DatasetProfile) -> "UserFeatures":
        return cls()

    def whole_set_columns(self, dataset: DatasetProfile) -> Array | None:
        return dataset.user_features

    def __call__(self, block: Block) -> tuple[Array, Array]:
        return block.columns[self.name], no_covariates(block)

    def scales(self, features: Array) -> Array:
        return np.ones(features.shape[1])
