"""The atoms of an ensemble of one molecule, and their places in each of its structures."""

from dataclasses import dataclass

import numpy as np

from ..errors import Caution, InputError, listing
from ..molecules.collection import Molecules
from ..molecules.elements import SYMBOLS
from ..molecules.structures import SAME_DISTANCE, Array

BOND_TOLERANCE = 1.25
"""Atoms are bonded within this multiple of the sum of their covalent radii."""
ROTOR_CENTRES = (6, 7)
"""Three hydrogens on carbon or nitrogen exchange places quickly, so a spectrum shows their mean."""
ELEMENT_OFFSET = 1e3
"""In angstrom. It is added to distances for each proton, to keep those of each element together."""


@dataclass(frozen=True, eq=False)
class AtomSite:
    """One atom, or the hydrogens of one methyl group, with a property's values for all atoms."""

    places: tuple[int, ...]
    """Counting from 0."""
    element: str
    table: Array
    """A row for each selected structure, and a column for each atom."""

    @property
    def label(self) -> str:
        """Such as C1 or H4,H5,H6. Atoms count from 1, as in the programs' outputs."""
        return ",".join(f"{self.element}{place + 1}" for place in self.places)

    @property
    def values(self) -> Array:
        """One for each selected structure."""
        return self.table[:, self.places].mean(axis=1)

    def value_of_duplicate(self, molecules: Molecules, row: int, twin_row: int, twin: int) -> float:
        """The value in a duplicate of the selected structure `twin`, or NaN if its elements differ.

        The atoms of a duplicate may have exchanged places, as in mirror-image conformers. They are
        matched by their distances from all other atoms.
        """
        own, twins = (molecules.structures.atoms_of(each) for each in (row, twin_row))
        if not np.array_equal(own[0], twins[0]):
            return np.nan
        wanted, offered = _surroundings(*own)[list(self.places)], _surroundings(*twins)
        mismatch = np.abs(wanted[:, None] - offered).max(axis=2)
        mismatch[range(len(self.places)), self.places] -= SAME_DISTANCE  # A tie keeps the place.
        return float(self.table[twin, mismatch.argmin(axis=1)].mean())


def _surroundings(numbers: Array, positions: Array) -> Array:
    """For each atom, its distances from all atoms, in an order that does not depend on theirs."""
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    return np.sort(distances + ELEMENT_OFFSET * numbers, axis=1)


def is_one_molecule(molecules: Molecules) -> bool:
    """Whether all structures have the same elements in the same order."""
    structures = molecules.structures
    if np.ptp(np.diff(structures.offsets)):
        return False
    return not np.ptp(np.reshape(structures.numbers, (len(molecules), -1)), axis=0).any()


def atom_sites(
    molecules: Molecules, name: str, values: Array
) -> tuple[list[AtomSite], list[Caution]]:
    """The sites of an ensemble, from the value of the property `name` at each of its atoms."""
    if not is_one_molecule(molecules):
        raise InputError(
            f"{name} has a value for each atom, and the structures are not one molecule with its "
            f"atoms in one order; summarize it over all atoms, as in mean({name}) or rmse({name})"
        )
    numbers = molecules.structures.atoms_of(0)[0]
    always, cautions = _lasting_bonds(molecules)
    places: dict[int, tuple[int, ...]] = {atom: (atom,) for atom in range(len(numbers))}
    for centre in np.flatnonzero(np.isin(numbers, ROTOR_CENTRES)).tolist():
        hydrogens = [
            atom for atom in np.flatnonzero(numbers == 1).tolist() if (centre, atom) in always
        ]
        if len(hydrogens) >= 3:
            places |= dict.fromkeys(hydrogens, tuple(hydrogens))
    table = values.reshape(len(molecules), -1)
    groups = dict.fromkeys(places.values())
    return [AtomSite(each, SYMBOLS[numbers[each[0]]], table) for each in groups], cautions


def _lasting_bonds(molecules: Molecules) -> tuple[set[tuple[int, int]], list[Caution]]:
    """The bonds that every structure has, and a caution if the structures' bonds differ."""
    from ase.neighborlist import natural_cutoffs, neighbor_list

    bonds = []
    for atoms in molecules:
        first, second = neighbor_list("ij", atoms, natural_cutoffs(atoms, BOND_TOLERANCE))
        bonds.append(frozenset(zip(first.tolist(), second.tolist(), strict=True)))
    usual = max(bonds, key=bonds.count)
    others = tuple(name for name, each in zip(molecules.ids, bonds, strict=True) if each != usual)
    if not others:
        return set(usual), []
    message = (
        f"the atoms are bonded differently in {listing(others)} than in the other structures. "
        "Atoms are matched by their order, so check that the same number means the same atom"
    )
    return set(usual.intersection(*bonds)), [Caution("other_bonds", message, others)]
