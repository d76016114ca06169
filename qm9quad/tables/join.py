"""Assigning a table's rows to molecules. Rows are matched by id, never by position.

Levels of theory are kept apart. In a data set each gets a label of its own, such as `gap@B3LYP`.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError, listing
from ..molecules.ids import IdIndex
from ..molecules.structures import Array
from ..runtime.numerals import parse_number
from .files import read_table_file
from .levels import row_levels
from .long_format import long_columns
from .quantities import Note, Quantity, Reading, by_name, note_on_unheaded, read_quantities
from .table import ID_HEADINGS, Cell, Table, is_id_heading, is_structural, normalize_heading

OTHER_ID_HEADING = re.compile(r"(\w+_)?(c?id|sid)|filename|file_name|path|job|frame|conformer")
ROW_NUMBER_HEADING = re.compile(r"|unnamed:_\d+|index|level_0")
"""What pandas and R call the row numbers that they write as a first column."""
LEVEL_MARK = "@"
"""Separates a label's name from its level of theory."""
UNSTATED = "unstated"
"""Stands for the level of values that state none."""


@dataclass(frozen=True)
class Joined:
    """A table's contents, with each column in the order of the molecules."""

    by_level: dict[str, dict[str, Quantity]]
    """The properties by level of theory ("" if none is stated) and name."""
    failures: dict[str, dict[str, str]]
    """Why a molecule's run failed, by level of theory and id."""
    texts: dict[str, list[str]]
    notes: list[Note]
    """Why columns that resemble numbers were left out, each with its place."""

    @property
    def faults(self) -> list[str]:
        """Why columns cannot be used, if any cannot."""
        quantities = (each for named in self.by_level.values() for each in named.values())
        return list(dict.fromkeys(each.fault for each in quantities if each.fault))

    def messages(self, source: str) -> list[str]:
        """Word the failures and notes as warnings, for values that become labels."""
        messages = []
        if failed := [name for level in self.failures.values() for name in level]:
            messages.append(
                f"{source}: {len(failed):,} row(s) are marked as failed, so their values count as "
                f"missing: {listing(failed)}"
            )
        return messages + [note.message for note in self.notes]


class Matched(NamedTuple):
    """The rows of a table that belong to known molecules."""

    table: Table
    """Those rows, without the column of ids."""
    molecules: Array
    """For each of those rows, the position of its molecule in the index."""
    unknown: Sequence[str] = ()
    """The table's ids that match no molecule."""


def table_for(path: Path, index: IdIndex) -> Table:
    """Read a file that is to be joined to these molecules."""
    return read_table_file(path, ID_HEADINGS, lambda key: index.find(key) is not None)


def match_rows(table: Table, index: IdIndex) -> Matched:
    """Find the column of ids, and with it the molecule of each row."""
    key = _id_column(table, index)
    if key is None and _has_ids_as_headings(table, index):
        table, key = _transposed(table), 0
    if key is None:
        raise _no_ids_error(table, index)
    _check_not_side_by_side(table, key)
    names = table.texts(key)
    positions = index.find_all(names)
    known = [row for row, position in enumerate(positions) if position is not None]
    others = [column for column in range(len(table.header)) if column != key]
    return Matched(
        table.only_columns(others).subset(known),
        np.array([positions[row] for row in known], dtype=int),
        [name for name, position in zip(names, positions, strict=True) if position is None],
    )


