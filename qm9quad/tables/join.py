"""Finding the molecule of each of a table's rows. Rows are matched by id, never by position."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import InputError, listing
from ..molecules.collection import Molecules
from ..molecules.ids import IdIndex
from ..molecules.structures import Array
from ..runtime.numerals import parse_number
from .files import read_table_file
from .table import (
    ID_HEADINGS,
    STEP_COLUMNS,
    TIME_COLUMNS,
    Cell,
    Table,
    normalize_heading,
    split_unit,
)

OTHER_ID_HEADING = re.compile(r"(\w+_)?(c?id|sid)|filename|file_name|path|job|frame|conformer")
ROW_NUMBER_HEADING = re.compile(r"|unnamed:_\d+|index|level_0")
"""What pandas and R call the row numbers that they write as a first column."""


def table_for(path: Path, molecules: Molecules) -> Table:
    """Read a file that is to be joined to these molecules."""
    index = IdIndex.of(molecules)
    return read_table_file(path, ID_HEADINGS, lambda key: index.find(key) is not None)


def match_rows(table: Table, molecules: Molecules) -> tuple[Table, list[str]]:
    """Return the rows of these molecules, without the column of ids, and the ids of other rows."""
    table, index = _paired_with_frames(table, molecules), IdIndex.of(molecules)
    key = _id_column(table, index)
    if key is None and _has_ids_as_headings(table, index):
        table, key = _transposed(table), 0
    if key is None:
        raise _no_ids_error(table, index)
    _check_not_side_by_side(table, key)
    names = table.texts(key)
    known = {row: at for row, at in enumerate(index.find_all(names)) if at is not None}
    table = table.only_columns([at for at in range(len(table.header)) if at != key])
    matched = replace(table.subset(list(known)), molecules=list(known.values()))
    return matched, [name for row, name in enumerate(names) if row not in known]


def _paired_with_frames(table: Table, molecules: Molecules) -> Table:
    """Give a simulation's log the ids of the frames that have its steps or times.

    The rows of other steps are left out. Any other table is returned as it is.
    """
    if table.find(ID_HEADINGS):
        return table
    for column, heading in enumerate(table.header):
        name, unit = split_unit(heading)
        clocks = _clocks(molecules, normalize_heading(name), unit)
        if clocks is None or (values := table.numbers(column)) is None:
            continue
        order = np.argsort(clocks)
        ordered = clocks[order]
        if not (gaps := np.diff(ordered)).all() or np.isnan(ordered).any():
            continue  # Several runs have this step, so it does not tell a frame.
        nearest = np.searchsorted(ordered[:-1] + gaps / 2, values)
        # Trajectories keep their times in single precision.
        tolerance = 0 if normalize_heading(name) in STEP_COLUMNS else 2e-7
        is_frame = np.isclose(values, ordered[nearest], rtol=tolerance, atol=5 * tolerance)
        if len(rows := np.flatnonzero(is_frame)):
            ids = molecules.ids_at(order[nearest[rows]])
            header = [*table.header[:column], "id", *table.header[column + 1 :]]
            return replace(table.subset(rows.tolist()).with_column(column, ids), header=header)
    return table


def _clocks(molecules: Molecules, name: str, unit: str) -> Array | None:
    """The frames' steps, or their times in this unit, if `name` is the heading of either."""
    kind = next((each for each in (STEP_COLUMNS, TIME_COLUMNS) if name in each), ())
    for label, values in molecules.labels.items():
        if normalize_heading(label) in kind and molecules.units.get(label, unit) == unit:
            return values[:]
    timeline = molecules.timeline
    if kind and timeline and timeline.time_unit == ("steps" if kind is STEP_COLUMNS else unit):
        return timeline.times
    return None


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
