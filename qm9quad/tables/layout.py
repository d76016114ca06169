"""Finding the header among a file's rows.

People and programs put titles above the header, spread the header over several rows (groups,
units, pandas' MultiIndex, Origin's comments), and stack several tables in one file. This module
reduces all of these to tables with one heading for each column.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice, pairwise
from statistics import median
from typing import NamedTuple

from ..errors import InputError
from ..runtime.files import unescape_formula
from ..units import is_known
from .cells import split_cell
from .table import (
    Cell,
    Table,
    is_blank,
    is_number,
    is_unit,
    normalize_heading,
    split_unit,
    text_of,
    with_unit,
)

Row = Sequence[Cell]
NumberedRow = tuple[int, Row]

ROWS_SEARCHED = 100
"""The header must be among this many rows at the top."""
MOST_HEADER_ROWS = 5
HEADER_ROW_LABEL = re.compile(r"|[-#]+|\[-?\]|\(-?\)|units?|comments?|long_name")
"""What stands in the id column of a row that continues the header."""
RULE = re.compile(r"[-=:+_ ]*")
"""The cells of a line that is drawn under a header, as in Markdown."""


class _Header(NamedTuple):
    headings: list[str]
    first_row: Row
    """The header's main row as it was typed, to recognize where it is repeated."""
    key: int
    """The column that most likely names the rows."""


def tables_of_rows(
    name: str, rows: Iterable[NumberedRow], keys: Collection[str], size: int | None
) -> Iterator[Table]:
    """Yield a file's rows as tables of about `size` rows, or else as one.

    `keys` are headings that mark the header.
    """
    filled = ((line, row) for line, row in rows if row.count("") < len(row))
    batch = list(islice(filled, size))
    if not batch:
        raise InputError(f"{name} is empty; it needs a header and at least one row")
    top = header_position([row for _, row in batch[:ROWS_SEARCHED]], keys)
    header, start = _read_header(name, batch, top, keys)
    while batch:
        sections = []
        while (end := _next_header(batch, start, header, keys)) is not None:
            sections.append(_section(name, header, batch[start:end]))
            if size is not None:  # the new header's other rows may lie beyond this batch
                batch += islice(filled, max(end + ROWS_SEARCHED - len(batch), 0))
            header, start = _read_header(name, batch, end, keys, earliest=max(start, end - 1))
        yield stacked([*sections, _section(name, header, batch[start:])])
        batch, start = list(islice(filled, size)), 0


def header_position(rows: Sequence[Row], keys: Collection[str]) -> int:
    """Return the first row that has one of `keys`, else the first that is about full width."""
    widths = [len(row) - row.count("") for row in rows]
    usual = int(median(widths))
    for position, row in enumerate(rows):
        if _key_column(row, keys) is None:
            continue
        is_under_headings = position > 0 and widths[position - 1] >= max(usual - 1, 1)
        if widths[position] >= min(2, usual) or is_under_headings:
            return position
    # A column of row numbers may have no heading, which leaves the header one cell short.
    for position, row in enumerate(rows):
        lacks_first = row[0] == "" and widths[position] + 1 == max(widths)
        if widths[position] >= max(usual - 1, 2) or lacks_first:
            return position
    return 0


def combine_header_rows(rows: Sequence[Sequence[str]]) -> list[str]:
    """Merge header rows of equal length into one: `B3LYP` over `homo` gives `B3LYP_homo`.

    A row of units gives the units. Rows below it are comments, which are used only if the
    headings would otherwise repeat.
    """
    units_at = next((at for at, row in enumerate(rows) if at and _are_units(row)), None)
    if units_at is None and len(rows) > 1 and _are_units(rows[0]):
        rows, units_at = [*rows[1:], rows[0]], len(rows) - 1
    if units_at is None:
        return _joined_names(rows)
    names = _joined_names(rows[:units_at])
    headings = list(map(_with_unit, names, rows[units_at]))
    if _repeated(headings):
        names = _joined_names([*rows[:units_at], *rows[units_at + 1 :]])
        headings = list(map(_with_unit, names, rows[units_at]))
    return headings


