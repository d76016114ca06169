"""Tinker's XYZ and its archives of frames."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

from ..parsing.atom_names import record_of
from ..parsing.cell_parameters import cell_from
from ..records import MOST_ATOMS, BadRecord, OneByOne, Piece, Record, number_in

ATOM = re.compile(r"\s*\d+\s+([A-Za-z]\S*)((?:\s+[-+]?\d*\.\d+\S*){3})(?:\s+\d+)+\s*")


def is_tinker(start: Sequence[str]) -> bool:
    return any(ATOM.fullmatch(line) for line in start[1:3])


def split_tinker(lines: Iterator[str], file: str) -> Iterator[Piece]:
    parser, numbered = OneByOne(_parse), enumerate(lines, start=1)
    for number, header in numbered:
        if not header.strip():
            continue
        count = header.split()[0]
        size = min(int(count), 100 * MOST_ATOMS) if count.isdecimal() else 0
        body = [line for _, line in islice(numbered, 1)]
        boxed = bool(body) and not ATOM.fullmatch(body[0]) and len(body[0].split()) == 6
        body += [line for _, line in islice(numbered, max(size - 1 + boxed, 0))]
        yield Piece(file, number, parser, (header, size, boxed, body), len(body))


def _parse(content: tuple[str, int, bool, list[str]]) -> Record:
    header, size, boxed, body = content
    if len(body) != size + boxed:
        raise BadRecord("the frame is cut short, or its count of atoms is wrong; complete it")
    names, positions, offsets = [], [], range(1 + boxed, 1 + len(body))
    for offset in offsets:
        if not (match := ATOM.fullmatch(body[offset - 1])):
            raise BadRecord("expected a number, a name, x, y, z and a type; complete it", offset)
        names.append(match[1])
        positions.append([number_in(word, offset) for word in match[2].split()])
    record = record_of(names, positions, offsets)
    record.cell = cell_from(body[0].split()) if boxed else None
    record.comment_name = "".join(header.split()[1:2]) if len(header.split()) == 2 else ""
    return record
