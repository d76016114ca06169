"""A table's columns as values for given molecules. Rows join on id, never on position."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..errors import InputError, listing, warn
from ..molecules.ids import IdIndex
from ..molecules.structures import Array
from ..support.numerals import parse_number
from .files import read_table_file
from .table import Table, normalize_heading, split_unit
from .units import with_units_in_headings

ID_HEADINGS = ("id", "mol_id", "name", "molecule_id", "molecule", "title", "gdb_id", "file")
OTHER_ID = re.compile(r"(\w+_)?(c?id|sid)|filename|file_name|path|job|frame|conformer")


@dataclass(frozen=True)
class Joined:
    columns: dict[str, Array]
    """One value for each of the index's ids; NaN where the table has none."""
    units: dict[str, str]
    rows: list[int | None]
    """The molecule of each of the table's rows."""
    unknown: list[str]
    texts: dict[str, list[str]] = field(default_factory=dict)
    spoiled: dict[str, str] = field(default_factory=dict)


def table_for(path: Path, index: IdIndex) -> Table:
    return read_table_file(path, ID_HEADINGS, lambda key: index.find(key) is not None)


def join(
    table: Table,
    index: IdIndex,
    ignore: Collection[str] = (),
    *,
    lenient: bool = False,
    key: int | None = None,
) -> Joined:
    """`lenient` keeps columns of text, and notes a cell that is no number instead of raising."""
    key = id_column(table, index) if key is None else key
    try:
        table = with_units_in_headings(table, key)
    except InputError as fault:
        if not lenient:
            raise
        warn(f"{fault}. Until then only the units in its headings count")
    names = table.texts(key)
    rows = [index.find(name) for name in names]
    known = [place for place, row in enumerate(rows) if row is not None]
    table = table.subset(known)
    targets = np.array([rows[place] for place in known], dtype=int)
    columns, units, texts, spoiled = {}, {}, {}, {}
    for column, heading in enumerate(table.header):
        if column == key or normalize_heading(heading) in ("", "unnamed:_0", *ID_HEADINGS, *ignore):
            continue
        name, unit = split_unit(heading)
        name = heading if name in columns else name
        try:
            values = table.numbers(column)
        except InputError as fault:
            if not lenient:
                raise
            values, spoiled[name] = np.full(len(targets), np.nan), str(fault)
        if values is None:
            cells = dict(zip(targets.tolist(), table.texts(column), strict=True))
            texts[heading] = [cells.get(row, "") for row in range(len(index.ids))]
            if any(parse_number(cell) is not None for cell in cells.values()):
                warn(f"{table.name}: the column {heading!r} is mostly text, so it gives no mean")
            continue
        columns[name] = _scattered(table, column, values, targets, index)
        units.update({name: unit} if unit else {})
    unknown = [name for name, row in zip(names, rows, strict=True) if row is None]
    return Joined(columns, units, rows, unknown, texts, spoiled)


def id_column(table: Table, index: IdIndex) -> int:
    named = table.find(ID_HEADINGS)
    others = [
        at
        for at, heading in enumerate(table.header)
        if OTHER_ID.fullmatch(normalize_heading(heading))
    ]
    counters = [at for at in range(len(table.header)) if _may_be_pandas_index(table, at)]
    first = [at for at in range(min(len(table.header), 2)) if at not in counters]
    for column in (*named, *others, *first, *counters):
        texts = table.texts(column)
        is_counter = column in counters and sorted(map(int, texts)) == list(range(len(texts)))
        if is_counter or (column not in (*named, *others) and _is_row_count(texts)):
            continue
        if any(index.find(text) is not None for text in texts):
            if column in counters and 2 * len(index.ids) > max(map(int, texts)):
                warn(
                    f"{table.name}: the ids are taken from a column of whole numbers with no name. "
                    "If that is pandas' index, the values are misplaced; call the ids' column 'id'"
                )
            if column not in named and index.find(table.header[column]) is not None:
                raise InputError(f"{table.name} has no header; add a line such as id,gap (eV)")
            # A column of values may hold a whole number that is also a QM9 id.
            if column in (*named, *others) or not any("." in x and parse_number(x) for x in texts):
                return column
    if not table.rows:
        raise InputError(f"{table.name} has a header but no rows; add one for each molecule")
    raise InputError(
        f"{table.name}: no column holds ids of these molecules, such as {listing(index.ids[:3])}. "
        f"Its columns are {listing(map(repr, table.header))}; call the one with the ids 'id'"
    )


def _may_be_pandas_index(table: Table, column: int) -> bool:
    heading = re.fullmatch(r"|unnamed:_\d+|index|level_0", normalize_heading(table.header[column]))
    return bool(heading) and all(map(str.isdecimal, table.texts(column) or [""]))


def _is_row_count(texts: list[str]) -> bool:
    return any(texts == [str(first + row) for row in range(len(texts))] for first in (0, 1))


def _scattered(table: Table, column: int, values: Array, targets: Array, index: IdIndex) -> Array:
    out = np.full(len(index.ids), np.nan)
    present = np.flatnonzero(~np.isnan(values))
    out[targets[present]] = values[present]
    for first in present[out[targets[present]] != values[present]][:1]:
        last = present[targets[present] == targets[first]][-1]
        raise InputError(
            f"{table.name}, lines {table.lines[first]} and {table.lines[last]}: "
            f"{index.ids[targets[first]]} has conflicting values of {table.header[column]}, "
            f"{values[first]} and {values[last]}; keep one"
        )
    return out