def with_units_row_folded(table: Table) -> Table:
    """Move a first row of units into the header, for formats that have exactly one header row."""
    first_rows = table.subset(range(min(len(table), ROWS_SEARCHED))).rows
    units = _units_in(first_rows[0], first_rows[1:]) if first_rows else None
    if units is None:
        return table
    header = list(map(_with_unit, table.header, units))
    return replace(table.subset(range(1, len(table))), header=header)


def check_headings_differ(headings: Sequence[str], where: str) -> None:
    if twice := _repeated(headings):
        raise InputError(
            f"{where}: two columns are called {twice!r}; rename one. If these are two tables side "
            "by side, save each as a file of its own"
        )


def _read_header(
    name: str, rows: Sequence[NumberedRow], top: int, keys: Collection[str], earliest: int = 0
) -> tuple[_Header, int]:
    """Read the header whose main row is `top`. Also return the position of the first data row."""
    line, main = rows[top]
    key = _key_column(main, keys) or 0
    below = [row for _, row in rows[top + 1 : top + ROWS_SEARCHED]]
    above = [row for _, row in rows[max(top - MOST_HEADER_ROWS, earliest) : top]]
    upper = _header_rows_above(main, above, below, key)
    lower, skipped = _header_rows_below(main, below, key)
    block = [*upper, main, *lower]
    width = max(map(len, block))
    texts = [[unescape_formula(text_of(cell)) for cell in _padded(row, width)] for row in block]
    headings = texts[0]
    if len(block) > 1:
        # In the other rows, the id column holds those rows' own labels, such as "units".
        id_heading = texts[len(upper)][key]
        for row in texts:
            row[key] = ""
        headings = combine_header_rows(texts)
        headings[key] = id_heading
    check_headings_differ(headings, f"{name}, line {line}")
    return _Header(headings, main, key), top + 1 + skipped


def _header_rows_above(main: Row, above: list[Row], below: list[Row], key: int) -> list[Row]:
    """Return the rows over the main row that belong to the header, and are not just titles."""
    if above and (units := _units_in(above[-1], below)):
        return [units]
    numeric = _numeric_columns(below)
    names = [text_of(cell) for cell in _padded(main, max(numeric, default=0) + 1)]
    is_complete = not _repeated(names) and any(names[column] for column in numeric)
    if is_complete:
        return []
    upper: list[Row] = []
    for row in reversed(above):
        if not any(cell != "" for column, cell in enumerate(row) if column > key):
            break
        upper.insert(0, row)
    return upper


def _header_rows_below(main: Row, below: list[Row], key: int) -> tuple[list[Row], int]:
    """Return the rows that continue the header, and how many rows to skip to reach the data."""
    lower: list[Row] = []
    candidates = below[:MOST_HEADER_ROWS]
    for count, row in enumerate(candidates):
        body = below[count + 1 :]
        label = normalize_heading(text_of(row[key])) if key < len(row) else ""
        if all(RULE.fullmatch(text_of(cell)) for cell in row):
            continue
        if units := _units_in(row, body):
            lower.append(units)
        elif (HEADER_ROW_LABEL.fullmatch(label) or row[key] == main[key]) and _are_names(row, body):
            lower.append(row)
        else:
            return lower, count
    return lower, len(candidates)


def _numeric_columns(rows: Sequence[Row]) -> list[int]:
    return sorted({column for row in rows for column, cell in enumerate(row) if _is_value(cell)})


def _is_value(cell: Cell) -> bool:
    return is_number(split_cell(cell).number)


def _are_names(row: Row, body: Sequence[Row]) -> bool:
    """Whether the row has words, and no numbers, above columns that hold numbers further down."""
    numeric = _numeric_columns(body)
    words = [cell for at, cell in enumerate(row) if at in numeric and not is_blank(cell)]
    return bool(words) and not any(map(_is_value, row))


def _units_in(row: Row, body: Sequence[Row]) -> list[str] | None:
    """If this is a row of units for the numbers in `body`, return its unit for each column."""
    if any(map(_is_value, row[1:])):
        return None
    numeric = _numeric_columns(body)
    units = [text_of(cell) if at in numeric else "" for at, cell in enumerate(row)]
    if row and (_is_value(row[0]) or normalize_heading(units[0]) in ("unit", "units", "#")):
        units[0] = ""
    return units if _are_units(units) else None


