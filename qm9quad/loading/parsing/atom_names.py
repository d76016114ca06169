"""Atoms that a file gives by element symbol, or by a name that starts with one."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from ase.data import covalent_radii

from ...molecules.elements import atomic_number
from ...molecules.structures import Array
from ..records import BadRecord, Record, check_size


def record_from_names(
    names: Sequence[str], positions: Array | Sequence[Sequence[float]], offsets: Sequence[int] = ()
) -> Record:
    """`offsets` are the atoms' lines, for an error."""
    check_size(len(names))
    places = np.array(positions, float)
    numbers = elements_named(names, places)
    for atom in np.flatnonzero(numbers == 0).tolist():
        cause = f"unknown element {names[atom][:20]!r}; use a symbol or atomic number"
        raise BadRecord(cause, offsets[atom] if offsets else 0)
    record = Record(numbers, places, {})
    if any(atomic_number(name) not in (0, z) for name, z in zip(names, numbers, strict=True)):
        record.remarks = ("symbols such as CA or HG were read as atom names, by their bonds",)
    return record


def elements_named(names: Sequence[str], positions: Array) -> Array:
    """Atomic numbers for atom names such as CA, HG21, 1HB or Cl2; 0 where a name has none.

    In capitals, CA is a carbon if it has a carbon's bond, and calcium if it does not.
    """
    readings = [_readings(name) for name in names]
    numbers = np.array([light or heavy for light, heavy in readings])
    radii = covalent_radii[numbers]
    for atom, (light, heavy) in enumerate(readings):
        if light and heavy:
            stretch = np.linalg.norm(positions - positions[atom], axis=1) / (radii + radii[atom])
            stretch[atom] = np.inf
            numbers[atom] = light if stretch.min() < (1.25 if light == 1 else 1.1) else heavy
    return numbers


def may_be_atom_name(symbol: str) -> bool:
    """Whether it could be an element or, like CA, the name of a lighter atom."""
    return all(_readings(symbol))


@lru_cache(4096)
def _readings(name: str) -> tuple[int, int]:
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
