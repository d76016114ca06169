"""A table of raw cells under a header, whatever its source, and what its headings say."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..expressions.names import METHOD_NAME
from ..molecules.collection import Molecules
from ..molecules.structures import Array
from ..runtime.numerals import decimal_marks, is_missing, parse_in_style, parse_number
from ..units import by_quantity, is_known

Cell = str | float
"""Text as it was typed, or a number from a format that stores numbers. An empty cell is ""."""

# Headings are compared after `normalize_heading`.
ID_HEADINGS = ("id", "mol_id", "name", "molecule_id", "molecule", "title", "gdb_id", "file")
"""The usual headings of a column of ids, with the most likely first."""
TIME_COLUMNS = ("time", "md_time", "sim_time", "simulation_time")
STEP_COLUMNS = ("step", "md_step", "timestep", "time_step", "nstep", "istep")
STRUCTURAL_HEADING = re.compile(
    r"weight|degeneracy|degen\.?|rotamers|(exact_?)?mol(ecular)?_?(wt|weight)|mw|(molar_)?mass|"
    r"(n|num|number_of)_\w+|natoms|\w+_?count|index|step|time"
)
"""Numbers that describe a structure and are no result of a calculation.

A row's status, unit and level of theory do not apply to them.
"""
BRACKETED = re.compile(r"(.*\S)(\s*)\[(.+)\]|(.*?\S)(\s*)\(((?:[^()]|\([^()]*\))+)\)")
"""A name, and then text in square or round brackets."""
SEPARATED = re.compile(r"(.*?\S)(?:\s*[/,]\s*|\s+in\s+|\.\.)(.+?)\.?")
"""`E/kJ mol-1`, `gap, eV`, `gap in eV`, and `gap..eV.`, which is what R makes of `gap (eV)`."""
UNCONVERTIBLE_UNIT = re.compile(
    r".*[/%^].*|[munpf]?s|K|°C|h|min|ppm|amu|Da|deg|°|e|[GMk]?Pa|[munµ]?M|k?J|kcal"
)
"""Units that are recognized as units, although qm9quad may not be able to convert them."""
ORBITAL_OR_STATE = re.compile(r"[A-Z][A-Z0-9()+-]{2,}|[ST]\d")
NUMBER_WITH_COMMA = re.compile(r"^[^\w\n]?[\d.' \u202f]*,[\d.,]*(?:[eEdD][+-]?\d+)?$", re.MULTILINE)
FULL_WIDTH_BRACKETS = {0xFF08: "(", 0xFF09: ")"}


def is_unit(text: str) -> bool:
    """Whether the text is a unit, convertible or not. `B3LYP/6-31G` is not, despite its slash."""
    if is_known(text):
        return True
    return bool(UNCONVERTIBLE_UNIT.fullmatch(text)) and not METHOD_NAME.search(text)


def split_unit(heading: str) -> tuple[str, str]:
    """Split a heading such as `alpha (bohr^3)`, `gap [eV]` or `E/eV` into its name and its unit.

    The unit is "" if there is none, as in `E(HOMO)`, `S(1)` and `gap (wB97X-D)`.
    """
    if match := BRACKETED.fullmatch(heading.translate(FULL_WIDTH_BRACKETS)):
        name, space, unit = (part for part in match.groups() if part is not None)
        unit = unit.strip()
        is_set_apart = bool(space) or heading.endswith("]")
        is_qualifier = ORBITAL_OR_STATE.fullmatch(unit) or METHOD_NAME.search(unit)
        if is_unit(unit) or (is_set_apart and not is_qualifier and parse_number(unit) is None):
            return name, by_quantity(name, unit)
    if (match := SEPARATED.fullmatch(heading)) and is_known(match[2]):
        name, unit = match.groups()
        is_ratio = len(unit) == 1 and len(name) == 1  # such as c/a
        if not is_ratio:
            return name, by_quantity(name, unit)
    return heading, ""


def with_unit(heading: str, unit: str | None) -> str:
    """Add the unit to a heading that has none."""
    return f"{heading} [{unit}]" if heading and unit and not split_unit(heading)[1] else heading


def normalize_heading(heading: str) -> str:
    """Put a heading in the form in which it is compared: `Mol ID` becomes `mol_id`."""
    return re.sub(r"[\s_-]+", "_", heading.lstrip("# ").lower())


def is_id_heading(heading: str) -> bool:
    return normalize_heading(heading) in ID_HEADINGS


def is_unheaded(heading: str) -> bool:
    return normalize_heading(heading) in ("", "unnamed:_0")


def is_structural(heading: str) -> bool:
    return bool(STRUCTURAL_HEADING.fullmatch(normalize_heading(heading)))


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(float(cell)).removesuffix(".0")


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number, with either a decimal point or a decimal comma."""
    if not isinstance(cell, str):
        return True
    return any(parse_in_style(cell, mark) is not None for mark in ".,")


