"""`Topology`: what a simulation's files say about its atoms, which is the same in every frame."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..molecules.structures import Array

WHOLE_CHARGE = 0.05
"""A sum of partial charges counts as a whole number within this. Files round each charge."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Topology:
    """Every array has one entry for each particle, which is an atom or a virtual site."""

    attributes: dict[str, Array]
    """What a selection may refer to, under MDAnalysis' names: names, resnames, resids and so on."""
    symbols: Array | None = None
    """The elements that the file states, with "" where it states none."""
    masses: Array | None = None
    charges: Array | None = None
    has_formal_charges: bool = False
    """Whether `charges` are formal ones, which a file may give for only some of its ions."""
    bonds: Array | None = None
    """(bonds, 2): the particles of each bond, if the file lists all of them."""
    numbers: Array = field(default_factory=lambda: np.zeros(0, int))
    """The atomic numbers, with 0 for a virtual site. `parsing/force_field_atoms.py` finds them."""
    remarks: tuple[str, ...] = ()
    """Assumptions that the user should know of."""

    def __len__(self) -> int:
        return len(self.attributes["names"])

    @cached_property
    def residues(self) -> Array:
        """Each particle's residue, counted from 0. Residue numbers in a file may repeat."""
        changes = np.zeros(len(self), bool)
        for name in self.attributes.keys() & {"resids", "resnames", "segids", "chainIDs"}:
            changes[1:] |= self.attributes[name][1:] != self.attributes[name][:-1]
        return np.cumsum(changes)
