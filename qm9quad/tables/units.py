"""Units that a table states elsewhere than in its headings: in a row, a column or the cells."""

import re
from collections import Counter
from dataclasses import replace

from ..errors import InputError
from ..support.numerals import is_missing, parse_in_style
from ..support.units import atomic_unit_of, by_quantity, factor, is_known
from .table import Cell, Table, normalize_heading, split_unit, text_of

WITH_UNIT = re.compile(r"(.*?\d\.?)\s*([^\W\d].*)")


def with_units_in_headings(table: Table, key: int) -> Table:
    """The same values, each column in one unit. `key` is the column of ids."""
    table = _unit_row_folded(table, key)
    header, columns = list(table.header), [list(each) for each in zip(*table.rows, strict=True)]
    for column, stated in _unit_columns(table, key).items() if table.rows else ():
        texts = (cell for cell in columns[column] if isinstance(cell, str))
        if not any(stated) and not any(WITH_UNIT.fullmatch(text) for text in texts):
            continue
        name, heading_unit = split_unit(header[column])
        pairs = [_split(cell, unit) for cell, unit in zip(columns[column], stated, strict=True)]
        numeric = [(cell, unit) for cell, unit in pairs if _is_number(cell)]
        counts = Counter(by_quantity(name, unit) for _, unit in numeric if unit)
        if not counts or 2 * len(numeric) < sum(not is_missing(text_of(a)) for a, _ in pairs):
            continue
        target = heading_unit or max(counts, key=lambda unit: (counts[unit], unit == "eV"))
        bare = replace(table, header=[name], rows=[[cell] for cell, _ in pairs]).numbers(0)
        assert bare is not None
        for place, (value, (_, unit)) in enumerate(zip(bare.tolist(), pairs, strict=True)):
            scale = factor(by_quantity(name, unit) or heading_unit, target)
            if scale is None and value == value:
                raise InputError(
                    f"{table.name}, line {table.lines[place]}: {name} is in {unit or 'no unit'} "
                    f"here and in {target} elsewhere; state a unit that converts"
                )
            columns[column][place] = value * (scale or 0) if value == value else ""
        header[column] = f"{name} [{target}]"
    header = [
        "" if re.search(r"(^|_)units?$", normalize_heading(each)) else each for each in header
    ]
    return replace(table, header=header, rows=list(zip(*columns, strict=True)))


def _is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or any(parse_in_style(cell, each) is not None for each in ".,")


def _split(cell: Cell, stated: str) -> tuple[Cell, str]:
    match = WITH_UNIT.fullmatch(cell) if isinstance(cell, str) and not _is_number(cell) else None
    # Isomers and space groups are called 1a and 2d.
    if match and is_known(match[2]) and (len(match[2]) > 1 or " " in match[0] or "." in match[1]):
        return match[1], match[2]
    return cell, "" if is_missing(stated) else stated


def _unit_row_folded(table: Table, key: int) -> Table:
    cells = [text_of(cell).strip("()[] ") for cell in table.rows[0]] if table.rows else []
    units = {at: cell for at, cell in enumerate(cells) if at != key and not is_missing(cell)}
    units = {
        at: cell for at, cell in units.items() if "unit" not in normalize_heading(table.header[at])
    }
    if not any(map(is_known, units.values())) or any(
        _is_number(_split(each, "")[0]) for each in units.values()
    ):
        return table
    header = [
        f"{heading} [{units[at]}]" if at in units and not split_unit(heading)[1] else heading
        for at, heading in enumerate(table.header)
    ]
    return replace(table.subset(range(1, len(table.rows))), header=header)


def _unit_columns(table: Table, key: int) -> dict[int, list[str]]:
    """For each column of values, the unit that another column gives each of its cells."""
    names = [normalize_heading(split_unit(heading)[0]) for heading in table.header]
    values = [
        at for at, name in enumerate(names) if at != key and not re.search(r"(^|_)units?$|^$", name)
    ]
    stated = {at: [""] * len(table.rows) for at in values}
    for shared in table.find(["unit", "units"]):
        units = table.texts(shared)
        numeric = [at for at in values if any(_is_number(row[at]) for row in table.rows)]
        bare = [at for at in numeric if not split_unit(table.header[at])[1]] or numeric
        fitting = [
            at for at in bare if any(factor(atomic_unit_of(names[at]) or "?", u) for u in units)
        ]
        if len(bare) > 1 and not fitting:
            raise InputError(
                f"{table.name}: the column {table.header[shared]!r} could be for any of several "
                f"others; name it after its own, as in {names[bare[0]]}_unit"
            )
        stated |= dict.fromkeys(fitting or bare, units)
    for at in values:
        for own in table.find([f"{names[at]}_unit", f"{names[at]}_units"]):
            stated[at] = table.texts(own)
    return stated
