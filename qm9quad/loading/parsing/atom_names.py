"""Atoms that a file gives by element symbol, or by a name that starts with one."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from ase.data import covalent_radii

from ...molecules.elements import atomic_number
from ...molecules.structures import Array
from ..bonds import Contacts, contacts_of
from ..records import BadRecord, Record, check_size

READ_AS_NAMES = "symbols such as CA or HG were read as atom names, by their bonds"
LONGEST_BOND = 2.6
"""In angstrom. No longer bond decides between the readings of a name."""


def record_from_names(
    names: Sequence[str],
    positions: Array | Sequence[Sequence[float]],
    offsets: Sequence[int] = (),
    lattice: Array | None = None,
) -> Record:
    """`offsets` are the atoms' lines, for an error."""
    if not names:
        check_size(0)
    places = np.array(positions, float)
    numbers = elements_named(names, places, lattice)
    for atom in np.flatnonzero(numbers == 0).tolist():
        cause = f"unknown element {names[atom][:20]!r}; use a symbol or atomic number"
        raise BadRecord(cause, offsets[atom] if offsets else 0)
    record = Record(numbers, places, {})
    if any(atomic_number(name) not in (0, z) for name, z in zip(names, numbers, strict=True)):
        record.remarks = (READ_AS_NAMES,)
    return record


def elements_named(names: Sequence[str], positions: Array, lattice: Array | None = None) -> Array:
    """Atomic numbers for atom names such as CA, HG21, 1HB or Cl2; 0 where a name has none."""
    light, heavy = np.array([readings_of(name) for name in names]).T
    if not (light * heavy).any():
        return light + heavy
    return by_bond_lengths(light, heavy, contacts_of(positions, lattice, LONGEST_BOND))


def by_bond_lengths(light: Array, heavy: Array, near: Contacts) -> Array:
    """Choose between the two readings of each name, either of which may be 0.

    In capitals, CA is a carbon if it has a carbon's bond, and calcium if it does not.
    """
    numbers = np.where(light > 0, light, heavy)
    radii = covalent_radii[numbers]
    stretch = near.least(near.lengths / (radii[near.own] + radii[near.other]), len(numbers))
    return np.where((heavy > 0) & (stretch >= np.where(light == 1, 1.25, 1.1)), heavy, numbers)


def may_be_atom_name(symbol: str) -> bool:
    """Whether it could be an element or, like CA, the name of a lighter atom."""
    return all(readings_of(symbol))


@lru_cache(4096)
def readings_of(name: str) -> tuple[int, int]:
    """The elements that the name's first letter and its first two letters may stand for."""
    match = re.fullmatch(r"\d?([A-Za-z])([A-Za-z]?)[\w'*+-]{0,4}", name)
    if match is None:
        return 0, atomic_number(name)
    first, both = atomic_number(match[1]), atomic_number(match[1] + match[2]) if match[2] else 0
    if both and (match[2].islower() or both in (17, 35)):  # as chemists write it; CL and BR
        return 0, both
    both = both if both <= 96 else 0
    in_proteins = first in (1, 6, 7, 8) or name[:2].upper() in ("PA", "PB")
    if not in_proteins and (both or (match[2].islower() and first not in (15, 16))):
        return 0, both
    return first, both
