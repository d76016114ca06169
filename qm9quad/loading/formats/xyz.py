"""XYZ, extended XYZ and the original QM9 records."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice, pairwise
from typing import NamedTuple

import numpy as np
from numba import njit

from ...errors import InputError
from ...molecules.elements import atomic_number
from ...molecules.structures import Array, offsets_of
from ...runtime.numerals import parse_number
from ..charges import statements_from_atoms
from ..file_format import FileStart, Format, InputFile, Match
from ..records import (
    DISORDERED,
    BadRecord,
    Outcome,
    Piece,
    StructureRecord,
    already_parsed,
    check_size,
    number_in,
)
from .elements import may_be_atom_name, record_from_names
from .xyz_comment import (
    IPI_VECTORS,
    Comment,
    CommentParser,
    Layout,
    apply_conventions,
    set_length_unit,
)

FIRST_FRAME = re.compile(r"\s*\d+[ \t]*\n.*\n\s*\w+([ \t]+[-+]?\d*\.\d+\S*){3}")
FRAME_START = re.compile(r"\n[^\S\n]*(\d+)[^\S\n]*(?:\n(.*)|\Z)")
"""A count and its comment line. Taking both keeps a numeric comment from being read as a count."""
LINES_AT_A_TIME = 40_000

FrameText = tuple[str, str, str]
"""The content of a piece: the comment, the count, and all the lines that follow them."""


class Frame(NamedTuple):
    comment: str
    atoms: list[str]
    trailer: list[str]
    """The lines after the atoms, where a QM9 record has its frequencies, SMILES and InChI."""


def _detect(start: FileStart) -> Match:
    """Recognize XYZ under other names, such as xtb.trj and xtbopt.log."""
    return Match.CONTENT if FIRST_FRAME.match(start.text) else Match.NONE


def _read(file: InputFile) -> Iterator[Piece]:
    if match := IPI_VECTORS.search("".join(file.text.lstrip().split("\n", 2)[1:2])):
        return refuse_vectors(file, f"i-PI's {match[1]}")
    return split_xyz(file.lines(), file.name)


def refuse_vectors(file: InputFile, quantity: str) -> Iterator[Piece]:
    """Simulations write other vectors in the layout of XYZ. In a folder they are passed over."""
    if file.is_alone:
        raise InputError(f"{file.name} holds {quantity}; give the file of positions")

    return iter(())


def split_xyz(lines: Iterator[str], file: str) -> Iterator[Piece]:
    """Split the text before every line that is only a whole number.

    The counts themselves are not used here, so a wrong count spoils its own frame and no other.
    """
    unfinished, line, is_before_first_frame = "", 0, True
    while True:
        more = list(islice(lines, LINES_AT_A_TIME))
        before, *parts = FRAME_START.split("\n".join([unfinished, *more]))
        if is_before_first_frame and before.strip():
            offset, text = next(each for each in enumerate(before.split("\n")) if each[1].strip())
            fault = BadRecord(f"expected the number of atoms, not {text[:40]!r}; is this XYZ?")
            yield Piece(file, line + offset, already_parsed, fault)
            is_before_first_frame = False
        line += before.count("\n")
        frames = list(zip(parts[1::3], parts[::3], parts[2::3], strict=True))
        unfinished = ""
        if more and frames:  # The last frame may continue in the next block of lines.
            comment, count, body = frames.pop()
            unfinished = f"\n{count}{body}" if comment is None else f"\n{count}\n{comment}{body}"
        for comment, count, body in frames:
            size = body.count("\n") + 2
            yield Piece(file, line + 1, parse_frames, (comment or "", count, body), size)
            line += size
        if parts:
            is_before_first_frame = False
        if not more:
            return


def parse_frames(contents: Sequence[FrameText]) -> Iterable[Outcome]:
    frames: list[Frame | BadRecord] = []
    for comment, count, body in contents:
        try:
            frames.append(_divide(count, (comment + body).split("\n")))
        except BadRecord as fault:
            frames.append(fault)
    complete = [each for each in frames if not isinstance(each, BadRecord)]
    parsed = iter(_parse_complete_frames(complete))
    return (each if isinstance(each, BadRecord) else next(parsed) for each in frames)


def _divide(count: str, lines: list[str]) -> Frame:
    """Divide the lines after the count, and check that there are as many atoms as it says."""
    size = int(count[:12])
    if not size:
        check_size(size)
    comment, atoms, trailer = lines[0], lines[1 : 1 + size], lines[1 + size :]
    if len(atoms) < size or not atoms[-1].strip():
        found = sum(bool(line.strip()) for line in atoms)
        raise BadRecord(f"the frame is cut short: {found} of its {size} atoms; complete it")
    # ORCA's .allxyz has a ">" between frames.
    extra = [offset for offset, line in enumerate(trailer) if line.strip() not in ("", ">")]
    if extra and qm9_index(comment) is not None and not trailer[extra[0]].lstrip()[0].isalpha():
        extra = extra[3:]
    if extra:
        raise BadRecord(
            f"{trailer[extra[0]].strip()[:40]!r} follows the last of the frame's {size} atoms; "
            "correct the count, or remove the line",
            2 + size + extra[0],
        )
    return Frame(comment, atoms, trailer)


def _parse_complete_frames(frames: Sequence[Frame]) -> Iterable[Outcome]:
    """Convert all atoms in one compiled pass. A frame where that fails is parsed line by line."""
    comments, usual_layout = CommentParser(), Layout()
    with suppress(BadRecord):
        usual_layout = comments.parse(frames[0].comment).layout
    lines = list(chain.from_iterable(frame.atoms for frame in frames))
    numbers, positions = parse_atom_lines(lines, usual_layout.element, usual_layout.x)
    offsets = offsets_of([len(frame.atoms) for frame in frames])
    failed_atoms = (numbers == 0) | np.isnan(positions @ np.ones(3))
    failed_frames = np.logical_or.reduceat(failed_atoms, offsets[:-1])
    ranges = pairwise(offsets.tolist())
    for frame, (start, stop), has_failed in zip(frames, ranges, failed_frames, strict=True):
        try:
            comment = comments.parse(frame.comment)
            if has_failed or comment.layout != usual_layout:
                record = _parse_line_by_line(frame.atoms, comment.layout, comment.cell)
            else:
                record = StructureRecord(numbers[start:stop], positions[start:stop], comment.fields)
            yield _with_comment(record, frame, comment)
        except BadRecord as fault:
            yield fault


def _parse_line_by_line(lines: list[str], layout: Layout, cell: Array | None) -> StructureRecord:
    """The slow path, which understands atom names and explains what is wrong with a line."""
    names, positions = [], []
    for offset, line in enumerate(lines, start=2):
        words = line.split()
        if len(words) < max(layout.element + 1, layout.x + 3):
            cause = f"expected an element and x, y, z, not {line.strip()[:60]!r}; complete the line"
            raise BadRecord(cause, offset)
        names.append(words[layout.element])
        positions.append([number_in(word, offset) for word in words[layout.x : layout.x + 3]])
    return record_from_names(names, positions, range(2, 2 + len(lines)), cell)


def _with_comment(record: StructureRecord, frame: Frame, comment: Comment) -> StructureRecord:
    record.fields, layout, record.cell, record.periodic, length_unit, has_free_text = comment
    sites = record.fields.get("occupancy", "")  # ASE writes those of a CIF file as JSON.
    if sites.startswith("_JSON") and re.search(r": 0\.(?!99)", record.fields.pop("occupancy")):
        record.objections += (DISORDERED,)
    if length_unit:
        set_length_unit(record, length_unit)
    if has_free_text:
        if (index := qm9_index(frame.comment)) is not None:
            return _as_qm9_record(index, record, frame)
        apply_conventions(frame.comment, record)
    if layout.charge is not None or layout.moment is not None:
        record.statements += statements_from_atoms(
            _column_sum(frame.atoms, layout.charge), _column_sum(frame.atoms, layout.moment)
        )
    return record


def _as_qm9_record(index: int, record: StructureRecord, frame: Frame) -> StructureRecord:
    values = [number_in(word, 1) for word in frame.comment.split()[2:]]
    if len(values) != (expected := len(PROPERTIES_IN_FILE)):
        raise BadRecord(f"a QM9 record has {expected} values, not {len(values)}; mend it", 1)
    trailer = [line.split() for line in frame.trailer if line.strip()]
    smiles = trailer[1][0] if len(trailer) > 1 else ""
    return qm9_record(index, values, record.numbers, record.positions, smiles)


def _column_sum(lines: list[str], column: int | None) -> float:
    if column is None:
        return 0.0
    words = ("".join(islice(line.split(), column, column + 1)) for line in lines)
    return sum(number_in(word, offset) for offset, word in enumerate(words, start=2))


FORMAT = Format(
    description="XYZ and extended XYZ",
    suffixes=(".xyz", ".extxyz", ".exyz", ".allxyz"),
    detect=_detect,
    read=_read,
)


NEWLINE, SPACE, MINUS, POINT, ZERO, NINE = b"\n -.09"
POWERS_OF_TEN = np.array([float(10**power) for power in range(16)])


def parse_atom_lines(lines: list[str], element: int, x: int) -> tuple[Array, Array]:
    """The atomic numbers in the column `element`, and the positions in three columns from `x`.

    A word that is not plainly an element gives 0, and one that is not a number gives NaN.
    """
    text = "\n".join([*lines, ""]).encode(errors="replace")
    codes, positions, others = _scan(np.frombuffer(text, np.uint8), len(lines), element, x)
    for place, start, stop in others.tolist():
        positions.flat[place] = parse_number(text[start:stop].decode())
    numbers = np.zeros(2**16, np.uint8)
    for code in np.flatnonzero(np.bincount(codes)).tolist():
        symbol = code.to_bytes(2).lstrip(b"\0").decode("latin1")
        numbers[code] = 0 if may_be_atom_name(symbol) else atomic_number(symbol)
    return numbers[codes], positions


# No fastmath, so that the division rounds exactly as float() does.
@njit(cache=True, nogil=True)
def _scan(text: Array, lines: int, element: int, x: int) -> tuple[Array, Array, Array]:
    """Scan the text once, and return three arrays.

    The first holds each line's symbol as a number of two bytes. The second holds the positions that
    are plain decimals of up to 15 digits, for which one division is exact. The third lists every
    other coordinate, as its flat index and its start and stop in the text, for Python to parse.
    """
    codes, positions = np.zeros(lines, np.uint16), np.full((lines, 3), np.nan)
    others, count = np.empty((3 * lines, 3), np.int64), 0
    at = line = column = 0
    while at < len(text):
        if text[at] <= SPACE:
            if text[at] == NEWLINE:
                line, column = line + 1, 0
            at += 1
            continue
        start, mantissa, digits, points, point = at, 0, 0, 0, 0
        while text[at] > SPACE:
            if ZERO <= text[at] <= NINE:
                mantissa, digits = 10 * mantissa + text[at] - ZERO, digits + 1
            elif text[at] == POINT:
                points, point = points + 1, at
            at += 1
        if column == element and at - start <= 2:
            codes[line] = text[start] if at - start == 1 else 256 * text[start] + text[start + 1]
        elif x <= column < x + 3:
            negative = text[start] == MINUS
            if 0 < digits <= 15 and points == 1 and negative + digits + 1 == at - start:
                size = mantissa / POWERS_OF_TEN[at - point - 1]
                positions[line, column - x] = -size if negative else size
            else:
                others[count, 0] = 3 * line + column - x
                others[count, 1], others[count, 2] = start, at
                count += 1
        column += 1
    return codes, positions, others[:count]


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
