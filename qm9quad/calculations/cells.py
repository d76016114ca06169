"""Unit cells for the programs that repeat a structure in all three directions."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from ase import Atoms

VACUUM = 15.0
"""The gap, in angstrom, between periodic images along a direction that is not periodic."""
TOUCHING = 5.0
"""With a smaller gap, in angstrom, images are in van der Waals contact."""


def with_vacuum(atoms: "Atoms", smallest_gap: float = TOUCHING) -> "Atoms":
    """Copy a structure, and separate its images along each direction that is not periodic.

    A cell vector along such a direction is kept if it leaves a gap of `smallest_gap` angstrom.
    Otherwise it is replaced by a perpendicular vector that leaves a gap of `VACUUM`.
    """
    atoms = atoms.copy()
    cell = atoms.cell.complete()
    heights = 1 / np.linalg.norm(cell.reciprocal(), axis=1)
    gaps = heights * (1 - np.ptp(cell.scaled_positions(atoms.positions), axis=0))
    is_replaced = ~atoms.pbc & (gaps < smallest_gap)
    atoms.cell[is_replaced] = 0
    atoms.center(VACUUM / 2, axis=np.flatnonzero(is_replaced).tolist())
    return atoms


def right_handed(atoms: "Atoms") -> "Atoms":
    """Copy a structure, and reverse the vectors of a left-handed cell, which VASP rejects.

    The lattice, the lengths and angles of the cell, and the atoms' positions stay the same.
    """
    atoms = atoms.copy()
    if np.linalg.det(atoms.cell.array) < 0:
        atoms.set_cell(0.0 - atoms.cell.array)
    return atoms
