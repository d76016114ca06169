"""LAMMPS' text dumps, read one frame at a time.

ASE and MDAnalysis lose the unit style, type labels and general triclinic boxes.
"""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from ...molecules.structures import Array
from ..file_format import FileStart, Format, InputFile, Match
from ..parsing.force_field_atoms import frame_of
from ..parsing.lammps_atoms import Columns, apply_unit_style, columns_of, numbers_in, topology_of
from ..parsing.topology_files import topology_for
from ..records import BadRecord, Clock, ClockKind, Piece, Record, number_in, parsed_piece
from ..topology import Topology

Items = dict[str, list[str]]
"""For each ITEM's first word: the rest of its own line, and then the lines below it."""

USED_COLUMNS = ("id", "type", "typelabel", "element", "mass", "mol", "q")
COORDINATES = {"": False, "s": True, "u": False, "su": True}
"""The endings of x, y and z in order of preference, and whether they are fractions of the box."""


def _read(file: InputFile) -> Iterator[Piece]:
    lines, number, start = file.lines(), 0, 1
    items: Items = {}
    current: list[str] = []
    known: dict[bytes, Topology] = {}
    for line in lines:
        number += 1
        if not line.startswith("ITEM:"):
            current += [line] if line.strip() else []
            continue
        name, _, rest = line[5:].strip().partition(" ")
        current = items[name] = [rest]
        if name == "TIMESTEP":
            start = number
        elif name == "ATOMS":
            size = "".join(items.get("NUMBER", [])[1:2]).strip()
            current += islice(lines, int(size) if size.isdecimal() else 0)
            piece = parsed_piece(file.name, start, _parse, file, number, items, known)
            yield piece._replace(load=len(current) + 8)
            number += len(current) - 1
            items, current = {"UNITS": items.get("UNITS", [])}, []  # Only the first frame has it.
    if items.keys() - {"UNITS"}:
        yield parsed_piece(file.name, start, _parse, file, number, items, known)


def _parse(file: InputFile, line: int, items: Items, known: dict[bytes, Topology]) -> Record:
    """`known` holds the topology of the frame before, which most often is this one's too."""
    try:
        step, size = number_in(items["TIMESTEP"][1]), int(items["NUMBER"][1])
        (headings, *rows), (cell, periodic) = items["ATOMS"], _box(items["BOX"])
    except (KeyError, IndexError, ValueError):
        raise BadRecord("the frame's header is cut short or damaged; complete it") from None
    if not 0 < size == len(rows) or len(rows[-1].split()) < len(headings.split()):
        raise BadRecord(f"the frame is cut short of its {size} atoms; complete it")
    columns = columns_of(headings.split(), rows)
    positions = _positions(columns, cell)
    key = b"".join(columns[name].tobytes() for name in USED_COLUMNS if name in columns)
    if key not in known:
        known.clear()
        if file.options.topology:
            known[key] = topology_for(file, positions, cell * np.array(periodic)[:, None])
        else:
            known[key] = topology_of(columns, file.options.types, f"{file.name}, line {line}")
    record = frame_of(known[key], positions, cell if any(periodic) else None)
    record.periodic, record.clock = periodic, Clock(step, ClockKind.STEPS)
    apply_unit_style("".join(items.get("UNITS", [])[1:2]).strip(), record)
    return record


def _box(lines: list[str]) -> tuple[Array, tuple[bool, ...]]:
    from ase.io.lammpsrun import construct_cell

    words = lines[0].split()
    values = np.array([[number_in(word) for word in line.split()] for line in lines[1:4]])
    flags = [word for word in words if re.fullmatch("[pfsm]{2}", word)] or ["pp"] * 3
    periodic = tuple(flag == "pp" for flag in flags)
    if "abc" in words:
        return values[:, :3], periodic
    tilts = values[:, 2] if values.shape[1] > 2 else np.zeros(3)
    if named := [word for word in words if word in ("xy", "xz", "yz")]:
        tilts = tilts[[named.index(name) for name in ("xy", "xz", "yz")]]
    return construct_cell(values[:, :2].ravel(), tilts)[0], periodic


def _positions(columns: Columns, cell: Array) -> Array:
    for ending, is_scaled in COORDINATES.items():
        if all(axis + ending in columns for axis in "xyz"):
            values = np.column_stack([numbers_in(columns[axis + ending]) for axis in "xyz"])
            return values @ cell if is_scaled else values
    raise BadRecord("it has no coordinates; dump the columns x, y and z")


def _detect(start: FileStart) -> Match:
    return Match.SIGNATURE if re.match(r"ITEM: (TIME|UNITS)", start.text) else Match.NONE


FORMAT = Format(
    description="LAMMPS dump",
    detect=_detect,
    read=_read,
    options=("length_unit", "topology", "types"),
)
