"""XYZ, extended XYZ and the original QM9 records."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache, partial

import numpy as np

from ...errors import InputError
from ...molecules.elements import atomic_number
from ...molecules.structures import Array
from ..charges import statements_from_atoms
from ..file_format import FileStart, Format, InputFile, Match
from ..records import BadRecord, Piece, StructureRecord, check_size, number_in
from .elements import readings_of, record_from_names
from .xyz_comment import IPI_VECTORS, Layout, apply_conventions, parse_comment

FIRST_FRAME = re.compile(r"\s*\d+[ \t]*\n.*\n\s*\w+([ \t]+[-+]?\d*\.\d+\S*){3}")


QM9_UNITS = {
    **dict.fromkeys(("A", "B", "C"), "GHz"),
    "mu": "D",
    "alpha": "bohr^3",
    **dict.fromkeys(("homo", "lumo", "gap"), "Ha"),
    "r2": "bohr^2",
    **dict.fromkeys(("zpve", "U0", "U", "H", "G"), "Ha"),
    "Cv": "cal/mol/K",
    "U0_atom": "Ha",
}
PROPERTIES_IN_FILE = tuple(QM9_UNITS)[:-1]
"""In the order of the comment line. U0_atom is not in the file, but is computed from U0."""

# U0 of the free atoms, in hartree, from QM9's atomref.txt.
ATOMIC_U0 = {1: -0.500273, 6: -37.846772, 7: -54.583861, 8: -75.064579, 9: -99.718730}

QM9_HEADER = re.compile(r"\s*gdb\s+(\d+)\s+[-+\d.]", re.IGNORECASE)


def _detect(start: FileStart) -> Match:
    """Recognize XYZ under other names, such as xtb.trj and xtbopt.log."""
    return Match.CONTENT if FIRST_FRAME.match(start.text) else Match.NONE


def _read(file: InputFile) -> Iterator[Piece]:
    if match := IPI_VECTORS.search("".join(file.text.lstrip().split("\n", 2)[1:2])):
        refuse_vectors(file, f"i-PI's {match[1]}")
    else:
        yield from split_xyz(file.lines(), file.name)


def refuse_vectors(file: InputFile, quantity: str) -> None:
    """Simulations write other vectors in the layout of XYZ. In a folder they are passed over."""
    if file.is_alone:
        raise InputError(f"{file.name} holds {quantity}; give the file of positions")


def split_xyz(lines: Iterable[str], file: str) -> Iterator[Piece]:
    for line, text in frames_in(lines):
        yield Piece(file, line, partial(parse_frame, text), text.count("\n") + 1)


def frames_in(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Split the text before every line that is only a whole number, unless it is a comment.

    The counts themselves are not used here, so a wrong count spoils its own frame and no other.
    """
    start, frame, has_count = 1, list[str](), False
    for number, line in enumerate(lines, start=1):
        if line.strip().isdecimal() and not (has_count and len(frame) == 1):
            if frame:
                yield start, "\n".join(frame)
            start, frame, has_count = number, [line], True
        elif frame or line.strip():
            frame.append(line)
        else:
            start += 1
    if frame:
        yield start, "\n".join(frame)


def parse_frame(text: str) -> StructureRecord:
    count, comment, *lines = f"{text}\n".split("\n")
    if not count.strip().isdecimal():
        raise BadRecord(f"expected the number of atoms, not {count[:40]!r}; is this XYZ?")
    size = int(count.strip()[:12])
    rows, trailer = list(map(str.split, lines[:size])), lines[size:]
    if not size:
        check_size(size)
    if len(rows) < size or not rows[-1]:
        found = sum(map(bool, rows))
        raise BadRecord(f"the frame is cut short: {found} of its {size} atoms; complete it")
    # ORCA's .allxyz has a ">" between frames, and a QM9 record three more lines.
    extra = [offset for offset, line in enumerate(trailer) if line.strip() not in ("", ">")]
    index = qm9_index(comment)
    has_trailer = extra and index is not None and not trailer[extra[0]].lstrip()[0].isalpha()
    for offset in extra[3 if has_trailer else 0 :]:
        raise BadRecord(
            f"{trailer[offset].strip()[:40]!r} follows the last of the frame's {size} atoms; "
            "correct the count, or remove the line",
            2 + size + offset,
        )
    if index is not None:
        values = [number_in(word, 1) for word in comment.split()[2:]]
        if len(values) != (expected := len(PROPERTIES_IN_FILE)):
            raise BadRecord(f"a QM9 record has {expected} values, not {len(values)}; mend it", 1)
        smiles = trailer[extra[1]].split()[0] if len(extra) > 1 else ""
        return qm9_record(index, values, *_atoms(rows, Layout(), None), smiles)

    record, layout, has_free_text = parse_comment(comment)
    record.numbers, record.positions = _atoms(rows, layout, record.cell)
    if has_free_text:
        apply_conventions(comment, record)
    if layout.charge is not None or layout.moment is not None:
        sums = _column_sum(rows, layout.charge), _column_sum(rows, layout.moment)
        record.statements += statements_from_atoms(*sums)
    return record


def _atoms(rows: list[list[str]], layout: Layout, cell: Array | None) -> tuple[Array, Array]:
    """Plain symbols and numbers are converted at once. Anything else is read word by word."""
    element, x = layout.element, layout.x
    with suppress(ValueError, IndexError):
        numbers = [_plain_element(row[element]) for row in rows]
        coordinates = [float(word) for row in rows for word in row[x : x + 3]]
        if all(numbers) and math.isfinite(sum(coordinates)):
            return np.array(numbers), np.array(coordinates).reshape(len(rows), 3)
    positions = []
    for offset, row in enumerate(rows, start=2):
        if len(row) < max(element + 1, x + 3):
            cause = f"expected an element and x, y, z, not {' '.join(row)[:60]!r}"
            raise BadRecord(f"{cause}; complete the line", offset)
        positions.append([number_in(word, offset) for word in row[x : x + 3]])
    names = [row[element] for row in rows]
    record = record_from_names(names, positions, range(2, 2 + len(rows)), cell)
    return record.numbers, record.positions


@lru_cache(1024)
def _plain_element(symbol: str) -> int:
    """The atomic number, or 0 if the symbol is none or could, like CA, name a lighter atom."""
    return 0 if all(readings_of(symbol)) else atomic_number(symbol)


def _column_sum(rows: list[list[str]], column: int | None) -> float:
    if column is None:
        return 0.0
    return sum(number_in("".join(row[column:][:1]), at) for at, row in enumerate(rows, start=2))


def qm9_index(comment: str) -> int | None:
    """The molecule's number, if this is the comment line of an original record."""
    match = QM9_HEADER.match(comment)
    return int(match[1]) if match else None


def qm9_record(
    index: int, values: list[float], numbers: Array, positions: Array, smiles: str
) -> StructureRecord:
    fields: dict[str, float | str] = dict(zip(PROPERTIES_IN_FILE, values, strict=True))
    free_atoms = sum(ATOMIC_U0.get(number, float("nan")) for number in numbers.tolist())
    fields["U0_atom"] = float(fields["U0"]) - free_atoms
    fields["id"] = f"gdb_{index}"
    return StructureRecord(numbers, positions, fields, units=QM9_UNITS, smiles=smiles)


FORMAT = Format(
    description="XYZ and extended XYZ",
    suffixes=(".xyz", ".extxyz", ".exyz", ".allxyz"),
    detect=_detect,
    read=_read,
)
