"""QM9's own properties, units and header line."""

import re
from typing import Any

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
GIVEN = tuple(UNITS)[:-1]

# U0 of the free atoms, in hartree, from QM9's atomref.txt.
ATOMIC_U0 = {1: -0.500273, 6: -37.846772, 7: -54.583861, 8: -75.064579, 9: -99.718730}

HEADER = re.compile(r"\s*gdb\s+(\d+)\s+[-+\d.]", re.IGNORECASE)


def index_in(comment: str) -> int | None:
    """The molecule's number, if this is the comment line of an original record."""
    match = HEADER.match(comment)
    return int(match[1]) if match else None


def qm9_record(
    index: int, values: list[float], numbers: Array, positions: Array, smiles: str
) -> Record:
    fields: dict[str, Any] = dict(zip(GIVEN, values, strict=True))
    atoms = sum(ATOMIC_U0.get(number, float("nan")) for number in numbers.tolist())
    fields["U0_atom"], fields["id"] = fields["U0"] - atoms, f"gdb_{index}"
    return Record(numbers, positions, fields, units=UNITS, smiles=smiles)
