"""LAMMPS' text dumps, read one frame at a time."""

import io
import re
from collections.abc import Iterator
from itertools import chain

from ...errors import InputError
from ...molecules.elements import SYMBOLS, atomic_number
from ..file_format import FileStart, Format, InputFile, Match
from ..parsing.ase_atoms import record_from_atoms
from ..records import BadRecord, OneByOne, Piece, Record


def _read(source: InputFile) -> Iterator[Piece]:
    lines, file, reading = source.lines(), source.name, source.options
    parser, start, frame = OneByOne(_lammps_frame), 1, list[str]()
    types = _types(reading.types)
    for number, line in enumerate(chain(lines, ["ITEM: TIMESTEP"]), start=1):
        if line.startswith("ITEM: TIMESTEP"):
            if frame:
                yield Piece(file, start, parser, (frame, types), len(frame))
            start, frame = number, [line]
        elif frame and line.strip():
            if line.startswith("ITEM: ATOMS") and "element" not in line.split() and not types:
                raise InputError(
                    f"{file}, line {number}: its atoms have type numbers and no elements; name "
                    "those in the types' order, as in --types O,H"
                )
            frame.append(line)


def _types(given: str | None) -> list[str]:
    names = re.findall(r"[^\s,]+", given or "")
    if unknown := [name for name in names if not atomic_number(name)]:
        raise InputError(f"--types has {unknown[0]!r}, which is no element; write it as O,H")
    return [SYMBOLS[atomic_number(name)] for name in names]


def _lammps_frame(content: tuple[list[str], list[str]]) -> Record:
    from ase.io.lammpsrun import read_lammps_dump_text

    lines, types = content
    try:
        at = next(place for place, line in enumerate(lines) if line.startswith("ITEM: ATOMS"))
        columns, rows = lines[at].split()[2:], lines[at + 1 : at + 1 + int(lines[3])]
        if len(rows) < int(lines[3]) or len(rows[-1].split()) < len(columns):
            raise BadRecord(f"the frame is cut short of its {int(lines[3])} atoms; complete it")
        if types and "type" in columns:  # LAMMPS calls every atom C unless it is told otherwise
            kinds = {int(row.split()[columns.index("type")]) for row in rows}
            if not 0 < min(kinds) <= max(kinds) <= len(types):
                raise BadRecord(
                    f"it has the type {max(kinds)}, and --types names {len(types)}; add the rest"
                )
            columns = [name if name not in ("element", "mass") else f"_{name}" for name in columns]
        text = "\n".join([*lines[:at], f"ITEM: ATOMS {' '.join(columns)}", *rows, ""])
        atoms = read_lammps_dump_text(io.StringIO(text), specorder=types or None)
    except (ValueError, IndexError, StopIteration, TypeError) as error:
        raise BadRecord(f"it is no frame of a LAMMPS dump ({error}); check it") from None
    atoms.calc, atoms.info = None, {}
    return record_from_atoms(atoms)


def _detect(start: FileStart) -> Match:
    return Match.SIGNATURE if re.match(r"ITEM: (TIME|UNITS)", start.text) else Match.NONE


FORMAT = Format(
    description="LAMMPS dump", detect=_detect, read=_read, options=("length_unit", "types")
)
