"""Turning a table's cells into numbers with units. Every source of values passes through here.

Long tables are widened, rows whose status is a failure lose their values, and each column is
brought to one unit. No column that resembles numbers is left out without a note.
"""

import re
from collections import Counter
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..errors import InputError, listing
from ..molecules.structures import Array
from ..units import by_quantity, factor, is_known
from .cells import RESEMBLES_NUMBER, split_cell
from .levels import level_columns
from .long_format import widened
from .statuses import FailureMark, failed_rows, status_columns, unreadable_status
from .table import Table, is_blank, is_number, is_structural, split_unit
from .units import assign_unit_columns, in_one_unit, unit_columns

FORMULA = re.compile(r"=[^=<>]")
NOTABLE_SHARE = 0.1
"""A column of text is mentioned to the user if at least this share of its cells are numbers."""


@dataclass(frozen=True)
class Quantity:
    """One column of numbers."""

    heading: str
    name: str
    unit: str
    values: Array
    """NaN where a value is missing."""
    fault: str = ""
    """Why the values cannot be used, with the place and the remedy."""


class Note(NamedTuple):
    """Something that the user should know about a column. `row` is the first that it concerns."""

    heading: str
    row: int
    message: str


class Reading(NamedTuple):
    """Everything that a table says, row by row."""

    quantities: list[Quantity]
    texts: dict[str, list[str]]
    """The columns that are not numbers, by heading."""
    failed: dict[int, FailureMark]
    notes: list[Note]


def read_quantities(table: Table, molecules: Sequence[Hashable]) -> Reading:
    """Read all columns of a table from which the ids have been removed.

    `molecules` identifies the molecule of each row. A faulty column does not raise an error but
    gets a `fault`, since it may never be asked for.
    """
    table = widened(table, molecules)
    failed = failed_rows(table)
    quantities, texts, notes = [], {}, []
    descriptive, unreadable = descriptive_columns(table), unreadable_status(table, only_codes=True)

    found: dict[int, tuple[Quantity, Sequence[str]]] = {}
    for column, heading in enumerate(table.header):
        read = None if column in descriptive else _read_column(table, column, failed)
        if read is None or isinstance(read, Note):
            texts[heading] = table.texts(column)
            notes += [read] if read else []
        else:
            found[column] = read

    filled = [column for column, (each, _) in found.items() if not np.isnan(each.values).all()]
    unit_column_of, undecided = assign_unit_columns(table, filled)
    for column, (quantity, cell_units) in found.items():
        if column in undecided:
            quantity = replace(quantity, fault=str(undecided[column]))
        elif column in unit_column_of:
            stated = table.texts(unit_column_of[column])
            own_units = cell_units or [""] * len(table)
            cell_units = [own or unit for own, unit in zip(own_units, stated, strict=True)]
        if unreadable and not is_structural(quantity.name):
            quantity = replace(quantity, fault=unreadable)
        if isinstance(converted := _converted(table, quantity, cell_units), Note):
            notes.append(converted)
        else:
            quantities.append(converted)
    return Reading(quantities, texts, failed, notes)


def descriptive_columns(table: Table) -> set[int]:
    """Return the columns that describe a row's values: their status, unit or level of theory."""
    return {*status_columns(table), *unit_columns(table), *level_columns(table)}


def by_name(quantities: Sequence[Quantity]) -> dict[str, Quantity]:
    """Give each quantity a name of its own, and drop those that have no values.

    Columns such as `gap (Ha)` and `gap (eV)` are one property if no row has both. Otherwise they
    may mean different things, such as a total and a relative energy, so the later one is known
    by its whole heading.
    """
    named: dict[str, Quantity] = {}
    for quantity in quantities:
        is_missing = np.isnan(quantity.values)
        if is_missing.all() and not quantity.fault:
            continue
        first = named.setdefault(quantity.name, quantity)
        if first is quantity:
            continue
        scale = factor(quantity.unit, first.unit)
        if scale is not None and (is_missing | np.isnan(first.values)).all():
            values = np.where(is_missing, first.values, scale * quantity.values)
            named[first.name] = replace(first, values=values, fault=first.fault or quantity.fault)
        elif quantity.heading == quantity.name:
            named |= {first.heading: first, quantity.name: quantity}
        else:
            named[quantity.heading] = quantity
    return named


