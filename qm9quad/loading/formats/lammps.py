"""LAMMPS' text dumps and data files.

ASE and MDAnalysis lose the unit style, type labels and general triclinic boxes, and ASE takes type
numbers for elements.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from ...errors import InputError
from ...molecules.elements import SYMBOLS, atomic_number
from ...molecules.structures import Array
from ..file_format import FileStart, Format, InputFile, Match, Role
from ..records import (
    BadRecord,
    Clock,
    ClockKind,
    Piece,
    StructureRecord,
    Topology,
    attempt,
    number_in,
)
from .elements import element_of_mass, frame_of
from .topology_files import frame_topology

Items = dict[str, list[str]]
"""For each ITEM's first word: the rest of its own line, and then the lines below it."""

AtomColumns = Mapping[str, Array]
"""A table of atoms as text, under a dump's headings, in the order of the atoms' ids."""
UNIT_STYLES = {"real": "angstrom", "metal": "angstrom", "electron": "bohr", "nano": "nm"}
OTHER_STYLES = {"si": 1e10, "cgs": 1e8, "micro": 1e4}
"""Their units of length in angstrom."""
USED_COLUMNS = ("id", "type", "typelabel", "element", "mass", "mol", "q")
COORDINATES = {"": False, "s": True, "u": False, "su": True}
"""The endings of x, y and z in order of preference, and whether they are fractions of the box."""


def _read_dump(file: InputFile) -> Iterator[Piece]:
    lines, number, start = file.lines(), 0, 1
    items: Items = {}
    current: list[str] = []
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
            frame = attempt(_parse_dump, file, number, items)
            yield Piece(file.name, start, frame, len(current) + 8)
            number += len(current) - 1
            items, current = {"UNITS": items.get("UNITS", [])}, []  # Only the first frame has it.
    if items.keys() - {"UNITS"}:
        yield Piece(file.name, start, attempt(_parse_dump, file, number, items))


def _parse_dump(file: InputFile, line: int, items: Items) -> StructureRecord:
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
    own = partial(topology_of, columns, file.options.types, f"{file.name}, line {line}")
    topology = frame_topology(file, key, positions, cell * np.array(periodic)[:, None], own)
    record = frame_of(topology, positions, cell if any(periodic) else None)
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


def _positions(columns: AtomColumns, cell: Array) -> Array:
    for ending, is_scaled in COORDINATES.items():
        if all(axis + ending in columns for axis in "xyz"):
            values = np.column_stack([numbers_in(columns[axis + ending]) for axis in "xyz"])
            return values @ cell if is_scaled else values
    raise BadRecord("it has no coordinates; dump the columns x, y and z")


def _detect_dump(start: FileStart) -> Match:
    return Match.SIGNATURE if re.match(r"ITEM: (TIME|UNITS)", start.text) else Match.NONE


DUMP = Format(
    description="LAMMPS dump",
    detect=_detect_dump,
    read=_read_dump,
    role=Role.TRAJECTORY,
    options=("length_unit", "topology", "types"),
)


HEADER = (r"(?m)^\s*\d+\s+atoms\b", r"(?m)^\s*\S+\s+\S+\s+xlo\s+xhi|\bavec\b")
SECTION = re.compile(r"\s*([A-Z][A-Za-z]+(?:13)?(?: [A-Z][a-z]+)*)\s*(?:#\s*(\S*).*)?")
STYLES = {"atomic": "id type", "charge": "id type q", "full": "id mol type q", "spin": "id type"}
STYLES |= dict.fromkeys(("molecular", "bond", "angle"), "id mol type")
"""The columns before x, y and z."""

Sections = dict[str, list[str]]


def _read_data(file: InputFile) -> Iterator[Piece]:
    yield Piece(file.name, 1, attempt(_parse_data, file))


def _parse_data(file: InputFile) -> StructureRecord:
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


def _detect_data(start: FileStart) -> Match:
    is_data = "atom types" in start.text and all(re.search(each, start.text) for each in HEADER)
    return Match.CONTENT if is_data else Match.NONE


DATA = Format(
    description="LAMMPS data file",
    detect=_detect_data,
    read=_read_data,
    options=("length_unit", "types"),
)