def is_blank(cell: Cell) -> bool:
    """Whether the cell is empty or says that its value is missing."""
    return is_missing(cell) if isinstance(cell, str) else math.isnan(cell)


@dataclass(frozen=True)
class Table:
    """Columns of cells, with one heading each. A column without a heading has the heading ""."""

    name: str
    """What messages call the table, usually its path."""
    header: list[str]
    columns: list[Sequence[Cell]]
    lines: Sequence[int]
    """The line of the file that each row came from."""
    molecules: Sequence[int] = ()
    """The position of each row's molecule in its set, once the rows are matched."""
    semicolons: bool = False
    """Whether semicolons separated the cells, which suggests decimal commas."""
    units: Mapping[str, str] = field(default_factory=dict)
    """Units that the source states outside the cells, as a DataFrame's `attrs` do, by name."""
    describe_line: Callable[[int], str] | None = None
    """Words an entry of `lines` for messages, if the rows are not lines of one file."""
    temperature: float | None = None
    """In kelvin, if a report states it above the table."""

    @classmethod
    def of_rows(
        cls,
        name: str,
        header: list[str],
        rows: Sequence[Sequence[Cell]],
        lines: Sequence[int] | None = None,
    ) -> "Table":
        """Build a table from rows that are each as long as the header."""
        columns: list[Sequence[Cell]] = [() for _ in header]
        if rows:
            columns = list(zip(*rows, strict=True))
        return cls(name, header, columns, range(1, len(rows) + 1) if lines is None else lines)

    @classmethod
    def of_texts(cls, molecules: Molecules) -> "Table":
        """A data set's columns of text, which may state its runs' statuses and levels of theory."""
        columns, rows = (
            [each.tolist() for each in molecules.categories.values()],
            range(len(molecules)),
        )
        return cls(
            "the data set",
            list(molecules.categories),
            list(columns),
            rows,
            rows,
            describe_line=lambda _: "the data set",
        )

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def rows(self) -> list[Sequence[Cell]]:
        return list(zip(*self.columns, strict=True))

    def place(self, row: int) -> str:
        """Say where a row is, for a message."""
        line = self.lines[row]
        return self.describe_line(line) if self.describe_line else f"{self.name}, line {line}"

    def find(self, names: Iterable[str]) -> list[int]:
        """Return the columns that have these normalized headings, in the order of `names`."""
        headings = [normalize_heading(heading) for heading in self.header]
        return [headings.index(name) for name in names if name in headings]

    def subset(self, rows: Sequence[int]) -> "Table":
        return replace(
            self,
            columns=[[column[row] for row in rows] for column in self.columns],
            lines=[self.lines[row] for row in rows],
            molecules=[self.molecules[row] for row in rows] if self.molecules else (),
        )

    def only_columns(self, kept: Sequence[int]) -> "Table":
        return replace(
            self,
            header=[self.header[column] for column in kept],
            columns=[self.columns[column] for column in kept],
        )

    def with_column(self, column: int, cells: Sequence[Cell]) -> "Table":
        return replace(self, columns=[*self.columns[:column], cells, *self.columns[column + 1 :]])

    def texts(self, column: int) -> list[str]:
        return list(map(text_of, self.columns[column]))

    def is_numeric(self, column: int) -> bool:
        """Whether most of the column's distinct values are numbers."""
        verdicts = [is_number(cell) for cell in set(self.columns[column]) if not is_blank(cell)]
        return 2 * sum(verdicts) > len(verdicts)

    def numbers(self, column: int) -> Array | None:
        """Return the column with NaN for missing values, or None if it is a column of text.

        A few cells of text among numbers are an error.
        """
        values, unreadable = self.parse(column)
        if len(unreadable) > np.isfinite(values).sum():
            return None
        if unreadable:
            raise self.not_a_number(unreadable[0], column)
        return values

    def parse(self, column: int) -> tuple[Array, list[int]]:
        """Return the column's numbers, and the rows that are neither numbers nor missing."""
        if (plain := self.plain_numbers(column)) is not None:
            return plain, []
        mark, cells = self.decimal_mark(column), self.columns[column]
        parsed: dict[Cell, float | None] = {}
        for cell in set(cells):
            if is_blank(cell):
                parsed[cell] = math.nan
            elif isinstance(cell, str):
                parsed[cell] = parse_in_style(cell, mark)
            else:
                parsed[cell] = cell if math.isfinite(cell) else None
        numbers = [parsed[cell] for cell in cells]
        unreadable = [row for row, number in enumerate(numbers) if number is None]
        return np.array(numbers, float), unreadable

    def with_parsed_commas(self, column: int) -> Sequence[Cell]:
        """Return the cells, with numbers parsed if the table has decimal or thousands commas.

        How to read those depends on the whole table, so it must happen before rows are separated.
        """
        cells = self.columns[column]
        if not self._has_numbers_with_commas:
            return cells
        values, _ = self.parse(column)
        pairs = zip(cells, values.tolist(), strict=True)
        return [cell if math.isnan(value) else value for cell, value in pairs]

    def plain_numbers(self, column: int) -> Array | None:
        """Read the column quickly if all its cells are ordinary numbers; otherwise return None."""
        try:
            values = np.fromiter(map(float, self.columns[column]), float, len(self))
        except ValueError:
            return None
        text = self._column_texts[column]
        # Python's float() also accepts 1_000 and inf. Among decimal commas, 1.200 may be 1200.
        if "_" in text or np.isinf(values).any() or (text and self._has_numbers_with_commas):
            return None
        return values

    def decimal_mark(self, column: int) -> str:
        """Return the mark that this column's cells need, else the one that other columns use."""
        if not self._has_numbers_with_commas:
            return "."
        needed = self._needed_marks[column]
        if len(needed) == 1:
            return next(iter(needed))
        row_with = {
            mark: row
            for row, cell in enumerate(self.columns[column])
            for mark in ".,"
            if isinstance(cell, str) and mark in cell and is_number(cell)
        }
        if needed:
            cause = "has a comma, but other cells have a decimal point; use one decimal mark"
            raise self.cell_error(row_with.get(",", 0), column, cause)
        elsewhere = set().union(*self._needed_marks)
        if not row_with or (set(row_with) == {"."} and elsewhere != {","}):
            return "."
        if set(row_with) == {","} and (elsewhere == {","} or self.semicolons):
            return ","
        cause = "could have a decimal mark or a thousands separator; write it without separators"
        raise self.cell_error(min(row_with.values()), column, cause)

    def not_a_number(self, row: int, column: int) -> InputError:
        cause = "is not a number; correct it, or write NA if it is missing"
        return self.cell_error(row, column, cause)

    def cell_error(self, row: int, column: int, cause: str) -> InputError:
        where = f"{self.place(row)}, column {self.header[column]!r}"
        return InputError(f"{where}: {self.columns[column][row]!r} {cause}")

    @cached_property
    def _column_texts(self) -> list[str]:
        """The text cells of each column as one string, which can be searched quickly."""
        return [_joined_text(column) for column in self.columns]

    @cached_property
    def _has_numbers_with_commas(self) -> bool:
        return any("," in text and NUMBER_WITH_COMMA.search(text) for text in self._column_texts)

    @cached_property
    def _needed_marks(self) -> list[set[str]]:
        return [decimal_marks(set(text.split("\n"))) for text in self._column_texts]


def _joined_text(cells: Sequence[Cell]) -> str:
    try:
        return "\n".join(cells)  # type: ignore[arg-type]
    except TypeError:  # some cells are numbers
        return "\n".join([cell for cell in cells if isinstance(cell, str)])
