"""What a view may consult to decide whether it suits a data set. Labels are never consulted."""

from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

import numpy as np

from ..molecules.collection import Molecules
from ..molecules.structures import Array, blocks
from ..runtime.resources import Resources
from .block import Block, fit_sample
from .chemistry.morgan import molecule_hashes
from .chemistry.stoichiometry import element_counts
from .mbtr.terms import Term

REACTING_BONDS, FLICKERING_SHARE = 2, 0.05
"""On average, a frame may differ from its trajectory's usual bonds by this many bonds, which allows
for one elementary reaction, plus this share of all bonds, for distances near the bond cutoff."""


class ViewInput(Enum):
    """What a view computes its features from."""

    MOLECULES = auto()
    """The coordinates of structures that are not periodic."""
    CELLS = auto()
    """The coordinates and cells of periodic structures."""
    GRAPHS = auto()
    """Bond graphs alone."""
    USER_FEATURES = auto()
    """The user's own descriptor matrix."""


@dataclass(frozen=True, kw_only=True)
class ViewOptions:
    """The settings that concern views. `Recipe` and `Settings` document them under these names."""

    terms: tuple[Term, ...]
    bonding: bool
    views: tuple[str, ...]
    graph: bool
    components: int
    covariates: bool
    backend: str


@dataclass(frozen=True, eq=False)
class DatasetProfile:
    """A data set, the user's options, and facts about the set that are computed when first used."""

    molecules: Molecules
    options: ViewOptions
    resources: Resources
    user_features: Array | None = None
    """The user's own descriptors, with a row for each structure."""

    @cached_property
    def elements(self) -> tuple[int, ...]:
        """The atomic numbers in the set. Those that the most structures contain come first."""
        rows = self.molecules.rows_by_element
        return tuple(sorted(rows, key=lambda number: -len(rows[number])))

    @cached_property
    def sample(self) -> Block:
        """A random sample of the structures."""
        return Block(self.molecules.structures.take(fit_sample(len(self.molecules))))

    @cached_property
    def structures_per_molecule(self) -> Array:
        """For each distinct bond graph in the sample, the number of structures that have it."""
        hashes = molecule_hashes(self.sample.structures, self.sample.bonds)
        return np.unique(hashes, return_counts=True)[1]

    @property
    def is_mostly_one_molecule(self) -> bool:
        """Whether more than half of the structures have the same bond graph."""
        return bool(self.structures_per_molecule.max() > len(self.sample) / 2)

    @cached_property
    def has_one_atom_order(self) -> bool:
        """Whether every structure has the same two or more atoms, in the same order."""
        structures = self.molecules.structures
        first = structures.atoms_of(0)[0]
        if len(first) < 2 or np.ptp(np.diff(structures.offsets)):
            return False
        parts = (structures.take(rows).numbers for rows in blocks(len(structures)))
        return all((numbers.reshape(-1, len(first)) == first).all() for numbers in parts)

    @cached_property
    def is_frames(self) -> bool:
        """Whether the structures are geometries of one system, in which each atom keeps its role.

        One atom order is not enough, since isomers may have it too. The same numbered atoms must
        also be bonded, apart from the few bonds that a reaction makes or breaks.
        """
        if not self.has_one_atom_order:
            return False
        bonds, frame_count = self.sample.bonds, len(self.sample)
        atom_count = len(bonds.degrees) // frame_count
        origins = np.repeat(np.arange(len(bonds.degrees)), np.diff(bonds.starts))
        pairs = (origins % atom_count) * atom_count + bonds.partners % atom_count
        # For each pair of atoms that is ever bonded, the share of the frames in which it is
        shares = np.unique(pairs[origins < bonds.partners], return_counts=True)[1] / frame_count
        differing = np.minimum(shares, 1 - shares).sum()
        return bool(differing <= REACTING_BONDS + FLICKERING_SHARE * shares.sum())

    @cached_property
    def has_one_composition(self) -> bool:
        """Whether the elements have the same proportions in every structure of the sample."""
        counts = element_counts(self.sample.structures, list(self.elements))
        fractions = counts / counts.sum(axis=1, keepdims=True)
        return bool(np.ptp(fractions, axis=0).max() < 1e-9)
