"""VASP's XDATCAR trajectories, read one frame at a time."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np

from ...errors import InputError
from ...molecules.elements import atomic_number
from ..file_format import FileStart, Format, InputFile, Match, Role
from ..records import BadRecord, Clock, Piece, StructureRecord, number_in

HEADER_LINES = 6
"""After the title: the scale, three lattice vectors, the elements and their counts."""
FRAME_START = re.compile(r"(?i)\s*(direct|cartesian)?\s*(configuration|konfig)\s*(=.*|\d*\s*)")


def _detect(start: FileStart) -> Match:
    return Match.SIGNATURE if "XDATCAR" in start.base_name.upper() else Match.NONE


def _read(file: InputFile) -> Iterator[Piece]:
    """A run whose cell changes repeats the header before each frame, so the latest one applies."""
    numbered = enumerate(file.lines(), start=1)
    header: list[str] = []
    for number, line in numbered:
        has_header = len(header) == HEADER_LINES and all(map(str.isdecimal, header[-1].split()))
        if not line.strip():
            continue
        if not FRAME_START.fullmatch(line) or number == 1:
            header = [*header, line][-HEADER_LINES:]
        elif has_header and not header[-2].split()[0].lstrip("+-")[0].isdigit():
            rows = [row for _, row in islice(numbered, sum(map(int, header[-1].split())))]
            is_cartesian = line.strip().lower().startswith("cartesian")
            yield Piece(file.name, number, partial(_parse, header, rows, is_cartesian), len(rows))
        else:
            raise InputError(
                f"{file.name}, line {number}: expected a cell, the elements and their counts "
                "before it, as VASP 5 and later write them; add the line of elements"
            )


def _parse(header: list[str], rows: list[str], is_cartesian: bool) -> StructureRecord:
    scale_line, *lattice, element_line, count_line = header
    # An element may be followed by its potential's suffix or hash, as in Na_pv/6a2f546d.
    numbers = [atomic_number(re.split("[_/]", word)[0]) for word in element_line.split()]
    counts = list(map(int, count_line.split()))
    # Numbers touch each other where a negative one fills its columns.
    vectors = [re.sub(r"(?<=\d)-", " -", line).split()[:3] for line in (*lattice, *rows)]
    if len(numbers) != len(counts) or len(rows) < sum(counts) or min(map(len, vectors)) < 3:
        raise BadRecord("the frame is cut short, or does not fit its header; complete it")
    values = np.array([[number_in(word) for word in words] for words in vectors])
    scale = number_in(scale_line.split()[0])
    if scale <= 0:  # A negative scale is the cell's volume.
        scale = (-scale / abs(np.linalg.det(values[:3]))) ** (1 / 3)
    cell = values[:3] * scale
    positions = values[3:] * scale if is_cartesian else values[3:] @ cell
    return StructureRecord(np.repeat(numbers, counts), positions, cell=cell, clock=Clock())


FORMAT = Format(description="VASP XDATCAR", detect=_detect, read=_read, role=Role.TRAJECTORY)
