"""The view of what a structure is made of: its elements, charge and spin."""

from dataclasses import dataclass

import numpy as np

from ...molecules.elements import SYMBOLS
from ...molecules.structures import Array, Crystals, Structures
from ..chemistry.element_data import TRAITS
from .base import Block, View, together

STATE = ("net charge", "multiplicity")
TRAIT_SUMS = ("atom count", "Thomas-Fermi energy", "electron count")
WEIGHT, STATE_WEIGHT = 0.5, 0.7


@dataclass(frozen=True)
class Composition(View):
    """Sums of traits come first, to stand in for counts of more elements than n can make exact."""

    elements: tuple[int, ...]
    """Most common first."""
    has_features: bool = True
    name: str = "composition"

    @property
    def covariates(self) -> tuple[str, ...]:
        return (*TRAIT_SUMS, *map(count_name, self.elements), *STATE)

    def __call__(self, block: Block) -> tuple[Array, Array]:
        structures, z = block.structures, np.array(self.elements)
        counts = element_counts(structures, list(self.elements))
        state = np.column_stack([structures.charges, structures.multiplicities])
        sums = np.einsum("me,se->ms", counts, np.array([z**0, z**2.4 / 100, z]))
        shares = np.sqrt(counts / counts.sum(axis=1, keepdims=True))
        features = np.hstack([state, shares, np.einsum("me,et->mt", shares, TRAITS[z])])
        return features[:, : None if self.has_features else 0], np.hstack([sums, counts, state])

    def scales(self, features: Array) -> Array:
        return np.append([STATE_WEIGHT] * len(STATE), together(features[:, len(STATE) :], WEIGHT))


@dataclass(frozen=True)
class CellComposition(Composition):
    """The same for each atom of a cell, and the room that an atom has."""

    @property
    def covariates(self) -> tuple[str, ...]:
        return ("volume per atom", *TRAIT_SUMS[1:], *map(count_name, self.elements), STATE[0])

    def __call__(self, block: Block) -> tuple[Array, Array]:
        structures = block.structures
        assert isinstance(structures, Crystals)
        features, sums = super().__call__(block)
        sizes, lattices = sums[:, :1], structures.lattices
        # An area for a slab, and a length for a wire.
        gram = (
            np.einsum("mik,mjk->mij", lattices, lattices)
            + np.eye(3) * ~structures.periodic[:, None]
        )
        room = np.sqrt(np.linalg.det(gram))[:, None]
        if self.has_features:
            features[:, :2] = (features[:, :2] - [0, 1]) / sizes
        return features, np.hstack([room, sums[:, 1:-1]]) / sizes


def count_name(number: int) -> str:
    return f"{SYMBOLS[number]} count"


def element_counts(structures: Structures, elements: list[int]) -> Array:
    """Shaped (molecules, elements). Every element of the structures must be listed."""
    column = np.zeros(len(SYMBOLS), int)
    column[elements] = np.arange(len(elements))
    owner = np.repeat(np.arange(len(structures)), np.diff(structures.offsets))
    cells = owner * len(elements) + column[structures.numbers]
    counts = np.bincount(cells, minlength=len(structures) * len(elements))
    return counts.reshape(len(structures), -1)
