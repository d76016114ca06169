"""ASE's SQLite databases, with the units that SchNetPack keeps in their metadata."""

from collections.abc import Iterator
from pathlib import Path

from ...molecules.read_options import LENGTH_UNITS
from ..file_format import Format, InputFile
from ..parsing.ase_atoms import pieces_from_copy, record_from_atoms
from ..records import Piece, Record


def _read(file: InputFile) -> Iterator[Piece]:
    return pieces_from_copy(file, _records)


def _records(path: Path) -> Iterator[Record]:
    from ase.db import connect

    database = connect(str(path), type="db")
    database.count()  # The metadata is read with the first query.
    units = database.metadata.get("_property_unit_dict", {})
    length_unit = database.metadata.get("_distance_unit", "Ang").lower()
    scale = (LENGTH_UNITS | {"ang": 1.0})[length_unit]
    for row in database.select():
        record = record_from_atoms(row.toatoms(), {**row.data, **row.key_value_pairs})
        record.units = record.units | units
        record.positions = record.positions * scale
        if record.cell is not None:
            record.cell = record.cell * scale
        yield record


FORMAT = Format(description="ASE database", suffixes=(".db",), read=_read)