def columns_of(headings: list[str], rows: list[str]) -> dict[str, Array]:
    """Split the atoms' lines into columns. Words beyond the headings are ignored."""
    words = " ".join(rows).split()
    width = len(rows[0].split())
    if width < len(headings) or len(words) != width * len(rows):
        raise BadRecord(f"each atom needs the columns {' '.join(headings)}; complete its line")
    columns = {name: np.array(words[at::width]) for at, name in enumerate(headings)}
    order = np.argsort(numbers_in(columns["id"])) if "id" in columns else slice(None)
    return {name: column[order] for name, column in columns.items()}


def numbers_in(words: Array) -> Array:
    try:
        return words.astype(float)
    except ValueError:
        return np.array([number_in(word) for word in words.tolist()])


def topology_of(columns: AtomColumns, types: str | None, place: str) -> Topology:
    """The elements come from --types, the column of elements, the masses or the type labels."""
    kinds = columns.get(
        "type", columns.get("typelabel", columns.get("element", columns.get("mass")))
    )
    if kinds is None:
        raise InputError(
            f"{place}: its atoms have no type, element or mass; dump one of these, or give a "
            "data file as --topology"
        )
    numbers, reason = _elements(columns, kinds, types)
    if numbers is None:
        raise InputError(
            f"{place}: {reason}; name the elements in the types' order, as in --types O,H"
        )
    attributes = {"names": np.array(SYMBOLS)[numbers], "types": kinds}
    for heading, name in (("id", "ids"), ("mol", "resids")):
        if heading in columns:
            attributes[name] = numbers_in(columns[heading]).astype(int)
    charges = numbers_in(columns["q"]) if "q" in columns else None
    return Topology(
        attributes=attributes,
        charges=charges if charges is not None and charges.any() else None,
        numbers=numbers,
    )


def _elements(columns: AtomColumns, kinds: Array, types: str | None) -> tuple[Array | None, str]:
    """The atomic numbers, or else None and the reason why they are not known."""
    if types and np.char.isdecimal(kinds).all() and "type" in columns:
        given, codes = _given_elements(types), kinds.astype(int)
        if not 0 < codes.min() <= codes.max() <= len(given):
            raise BadRecord(
                f"it has the type {codes.max()}, and --types names {len(given)}; add the rest"
            )
        return given[codes - 1], ""
    reason = "its atoms have type numbers and no elements"
    if "element" in columns:
        names, codes = np.unique(columns["element"], return_inverse=True)
        numbers = np.array([atomic_number(name) if name.isalpha() else 0 for name in names])
        if names.tolist() != ["C"]:
            return (numbers[codes], "") if numbers.all() else (None, "an element is unknown")
        reason = "every atom is C, which is LAMMPS' default where no element was set"

    if "mass" in columns:
        masses, codes = np.unique(numbers_in(columns["mass"]), return_inverse=True)
        numbers = np.array(list(map(element_of_mass, masses.tolist())))
        if numbers.all() and (masses != 1).any():  # A mass of 1 is often a mere placeholder.
            return numbers[codes], ""
        return None, f"the mass {masses[numbers.argmin()]:g} does not identify an element"
    labels, codes = np.unique(columns.get("typelabel", kinds), return_inverse=True)
    symbols = [re.sub(r"[\d+-]+$", "", label) for label in labels.tolist()]
    # Force fields write ca for an aromatic carbon, so only a symbol's own spelling counts.
    if "element" not in columns and set(symbols) <= set(SYMBOLS[1:]):
        return np.array(list(map(atomic_number, symbols)))[codes], ""
    if not np.char.isdecimal(labels).all():
        reason = "its type labels are no element symbols, so dump the type numbers or masses"
    return None, reason


def _given_elements(types: str) -> Array:
    names = re.findall(r"[^\s,]+", types)
    if unknown := [name for name in names if not atomic_number(name)]:
        raise InputError(f"--types has {unknown[0]!r}, which is no element; write it as O,H")
    return np.array(list(map(atomic_number, names)))


def apply_unit_style(style: str, record: StructureRecord) -> None:
    """Give the record the unit of length of a LAMMPS `units` style, if one is stated."""
    if style == "lj":
        raise BadRecord("it is in reduced Lennard-Jones units, which have no length in angstrom")
    record.length_unit = UNIT_STYLES.get(style)
    if style in OTHER_STYLES:
        record.scale(OTHER_STYLES[style])
        record.length_unit = "angstrom"
