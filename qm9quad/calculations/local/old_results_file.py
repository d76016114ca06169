"""results.csv, which `compute` writes and the user may edit.

The file is held as the text of its cells, and only the cells of a new result are changed. So notes,
extra rows and columns, formulas, and a spreadsheet's separator and decimal comma all survive.
"""

import csv
import io
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from ...errors import InputError, listing, warn
from ...runtime.files import escape_formula, unescape_formula, write_text
from ...runtime.text import read_text

FIRST_COLUMNS = ("id", "calculator", "status")
LAST_COLUMNS = ("structure", "step_notes")
OWN_COLUMNS = (*FIRST_COLUMNS, *LAST_COLUMNS)
"""The columns that hold no value of a property. `structure` holds the `structure_key`."""

Row = dict[str, str | float]
"""A row's cells by their headings."""

DECIMAL_COMMA = re.compile(r"-?\d+,\d+(?:[eE][-+]?\d+)?")


class ResultsFile:
    """The contents of a results.csv, which need not exist yet."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._read()

    def _read(self) -> None:
        self._stamp = self._stamp_on_disk()
        self._separator, self._decimal_mark = ",", "."
        self._above_header: list[list[str]] = []
        self._header, self._rows = list(FIRST_COLUMNS), list[list[str]]()
        if self._stamp is None:
            return
        self._separator, lines, top = _parsed(self.path)
        width = max(map(len, lines[top:]))
        self._above_header = lines[:top]
        self._header, *self._rows = (line + [""] * (width - len(line)) for line in lines[top:])
        cells = (cell for row in self._rows for cell in row)
        if self._separator != "," and any(map(DECIMAL_COMMA.fullmatch, cells)):
            self._decimal_mark = ","

    def _stamp_on_disk(self) -> tuple[int, int] | None:
        if not self.path.exists():
            return None
        status = self.path.stat()
        return status.st_mtime_ns, status.st_size

    def reload_if_edited(self) -> bool:
        """Read the file again if it was saved by someone else meanwhile, and say whether it was."""
        is_edited = self._stamp_on_disk() not in (self._stamp, None)
        if is_edited:
            self._read()
        return is_edited

    def __len__(self) -> int:
        return len(self._rows)

    def _cells(self, index: int) -> Iterator[tuple[str, str]]:
        for heading, cell in zip(self._header, self._rows[index], strict=True):
            if heading.strip() and cell.strip():
                yield unescape_formula(heading.strip()), unescape_formula(cell.strip())

    def texts(self, index: int) -> dict[str, str]:
        """Return a row's cells in `OWN_COLUMNS`, with "" for those that it lacks."""
        cells = dict(self._cells(index))
        return {heading: cells.get(heading, "") for heading in OWN_COLUMNS}

    def row(self, index: int) -> Row:
        """Return a row's filled cells that have a heading, with numbers as numbers."""
        return {
            heading: cell if heading in OWN_COLUMNS else self._number_or_text(cell)
            for heading, cell in self._cells(index)
        }

    def _number_or_text(self, cell: str) -> str | float:
        try:
            return float(cell.replace(self._decimal_mark, "."))
        except ValueError:
            return math.nan if cell in ("NA", "N/A", "#N/A") else cell

    def add_row(self) -> int:
        """Add an empty row, and return its index."""
        self._rows.append([""] * len(self._header))
        return len(self._rows) - 1

    def update(self, index: int, cells: Mapping[str, str | float]) -> None:
        """Change these cells of a row. A heading that is new gets a column."""
        for heading, value in cells.items():
            if isinstance(value, str):
                text = escape_formula(value)
            else:
                text = repr(value).replace(".", self._decimal_mark)
            headings = [unescape_formula(each.strip()) for each in self._header]
            if heading in headings:
                self._rows[index][headings.index(heading)] = text
            elif text:
                column = self._add_column(heading)
                self._rows[index][column] = text

    def _add_column(self, heading: str) -> int:
        """Add a column without moving any of the user's, to which formulas may refer."""
        column = len(self._header)
        while heading not in LAST_COLUMNS and self._header[column - 1] in LAST_COLUMNS:
            column -= 1
        self._header.insert(column, escape_formula(heading))
        for row in self._rows:
            row.insert(column, "")
        return column

    def restore_ids(self, keys: Mapping[str, str]) -> bool:
        """Put back the ids that a spreadsheet has turned into numbers, such as 007 into 7.

        `keys` has the structure key of each selected id. Returns whether any id was restored.
        """
        by_number: dict[str | float, list[str]] = {}
        for name in keys:
            by_number.setdefault(self._number_or_text(name), []).append(name)
        restored = []
        for index in range(len(self)):
            row = self.texts(index)
            candidates = [
                name
                for name in by_number.get(self._number_or_text(row["id"]), [])
                if row["structure"] in ("", keys[name])
            ]
            if row["calculator"] and len(candidates) == 1 and row["id"] not in candidates:
                self.update(index, {"id": candidates[0]})
                restored.append(f"{row['id']} is {candidates[0]}")
        if restored:
            warn(
                f"{self.path} has ids that were changed as numbers, as when a spreadsheet drops "
                f"leading zeros. They are restored: {listing(dict.fromkeys(restored), 3)}"
            )
        return bool(restored)

    def save(self) -> None:
        text = io.StringIO()
        writer = csv.writer(text, delimiter=self._separator, lineterminator="\n")
        writer.writerows([*self._above_header, self._header, *self._rows])
        write_text(self.path, text.getvalue())
        self._stamp = self._stamp_on_disk()


def _parsed(path: Path) -> tuple[str, list[list[str]], int]:
    """Return the file's separator, the cells of all its lines, and the index of its header."""
    text = read_text(path)
    for separator in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=separator, strict=True)
        lines: list[list[str]] = []
        top = None
        try:
            for line in reader:
                if top is None and set(FIRST_COLUMNS) <= {cell.strip() for cell in line}:
                    top = len(lines)
                lines.append(line)
        except csv.Error as error:
            if top is not None:
                raise InputError(
                    f"{path}, line {len(lines) + 1}: {error}; mend the quotes on that line"
                ) from None
        if top is not None:
            return separator, lines, top
    raise InputError(
        f"{path} was not written by compute, since it lacks the columns "
        f"{', '.join(FIRST_COLUMNS)}; move it, so that it is not lost"
    )
