"""The cells of results.csv, which `compute` writes and the user may edit.

The file is held as text, and only the cells of a new result are changed. So notes, extra rows and
columns, formulas, and a spreadsheet's separator and decimal comma all survive.
"""

import csv
import io
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ...errors import InputError
from ...runtime.files import escape_formula, unescape_formula, write_text
from ...runtime.text import read_text
from ...tables.table import normalize_heading

FIRST_COLUMNS = ("id", "calculator", "status")
LAST_COLUMNS = ("core_seconds", "structure", "step_notes")
RUN_COLUMNS = (*FIRST_COLUMNS, *LAST_COLUMNS)
"""The columns that hold no value of a property. `structure` holds the `structure_key`."""
STRUCTURE_KEY = re.compile(r"s[0-9a-f]{11}")
MOST_LINES_ABOVE = 100
"""How many lines of the user's own may stand above the header."""
CUT_OFF = "its row is cut off"
DECIMAL_COMMA = re.compile(r"-?\d+,\d+(?:[eE][-+]?\d+)?")


@dataclass
class ResultsTable:
    """The lines of a results.csv. The default is the table of a new one."""

    header: list[str] = field(default_factory=lambda: [*FIRST_COLUMNS, "structure"])
    rows: list[list[str]] = field(default_factory=list)
    above_header: list[list[str]] = field(default_factory=list)
    separator: str = ","
    decimal_mark: str = "."

    @classmethod
    def read(cls, path: Path) -> "ResultsTable | None":
        """Return None for a file that lacks our columns."""
        text = read_text(path).rstrip()
        if text.count('"') % 2 and text.rpartition("\n")[2].count('"') % 2:
            text += '"'  # The last row is cut off within a cell.
        for separator in ",;\t|":
            if (found := _split(path, text, separator)) is not None:
                lines, top = found
                width = max(map(len, lines[top:]))
                header, *rows = (line + [""] * (width - len(line)) for line in lines[top:])
                has_commas = any(DECIMAL_COMMA.fullmatch(cell) for row in rows for cell in row)
                mark = "," if has_commas and separator != "," else "."
                table = cls(header, rows, lines[:top], separator, mark)
                if rows and table._is_cut_off(lines[-1]):
                    table.update(len(rows) - 1, {"status": CUT_OFF, "structure": ""})
                return table
        return None

    def _is_cut_off(self, last: list[str]) -> bool:
        """Whether the last row ends before its structure key does, as after a failed copy."""
        headings = self.headings
        if "structure" not in headings:
            return len(last) < len([each for each in headings if each])
        key = last[headings.index("structure") :]
        return not key or bool(len(key) == 1 and re.fullmatch(r"s[0-9a-f]{0,10}", key[0]))

    @property
    def headings(self) -> list[str]:
        """Our own are spelled as in `RUN_COLUMNS`, whatever their case in the file."""
        return [
            own if (own := normalize_heading(each.strip())) in RUN_COLUMNS else _text(each)
            for each in self.header
        ]

    def records(self) -> list[dict[str, str]]:
        """Each row's filled cells that have a heading."""
        headings = self.headings
        return [
            {key: _text(cell) for key, cell in zip(headings, row, strict=True) if key and cell}
            for row in self.rows
        ]

    def add_row(self) -> int:
        """Add an empty row, and return its index."""
        self.rows.append([""] * len(self.header))
        return len(self.rows) - 1

    def update(self, index: int, cells: Mapping[str, str | float]) -> None:
        """Change these cells of a row. A heading that is new gets a column."""
        for heading, value in cells.items():
            if isinstance(value, str):
                text = escape_formula(value)
            else:
                text = repr(value).replace(".", self.decimal_mark)
            headings = self.headings
            if heading not in headings:  # The user may have capitalized it.
                headings = [
                    heading if each.lower() == heading.lower() and each not in cells else each
                    for each in headings
                ]
            if heading in headings:
                self.rows[index][headings.index(heading)] = text
            elif text:
                column = self._add_column(heading)
                self.rows[index][column] = text

    def _add_column(self, heading: str) -> int:
        """Add a column without moving any of the user's, to which formulas may refer."""
        column, headings = len(self.header), self.headings
        later = (
            LAST_COLUMNS[LAST_COLUMNS.index(heading) :] if heading in LAST_COLUMNS else LAST_COLUMNS
        )
        while headings[column - 1] in later:
            column -= 1
        self.header.insert(column, escape_formula(heading))
        for row in self.rows:
            row.insert(column, "")
        return column

    def save(self, path: Path) -> None:
        text = io.StringIO()
        writer = csv.writer(text, delimiter=self.separator, lineterminator="\n")
        writer.writerows([*self.above_header, self.header, *self.rows])
        write_text(path, text.getvalue())


def _text(cell: str) -> str:
    return unescape_formula(cell.strip())


def _split(path: Path, text: str, separator: str) -> tuple[list[list[str]], int] | None:
    """Return the cells of all lines and the index of the header, if this separator gives one."""
    lines: list[list[str]] = []
    top = None
    try:
        for line in csv.reader(io.StringIO(text, newline=""), delimiter=separator, strict=True):
            if top is None and {*FIRST_COLUMNS} <= {normalize_heading(c.strip()) for c in line}:
                top = len(lines)
            elif top is None and len(lines) > MOST_LINES_ABOVE:
                break
            lines.append(line)
    except csv.Error as error:
        if top is not None:
            raise InputError(
                f"{path}, line {len(lines) + 1}: {error}; mend the quotes on that line"
            ) from None
    return None if top is None else (lines, top)
