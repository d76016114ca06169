"""The properties, units and comment line of QM9's original records."""

import re

from ...molecules.structures import Array
from ..records import Record

UNITS = {
    **dict.fromkeys(("A", "B", "C"), "GHz"),
    "mu": "D",
    "alpha": "bohr^3",
    **dict.fromkeys(("homo", "lumo", "gap"), "Ha"),
    "r2": "bohr^2",
    **dict.fromkeys(("zpve", "U0", "U", "H", "G"), "Ha"),
    "Cv": "cal/mol/K",
    "U0_atom": "Ha",
}
PROPERTIES_IN_FILE = tuple(UNITS)[:-1]
"""In the order of the comment line. U0_atom is not in the file, but is computed from U0."""

# U0 of the free atoms, in hartree, from QM9's atomref.txt.
ATOMIC_U0 = {1: -0.500273, 6: -37.846772, 7: -54.583861, 8: -75.064579, 9: -99.718730}

HEADER = re.compile(r"\s*gdb\s+(\d+)\s+[-+\d.]", re.IGNORECASE)


def qm9_index(comment: str) -> int | None:
    """The molecule's number, if this is the comment line of an original record."""
    match = HEADER.match(comment)
    return int(match[1]) if match else None


def qm9_record(
    index: int, values: list[float], numbers: Array, positions: Array, smiles: str
) -> Record:
    fields: dict[str, float | str] = dict(zip(PROPERTIES_IN_FILE, values, strict=True))
    free_atoms = sum(ATOMIC_U0.get(number, float("nan")) for number in numbers.tolist())
    fields["U0_atom"] = float(fields["U0"]) - free_atoms
    fields["id"] = f"gdb_{index}"
    return Record(numbers, positions, fields, units=UNITS, smiles=smiles)