def join(matched: Matched, index: IdIndex, ignore: Collection[str] = ()) -> Joined:
    """Read the matched rows' values. `ignore` lists normalized headings that are no properties."""
    raw, owners = matched.table, matched.molecules.tolist()
    unheaded = [at for at, heading in enumerate(raw.header) if _is_no_heading(heading)]
    kept = {
        column
        for column, heading in enumerate(raw.header)
        if not (
            column in unheaded or normalize_heading(heading) in ignore or is_id_heading(heading)
        )
    }
    table = raw.only_columns(sorted(kept.union(long_columns(raw, owners) or ())))
    reading, levels = read_quantities(table, owners), row_levels(table)

    by_level, failures, texts = {}, dict[str, dict[str, str]](), {}
    for level in dict.fromkeys(levels):
        rows = np.flatnonzero([each == level for each in levels])
        quantities = [
            replace(each, values=_by_molecule(matched, each, rows, index, reading))
            for each in reading.quantities
        ]
        by_level[level] = by_name(quantities)
    for row, mark in reading.failed.items():
        failures.setdefault(levels[row], {})[index.ids[owners[row]]] = mark.reason(table.place(row))
    for heading, cells in reading.texts.items():
        by_position = dict(zip(owners, cells, strict=True))
        texts[heading] = [by_position.get(at, "") for at in range(len(index.ids))]
    notes = [Note("", 0, text) for at in unheaded if (text := note_on_unheaded(raw, at))]
    notes += [
        each._replace(message=f"{table.place(each.row)}: {each.message}") for each in reading.notes
    ]
    return Joined(by_level, failures, texts, notes)


def labels_in(joined: Joined, source: str) -> dict[str, Quantity]:
    """Return all the properties of a joined table as labels, by name."""
    labels: dict[str, Quantity] = {}
    for name in dict.fromkeys(name for named in joined.by_level.values() for name in named):
        by_level = {level: each[name] for level, each in joined.by_level.items() if name in each}
        labels |= labels_by_level(name, by_level, source)
    return labels


def labels_by_level(
    name: str, by_level: Mapping[str, Quantity], source: str
) -> dict[str, Quantity]:
    """Turn one property's values at each level of theory into labels.

    With one level, the only label is `name`. With several, `name` has no values, and its fault
    tells whoever asks for it to choose a level.
    """
    filled = {level: each for level, each in by_level.items() if not np.isnan(each.values).all()}
    first = next(iter((filled or by_level).values()))
    if len(filled) < 2:
        return {name: first}
    if is_structural(name):
        return {name: replace(first, values=np.fmax.reduce([q.values for q in filled.values()]))}
    labels = {f"{name}{LEVEL_MARK}{level or UNSTATED}": each for level, each in filled.items()}
    fault = (
        f"{source} gives {name} at several levels of theory, which must not be averaged together; "
        f"choose with --level-of-theory, or name one of {listing(labels)}"
    )
    return {name: replace(first, values=np.full_like(first.values, np.nan), fault=fault), **labels}


def _is_no_heading(heading: str) -> bool:
    return normalize_heading(heading) in ("", "unnamed:_0")


def _by_molecule(
    matched: Matched, quantity: Quantity, rows: Array, index: IdIndex, reading: Reading
) -> Array:
    """Arrange a quantity's values in `rows` by molecule. Two rows for a molecule must agree."""
    rows = rows[~np.isnan(quantity.values[rows])]
    values, positions = quantity.values[rows], matched.molecules[rows]
    arranged = np.full(len(index.ids), np.nan)
    arranged[positions] = values
    conflicts = np.flatnonzero(arranged[positions] != values)
    if not len(conflicts):
        return arranged
    position = positions[conflicts[0]]
    first, last = rows[conflicts[0]], rows[positions == position][-1]
    remedy = "keep one"
    differing = [name for name, texts in reading.texts.items() if texts[first] != texts[last]]
    if differing:
        remedy += (
            f". The rows differ in {differing[0]!r}: if that is a level of theory, call it "
            "'level_of_theory'; if it names properties, call it 'property' and the numbers 'value'"
        )
    table = matched.table
    raise InputError(
        f"{table.name}, lines {table.lines[first]} and {table.lines[last]}: "
        f"{index.ids[position]} has conflicting values of {quantity.heading}, "
        f"{quantity.values[first]} and {quantity.values[last]}; {remedy}"
    )


