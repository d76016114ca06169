"""GROMACS' GRO files, with any number of frames. MDAnalysis and ASE read only the first."""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from ...molecules.structures import Array
from ..file_format import Format, InputFile
from ..records import (
    BadRecord,
    Clock,
    Piece,
    StructureRecord,
    Topology,
    number_in,
    parsed_piece,
)
from .elements import frame_of, identified
from .topology_files import topology_for
from .xyz_comment import GROMACS_TIME

NAMES_END = 20
"""The residue's number and name and the atom's name and number take five columns each."""


def _read(file: InputFile) -> Iterator[Piece]:
    lines, start, known = file.lines(), 1, dict[bytes, Topology]()
    for title in lines:
        size = next(lines, "").strip()
        if not size and not title.strip():
            return
        atoms = list(islice(lines, int(size) if size.isdecimal() else None))
        piece = parsed_piece(
            file.name, start, _parse, file, [title, size, *atoms], next(lines, ""), known
        )
        yield piece._replace(load=len(atoms) + 3)
        start += len(atoms) + 3


def _parse(
    file: InputFile, lines: list[str], box: str, known: dict[bytes, Topology]
) -> StructureRecord:
    """`known` holds the topology of the frame before, which most often is this one's too."""
    title, size, *atoms = lines
    if not size.isdecimal() or not int(size):
        raise BadRecord(f"expected the number of atoms, not {size[:40]!r}; is this GRO?", 1)
    if not box.strip():
        raise BadRecord(f"the frame is cut short of its {size} atoms and box; complete it")
    positions, cell = _positions(atoms), _cell(box, len(lines))
    if (key := np.array(atoms, "U15").tobytes()) not in known:
        known.clear()
        known[key] = _topology(file, atoms, positions, cell)
    record = frame_of(known[key], positions, cell)
    record.length_unit = "angstrom"
    if time := GROMACS_TIME.search(title):
        record.clock = Clock(float(time[1]))
    return record


def _positions(atoms: list[str]) -> Array:
    """The columns are as wide as their decimal points are apart."""
    points = [match.start() for match in re.finditer(r"\.", atoms[0][NAMES_END:])]
    width = points[1] - points[0] if len(points) > 1 else 8
    stop = NAMES_END + 3 * width
    try:
        columns = np.array(atoms, f"S{stop}").view("S1").reshape(len(atoms), stop)[:, NAMES_END:]
        return 10 * np.ascontiguousarray(columns).view(f"S{width}").astype(float)
    except ValueError:
        starts = range(NAMES_END, stop, width)
        rows = enumerate(atoms, start=2)
        return 10 * np.array(
            [[number_in(line[x : x + width], at) for x in starts] for at, line in rows]
        )


def _cell(box: str, offset: int) -> Array | None:
    values = [10 * number_in(word, offset) for word in box.split()]
    if len(values) not in (3, 9):
        raise BadRecord("expected the box, as three or nine numbers; correct the count", offset)
    cell = np.array([*values, 0, 0, 0, 0, 0, 0])[[0, 3, 4, 5, 1, 6, 7, 8, 2]].reshape(3, 3)
    return cell if cell.any() else None


def _topology(file: InputFile, atoms: list[str], positions: Array, cell: Array | None) -> Topology:
    if file.options.topology:
        return topology_for(file, positions, cell)
    resids, resnames, names = np.char.strip(np.array(atoms, "U15").view("U5").reshape(-1, 3).T)
    resids = np.where(np.char.isdecimal(resids), resids, "0").astype(int)
    attributes = {"names": names, "resnames": resnames, "resids": resids}
    return identified(Topology(attributes=attributes), positions, cell)


FORMAT = Format(
    description="GRO", suffixes=(".gro",), read=_read, options=("length_unit", "topology")
)
