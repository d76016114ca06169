"""A table within a program's printed report, such as those of GoodVibes and CENSO.

The table is the block of rows that begin with a molecule's id and go on with numbers. Its headings
stand just above it. All other lines, such as titles, rules and averages, are no part of it.
"""

import re
from collections.abc import Callable, Sequence
from itertools import groupby

from ..errors import InputError, listing
from .aligned import PHRASE, Word, words_of
from .table import Table, is_blank, is_number, is_unit, with_unit

RULE = re.compile(r" *([-=*_─━]{3,}+ *)+")
"""A line that is drawn across a report. Tables without one are left to the other readers."""
QUOTED_CELL = re.compile(r'(?<![^,])"([^",]*)"(?![^,])')
MAY_BE_THOUSANDS = re.compile(r';[ "]*-?[1-9]\d{0,2}\.\d{3}[ "]*(;|$)')
"""A cell such as 1.234 after a semicolon. The reader of delimited text settles what it means."""
BULLET = re.compile(r"^ *[ox*] {2,}(?=\S)")
REMARK = re.compile(r"(<[-<=]|(?<=[\s,])[A-Za-z]+!).*")
"""What may follow a row's numbers: an arrow at the lowest, or a warning."""
TEMPERATURE = re.compile(r"(?:Temperature *[=:]| at) *(\d+\.?\d*) *(?:K|Kelvin)\b")
TWO_NUMBERS = re.compile(r"\d\.\d+[\s,]+-?\d+\.\d")
"""Such a line is no header, but the row of a molecule with an odd name."""
MOST_HEADER_LINES = 4

Line = tuple[int, str]


def printed_table(lines: Sequence[str], name: str, is_id: Callable[[str], bool]) -> Table | None:
    """Find the table in a report, or return None if the lines are no such report."""
    if any(map(MAY_BE_THOUSANDS.search, lines)):
        return None
    lines = list(map(_as_first_written, lines))
    if not any(map(RULE.fullmatch, lines)):
        return None
    numbered = [
        (number, REMARK.sub("", BULLET.sub(lambda mark: " " * len(mark[0]), line)))
        for number, line in enumerate(lines, start=1)
        if not RULE.fullmatch(line)
    ]
    block = _block_of_molecules(numbered, name, is_id)
    if not block:
        return None
    above = [line for number, line in numbered if number < block[0][0]]
    rows = [_cells(line) for _, line in block]
    widest = [row for row in rows if len(row) == max(map(len, rows))]
    columns = [
        Word("", min(cell.start for cell in cells), max(cell.end for cell in cells))
        for cells in zip(*widest, strict=True)
    ]
    is_aligned = _cells(block[0][1]) == words_of(block[0][1])
    headings = [line for line in above if not TWO_NUMBERS.search(line)][-MOST_HEADER_LINES:]
    header = _header(headings, columns, is_aligned)
    if not all(header) or len(set(header)) < len(header):
        return None
    cells = [_placed(row, columns, is_aligned) for row in rows]
    if any(sum(map(bool, own)) < len(row) for own, row in zip(cells, rows, strict=True)):
        return None
    stated = TEMPERATURE.findall("\n".join(above))
    return Table(
        name,
        header,
        list(zip(*cells, strict=True)),
        [number for number, _ in block],
        temperature=float(stated[-1]) if stated else None,
    )


def _as_first_written(line: str) -> str:
    """Undo what a spreadsheet does to a line of CSV: semicolons, quotes and empty last cells."""
    if ";" in line:
        line = line.replace(",", ".").replace(";", ",")
    return QUOTED_CELL.sub(r"\1", line).rstrip(", ")


def _cells(line: str) -> list[Word]:
    """Split at spaces, and at commas that are no decimal marks and leave no cell empty."""
    is_separated = ",," not in line and re.match(r"\s*[^\s,]+,", line)
    return words_of(line.replace(",", " ") if is_separated else line)


def _block_of_molecules(lines: list[Line], name: str, is_id: Callable[[str], bool]) -> list[Line]:
    """The one run of rows that has the molecules' numbers. Empty if it also has words."""

    def ids_in(block: list[Line]) -> list[str]:
        return [key for _, line in block if is_id(key := _cells(line)[0].text)]

    def is_row(line: Line) -> bool:
        cells = [cell.text for cell in _cells(line[1])]
        has_numbers = all(is_number(cell) or is_blank(cell) for cell in cells[1:])
        return bool(cells) and has_numbers and (len(cells) > 1 or is_id(cells[0]))

    def has_values(line: Line) -> bool:
        first, *rest = re.split(r"[\s,;]+", line[1].strip())
        return is_id(first) and any(re.match(r"\W*\d", each) for each in rest)

    blocks = []
    for are_rows, group in groupby(lines, is_row):
        if any(map(has_values, block := list(group))):
            if not are_rows:
                return []
            blocks.append(block)
    ids = [key for block in blocks for key in set(ids_in(block))]
    if len(set(ids)) < len(ids):
        raise InputError(
            f"{name} has several tables of these molecules, at lines "
            f"{listing(block[0][0] for block in blocks)}; save the one that you want, with its "
            "headings, as a file of its own"
        )
    return blocks[0] if len(blocks) == 1 else []


def _header(above: list[str], columns: list[Word], is_aligned: bool) -> list[str]:
    """The nearest line that names the first column, with any units from the lines under it."""
    units = [""] * len(columns)
    for line in reversed(above):
        if is_aligned:
            texts = _placed(_phrases(line, columns), columns, is_aligned)
        else:
            texts = [each.strip() for each in line.split(",")]
        if len(texts) == len(columns) and texts[0]:
            return list(map(with_unit, texts, units))
        for column, text in enumerate(texts[: len(columns)]):
            unit = text.partition(" at ")[0].strip("[]()")
            units[column] = unit if is_unit(unit) else units[column]
    return [""]


def _phrases(line: str, columns: list[Word]) -> list[Word]:
    """Split a line at wide gaps, and also at single spaces within what spans several columns."""
    found = []
    for phrase in words_of(line, PHRASE):
        is_one = sum(_overlap(phrase, column) > 0 for column in columns) < 2
        words = [word for word in words_of(line) if _overlap(word, phrase) > 0]
        found += [phrase] if is_one else words
    return found


def _placed(words: list[Word], columns: list[Word], is_aligned: bool) -> list[str]:
    """Put each word in the column under it, unless their number or their commas place them."""
    if len(words) == len(columns) or not is_aligned:
        return [word.text for word in words] + [""] * (len(columns) - len(words))
    cells = [""] * len(columns)
    for word in words:
        overlaps = [_overlap(word, column) for column in columns]
        if max(overlaps) > 0:
            column = overlaps.index(max(overlaps))
            cells[column] = f"{cells[column]} {word.text}".strip()
    return cells


def _overlap(first: Word, second: Word) -> int:
    return min(first.end, second.end) - max(first.start, second.start)
