"""Views of columns that the user supplies: descriptors of their own, and cheap proxies."""

from dataclasses import dataclass

import numpy as np

from ...molecules.structures import Array
from ..block import Block
from ..profile import DatasetProfile, Source
from .base import View, no_covariates


@dataclass(frozen=True)
class UserFeatures(View):
    """The user's descriptor matrix, which is not rescaled."""

    name = "own features"
    sources = (Source.USER_FEATURES,)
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


@dataclass(frozen=True)
class Proxies(View):
    """Each proxy gives one standardized feature, and its value is a covariate."""

    name = "proxies"
    sources = (Source.PROXIES,)
    order = 0
    weight = 0.4
    has_relative_weight = True
    largest_scale = 0.125
    """The scale of each proxy where there are only a few."""

    covariates: tuple[str, ...] = ()

    @classmethod
    def for_dataset(cls, dataset: DatasetProfile) -> "Proxies":
        return cls(dataset.proxy_names)

    def whole_set_columns(self, dataset: DatasetProfile) -> Array | None:
        return dataset.proxy_columns

    def __call__(self, block: Block) -> tuple[Array, Array]:
        features, values = np.split(block.columns[self.name], 2, axis=1)
        return features, values

    def scales(self, features: Array) -> Array:
        count = features.shape[1]
        return np.full(count, min(self.largest_scale, self.weight / np.sqrt(count)))
