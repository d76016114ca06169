"""PDB files, with their models divided by MODEL, ENDMDL, END or any mixture of them.

ASE and RDKit each lose something here: formal charges, models, or elements without their column.
"""

import re
from collections.abc import Iterator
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
    number_in,
    parse_cell,
    parsed_piece,
)
from .elements import frame_of, identified
from .topology_files import topology_for
from .xyz_comment import GROMACS_TIME, apply_ipi_units

Lines = list[tuple[int, str]]
"""The atoms' lines, each with its offset from the first."""

CHARGE = re.compile(r"(\d)([-+])|([-+])(\d)")


def _read(file: InputFile) -> Iterator[Piece]:
    start, header, known = 1, dict[str, str](), dict[str, Topology]()
    atoms: Lines = []
    for number, line in enumerate(chain(file.lines(), ["END"]), start=1):
        kind = line[:6].strip().upper()
        if line.startswith(("ATOM", "HETATM")):
            start = start if atoms else number
            atoms.append((number - start, line))
            continue
        if kind in ("MODEL", "ENDMDL", "END", "CRYST1") and atoms:
            piece = parsed_piece(file.name, start, _parse, file, atoms, header, known)
            yield piece._replace(load=len(atoms))
            atoms = []
        if kind in ("CRYST1", "TITLE") or (kind == "COMPND" and len(line.split()) == 2):
            header[kind] = line


def _parse(
    file: InputFile, atoms: Lines, header: dict[str, str], known: dict[str, Topology]
) -> StructureRecord:
    """`known` holds the topology of the model before, which most often is this one's too."""
    locations: dict[str, str] = {}
    kept = [
        (offset, line)
        for offset, line in atoms
        if not line[16:17].strip() or locations.setdefault(line[21:27], line[16]) == line[16]
    ]
    cell = parse_cell(header["CRYST1"][6:54].split()) if "CRYST1" in header else None
    record = StructureRecord(np.zeros(0, int), _positions(kept), {}, cell=cell)
    title = header.get("TITLE", "")
    apply_ipi_units(title, record, "angstrom")
    key = "".join(line[12:27] + line[72:80] for _, line in kept)
    if key not in known:
        scale = LENGTH_UNITS[record.length_unit or file.options.length_unit or "angstrom"]
        lattice = None if record.cell is None else scale * record.cell
        known.clear()
        known[key] = _topology(file, [line for _, line in kept], scale * record.positions, lattice)
    frame = frame_of(known[key], record.positions, record.cell)
    frame.length_unit, frame.clock = record.length_unit, record.clock
    frame.comment_name = "".join(header.get("COMPND", "").split()[1:])
    if time := GROMACS_TIME.search(title):
        frame.clock = Clock(float(time[1]))
    return frame


def _positions(atoms: Lines) -> Array:
    for offset, line in atoms:
        if len(line) < 54:
            raise BadRecord("expected x, y and z in columns 31 to 54; complete the line", offset)
    text = "".join(line[30:54] for _, line in atoms).encode("ascii", "replace")
    try:
        return np.frombuffer(text, "S8").astype(float).reshape(-1, 3)
    except ValueError:
        return np.array(
            [[number_in(line[x : x + 8], at) for x in (30, 38, 46)] for at, line in atoms]
        )


def _topology(file: InputFile, lines: list[str], positions: Array, cell: Array | None) -> Topology:
    if file.options.topology:
        return topology_for(file, positions, cell)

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
