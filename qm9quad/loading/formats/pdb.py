"""PDB files, with their models divided by MODEL, ENDMDL, END or any mixture of them.

ASE and RDKit each lose something here: formal charges, models, or elements without their column.
"""

import re
from collections.abc import Iterator
from functools import partial
from itertools import chain

import numpy as np

from ...molecules.read_options import LENGTH_UNITS
from ...molecules.structures import Array
from ..file_format import Format, InputFile
from ..records import (
    BadRecord,
    Clock,
    Piece,
    StructureRecord,
    Topology,
    attempt,
    fixed_columns,
    parse_cell,
)
from .elements import identified
from .topology_files import frame_topology
from .xyz_comment import GROMACS_TIME, apply_ipi_units

Lines = list[tuple[int, str]]
"""The atoms' lines, each with its offset from the first."""

CHARGE = re.compile(r"(\d)([-+])|([-+])(\d)")


def _read(file: InputFile) -> Iterator[Piece]:
    start, header = 1, dict[str, str]()
    atoms: Lines = []
    for number, line in enumerate(chain(file.lines(), ["END"]), start=1):
        kind = line[:6].strip().upper()
        if line.startswith(("ATOM", "HETATM")):
            start = start if atoms else number
            atoms.append((number - start, line))
            continue
        if kind in ("MODEL", "ENDMDL", "END", "CRYST1") and atoms:
            yield Piece(file.name, start, attempt(_parse, file, atoms, header), len(atoms))
            atoms = []
        if kind in ("CRYST1", "TITLE") or (kind == "COMPND" and len(line.split()) == 2):
            header[kind] = line


def _parse(file: InputFile, atoms: Lines, header: dict[str, str]) -> StructureRecord:
    locations: dict[str, str] = {}
    kept = {
        offset: line
        for offset, line in atoms
        if not line[16:17].strip() or locations.setdefault(line[21:27], line[16]) == line[16]
    }
    for offset, line in kept.items():
        if len(line) < 54:
            raise BadRecord("expected x, y and z in columns 31 to 54; complete the line", offset)
    lines, title = list(kept.values()), header.get("TITLE", "")
    record = StructureRecord(np.zeros(0, int), fixed_columns(lines, kept, 30, 8))
    record.cell = parse_cell(header["CRYST1"][6:54].split()) if "CRYST1" in header else None
    record.comment_name = "".join(header.get("COMPND", "").split()[1:])
    apply_ipi_units(title, record, "angstrom")
    if time := GROMACS_TIME.search(title):
        record.clock = Clock(float(time[1]))
    scale = LENGTH_UNITS[record.length_unit or file.options.length_unit or "angstrom"]
    frame = scale * record.positions, None if record.cell is None else scale * record.cell
    key = "".join(line[12:27] + line[72:80] for line in lines)
    record.topology = frame_topology(file, key, *frame, partial(_topology, lines, *frame))
    record.numbers = record.topology.numbers
    return record


def _topology(lines: list[str], positions: Array, cell: Array | None) -> Topology:
    def column(start: int, stop: int) -> Array:
        return np.array([line[start:stop].strip() for line in lines])

    def whole_numbers(start: int, stop: int) -> Array:
        """Large systems overflow these columns, with letters or stars."""
        texts = column(start, stop)
        codes = np.unique(texts, return_inverse=True)[1]
        return np.where(np.char.isdecimal(texts), texts, (-1 - codes).astype(str)).astype(int)

    attributes = {
        "ids": whole_numbers(6, 11),
        "names": column(12, 16),
        "resnames": column(17, 21),
        "chainIDs": column(21, 22),
        "resids": whole_numbers(22, 26),
        "segids": column(72, 76),
    }
    matches = [CHARGE.fullmatch(line[78:80]) for line in lines]
    charges = [int((each[2] or each[3]) + (each[1] or each[4])) if each else 0 for each in matches]
    topology = Topology(
        attributes=attributes,
        symbols=column(76, 78),
        charges=np.array(charges, float) if any(matches) else None,
        has_formal_charges=True,
    )
    return identified(topology, positions, cell)


FORMAT = Format(
    description="PDB", suffixes=(".pdb", ".ent"), read=_read, options=("length_unit", "topology")
)
