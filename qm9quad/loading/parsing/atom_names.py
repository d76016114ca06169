"""Atoms that a file gives by element symbol, or by a name that starts with one."""

from collections.abc import Sequence

import numpy as np

from ...molecules.elements import atomic_number, elements_named
from ...molecules.structures import Array
from ..records import BadRecord, Record, check_size


def record_of(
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
