"""XYZ, extended XYZ and original QM9 records."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice, pairwise

import numpy as np

from ...molecules.structures import offsets_of
from ..charges import on_atoms
from ..parsing.atom_lines import parse_atom_lines
from ..parsing.atom_names import record_of
from ..parsing.extxyz_comment import Comment, CommentParser, Layout
from ..parsing.xyz_comment import apply_conventions
from ..records import (
    MOST_ATOMS_IN_A_CELL,
    BadRecord,
    Outcome,
    Piece,
    Record,
    already_parsed,
    check_size,
    number_in,
)
from .qm9_records import GIVEN, index_in, qm9_record

Frame = tuple[str, list[str], list[str]]
"""The comment, the atoms' lines, and the lines that follow them in a QM9 record."""


Unparsed = tuple[str, str, str]
"""The comment, the count, and the lines after them."""

# The comment may be a number too, and is never taken for a count.
FRAME_START = re.compile(r"\n[^\S\n]*(\d+)[^\S\n]*(?:\n(.*)|\Z)")
LINES_AT_A_TIME = 2 * MOST_ATOMS_IN_A_CELL


def split_xyz(lines: Iterator[str], file: str) -> Iterator[Piece]:
    """A frame runs from its count to the next line that is only a number.

    So a wrong count spoils its own frame and no other. Frames stay text, for workers to parse.
    """
    rest, line, is_first = "", 0, True
    while True:
        more = list(islice(lines, LINES_AT_A_TIME))
        before, *parts = FRAME_START.split("\n".join([rest, *more]))
        if is_first and before.strip():
            offset, text = next(each for each in enumerate(before.split("\n")) if each[1].strip())
            fault = BadRecord(f"expected the number of atoms, not {text[:40]!r}; is this XYZ?")
            yield Piece(file, line + offset, already_parsed, fault)
            is_first = False
        line += before.count("\n")
        frames = list(zip(parts[1::3], parts[::3], parts[2::3], strict=True))
        rest = ""
        if more and frames:  # the last may go on
            comment, count, body = frames.pop()
            rest = "\n".join(["", count] + [comment] * (comment is not None)) + body
        for comment, count, body in frames:
            size = body.count("\n") + 2
            yield Piece(file, line + 1, parse_texts, (comment or "", count, body), size)
            line += size
        is_first &= not parts
        if not more:
            return


def parse_texts(contents: Sequence[Unparsed]) -> Iterable[Outcome]:
    frames: list[Frame | BadRecord] = []
    for comment, count, body in contents:
        try:
            frames.append(_frame(count, (comment + body).split("\n")))
        except BadRecord as fault:
            frames.append(fault)
    sound = [each for each in frames if not isinstance(each, BadRecord)]
    parsed = iter(parse_frames(sound))
    return (each if isinstance(each, BadRecord) else next(parsed) for each in frames)


def _frame(count: str, body: list[str]) -> Frame:
    size = int(count[:12])
    check_size(size, is_periodic=True)  # its cell may come from another file
    atoms, rest = body[1 : 1 + size], body[1 + size :]
    if len(atoms) < size or not atoms[-1].strip():
        found = sum(bool(line.strip()) for line in atoms)
        raise BadRecord(f"the frame is cut short: {found} of its {size} atoms; complete it")
    # ORCA's .allxyz has a ">" between frames.
    extra = [offset for offset, line in enumerate(rest) if line.strip() not in ("", ">")]
    if extra and index_in(body[0]) is not None and not rest[extra[0]].lstrip()[0].isalpha():
        extra = extra[3:]  # frequencies, SMILES and InChI
    if extra:
        raise BadRecord(
            f"{rest[extra[0]].strip()[:40]!r} follows the last of the frame's {size} atoms; "
            "correct the count, or remove the line",
            2 + size + extra[0],
        )
    return body[0], atoms, rest


def parse_frames(frames: Sequence[Frame]) -> Iterable[Outcome]:
    """Atoms are converted all at once. A frame where that fails goes line by line, and says why."""
    comments, usual = CommentParser(), Layout()
    with suppress(BadRecord):
        usual = comments.parse(frames[0][0]).layout
    lines = list(chain.from_iterable(atoms for _, atoms, _ in frames))
    numbers, positions = parse_atom_lines(lines, usual.element, usual.x)
    offsets = offsets_of([len(atoms) for _, atoms, _ in frames])
    doubtful = np.logical_or.reduceat(
        (numbers == 0) | np.isnan(positions @ np.ones(3)), offsets[:-1]
    )
    for frame, (start, stop), doubt in zip(
        frames, pairwise(offsets.tolist()), doubtful, strict=True
    ):
        try:
            comment = comments.parse(frame[0])
            if doubt or comment.layout != usual:
                record = _one_by_one(frame[1], comment.layout)
            else:
                record = Record(numbers[start:stop], positions[start:stop], comment.fields)
            yield _completed(record, frame, comment)
        except BadRecord as fault:
            yield fault


def _one_by_one(lines: list[str], layout: Layout) -> Record:
    names, positions = [], []
    for offset, line in enumerate(lines, start=2):
        words = line.split()
        if len(words) < max(layout.element + 1, layout.x + 3):
            cause = f"expected an element and x, y, z, not {line.strip()[:60]!r}; complete the line"
            raise BadRecord(cause, offset)
        names.append(words[layout.element])
        positions.append([number_in(word, offset) for word in words[layout.x : layout.x + 3]])
    return record_of(names, positions, range(2, 2 + len(lines)))


def _completed(record: Record, frame: Frame, comment: Comment) -> Record:
    text, atoms, rest = frame
    record.fields, layout, record.cell, record.periodic, record.length_unit, has_prose = comment
    if has_prose and (index := index_in(text)) is not None:
        values = [number_in(word, 1) for word in text.split()[2:]]
        if len(values) != len(GIVEN):
            raise BadRecord(f"a QM9 record has {len(GIVEN)} values, not {len(values)}; mend it", 1)
        trailer = [line.split() for line in rest if line.strip()]
        smiles = trailer[1][0] if len(trailer) > 1 else ""
        return qm9_record(index, values, record.numbers, record.positions, smiles)
    if has_prose:
        apply_conventions(text, record)
    if layout.charge is not None or layout.moment is not None:
        record.statements += on_atoms(*(_column_sum(atoms, column) for column in layout[2:]))
    return record


def _column_sum(lines: list[str], column: int | None) -> float:
    if column is None:
        return 0.0
    words = ("".join(islice(line.split(), column, column + 1)) for line in lines)
    return sum(number_in(word, offset) for offset, word in enumerate(words, start=2))
