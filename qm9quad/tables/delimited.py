"""Splitting lines of text into cells, at a separator that is detected from the first lines."""

import csv
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, islice

from ..errors import InputError
from .aligned import aligned_rows, words_of
from .layout import ROWS_SEARCHED, header_position
from .table import is_number, normalize_heading

SEPARATORS = "\t;,| "
END_MARK = "\0"
"""A last line of our own. If it ends up inside a cell, a quotation mark was never closed."""


def split_lines(
    lines: Iterator[str], name: str, keys: Collection[str]
) -> tuple[str, Iterator[tuple[int, list[str]]]]:
    """Return the separator, and the rows with their line numbers."""
    start = list(islice(lines, ROWS_SEARCHED))
    if start and start[0].startswith('#"'):  # OpenMM marks its header as a comment.
        start[0] = start[0][1:]
    if start and start[0].lower().startswith("sep=") and len(start[0]) == len("sep=;"):
        separator, start[0] = start[0][-1], ""  # Excel's way of stating the separator
    else:
        separator = max(SEPARATORS, key=lambda each: _score(start, each, keys))
    if separator == " ":
        return separator, aligned_rows(start, lines, name, keys)
    rows = _csv_rows(chain(start, lines), name, separator)
    if _lacks_heading_for_row_names(start, separator, keys):
        line, header = next(rows)
        rows = chain([(line, ["", *header])], rows)
    return separator, rows


def _csv_rows(lines: Iterable[str], name: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    ended = chain((f"{line}\n" for line in lines), [END_MARK])
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if row and row[-1].endswith(END_MARK):
                if row == [END_MARK]:
                    return
                raise csv.Error("a quotation mark is never closed")
            yield line, [cell.strip() for cell in row]
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, line {line}: {error}; correct the quotes on that line") from None


def _sample_rows(lines: list[str], separator: str) -> list[list[str]]:
    """Split each line on its own, passing over those whose quotes continue in the next line."""
    rows = []
    for line in lines:
        try:
            if separator == " ":
                rows.append([word.text for word in words_of(line)])
            else:
                rows += [row for _, row in _csv_rows([line], "", separator)]
        except InputError:
            continue
    return [row for row in rows if any(row)]


def _score(lines: list[str], separator: str, keys: Collection[str]) -> tuple[int, ...]:
    """Rate how well a separator explains the first lines. A larger score is better."""
    rows = _sample_rows(lines, separator)
    if not rows:
        return (0,)
    top = header_position(rows, keys)
    width = len(rows[top])
    has_key = any(normalize_heading(cell) in keys for cell in rows[top])
    agreeing = sum(len(row) == width for row in rows[top:])
    return has_key, width > 1 and separator != " ", width > 1, agreeing


def _lacks_heading_for_row_names(lines: list[str], separator: str, keys: Collection[str]) -> bool:
    """Whether this is the output of R's write.table, whose header is one cell short."""
    rows = _sample_rows(lines, separator)
    if len(rows) < 2 or any(len(row) != len(rows[0]) + 1 or not row[-1] for row in rows[1:]):
        return False
    if normalize_heading(rows[0][0]) in keys:  # then the extra cell must be a row number
        return all(row[0].isdecimal() and not is_number(row[1]) for row in rows[1:])
    return lines[0].startswith('"') and separator != ","