def _id_column(table: Table, index: IdIndex) -> int | None:
    """Return the first likely column that holds any of the molecules' ids.

    Columns with an id's heading come first, then the first two columns. Row numbers are never
    taken for ids, although QM9's ids may be written as plain numbers, unless the ids are a
    DataFrame's own and all of them are there.
    """
    named = table.find(ID_HEADINGS)
    headed = named + [
        column
        for column, heading in enumerate(table.header)
        if OTHER_ID_HEADING.fullmatch(normalize_heading(heading))
    ]
    counters = [at for at in range(len(table.header)) if _may_be_row_numbers(table, at)]
    leading = [at for at in range(min(len(table.header), 2)) if at not in counters]
    for column in (*headed, *leading, *counters):
        texts = table.texts(column)
        if column in counters and index.from_pandas and set(index.ids) <= set(texts):
            return column
        if column in headed:
            if all(position is None for position in index.find_all(texts)):
                continue
        elif _counts_rows(texts, any_order=column in counters) or all(
            index.find(text) is None for text in texts
        ):
            continue
        if column in counters and 2 * len(index.ids) > max(map(int, texts)):
            raise InputError(
                f"{table.name}: a column of whole numbers with no name could hold ids or pandas' "
                "row numbers; call the column of ids 'id'"
            )
        if column not in named and index.find(table.header[column]) is not None:
            raise InputError(f"{table.name} has no header; add a line such as id,gap (eV)")
        # A column of values may hold a whole number that is also a QM9 id.
        if column in headed or not any("." in text and parse_number(text) for text in texts):
            return column
    return None


def _may_be_row_numbers(table: Table, column: int) -> bool:
    if not ROW_NUMBER_HEADING.fullmatch(normalize_heading(table.header[column])):
        return False
    return len(table) > 0 and all(map(str.isdecimal, table.texts(column)))


def _counts_rows(texts: list[str], any_order: bool) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..., or pandas' index after sorting."""
    if any_order and sorted(map(int, texts)) == list(range(len(texts))):
        return True
    return any(texts == [str(first + row) for row in range(len(texts))] for first in (0, 1))


def _has_ids_as_headings(table: Table, index: IdIndex) -> bool:
    """Whether each molecule has a column. Headings that are numbers would be too weak a sign."""
    words = [heading for heading in table.header if parse_number(heading) is None]
    return len(table) > 0 and sum(index.find(word) is not None for word in words) >= 2


def _transposed(table: Table) -> Table:
    first = 1 if _may_be_row_numbers(table, 0) else 0
    rows: list[Sequence[Cell]] = [
        [heading, *cells] for heading, cells in zip(table.header, table.columns, strict=True)
    ]
    header = ["id", *table.texts(first)]
    return replace(
        Table.of_rows(table.name, header, rows[first + 1 :], range(first + 2, len(rows) + 1)),
        semicolons=table.semicolons,
        units=table.units,
        describe_line=lambda column: f"{table.name}, column {column} (read as a row)",
    )


def _check_not_side_by_side(table: Table, key: int) -> None:
    """Refuse a second column of ids in another order. pandas calls it `id.1`, and R `id...3`."""
    renamed = re.compile(re.escape(table.header[key].partition(".")[0]) + r"\.+\d+")
    for column, heading in enumerate(table.header):
        if renamed.fullmatch(heading) and table.texts(column) != table.texts(key):
            raise InputError(
                f"{table.name}: the columns {table.header[key]!r} and {heading!r} hold different "
                "ids, as if two tables stood side by side; save each as a file of its own"
            )


def _no_ids_error(table: Table, index: IdIndex) -> InputError:
    if not len(table):
        return InputError(f"{table.name} has a header but no rows; add one for each molecule")
    remedy = "call the one with the ids 'id'"
    if named := table.find(ID_HEADINGS):
        first = listing(table.texts(named[0])[:3])
        remedy = (
            f"{table.header[named[0]]!r} begins with {first}, so check that this is their table"
        )
    return InputError(
        f"{table.name}: no column holds ids of these molecules, such as {listing(index.ids[:3])}. "
        f"Its columns are {listing(map(repr, table.header))}; {remedy}"
    )
