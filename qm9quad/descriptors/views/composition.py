"""The view of what a structure is made of: its elements, net charge and spin."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...molecules.elements import SYMBOLS
from ...molecules.structures import Array, Crystals
from ..block import Block
from ..chemistry.element_data import TRAITS
from ..chemistry.stoichiometry import element_counts
from ..profile import DatasetProfile, ViewInput
from .base import View, common_scale

STATE = ("net charge", "multiplicity")
STATE_SCALE = 0.7
"""The distance that one unit of charge or of multiplicity makes."""
TRAIT_SUMS = ("atom count", "Thomas-Fermi energy", "electron count")
"""Sums over the atoms of 1, Z^2.4 and Z. They stand in for the counts of the elements where n is
too small to make every count exact."""
ATOMIC_ENERGY_EXPONENT = 2.4
"""An atom's total energy grows about as Z to this power. Thomas-Fermi theory gives 7/3."""


@dataclass(frozen=True)
class Composition(View):
    name = "composition"
    sources = (ViewInput.MOLECULES, ViewInput.GRAPHS, ViewInput.USER_FEATURES)
    order = 50
    weight = 0.5

    elements: tuple[int, ...]
    """The atomic numbers, the most common first."""
    has_features: bool = True
    """If not, the view gives only covariates."""

    @classmethod
    def for_dataset(cls, dataset: DatasetProfile) -> "Composition | None":
        options = dataset.options
        if not (options.bonding or options.covariates):
            return None
        view_type = CellComposition if dataset.molecules.is_periodic else Composition
        if view_type is not cls:
            return None
        return cls(dataset.elements, options.bonding and dataset.user_features is None)

    @cached_property
    def covariates(self) -> tuple[str, ...]:  # type: ignore[override]
        return (*TRAIT_SUMS, *map(count_name, self.elements), *STATE)

    def __call__(self, block: Block) -> tuple[Array, Array]:
        structures, z = block.structures, np.array(self.elements)
        counts = element_counts(structures, list(self.elements))
        state = np.column_stack([structures.charges, structures.multiplicities])
        per_atom = np.array([z**0, z**ATOMIC_ENERGY_EXPONENT / 100, z])
        covariates = np.hstack([np.einsum("me,se->ms", counts, per_atom), counts, state])
        if not self.has_features:
            return np.zeros((len(block), 0)), covariates
        # With square roots of the atom fractions, distances are Hellinger distances.
        roots = np.sqrt(counts / counts.sum(axis=1, keepdims=True))
        return np.hstack([state, roots, np.einsum("me,et->mt", roots, TRAITS[z])]), covariates

    def scales(self, features: Array) -> Array:
        of_elements = common_scale(features[:, len(STATE) :], self.weight)
        return np.append([STATE_SCALE] * len(STATE), of_elements)


@dataclass(frozen=True)
class CellComposition(Composition):
    """The same quantities per atom of a periodic cell, and the volume per atom."""

    sources = (ViewInput.CELLS, ViewInput.GRAPHS, ViewInput.USER_FEATURES)

    @cached_property
    def covariates(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("volume per atom", *TRAIT_SUMS[1:], *map(count_name, self.elements), STATE[0])

    def __call__(self, block: Block) -> tuple[Array, Array]:
        structures = block.structures
        assert isinstance(structures, Crystals)
        features, sums = super().__call__(block)
        atom_counts = sums[:, :1]
        # The root of the Gram determinant is a volume, or a slab's area, or a wire's length.
        gram = np.einsum("mik,mjk->mij", structures.lattices, structures.lattices)
        gram = gram + np.eye(3) * ~structures.periodic[:, None]
        volumes = np.sqrt(np.linalg.det(gram))[:, None]
        if self.has_features:  # the net charge and the unpaired electrons, per atom
            features[:, :2] = (features[:, :2] - [0, 1]) / atom_counts
        return features, np.hstack([volumes, sums[:, 1:-1]]) / atom_counts


def count_name(number: int) -> str:
    """The name of the covariate that counts the atoms with this atomic number."""
    return f"{SYMBOLS[number]} count"
