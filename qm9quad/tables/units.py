"""Units that a table states row by row, in a column of units or in the cells themselves."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..errors import InputError, listing
from ..molecules.structures import Array
from ..units import atomic_unit_of, by_quantity, factor
from .table import Table, is_blank, is_structural, is_unit, normalize_heading, split_unit

UNIT_HEADING = re.compile(r"units?|units?_(?:of_)?(.+)|(.+?)[_.][(\[]?units?[)\]]?")
"""`unit`, `unit_gap` or `gap_unit`. The group that matches names the column that it is for."""
COORDINATE_UNITS = frozenset(("angstrom", "angstroms", "ang", "bohr", "metal", "real"))
"""In a structure file, a field such as `units=bohr` is about the coordinates."""


def unit_columns(table: Table) -> dict[int, str]:
    """Return the columns that hold units, each with the name that it refers to, or ""."""
    found = {}
    names = {_name_of(heading) for heading in table.header}
    for column, heading in enumerate(table.header):
        match = UNIT_HEADING.fullmatch(normalize_heading(heading))
        if match and not table.is_numeric(column):  # formula_units is a count
            target = match[1] or match[2] or ""
            cells = set(table.texts(column))
            if target in names or f"{target}_value" in names or any(map(is_unit, cells)):
                found[column] = target
    return found


def assign_unit_columns(
    table: Table, numeric: Sequence[int]
) -> tuple[dict[int, int], dict[int, str]]:
    """Decide which column of units applies to each of the `numeric` columns.

    Returns the column of units for each column that has one, and a fault for each column of
    which that cannot be decided.
    """
    names = {column: _name_of(table.header[column]) for column in numeric}
    assigned, shared = dict[int, int](), []
    for unit_column, target in unit_columns(table).items():
        own = [column for column, name in names.items() if name in (target, f"{target}_value")]
        assigned |= dict.fromkeys(own, unit_column)
        if not own or target == "energy":  # energy_unit also holds for homo and lumo
            shared.append((unit_column, target))

    undecided = dict[int, str]()
    for unit_column, target in shared:
        units = {unit for unit in table.texts(unit_column) if not is_blank(unit)}
        free = [
            column
            for column, name in names.items()
            if column not in assigned and not is_structural(name)
        ]
        candidates = [column for column in free if not split_unit(table.header[column])[1]]
        fitting = [column for column in candidates or free if _fits(names[column], units)]
        if fitting or target or {unit.lower() for unit in units} <= COORDINATE_UNITS:
            assigned |= dict.fromkeys(fitting if candidates or not target else (), unit_column)
        elif len(candidates or free) == 1:
            assigned[(candidates or free)[0]] = unit_column
        elif candidates:
            error = (
                f"{table.name}: the column {table.header[unit_column]!r} could be for any of "
                f"{listing(table.header[column] for column in candidates)}; name it after its "
                f"own, as in {names[candidates[0]]}_unit"
            )
            undecided |= dict.fromkeys(candidates, error)
    return assigned, {
        column: error for column, error in undecided.items() if column not in assigned
    }


def in_one_unit(
    table: Table, name: str, values: Array, row_units: Sequence[str], default: str
) -> tuple[Array, str]:
    """Convert values that each have their own unit to a common one, and return them with it.

    That is `default`, the unit of the heading, or else the most frequent unit. A value without a
    unit of its own is in the `default`.
    """
    present = np.flatnonzero(~np.isnan(values)).tolist()
    counts = Counter(row_units[row] for row in present)
    meaning = {unit: default if is_blank(unit) else by_quantity(name, unit) for unit in counts}
    stated = [unit for unit in counts if meaning[unit]]
    if not stated:
        return values, default
    target = default or meaning[max(stated, key=lambda unit: (counts[unit], unit == "eV"))]
    scales = {unit: factor(meaning[unit], target) for unit in counts}
    converted = values.copy()
    for row in present:
        scale = scales[row_units[row]]
        if scale is None:
            raise InputError(
                f"{table.place(row)}: {name} is in {meaning[row_units[row]] or 'no unit'} here "
                f"and in {target} elsewhere; state a unit that converts"
            )
        converted[row] *= scale
    return converted, target


def _name_of(heading: str) -> str:
    return normalize_heading(split_unit(heading)[0])


def _fits(name: str, units: set[str]) -> bool:
    """Whether the name is that of a known quantity which can be measured in one of the units."""
    own = atomic_unit_of(name)
    return own is not None and any(factor(own, unit) for unit in units)
