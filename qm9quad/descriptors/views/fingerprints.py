"""The views of functional groups, by Morgan count fingerprints of radius 2.

See Rogers and Hahn, J. Chem. Inf. Model. 50, 742 (2010).
"""

from dataclasses import dataclass

import numpy as np

from ...molecules.geometry import compiled
from ...molecules.structures import SLOTS, Array, Graphs
from ..block import Block
from ..chemistry.morgan import environment_hashes
from ..profile import DatasetProfile, ViewInput
from .base import View, no_covariates

FINGERPRINT_LENGTH = 1024
RADIUS_WEIGHTS = np.array([1.0, 0.7, 0.4])
"""How much an environment of radius 0, 1 and 2 bonds adds to its count."""


@dataclass(frozen=True)
class Environments(View):
    """From the bonds that are found in the geometry."""

    name = "atom environments"
    option = "environments"
    order = 90
    weight = 1.0
    components = 48

    @classmethod
    def for_dataset(cls, dataset: DatasetProfile) -> "Environments | None":
        return None if dataset.is_mostly_one_molecule else cls()

    def __call__(self, block: Block) -> tuple[Array, Array]:
        hashes = environment_hashes(block.structures, block.bonds)
        return _fingerprints(hashes, block.structures.offsets, RADIUS_WEIGHTS), no_covariates(block)


@compiled
def _fingerprints(hashes: Array, offsets: Array, weights: Array) -> Array:
    """Fold each molecule's hashes into a vector of weighted counts."""
    counts = np.zeros((len(offsets) - 1, FINGERPRINT_LENGTH), np.float32)
    for molecule in range(len(counts)):
        for i in range(offsets[molecule], offsets[molecule + 1]):
            if hashes[0, i] == 0:  # a hydrogen atom
                continue
            for radius in range(len(weights)):
                place = (hashes[radius, i] >> np.uint64(40)) % np.uint64(FINGERPRINT_LENGTH)
                counts[molecule, place] += weights[radius]
    return counts


@dataclass(frozen=True)
class Graph(View):
    """From the bonds that were drawn, so without any geometry."""

    name = "molecular graph"
    sources = (ViewInput.GRAPHS,)
    order = 100
    weight = 1.5

    components: int = 0

    @classmethod
    def for_dataset(cls, dataset: DatasetProfile) -> "Graph":
        return cls(dataset.options.components)

    def __call__(self, block: Block) -> tuple[Array, Array]:
        graphs = block.structures
        assert isinstance(graphs, Graphs)
        rows = np.repeat(np.arange(len(block)), np.diff(graphs.slot_offsets))
        counts = np.zeros(len(block) * SLOTS, np.float32)
        np.add.at(counts, rows * SLOTS + graphs.slots, np.float32(1))
        return counts.reshape(len(block), SLOTS), no_covariates(block)
