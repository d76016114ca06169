"""Views of columns that the user supplies: descriptors of their own, and cheap proxies."""

from dataclasses import dataclass

import numpy as np

from ...molecules.structures import Array
from .base import Block, View, nothing


@dataclass(frozen=True)
class UserFeatures(View):
    name: str = "own features"

    def __call__(self, block: Block) -> tuple[Array, Array]:
        return block.columns[self.name], nothing(block)

    def scales(self, features: Array) -> Array:
        return np.ones(features.shape[1])


@dataclass(frozen=True)
class Proxies(View):
    """Its columns are standardized features, one a proxy, and then the proxies themselves."""

    covariates: tuple[str, ...] = ()
    name: str = "proxies"

    def __call__(self, block: Block) -> tuple[Array, Array]:
        features, values = np.split(block.columns[self.name], 2, axis=1)
        return features, values

    def scales(self, features: Array) -> Array:
        """In units of the median distance by the other views; see `FeatureMap.fitted`."""
        return np.full(features.shape[1], min(0.125, 0.4 / np.sqrt(features.shape[1])))
