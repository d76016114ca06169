"""Tables whose cells are separated by spaces, as scripts and programs print them.

Spaces also occur inside headings, and an empty cell leaves no trace. Either would shift values
under the wrong heading, so a table is read only if its cells can be placed with certainty.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

from ..errors import InputError
from .layout import header_position
from .table import is_id_heading, is_number, is_unit, normalize_heading

WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|\S+')
PHRASE = re.compile(r'"((?:[^"]|"")*)"(?!\S)|\S+(?: \S+)*')
"""Words with single spaces between them, for tables whose columns are further apart."""
COMMENT_MARK = re.compile(r"\s*# ")


class Word(NamedTuple):
    """A cell's text, and the character positions at which it starts and ends."""

    text: str
    start: int
    end: int


def words_of(line: str, pattern: re.Pattern[str] = WORD) -> list[Word]:
    mark = COMMENT_MARK.match(line)
    return [
        Word(match[0] if match[1] is None else match[1].replace('""', '"'), *match.span())
        for match in pattern.finditer(line.replace("\t", "  "), mark.end() if mark else 0)
    ]


def aligned_rows(
    start: list[str], rest: Iterator[str], name: str, keys: Collection[str]
) -> Iterator[tuple[int, list[str]]]:
    """Yield the rows with their line numbers. The layout is decided from the lines in `start`."""
    filled = [(number, line) for number, line in enumerate(start, start=1) if line.strip()]
    if not filled:
        return
    split = [_texts(words_of(line)) or [""] for _, line in filled]
    top = header_position(split, keys)
    header_number, header_line = filled[top]
    body = [line for _, line in filled[top + 1 :]]
    if len(split[top]) == 1 and top > 0 and _width(body, WORD) > 1:
        # pandas prints the name of the index on a line of its own, under the other headings.
        header_line = split[top][0] + "  " + filled[top - 1][1].strip()
    header, pattern = _read_header(header_line, body, f"{name}, line {header_number}", keys)
    full_rows = [row for line in body if len(row := words_of(line, pattern)) == len(header)]

    for number, line in enumerate(chain(start, rest), start=1):
        if number < header_number:
            continue
        words = words_of(line, pattern)
        if number == header_number or line == header_line:
            yield number, header
        elif words and words[0].text == header[0]:  # the header of another table
            header, full_rows = _texts(_with_units_attached(words)), []
            yield number, header
        elif 0 < len(words) < len(header):
            yield number, _short_row(words, header, full_rows, f"{name}, line {number}")
        else:
            yield number, _texts(words)


def _read_header(
    line: str, body: list[str], where: str, keys: Collection[str]
) -> tuple[list[str], re.Pattern[str]]:
    """Return headings that are as many as the body's cells, and the pattern of those cells."""
    words, phrases = _texts(_with_units_attached(words_of(line))), _texts(words_of(line, PHRASE))
    readings = [(words, WORD), (phrases, WORD)]
    if len(phrases) > 1:  # with single spaces only, each whole line would pass for one cell
        readings.append((phrases, PHRASE))
    for header, pattern in readings:
        if not body or len(header) == _width(body, pattern):
            return header, pattern
    # R and pandas print row names without a heading.
    has_row_numbers = all(each.split()[0].strip('"').isdecimal() for each in body)
    for header, pattern in readings:
        starts_with_key = bool(header) and normalize_heading(header[0]) in keys
        has_row_names = line.startswith(('"', " ")) and (has_row_numbers or not starts_with_key)
        if has_row_names and len(header) + 1 == _width(body, pattern):
            return ["", *header], pattern
    if any(len(words_of(each)) == len(words) for each in body) or len(words) < _width(body, WORD):
        return words, WORD  # the rows that do not fit are reported one by one
    raise InputError(
        f"{where}: the header has {len(words)} words, but the rows have {_width(body, WORD)} "
        "cells, so it is unclear which heading belongs to which; write each heading without "
        "spaces, as in total_energy, or separate the columns with commas"
    )


def _width(lines: list[str], pattern: re.Pattern[str]) -> int:
    """Return the most frequent number of cells in a line."""
    counts = Counter(len(words_of(line, pattern)) for line in lines)
    return max(counts, key=lambda width: (counts[width], width), default=0)


def _with_units_attached(words: list[Word]) -> list[Word]:
    """Join `gap` and `(eV)`, or `E`, `[kJ` and `mol-1]`, into one heading."""
    joined: list[Word] = []
    for word in words:
        last = joined[-1].text if joined else ""
        is_open = last.count("(") + last.count("[") > last.count(")") + last.count("]")
        if joined and (is_open or word.text.startswith(("(", "["))):
            joined[-1] = Word(f"{last} {word.text}", joined[-1].start, word.end)
        else:
            joined.append(word)
    return joined


def _short_row(
    words: list[Word], header: list[str], full_rows: list[list[Word]], where: str
) -> list[str]:
    """Place the cells of a row that has fewer than the header."""
    texts = _texts(words)
    if all(is_unit(text.strip("()[]")) for text in texts):
        named = [column for column, heading in enumerate(header) if not _names_rows(heading)]
        if len(named) == len(texts):  # a row of units has nothing under the id
            units = dict(zip(named, texts, strict=True))
            return [units.get(column, "") for column in range(len(header))]
    else:
        values = [
            text for text, name in zip(texts[1:], header[1:], strict=False) if not _names_rows(name)
        ]
        if not any(map(is_number, values)):
            return texts
    columns = [_column_of(word, full_rows) for word in words]
    if None in columns or len(set(columns)) < len(columns):
        raise InputError(
            f"{where}: {len(words)} cells under a header of {len(header)}, and spaces do not show "
            "which is empty; write NA for a missing value, or separate the columns with commas"
        )
    placed = dict(zip(columns, texts, strict=True))
    return [placed.get(column, "") for column in range(len(header))]


def _column_of(word: Word, full_rows: list[list[Word]]) -> int | None:
    """Return the column whose cells all start, or all end, exactly where this word does."""
    is_padded = any(
        right.start - left.end > 1 for row in full_rows for left, right in pairwise(row)
    )
    matches = [
        column
        for column, cells in enumerate(zip(*full_rows, strict=True))
        if all(cell.start == word.start for cell in cells)
        or all(cell.end == word.end for cell in cells)
    ]
    return matches[0] if is_padded and len(matches) == 1 else None


def _names_rows(heading: str) -> bool:
    return not heading or is_id_heading(heading) or "smiles" in heading.lower()


def _texts(words: Sequence[Word]) -> list[str]:
    return [word.text for word in words]