def note_on_unheaded(table: Table, column: int) -> str:
    """Say that a column without a heading is left out, unless it is text or row numbers."""
    texts = table.texts(column)
    if (column == 0 and all(map(str.isdecimal, texts))) or not table.is_numeric(column):
        return ""
    return (
        f"{table.name}: a column of numbers, beginning with {next(filter(None, texts))}, has no "
        "heading and is left out; give it one"
    )


def _read_column(
    table: Table, column: int, failed: Collection[int]
) -> tuple[Quantity, Sequence[str]] | Note | None:
    """Return a column's numbers and the units in its cells, if any. Text gives a note, or None."""
    heading = table.header[column]
    name, unit = split_unit(heading)
    unit = unit or by_quantity(name, table.units.get(name, ""))
    failed = () if is_structural(name) else failed
    if (values := table.plain_numbers(column)) is not None:
        values[list(failed)] = np.nan
        return Quantity(heading, name, unit, values), ()

    cells = table.columns[column]
    if failed:
        cells = ["" if row in failed else cell for row, cell in enumerate(cells)]
    counts = Counter(cells)
    parts = {cell: split_cell(cell) for cell in counts if not is_blank(cell)}
    filled = sum(counts[cell] for cell in parts)
    numeric = sum(counts[cell] for cell, part in parts.items() if is_number(part.number))
    if 2 * numeric < filled:
        return _note_on_text(table, column, numeric / filled)
    if (
        not filled
        and not all(map(is_blank, table.columns[column]))
        and not table.is_numeric(column)
    ):
        return None  # text that only the failed rows have, such as their error messages

    split = [parts.get(cell) or split_cell("") for cell in cells]
    numbers = [part.number for part in split]
    bare = table.with_column(column, numbers) if numbers != list(table.columns[column]) else table
    try:
        values, unreadable = bare.parse(column)
        fault = str(bare.not_a_number(unreadable[0], column)) if unreadable else ""
    except InputError as error:  # the decimal mark is ambiguous
        values, fault = np.full(len(table), np.nan), str(error)
    has_units = any(part.unit for part in parts.values())
    cell_units = [part.unit for part in split] if has_units else ()
    return Quantity(heading, name, unit, values, fault), cell_units


def _note_on_text(table: Table, column: int, numeric_share: float) -> Note | None:
    """Explain why a column is text, if the user is likely to think of it as numbers."""
    heading = table.header[column]
    words = {
        row: cell
        for row, cell in enumerate(table.columns[column])
        if isinstance(cell, str) and not is_blank(cell)
    }
    formulas = [row for row, text in words.items() if FORMULA.match(text)]
    if 2 * len(formulas) > len(words):
        message = (
            f"the column {heading!r} holds formulas whose values are not stored, so it gives no "
            "mean; open the file in a spreadsheet program, recalculate it and save it"
        )
        return Note(heading, formulas[0], message)
    unreadable = [row for row, text in words.items() if not is_number(text)]
    resembling = sum(1 for row in unreadable if RESEMBLES_NUMBER.fullmatch(words[row]))
    if unreadable and (numeric_share >= NOTABLE_SHARE or 2 * resembling > len(words)):
        message = (
            f"the column {heading!r} is mostly text, so it gives no mean; if it should, write "
            "plain numbers, with any unit in the heading and NA for what is missing"
        )
        return Note(heading, unreadable[0], message)
    return None


def _converted(table: Table, quantity: Quantity, row_units: Sequence[str]) -> Quantity | Note:
    if not row_units or quantity.fault:
        return quantity
    try:
        values, unit = in_one_unit(table, quantity.name, quantity.values, row_units, quantity.unit)
    except InputError as error:
        if any(map(is_known, {quantity.unit, *row_units})):
            return replace(quantity, values=np.full(len(table), np.nan), fault=str(error))
        # Such a column, like run times in minutes and hours, should not block the others.
        units = listing(unit or "none" for unit in dict.fromkeys(row_units))
        message = (
            f"the column {quantity.heading!r} mixes the units {units}, "
            "so it gives no mean; write all its values in one"
        )
        return Note(quantity.heading, 0, message)
    return replace(quantity, values=values, unit=unit)
