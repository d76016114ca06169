"""Long tables, which have one row for each molecule and property: id, property, value, unit."""

import unicodedata
from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace

from ..errors import InputError
from .statuses import status_columns
from .table import Cell, Table, is_blank, is_unheaded, normalize_heading, split_unit, with_unit
from .units import unit_columns

PROPERTY_HEADINGS = (
    *("property", "property_name", "prop", "variable", "quantity", "observable", "parameter"),
    *("descriptor", "measure", "metric", "attribute", "key", "name", "level_1"),
)
"""pandas' melt writes `variable`, its stack `level_1`, and R's pivot_longer `name`."""
VALUE_HEADINGS = ("value", "values", "val", "property_value", "result", "measurement", "0")
MOST_PROPERTIES = 500


def long_columns(table: Table, molecules: Sequence[Hashable]) -> tuple[int, int] | None:
    """Return the columns of properties and of values, if this is a long table.

    `molecules` identifies the molecule of each row.
    """
    names = [normalize_heading(split_unit(heading)[0]) for heading in table.header]
    values = [names.index(name) for name in VALUE_HEADINGS if name in names]
    properties = table.find(PROPERTY_HEADINGS) if values else []
    for column in properties:
        cells = table.columns[column]
        if names[column] in ("name", "key") and not _varies_within(molecules, cells):
            continue  # these are the molecules' own names
        if any(cells) and not table.is_numeric(column):
            return column, values[0]
    return None


def without_columns(table: Table, headings: Collection[str]) -> Table:
    """Leave out the columns with these normalized headings, unless one names the properties."""
    long = long_columns(table, table.molecules) or ()
    names = enumerate(map(normalize_heading, table.header))
    return table.only_columns([at for at, name in names if at in long or name not in headings])


def widened(table: Table) -> Table:
    """Give each property of a long table its own column. The rows stay as they are.

    Other numbers that differ between a molecule's rows, such as an uncertainty, are divided in the
    same way, into `gap_error` and so on.
    """
    molecules = table.molecules
    if (found := long_columns(table, molecules)) is None:
        return table
    property_column, value_column = found
    properties = _in_one_spelling(table.texts(property_column), molecules)
    for row, name in enumerate(properties):
        if not name and not is_blank(table.columns[value_column][row]):
            raise table.cell_error(
                row, value_column, "belongs to no property; name one in each row"
            )
    distinct = [name for name in dict.fromkeys(properties) if name]
    if len(distinct) > MOST_PROPERTIES:
        raise InputError(
            f"{table.name}: the column {table.header[property_column]!r} names {len(distinct):,} "
            f"properties, and the limit is {MOST_PROPERTIES}; keep the rows that you need"
        )
    value_name, value_unit = split_unit(table.header[value_column])
    value_unit = value_unit or table.units.get(value_name, "")
    own_units = [
        column
        for column, target in unit_columns(table).items()
        if target in ("", "property", normalize_heading(value_name))
    ][:1]
    others = [column for column in range(len(table.header)) if column not in (*found, *own_units)]
    statuses = status_columns(table)
    divided = [
        column
        for column in others
        if column not in statuses
        and not is_unheaded(table.header[column])
        and table.is_numeric(column)
        and _varies_within(molecules, table.columns[column])
    ]

    wide = table.only_columns([column for column in others if column not in divided])
    header, columns = list(wide.header), list(wide.columns)
    for heading in distinct:
        name = split_unit(heading)[0]
        header.append(with_unit(heading, value_unit))
        columns.append(_only_for(heading, properties, table.columns[value_column]))
        for column in own_units:
            header.append(f"{name}_unit")
            columns.append(_only_for(heading, properties, table.columns[column]))
        for column in divided:
            header.append(f"{name}_{table.header[column]}")
            columns.append(_only_for(heading, properties, table.columns[column]))
    return replace(table, header=header, columns=columns)


def _in_one_spelling(properties: list[str], molecules: Sequence[Hashable]) -> list[str]:
    """Replace `Gap` and `gap.` by the first spelling of `gap`, so that they are one property.

    Spellings stay apart if a molecule has both, and so do single letters such as `E` and `e`.
    """
    owners: dict[str, set[Hashable]] = {}
    for text, molecule in zip(properties, molecules, strict=True):
        owners.setdefault(text, set()).add(molecule)
    first_spellings: dict[tuple[str, str], str] = {}
    usual = {}
    for text, own in owners.items():
        name, unit = split_unit(text)
        name = unicodedata.normalize("NFKC", name).rstrip(".")
        first = first_spellings.setdefault((name.lower() if len(name) > 1 else name, unit), text)
        if first != text and own.isdisjoint(owners[first]):
            usual[text] = first
            owners[first].update(own)
    return [usual.get(text, text) for text in properties]


def _varies_within(molecules: Sequence[Hashable], cells: Sequence[Cell]) -> bool:
    """Whether any molecule has different cells in different rows."""
    return len(set(zip(molecules, cells, strict=True))) > len(set(molecules))


def _only_for(wanted: str, properties: Sequence[str], cells: Sequence[Cell]) -> list[Cell]:
    return [cell if name == wanted else "" for name, cell in zip(properties, cells, strict=True)]
