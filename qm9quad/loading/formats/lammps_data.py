"""LAMMPS data files. ASE takes type numbers for elements, and fails on type labels."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...molecules.structures import Array
from ..file_format import FileStart, Format, InputFile, Match
from ..parsing.force_field_atoms import frame_of
from ..parsing.lammps_atoms import apply_unit_style, columns_of, numbers_in, topology_of
from ..records import BadRecord, Piece, Record, number_in, parsed_piece

HEADER = (r"(?m)^\s*\d+\s+atoms\b", r"(?m)^\s*\S+\s+\S+\s+xlo\s+xhi|\bavec\b")
SECTION = re.compile(r"\s*([A-Z][A-Za-z]+(?:13)?(?: [A-Z][a-z]+)*)\s*(?:#\s*(\S*).*)?")
STYLES = {"atomic": "id type", "charge": "id type q", "full": "id mol type q", "spin": "id type"}
STYLES |= dict.fromkeys(("molecular", "bond", "angle"), "id mol type")
"""The columns before x, y and z."""

Sections = dict[str, list[str]]


def _read(file: InputFile) -> Iterator[Piece]:
    yield parsed_piece(file.name, 1, _parse, file)


def _parse(file: InputFile) -> Record:
    lines = file.lines()
    title, style = next(lines), ""
    sections: Sections = {"": []}
    current = sections[""]
    for line in lines:
        if match := SECTION.fullmatch(line):
            current = sections[match[1]] = []
            style = match[2] or "" if match[1] == "Atoms" else style
        elif text := line.partition("#")[0].strip():
            current.append(text)
    size, rows = _header(sections, "atoms"), sections.get("Atoms", [])
    if not rows or [len(rows)] != size:
        raise BadRecord("its section Atoms lacks atoms that its header counts; complete it")
    columns = columns_of([*_leading_columns(style, rows).split(), "x", "y", "z"], rows)
    _add_type_columns(columns, sections)
    topology = topology_of(columns, file.options.types, file.name)
    if "Bonds" in sections:
        pairs = numbers_in(np.array([line.split()[2:4] for line in sections["Bonds"]]).ravel())
        bonds = np.searchsorted(topology.attributes["ids"], pairs).reshape(-1, 2)
        if bonds.max() >= len(rows):
            raise BadRecord("its section Bonds names an atom that it lacks; correct it")
        topology = replace(topology, bonds=bonds)
    positions = np.column_stack([numbers_in(columns[axis]) for axis in "xyz"])
    record = frame_of(topology, positions, _cell(sections))
    apply_unit_style("".join(re.findall(r"\bunits = (\w+)", title)[:1]), record)
    return record


def _header(sections: Sections, keyword: str) -> list[float]:
    """The numbers before a keyword of the header, or none if it is absent."""
    for words in map(str.split, sections[""]):
        if words[-len(keyword.split()) :] == keyword.split():
            return [number_in(word) for word in words[: -len(keyword.split())]]
    return []


def _leading_columns(style: str, rows: list[str]) -> str:
    """Without a comment, the style shows in the number of columns, less three image flags."""
    if style in STYLES:
        return STYLES[style]
    width = len(rows[0].split())
    width -= 3 if width > 7 else 0
    has_charges = width == 6 and any("." in row.split()[2] for row in rows)
    guessed = "charge" if has_charges else {5: "atomic", 7: "full"}.get(width)
    if guessed is None or re.fullmatch("[a-z/]+", style):
        raise BadRecord(
            f"its atom style is not known; write one of {', '.join(STYLES)} after 'Atoms #'"
        )
    return STYLES[guessed]


def _add_type_columns(columns: dict[str, Array], sections: Sections) -> None:
    """Add each atom's mass and type label. Any section may give a type by number or by label."""
    labels = dict(line.split()[:2] for line in sections.get("Atom Type Labels", []))
    number_of = {label: number for number, label in labels.items()}
    kinds = [number_of.get(kind, kind) for kind in columns["type"].tolist()]
    pairs = (line.split() for line in sections.get("Masses", []))
    masses = {number_of.get(words[0], words[0]): words[-1] for words in pairs}
    columns["type"] = np.array(kinds)
    for heading, by_type in (("mass", masses), ("typelabel", labels)):
        if by_type.keys() >= set(kinds):
            columns[heading] = np.array([by_type[kind] for kind in kinds])


def _cell(sections: Sections) -> Array:
    vectors = [_header(sections, name) for name in ("avec", "bvec", "cvec")]
    if all(len(each) == 3 for each in vectors):
        return np.array(vectors)
    bounds = [_header(sections, f"{axis}lo {axis}hi") for axis in "xyz"]
    tilts = _header(sections, "xy xz yz") or [0.0] * 3
    if any(len(each) != 2 for each in bounds) or len(tilts) != 3:
        raise BadRecord("its header lacks a side of the box; add the lines xlo xhi and so on")
    cell = np.diag(np.diff(bounds).ravel())
    cell[[1, 2, 2], [0, 0, 1]] = tilts
    return cell


def _detect(start: FileStart) -> Match:
    is_data = "atom types" in start.text and all(re.search(each, start.text) for each in HEADER)
    return Match.CONTENT if is_data else Match.NONE


FORMAT = Format(
    description="LAMMPS data file", detect=_detect, read=_read, options=("length_unit", "types")
)
