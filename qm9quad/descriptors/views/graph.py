"""The view of a molecule by its bonds alone: a Morgan count fingerprint of radius 2.

See Rogers and Hahn, J. Chem. Inf. Model. 50, 742 (2010). It needs no geometry.
"""

from dataclasses import dataclass

import numpy as np

from ...molecules.structures import SLOTS, Array, Graphs
from ..block import Block
from ..profile import DatasetProfile, ViewInput
from .base import View, no_covariates


@dataclass(frozen=True)
class Graph(View):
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
