"""A block of structures, which is the unit that views work on, and the sample used to fit them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..molecules.neighbours import Neighbours, neighbours_of
from ..molecules.structures import Array, Crystals, Structures
from .chemistry.lewis import Bonds, bonds_of

FIT_SAMPLE = 2000
"""The most structures on which the views, their scales and their principal axes are fitted."""


@dataclass(frozen=True, eq=False)
class Block:
    """Some structures, with the intermediate results that several views share."""

    structures: Structures
    columns: dict[str, Array] = field(default_factory=dict)
    """These structures' rows of each `View.whole_set_columns`, by the name of the view."""

    def __len__(self) -> int:
        return len(self.structures)

    def take(self, rows: Array) -> "Block":
        columns = {name: table[rows] for name, table in self.columns.items()}
        return Block(self.structures.take(rows), columns)

    @cached_property
    def bonds(self) -> Bonds:
        return bonds_of(self.structures)

    def neighbour_lists(self, cutoff: float) -> Iterator[tuple[Array, Neighbours]]:
        """Each periodic structure's atomic numbers, and its neighbours within the cutoff."""
        assert isinstance(self.structures, Crystals)
        for row, lattice in enumerate(self.structures.lattices):
            numbers, positions = self.structures.atoms_of(row)
            yield numbers, neighbours_of(positions, lattice, cutoff)


def fit_sample(size: int) -> Array:
    """The rows that views are fitted on, in random order. They are the same for every seed."""
    return np.random.default_rng(0).choice(size, min(size, FIT_SAMPLE), replace=False)
