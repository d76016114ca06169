"""Turning a table's cells into numbers with units, and arranging those by molecule and level.

Rows whose status is a failure lose their values, and each column is brought to one unit. No column
that resembles numbers is left out without a note.
"""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from ..errors import InputError, listing
from ..molecules.structures import Array
from ..units import by_quantity, factor, is_known
from .cells import RESEMBLES_NUMBER, split_cell
from .levels import level_columns, row_levels
from .statuses import failed_rows, status_columns, unreadable_status
from .table import Table, is_blank, is_number, is_structural, is_unheaded, split_unit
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


def read_quantities(table: Table) -> tuple[list[Quantity], dict[str, str]]:
    """Read the columns of numbers. Also say, by heading, why others that resemble them are none.

    A faulty column does not raise an error but gets a `fault`, since a label may never be used.
    """
    failed, descriptive = failed_rows(table), descriptive_columns(table)
    found, cell_units, notes = {}, {}, dict[str, str]()
    for column, heading in enumerate(table.header):
        if is_unheaded(heading):
            notes[heading] = notes.get(heading) or note_on_unheaded(table, column)
        elif column in descriptive:
            continue
        elif read := _read_column(table, column, failed):
            found[column], cell_units[column] = read
        else:
            notes[heading] = _note_on_text(table, column)

    filled = [column for column, each in found.items() if not np.isnan(each.values).all()]
    unit_column_of, undecided = assign_unit_columns(table, filled)
    quantities, unreadable = [], unreadable_status(table, only_codes=True)
    for column, quantity in found.items():
        units = cell_units[column]
        if column in unit_column_of:
            pairs = zip_longest(units, table.texts(unit_column_of[column]))
            units = [own or stated for own, stated in pairs]
        fault = "" if is_structural(quantity.name) else unreadable
        quantity = replace(quantity, fault=fault or undecided.get(column) or quantity.fault)
        if converted := _converted(table, quantity, units):
            quantities.append(converted)
        else:
            mixed = listing(dict.fromkeys(filter(None, units)))
            notes[quantity.heading] = (
                f"the column {quantity.heading!r} mixes the units {mixed}, so it gives no mean; "
                "write all its values in one"
            )
    return quantities, {heading: note for heading, note in notes.items() if note}


def text_columns(table: Table, quantities: Iterable[Quantity]) -> dict[str, list[str]]:
    """Return the columns that have a heading and are none of the quantities."""
    others = {*filter(is_unheaded, table.header), *(each.heading for each in quantities)}
    return {each: table.texts(at) for at, each in enumerate(table.header) if each not in others}


def descriptive_columns(table: Table) -> set[int]:
    """Return the columns that describe a row's values: their status, unit or level of theory."""
    return {*status_columns(table), *unit_columns(table), *level_columns(table)}


def by_level(
    table: Table, quantities: Sequence[Quantity], ids: Sequence[str]
) -> dict[str, dict[str, Quantity]]:
    """Arrange the quantities in the order of `ids`, by level of theory ("" if none) and name."""
    levels = np.array(row_levels(table), object)
    return {
        level: by_name(_by_molecule(table, each, levels == level, ids) for each in quantities)
        for level in dict.fromkeys(levels)
    }


def _by_molecule(
    table: Table, quantity: Quantity, is_wanted: Array, ids: Sequence[str]
) -> Quantity:
    """Arrange the values of the wanted rows by molecule. Two rows for a molecule must agree."""
    rows = np.flatnonzero(is_wanted & ~np.isnan(quantity.values))
    values, positions = quantity.values[rows], np.array(table.molecules, int)[rows]
    arranged = np.full(len(ids), np.nan)
    arranged[positions] = values
    conflicts = np.flatnonzero(arranged[positions] != values)
    if not len(conflicts):
        return replace(quantity, values=arranged)
    position = positions[conflicts[0]]
    first, last = rows[conflicts[0]], rows[positions == position][-1]
    remedy = "keep one"
    for at, cells in enumerate(table.columns):
        if cells[first] != cells[last] and not table.is_numeric(at):
            remedy = (
                f"keep one. The rows differ in {table.header[at]!r}: if that is a level of theory, "
                "call it 'level_of_theory'; if it names properties, call it 'property' and the "
                "numbers 'value'"
            )
            break
    raise InputError(
        f"{table.name}, lines {table.lines[first]} and {table.lines[last]}: {ids[position]} has "
        f"conflicting values of {quantity.heading}, {quantity.values[first]} and "
        f"{quantity.values[last]}; {remedy}"
    )


def by_name(quantities: Iterable[Quantity]) -> dict[str, Quantity]:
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
        f"a column of numbers, beginning with {next(filter(None, texts))}, has no heading and is "
        "left out; give it one"
    )


def _read_column(
    table: Table, column: int, failed: Collection[int]
) -> tuple[Quantity, Sequence[str]] | None:
    """Return a column's numbers and the units in its cells, if any, or None if it is text."""
    heading = table.header[column]
    name, unit = split_unit(heading)
    unit = unit or by_quantity(name, table.units.get(name, ""))
    failed = () if is_structural(name) else failed
    if (values := table.plain_numbers(column)) is not None:
        values[list(failed)] = np.nan
        return Quantity(heading, name, unit, values), ()

    cells = ["" if row in failed else cell for row, cell in enumerate(table.columns[column])]
    counts = Counter(cells)
    parts = {cell: split_cell(cell) for cell in counts if not is_blank(cell)}
    filled = sum(counts[cell] for cell in parts)
    numeric = sum(counts[cell] for cell, part in parts.items() if is_number(part.number))
    # Only the failed rows may have text, such as their error messages.
    is_failures_text = not filled and not all(map(is_blank, table.columns[column]))
    if 2 * numeric < filled or (is_failures_text and not table.is_numeric(column)):
        return None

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


def _note_on_text(table: Table, column: int) -> str:
    """Explain why a column is text, if the user is likely to think of it as numbers."""
    counts = Counter(text for text in table.texts(column) if not is_blank(text))

    def share(test: Callable[[str], object]) -> float:
        return sum(count for text, count in counts.items() if test(text)) / max(counts.total(), 1)

    if share(FORMULA.match) > 0.5:
        return (
            f"the column {table.header[column]!r} holds formulas whose values are not stored, so "
            "it gives no mean; open the file in a spreadsheet program, recalculate it and save it"
        )
    has_numbers = share(lambda text: is_number(split_cell(text).number)) >= NOTABLE_SHARE
    if has_numbers or share(RESEMBLES_NUMBER.fullmatch) > 0.5:
        return (
            f"the column {table.header[column]!r} is mostly text, so it gives no mean; if it "
            "should, write plain numbers, with any unit in the heading and NA for what is missing"
        )
    return ""


def _converted(table: Table, quantity: Quantity, row_units: Sequence[str]) -> Quantity | None:
    """Bring the rows to one unit. A mix of unknown units, such as min and h, gives None."""
    if not row_units or quantity.fault:
        return quantity
    try:
        values, unit = in_one_unit(table, quantity.name, quantity.values, row_units, quantity.unit)
    except InputError as error:
        if not any(map(is_known, {quantity.unit, *row_units})):
            return None
        return replace(quantity, values=np.full(len(table), np.nan), fault=str(error))
    return replace(quantity, values=values, unit=unit)
