"""Matching the ids that people write in tables and file names with the molecules' own ids."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

from ..runtime.files import unescape_formula
from ..runtime.numerals import parse_number
from .collection import Molecules

QM9_SPELLING = re.compile(r"(?:gdb[_ ]?|dsgdb9nsd_)?0*([1-9]\d*)(?:\.xyz|\.0)?", re.IGNORECASE)
FILE_SUFFIX = re.compile(r"\.(xyz|extxyz|sdf|mol|pdb|out|log|gjf|com|inp)$")
INTEGER_AS_FLOAT = re.compile(r"\d\.\d+e\+\d\d|\d+\.0+")
"""A whole number as NumPy or pandas writes it in a column of floats."""
LEADING_ZERO = re.compile(r"0\d")


PANDAS_INDEX = "the column 'index'"
"""The `Molecules.id_source` of a DataFrame whose index has no name."""


class IdIndex:
    """Finds a molecule's position from its id. `aliases` gives each molecule a second name."""

    def __init__(
        self, ids: Sequence[str], aliases: Sequence[str] = (), from_pandas: bool = False
    ) -> None:
        self.ids = ids
        self.from_pandas = from_pandas
        """Whether the ids are the index of a DataFrame, and so may be its row numbers."""
        self._rows = {name: row for names in (aliases, ids) for row, name in enumerate(names)}

    @classmethod
    def of(cls, molecules: Molecules) -> "IdIndex":
        frames = molecules.texts.get("frame")
        return cls(
            molecules.ids, frames.tolist() if frames else (), molecules.id_source == PANDAS_INDEX
        )

    def find(self, text: str) -> int | None:
        """Return the position of an id, which may also be written as a file's name or path."""
        for spelling in (unescape_formula(text), text, FILE_SUFFIX.sub("", text)):
            if spelling in self._rows:
                return self._rows[spelling]
        if INTEGER_AS_FLOAT.fullmatch(text) and float(text).is_integer():
            return self.find(str(int(float(text))))
        parts = re.split(r"[/\\]", text)
        if len(parts) > 1 and FILE_SUFFIX.search(text):
            by_file = self.find(parts[-1])
            return self.find(parts[-2]) if by_file is None else by_file
        match = QM9_SPELLING.fullmatch(text) if self._is_qm9 else None
        return self._rows.get(f"gdb_{match[1]}") if match else None

    def find_all(self, texts: Sequence[str]) -> list[int | None]:
        """Find a column of ids, which a spreadsheet may have rewritten as numbers.

        `7` matches the id `007` if no other id has that value, if no cell spells that id exactly,
        and if the column has no leading zeros anywhere, so that it has evidently lost them.
        """
        rows = [self.find(text) for text in texts]
        if None not in rows or any(map(LEADING_ZERO.match, texts)):
            return rows
        found_exactly = set(rows)
        for position, text in enumerate(texts):
            if rows[position] is None and (value := parse_number(text)) is not None:
                row = self._rows_by_value.get(value)
                rows[position] = None if row in found_exactly else row
        return rows

    @cached_property
    def _rows_by_value(self) -> dict[float, int]:
        """The ids that are numbers, leaving out any that share their value with another."""
        values = list(map(parse_number, self.ids))
        counts = Counter(values)
        return {
            value: row
            for row, value in enumerate(values)
            # From 1e15 on, different whole numbers can round to the same float.
            if value is not None and counts[value] == 1 and abs(value) < 1e15
        }

    @cached_property
    def _is_qm9(self) -> bool:
        return all(name.startswith("gdb_") for name in self.ids)
