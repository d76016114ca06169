"""A table with a header, whatever file it came from, and the numbers in its columns."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..support.files import from_text
from ..support.numerals import decimal_marks, is_missing, parse_in_style, parse_number
from ..support.units import by_quantity, is_known

Cell = str | float
"""Text as typed, or a number from a format that has numbers."""

UNIT = re.compile(r"(.*\S)(\s*)\[(.+)\]|(.*?\S)(\s*)\(((?:[^()]|\([^()]*\))+)\)")
OTHER_UNIT = re.compile(r".*[/%^].*|[munpf]?s|K|h|min|ppm|amu|Da|deg|e|[GMk]?Pa|[mun]?M|k?J|kcal")
STATE = re.compile(r"[A-Z][A-Z0-9()+-]{2,}|[ST]\d")


def split_unit(heading: str) -> tuple[str, str]:
    """The name and the unit in `alpha (bohr^3)` or `gap [eV]`. `E(HOMO)` and `S(1)` have none."""
    if match := UNIT.fullmatch(heading.translate({0xFF08: "(", 0xFF09: ")"})):
        name, space, unit = (part for part in match.groups() if part is not None)
        unit = unit.strip()
        is_apart = (space or heading.endswith("]")) and not STATE.fullmatch(unit)
        if (
            is_known(unit)
            or OTHER_UNIT.fullmatch(unit)
            or (is_apart and parse_number(unit) is None)
        ):
            return name, by_quantity(name, unit)
    return heading, ""


def normalize_heading(heading: str) -> str:
    """A heading as it is compared: `Mol ID` is `mol_id`."""
    return re.sub(r"[\s_-]+", "_", heading.lstrip("# ").lower())


@dataclass(frozen=True)
class Table:
    name: str
    header: list[str]
    rows: list[Sequence[Cell]]
    """Each as long as the header."""
    lines: list[int]
    """Where each row is in the file."""
    semicolons: bool = False

    @classmethod
    def below_header(
        cls,
        name: str,
        rows: Iterable[tuple[int, Sequence[Cell]]],
        keys: Collection[str],
        semicolons: bool = False,
    ) -> "Table":
        """From numbered rows. The header is the first that has one of `keys`, or is full width."""
        filled = [(line, row) for line, row in rows if any(cell != "" for cell in row)]
        if not filled:
            raise InputError(f"{name} is empty; it needs a header and at least one row")
        top = header_position([row for _, row in filled[:100]], keys)
        line, first = filled[top]
        header = [from_text(text_of(cell)) for cell in first]
        named = [heading for heading in header if heading]
        if len(set(named)) < len(named):
            twice = next(heading for heading in named if named.count(heading) > 1)
            raise InputError(f"{name}, line {line}: two columns are called {twice!r}; rename one")
        body = [(line, row) for line, row in filled[top + 1 :] if row != first]
        return cls(name, header, [], [], semicolons).with_rows(body)

    def with_rows(self, rows: Iterable[tuple[int, Sequence[Cell]]]) -> "Table":
        """The same header over these numbered rows."""
        width = len(self.header)
        body = [(at, row) for at, row in rows if row != self.header and row.count("") < len(row)]
        for line, row in body:
            if any(cell != "" for cell in row[width:]):
                raise InputError(
                    f"{self.name}, line {line}: {len(row)} cells under a header of {width}; "
                    "name every column, and quote cells that hold the separator"
                )
        padded: list[Sequence[Cell]] = [[*row, *[""] * (width - len(row))] for _, row in body]
        return replace(self, rows=padded, lines=[line for line, _ in body])

    def find(self, names: Iterable[str]) -> list[int]:
        """The columns that have these names, in the order of the names."""
        headings = [normalize_heading(heading) for heading in self.header]
        return [headings.index(name) for name in names if name in headings]

    def subset(self, places: Sequence[int]) -> "Table":
        rows, lines = [self.rows[i] for i in places], [self.lines[i] for i in places]
        return replace(self, rows=rows, lines=lines)

    def texts(self, column: int) -> list[str]:
        return [text_of(row[column]) for row in self.rows]

    def cells(self, column: int, note: Callable[[str], None]) -> list[Cell]:
        """The column with its numbers parsed, and all else as typed. Nothing is an error."""
        cells = [row[column] for row in self.rows]
        if not any(isinstance(cell, str) and "," in cell for cell in cells) and not self.semicolons:
            return cells
        try:
            mark = self._decimal_mark(column)
        except InputError as doubt:
            note(f"{doubt}. Until then that column is left out")
            return [""] * len(cells)
        parsed = (parse_in_style(cell, mark) if isinstance(cell, str) else cell for cell in cells)
        return [cell if value is None else value for cell, value in zip(cells, parsed, strict=True)]

    def numbers(self, column: int) -> NDArray[np.float64] | None:
        """The column with NaN where a value is missing, or None if it is a column of text."""
        mark = self._decimal_mark(column)
        values, strange = np.full(len(self.rows), np.nan), []
        for place, row in enumerate(self.rows):
            cell = row[column]
            number = parse_in_style(cell, mark) if isinstance(cell, str) else cell
            if number is not None and not np.isinf(number):
                values[place] = number
            elif not (isinstance(cell, str) and is_missing(cell)):
                strange.append(place)
        if strange and len(strange) > np.isfinite(values).sum():
            return None
        if strange:
            raise self._error(
                strange[0], column, "is not a number; correct it, or write NA if it is missing"
            )
        return values

    @cached_property
    def _marks(self) -> list[set[str]]:
        return [
            decimal_marks([cell for row in self.rows if isinstance(cell := row[column], str)])
            for column in range(len(self.header))
        ]

    def _decimal_mark(self, column: int) -> str:
        """The mark that this column's cells need, else the one that the rest of the table uses."""
        if len(self._marks[column]) == 1:
            return next(iter(self._marks[column]))
        doubtful = {
            mark: place
            for place, row in enumerate(self.rows)
            for mark in ".,"
            if isinstance(cell := row[column], str)
            and mark in cell
            and any(parse_in_style(cell, style) is not None for style in ".,")
        }
        if self._marks[column]:
            cause = "has a comma, but other cells have a decimal point; use one decimal mark"
            raise self._error(doubtful.get(",", 0), column, cause)
        elsewhere = set().union(*self._marks)
        if not doubtful or (set(doubtful) == {"."} and elsewhere != {","}):
            return "."
        if set(doubtful) == {","} and (elsewhere == {","} or self.semicolons):
            return ","
        cause = "could have a decimal mark or a thousands separator; write it without separators"
        raise self._error(min(doubtful.values()), column, cause)

    def _error(self, place: int, column: int, cause: str) -> InputError:
        where = f"{self.name}, line {self.lines[place]}, column {self.header[column]!r}"
        return InputError(f"{where}: {self.rows[place][column]!r} {cause}")


def header_position(rows: Sequence[Sequence[Cell]], keys: Collection[str]) -> int:
    widths = [sum(cell != "" for cell in row) for row in rows]
    for place, row in enumerate(rows):
        wide = widths[place] >= min(2, int(np.median(widths)))
        if wide and any(normalize_heading(text_of(cell)) in keys for cell in row):
            return place
    # An index column may have no heading, which leaves the header one short.
    enough = max(int(np.median(widths)) - 1, 2)
    for place, row in enumerate(rows):
        if widths[place] >= enough or (row[0] == "" and widths[place] + 1 == max(widths)):
            return place
    return 0


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")
