"""Tripos mol2 files, with SYBYL's atom types or a force field's.

RDKit refuses many such files because of their bonds, and ASE has no reader for them.
"""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import chain

from ...molecules.elements import SYMBOLS
from ..charges import Origin, Statement
from ..file_format import Format, InputFile
from ..records import BadRecord, Piece, StructureRecord, number_in, parse_cell
from .elements import record_from_names

MOLECULE_START = "@<TRIPOS>MOLECULE"
Rows = list[tuple[int, list[str]]]
"""The lines of a section, each as its offset in the record and its words."""


def _read(file: InputFile) -> Iterator[Piece]:
    start = 0
    body: list[str] = []
    for number, line in enumerate(chain(file.lines(), [MOLECULE_START]), start=1):
        if line.strip().upper() == MOLECULE_START:
            if body:
                yield Piece(file.name, start, partial(_parse, body), len(body))
            start, body = number, []
        if start:
            body.append(line.strip())


def _parse(lines: list[str]) -> StructureRecord:
    sections = _sections(lines)
    rows = sections.get("ATOM", [])
    counts = lines[2].split() if len(lines) > 2 else []
    stated_size = counts[0] if counts else ""
    if stated_size != str(len(rows)):
        raise BadRecord(f"it has {len(rows)} atoms, but its count is {stated_size!r}; mend it", 2)
    for offset, words in rows:
        if len(words) < 6:
            raise BadRecord("expected a number, a name, x, y, z and a type; complete it", offset)
    atoms = [(offset, words) for offset, words in rows if words[5].upper() != "LP"]  # lone pairs
    record = record_from_names(
        [_element_or_name(words) for _, words in atoms],
        [[number_in(word, offset) for word in words[2:5]] for offset, words in atoms],
        [offset for offset, _ in atoms],
    )
    record.title = lines[1].strip("*")
    record.statements = _charge(sections, int(record.numbers.sum()))
    if crystal := sections.get("CRYSIN"):
        record.cell = parse_cell(crystal[0][1])
    return record


def _sections(lines: list[str]) -> dict[str, Rows]:
    sections: dict[str, Rows] = {}
    for offset, line in enumerate(lines):
        if line.upper().startswith("@<TRIPOS>"):
            rows = sections[line[9:].upper()] = []
        elif line and not line.startswith("#"):
            rows.append((offset, line.split()))
    return sections


def _element_or_name(words: list[str]) -> str:
    """The element in a SYBYL type such as C.ar, or the atom's name if the type is another kind."""
    symbol, point, _ = words[5].partition(".")
    if point:
        return symbol.capitalize()
    return symbol if symbol in SYMBOLS[1:] else words[1]


def _charge(sections: dict[str, Rows], protons: int) -> tuple[Statement, ...]:
    """The charge from formal charges, else partial charges, else the types of charged groups."""
    attributes = sections.get("UNITY_ATOM_ATTR", [])
    if formal := [number_in(words[-1], at) for at, words in attributes if words[0] == "charge"]:
        return (Statement(Origin.DRAWING, round(sum(formal))),)
    partial = [number_in(words[8], at) for at, words in sections["ATOM"] if len(words) > 8]
    total = round(sum(partial))
    # Some programs make the partial charges sum to zero whatever the molecule's charge, so a sum
    # of zero is not believed if it would make the molecule a radical.
    if any(partial) and abs(sum(partial) - total) < 0.1 and (total or protons % 2 == 0):
        return (Statement(Origin.PARTIAL_CHARGES, total),)
    types = Counter(words[5] for _, words in sections["ATOM"])
    charge = types["N.4"] + types["C.cat"] - types["O.co2"] // 2
    if charge and (protons - charge) % 2 == 0:
        return (Statement(Origin.DRAWING, charge),)
    return ()


FORMAT = Format(description="mol2", suffixes=(".mol2", ".ml2"), read=_read)
