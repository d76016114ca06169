"""Tripos mol2, with SYBYL's atom types or a force field's.

RDKit refuses many such files for their bonds, and ASE has no reader.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import chain

from ...molecules.elements import SYMBOLS
from ..charges import Origin, Statement
from ..parsing.atom_names import record_of
from ..parsing.cell_parameters import cell_from
from ..records import BadRecord, OneByOne, Piece, Record, number_in

START = "@<TRIPOS>MOLECULE"
Rows = list[tuple[int, list[str]]]
"""The words of a section's lines, each with its offset."""


def split_mol2(lines: Iterator[str], file: str) -> Iterator[Piece]:
    parser, start = OneByOne(_parse), 0
    body: list[str] = []
    for number, line in enumerate(chain(lines, [START]), start=1):
        if line.strip().upper() == START:
            if body:
                yield Piece(file, start, parser, body, len(body))
            start, body = number, []
        if start:
            body.append(line.strip())


def _parse(lines: list[str]) -> Record:
    sections = _sections(lines)
    rows, size = sections.get("ATOM", []), "".join(" ".join(lines[2:3]).split()[:1])
    if size != str(len(rows)):
        raise BadRecord(f"it has {len(rows)} atoms, but its count is {size!r}; complete it", 2)
    for offset, words in rows:
        if len(words) < 6:
            raise BadRecord("expected a number, a name, x, y, z and a type; complete it", offset)
    atoms = [(offset, words) for offset, words in rows if words[5].upper() != "LP"]
    positions = [[number_in(word, offset) for word in words[2:5]] for offset, words in atoms]
    record = record_of([_element(words) for _, words in atoms], positions, [at for at, _ in atoms])
    record.title = lines[1].strip("*")
    record.statements = _charge(sections, int(record.numbers.sum()))
    for _, words in sections.get("CRYSIN", [])[:1]:
        record.cell = cell_from(words)
    return record


def _sections(lines: list[str]) -> dict[str, Rows]:
    sections: dict[str, Rows] = {}
    for offset, line in enumerate(lines):
        if line.upper().startswith("@<TRIPOS>"):
            rows = sections[line[9:].upper()] = []
        elif line and not line.startswith("#"):
            rows.append((offset, line.split()))
    return sections


def _element(words: list[str]) -> str:
    """SYBYL's types start with the element. With a force field's, the name tells."""
    symbol, point, _ = words[5].partition(".")
    return symbol.capitalize() if point else symbol if symbol in SYMBOLS[1:] else words[1]


def _charge(sections: dict[str, Rows], protons: int) -> tuple[Statement, ...]:
    """Formal charges, else partial charges with a whole sum, else the types of charged groups."""
    attributes = sections.get("UNITY_ATOM_ATTR", [])
    if formal := [number_in(words[-1], at) for at, words in attributes if words[0] == "charge"]:
        return (Statement(Origin.DRAWING, round(sum(formal))),)
    partial = [number_in(words[8], at) for at, words in sections["ATOM"] if len(words) > 8]
    total = round(sum(partial))
    # Some programs share out a sum of zero whatever the molecule's charge.
    if any(partial) and abs(sum(partial) - total) < 0.1 and (total or protons % 2 == 0):
        return (Statement(Origin.PARTIAL_CHARGES, total),)
    types = Counter(words[5] for _, words in sections["ATOM"])
    charge = types["N.4"] + types["C.cat"] - types["O.co2"] // 2
    fits = charge and (protons - charge) % 2 == 0
    return (Statement(Origin.DRAWING, charge),) if fits else ()
