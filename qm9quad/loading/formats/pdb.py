"""PDB files, with their models divided by MODEL, ENDMDL, END or any mixture of them.

ASE and RDKit each lose something here: formal charges, models, or elements without their column.
"""

import re
from collections.abc import Iterator
from itertools import chain

from ...molecules.elements import SYMBOLS, atomic_number
from ..charges import Origin, Statement
from ..file_format import Format, InputFile
from ..parsing.atom_names import record_from_names
from ..parsing.cell_parameters import parse_cell
from ..records import BadRecord, OneByOne, Piece, Record, number_in

Model = tuple[list[tuple[int, str]], str, str]
"""The atoms' lines with their offsets, the CRYST1 line and the name."""

CHARGE = re.compile(r"(\d)([-+])|([-+])(\d)")


def _read(file: InputFile) -> Iterator[Piece]:
    parser, start, box, name = OneByOne(_parse), 1, "", ""
    atoms: list[tuple[int, str]] = []
    for number, line in enumerate(chain(file.lines(), ["END"]), start=1):
        kind = line[:6].strip().upper()
        if line.startswith(("ATOM", "HETATM")):
            start = start if atoms else number
            atoms.append((number - start, line))
        elif kind in ("MODEL", "ENDMDL", "END", "CRYST1") and atoms:
            yield Piece(file.name, start, parser, (atoms, box, name), len(atoms))
            atoms = []
        if kind == "CRYST1":
            box = line
        elif kind == "COMPND" and len(words := line.split()) == 2:
            name = words[1]


def _parse(model: Model) -> Record:
    atoms, box, name = model
    locations: dict[str, str] = {}
    kept = [
        (offset, line)
        for offset, line in atoms
        if not line[16:17].strip() or locations.setdefault(line[21:27], line[16]) == line[16]
    ]
    for offset, line in kept:
        if len(line) < 54:
            raise BadRecord("expected x, y and z in columns 31 to 54; complete the line", offset)
    positions = [[number_in(line[at : at + 8], row) for at in (30, 38, 46)] for row, line in kept]
    record = record_from_names(
        [_element(line) for _, line in kept], positions, [row for row, _ in kept]
    )
    charges = [match for _, line in kept if (match := CHARGE.fullmatch(line[78:80]))]
    if charges:
        total = sum(int((each[2] or each[3]) + (each[1] or each[4])) for each in charges)
        record.statements = (Statement(Origin.DRAWING, total),)
    if len(kept) < len(atoms):
        record.remarks += ("of atoms with alternate locations, the first was kept",)
    record.cell, record.comment_name = parse_cell(box[6:54].split()) if box else None, name
    return record


def _element(line: str) -> str:
    """The element's column if it is filled, else the atom's name."""
    symbol = line[76:78].strip()
    number = atomic_number("H" if symbol == "D" else symbol) if symbol.isalpha() else 0
    return SYMBOLS[number] if number else line[12:16].strip()


FORMAT = Format(description="PDB", suffixes=(".pdb", ".ent"), read=_read)
