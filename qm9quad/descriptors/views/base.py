"""A view: one way to look at a structure.

Each view gives features, by which the kernel compares structures, and covariates, whose means the
weights reproduce exactly. It is fitted once, on a sample, and then sees a block at a time.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from ...molecules.neighbours import Neighbours, neighbours_of
from ...molecules.structures import Array, Crystals, Structures
from ...quadrature.kernels import median_distance
from ..chemistry.lewis import Bonds, bonds_of


@dataclass(frozen=True, eq=False)
class Block:
    """Some structures, and what several views need of them."""

    structures: Structures
    columns: dict[str, Array] = field(default_factory=dict)
    """Rows of tables that cover the whole set, by the name of the view that needs them."""

    def __len__(self) -> int:
        return len(self.structures)

    def take(self, rows: Array) -> "Block":
        return Block(
            self.structures.take(rows), {k: each[rows] for k, each in self.columns.items()}
        )

    @cached_property
    def bonds(self) -> Bonds:
        return bonds_of(self.structures)

    def cells(self, cutoff: float) -> Iterator[tuple[Array, Neighbours]]:
        """Each periodic structure's atomic numbers and neighbours."""
        assert isinstance(self.structures, Crystals)
        for row, lattice in enumerate(self.structures.lattices):
            numbers, positions = self.structures.atoms_of(row)
            yield numbers, neighbours_of(positions, lattice, cutoff)


class View(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def covariates(self) -> tuple[str, ...]:
        """Their names, most important first."""
        return ()

    @property
    def components(self) -> int:
        """How many principal components of the features to keep; 0 for all as they are."""
        return 0

    def fitted(self, sample: Block) -> "View":
        return self

    def __call__(self, block: Block) -> tuple[Array, Array]:
        """The features and the covariates, each with a row a structure."""

    def scales(self, features: Array) -> Array:
        """A factor for each feature, from a sample of them."""


def together(features: Array, weight: float) -> Array:
    """One scale for all columns, which makes `weight` the median distance between rows."""
    return np.full(features.shape[1], weight / median_distance(features[:300]))


def each_alike(features: Array, weight: float) -> Array:
    """Scales that equalize the columns, and give them together about this distance."""
    spreads = features.std(axis=0, dtype=float)
    varies = spreads > 1e-3
    return varies * weight / np.sqrt(2 * max(varies.sum(), 1)) / np.where(varies, spreads, 1.0)


def nothing(block: Block) -> Array:
    return np.zeros((len(block), 0))
