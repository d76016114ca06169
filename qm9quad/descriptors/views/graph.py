"""The view of a molecule by its bonds alone: counts of Morgan's atom environments."""

from dataclasses import dataclass

import numpy as np

from ...molecules.structures import SLOTS, Array, Graphs
from .base import Block, View, nothing, together

WEIGHT = 1.5


@dataclass(frozen=True)
class Graph(View):
    components: int = 0
    name: str = "molecular graph"

    def __call__(self, block: Block) -> tuple[Array, Array]:
        graphs = block.structures
        assert isinstance(graphs, Graphs)
        owners = np.repeat(np.arange(len(block)), np.diff(graphs.slot_offsets))
        counts = np.zeros(len(block) * SLOTS, np.float32)
        np.add.at(counts, owners * SLOTS + graphs.slots, np.float32(1))
        return counts.reshape(len(block), SLOTS), nothing(block)

    def scales(self, features: Array) -> Array:
        return together(features, WEIGHT)
