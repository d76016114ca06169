"""Tinker's XYZ files, and its archives (.arc) of several frames."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import islice

from ..file_format import FileStart, Format, InputFile, Match
from ..records import BadRecord, Piece, StructureRecord, number_in, parse_cell
from .elements import record_from_names

ATOM = re.compile(r"\s*\d+\s+([A-Za-z]\S*)((?:\s+[-+]?\d*\.\d+\S*){3})(?:\s+\d+)+\s*")
"""A serial number, a name, x, y, z, an atom type and the bonded atoms."""


def _detect(start: FileStart) -> Match:
    if start.suffix not in (".xyz", ".arc"):
        return Match.NONE
    # The first atom is on the second line, or on the third if there is a box.
    lines = start.text.lstrip("\n").split("\n", 3)[1:3]
    return Match.SIGNATURE if any(map(ATOM.fullmatch, lines)) else Match.NONE


def _read(file: InputFile) -> Iterator[Piece]:
    numbered = enumerate(file.lines(), start=1)
    for number, header in numbered:
        if not header.strip():
            continue
        count = header.split()[0]
        size = int(count[:12]) if count.isdecimal() else 0
        body = [line for _, line in islice(numbered, 1)]
        has_box = bool(body) and not ATOM.fullmatch(body[0]) and len(body[0].split()) == 6
        remaining = size if has_box else max(size - 1, 0)
        body += [line for _, line in islice(numbered, remaining)]
        yield Piece(file.name, number, partial(_parse, header, size, has_box, body), len(body))


def _parse(header: str, size: int, has_box: bool, body: list[str]) -> StructureRecord:
    offsets = range(2 if has_box else 1, 1 + len(body))
    if len(offsets) != size:
        raise BadRecord("the frame is cut short, or its count of atoms is wrong; complete it")
    names, positions = [], []
    for offset in offsets:
        if not (match := ATOM.fullmatch(body[offset - 1])):
            raise BadRecord("expected a number, a name, x, y, z and a type; complete it", offset)
        names.append(match[1])
        positions.append([number_in(word, offset) for word in match[2].split()])
    record = record_from_names(names, positions, offsets)
    if has_box:
        record.cell = parse_cell(body[0].split())
    if len(words := header.split()) == 2:
        record.comment_name = words[1]
    return record


FORMAT = Format(description="Tinker XYZ", suffixes=(".txyz",), detect=_detect, read=_read)
