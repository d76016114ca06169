"""Results in a user's table or DataFrame."""

from typing import TYPE_CHECKING

import numpy as np

from ..calculations.calculation import Calculation
from ..calculations.result import Result
from ..calculations.thermochemistry import THERMAL_LABEL
from ..errors import InputError
from ..molecules.collection import Molecules
from ..molecules.structures import Array
from ..runtime.progress import announce
from ..tables.frames import from_frame
from ..tables.join import match_rows
from ..tables.levels import row_levels
from ..tables.long_format import widened, without_columns
from ..tables.quantities import by_level, read_quantities
from ..tables.statuses import failed_rows, unreadable_status
from ..tables.table import ID_HEADINGS, Table, split_unit

if TYPE_CHECKING:
    import pandas as pd

NOT_RESULTS = ("weight", "formula", "smiles", "core_seconds", "structure", "step_notes")
WRITTEN_BY_US = (*NOT_RESULTS, "calculator", "status")
"""What qm9quad itself writes into selection.csv and results.csv, besides ids and results."""
Found = tuple[list[Result], list[str]]
"""What a source holds: its results, and the ids that match no molecule."""


def results_in_table(
    table: Table, molecules: Molecules, default_level: str = "", temperature: float | None = None
) -> Found:
    """Give each molecule a result at each level of theory. A faulty column is an error."""
    table, unknown = match_rows(table, molecules)
    table = widened(without_columns(table, (*ID_HEADINGS, *NOT_RESULTS)))
    quantities, notes = read_quantities(table)
    for fault in (unreadable_status(table, only_codes=False), *(x.fault for x in quantities)):
        if fault:
            raise InputError(fault)
    missing = {split_unit(key)[0]: f"{table.name}: {note}" for key, note in notes.items()}
    for note in missing.values():
        announce(note)
    for quantity in quantities:  # Another column may give the same property in another unit.
        missing.pop(quantity.name, None)
    missing |= _for_another_temperature(table, temperature)

    results, ids, levels = [], molecules.ids, row_levels(table)
    usable = [each for each in quantities if each.name not in missing]
    for level, named in by_level(table, usable, ids).items():
        calculation = Calculation.from_label(level or default_level)
        units = {name: each.unit for name, each in named.items()}
        for at in sorted(set(table.molecules)):
            numbers = {name: float(each.values[at]) for name, each in named.items()}
            results.append(
                Result(ids[at], calculation, table.name, numbers, units=units, missing=missing)
            )
    for row, why in failed_rows(table).items():
        calculation = Calculation.from_label(levels[row] or default_level)
        results.append(Result(ids[table.molecules[row]], calculation, table.name, failure=why))
    return results, unknown


def _for_another_temperature(table: Table, temperature: float | None) -> dict[str, str]:
    """Say why a report's H and G cannot be used, if it states another temperature."""
    if not temperature or not table.temperature or abs(temperature - table.temperature) <= 0.5:
        return {}
    return {
        name: f"{table.name} gives {name} at {table.temperature:g} K, and the mean is for "
        f"{temperature:g} K; make it again for that temperature, or name the outputs themselves"
        for name, _ in map(split_unit, table.header)
        if THERMAL_LABEL.match(name)
    }


def read_frame(
    frame: "pd.DataFrame", source: str, molecules: Molecules, default_level: str = ""
) -> Found:
    """Read a DataFrame, whose cells may also be per-atom arrays."""
    has_arrays = np.array([any(map(_is_array, column)) for _, column in frame.items()], bool)
    table = from_frame(frame.loc[:, ~has_arrays], source)
    results, unknown = results_in_table(table, molecules, default_level)
    if not has_arrays.any():
        return results, unknown
    table, _ = match_rows(table, molecules)
    failed, stated = failed_rows(table), frame.attrs.get("units") or {}
    for row, (at, level) in enumerate(zip(table.molecules, row_levels(table), strict=True)):
        key, size = molecules.ids[at], len(molecules.structures.atoms_of(at)[0])
        arrays, units = {}, {}
        for heading, cell in frame.iloc[table.lines[row] - 1, has_arrays].items():
            if _is_array(cell) and row not in failed:
                name, unit = split_unit(str(heading))
                arrays[name] = _per_atom(cell, size, f"{source}: {heading} of {key}")
                units[name] = stated.get(heading) or unit
        calculation = Calculation.from_label(level or default_level)
        results.append(Result(key, calculation, source, arrays=arrays, units=units))
    return results, unknown


def _is_array(cell: object) -> bool:
    return isinstance(cell, list | tuple) or (isinstance(cell, np.ndarray) and cell.ndim > 0)


def _per_atom(cell: object, size: int, what: str) -> Array:
    try:
        array = np.asarray(cell, float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.shape not in ((size,), (size, 3)) or np.isinf(array).any():
        raise InputError(
            f"{what} is not a finite number or vector for each of its {size} atoms; correct it, "
            "or leave it out"
        )
    return array