def _are_units(row: Sequence[str]) -> bool:
    stated = [cell for cell in row if not is_blank(cell.strip("()[] "))]
    recognized = [cell for cell in stated if is_unit(_without_brackets(cell))]
    # One letter proves little: A, B and C are also rotational constants.
    is_certain = any(len(cell) > 1 and is_known(_without_brackets(cell)) for cell in recognized)
    return is_certain or 2 * len(recognized) > len(stated)


def _without_brackets(unit: str) -> str:
    return unit[1:-1].strip() if unit[:1] + unit[-1:] in ("()", "[]") else unit


def _with_unit(heading: str, unit: str) -> str:
    unit = _without_brackets(unit)
    return heading if is_blank(unit) else with_unit(heading, unit)


def _joined_names(rows: Sequence[Sequence[str]]) -> list[str]:
    """Join each column's names from top to bottom. An empty upper cell continues a merged cell."""
    columns = [list(column) for column in zip(*rows, strict=True)]
    for left, column in pairwise(columns):
        for depth in range(len(column)):
            if column[depth]:
                break
            if any(column[depth + 1 :]) and any(left[depth + 1 :]):
                column[depth] = left[depth]
    headings = []
    for column in columns:
        parts = [split_unit(cell) for cell in column if cell]
        names = list(dict.fromkeys(name for name, _ in parts))
        if len(names) > 1:  # pandas' pivot puts the word "value" over every column
            names = [name for name in names if name.lower() not in ("value", "values")]
        unit = next((unit for _, unit in reversed(parts) if unit), "")
        headings.append(_with_unit("_".join(names), unit))
    return headings


def _next_header(
    rows: Sequence[NumberedRow], start: int, header: _Header, keys: Collection[str]
) -> int | None:
    """Return the position at which the header is repeated or another table begins, if any."""
    own = text_of(header.first_row[header.key])
    spellings = {form(key) for key in (own, *keys) for form in (str, str.upper, str.title)} - {""}
    markers = spellings if own else {*spellings, ""}
    for position in range(start, len(rows)):
        row = rows[position][1]
        if markers.isdisjoint(row):
            continue
        if row == header.first_row:
            return position
        is_keyed = (own and own in row) or (header.key < len(row) and row[header.key] in markers)
        following = [each for _, each in rows[position + 1 : position + MOST_HEADER_ROWS + 1]]
        if is_keyed and _are_names(row, following):
            return position
    return None


def _section(name: str, header: _Header, body: Sequence[NumberedRow]) -> Table:
    width = len(header.headings)
    rows = []
    for line, row in body:
        if len(row) != width:
            if any(cell != "" for cell in row[width:]):
                raise InputError(
                    f"{name}, line {line}: {len(row)} cells under a header of {width}; "
                    "name every column, and quote cells that hold the separator"
                )
            row = _padded(row, width)
        rows.append(row)
    return Table.of_rows(name, header.headings, rows, [line for line, _ in body])


def stacked(sections: list[Table]) -> Table:
    """Put tables under one another, matching their columns by heading. Other cells stay empty."""
    if len(sections) == 1:
        return sections[0]
    columns: dict[tuple[str, int], list[Cell]] = {}
    spelling: dict[str, str] = {}
    lines: list[int] = []
    for section in sections:
        for position, (heading, cells) in enumerate(
            zip(section.header, section.columns, strict=True)
        ):
            is_unique = sum(each.lower() == heading.lower() for each in section.header) == 1
            if is_unique and len(heading) > 1 and not split_unit(heading)[1]:
                heading = spelling.setdefault(heading.lower(), heading)
            column = columns.setdefault((heading, 0 if heading else position), [])
            column += [*[""] * (len(lines) - len(column)), *cells]
        lines += section.lines
    header = [heading for heading, _ in columns]
    padded = [_padded(column, len(lines)) for column in columns.values()]
    return Table(sections[0].name, header, padded, lines)


def _key_column(row: Row, keys: Collection[str]) -> int | None:
    headings = [normalize_heading(text_of(cell)) for cell in row]
    return next((headings.index(key) for key in keys if key in headings), None)


def _repeated(headings: Sequence[str]) -> str:
    return next((heading for heading in headings if heading and headings.count(heading) > 1), "")


def _padded(row: Row, width: int) -> Row:
    return [*row[:width], *[""] * (width - len(row))]
