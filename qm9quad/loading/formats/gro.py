"""GROMACS' GRO files, with any number of frames. MDAnalysis and ASE read only the first."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import count, islice

import numpy as np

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
    number_in,
)
from .elements import frame_of, identified
from .topology_files import frame_topology
from .xyz_comment import GROMACS_TIME

NAMES_END = 20
"""The residue's number and name and the atom's name and number take five columns each."""


def _read(file: InputFile) -> Iterator[Piece]:
    lines, start = file.lines(), 1
    for title in lines:
        size = next(lines, "").strip()
        if not size and not title.strip():
            return
        atoms = list(islice(lines, int(size) if size.isdecimal() else None))
        frame = attempt(_parse, file, title, size, atoms, next(lines, ""))
        yield Piece(file.name, start, frame, len(atoms) + 3)
        start += len(atoms) + 3


def _parse(file: InputFile, title: str, size: str, atoms: list[str], box: str) -> StructureRecord:
    if not size.isdecimal() or not int(size):
        raise BadRecord(f"expected the number of atoms, not {size[:40]!r}; is this GRO?", 1)
    if not box.strip():
        raise BadRecord(f"the frame is cut short of its {size} atoms and box; complete it")
    # The columns are as wide as their decimal points are apart.
    points = [match.start() for match in re.finditer(r"\.", atoms[0][NAMES_END:])]
    width = points[1] - points[0] if len(points) > 1 else 8
    positions = 10 * fixed_columns(atoms, count(2), NAMES_END, width)
    cell, names = _cell(box, len(atoms) + 2), np.array(atoms, "U15")
    own = partial(_topology, names, positions, cell)
    record = frame_of(frame_topology(file, names.tobytes(), positions, cell, own), positions, cell)
    record.length_unit = "angstrom"
    if time := GROMACS_TIME.search(title):
        record.clock = Clock(float(time[1]))
    return record


def _cell(box: str, offset: int) -> Array | None:
    values = [10 * number_in(word, offset) for word in box.split()]
    if len(values) not in (3, 9):
        raise BadRecord("expected the box, as three or nine numbers; correct the count", offset)
    cell = np.array([*values, 0, 0, 0, 0, 0, 0])[[0, 3, 4, 5, 1, 6, 7, 8, 2]].reshape(3, 3)
    return cell if cell.any() else None


def _topology(starts: Array, positions: Array, cell: Array | None) -> Topology:
    resids, resnames, names = np.char.strip(starts.view("U5").reshape(-1, 3).T)
    resids = np.where(np.char.isdecimal(resids), resids, "0").astype(int)
    attributes = {"names": names, "resnames": resnames, "resids": resids}
    return identified(Topology(attributes=attributes), positions, cell)


FORMAT = Format(
    description="GRO", suffixes=(".gro",), read=_read, options=("length_unit", "topology")
)
