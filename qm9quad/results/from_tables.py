"""Results in a user's table or DataFrame."""

from typing import TYPE_CHECKING

import numpy as np

from ..calculations.calculation import Calculation
from ..calculations.result import Result
from ..calculations.thermochemistry import THERMAL_LABEL
from ..errors import InputError
from ..loading.labels import paired_with_frames
from ..molecules.collection import Molecules
from ..molecules.ids import IdIndex
from ..molecules.structures import Array
from ..runtime.progress import announce
from ..tables.frames import from_frame
from ..tables.join import join, match_rows
from ..tables.levels import row_levels
from ..tables.statuses import failed_rows, unreadable_status
from ..tables.table import Table, split_unit

if TYPE_CHECKING:
    import pandas as pd

NOT_RESULTS = ("weight", "formula", "smiles", "structure", "step_notes")
OWN_COLUMNS = (*NOT_RESULTS, "calculator", "status")
"""What qm9quad itself writes into selection.csv and results.csv, besides ids and results."""
Found = tuple[list[Result], list[str]]
"""What a source holds: its results, and the ids that match no molecule."""


def results_in_table(
    table: Table, molecules: Molecules, default_level: str = "", temperature: float | None = None
) -> Found:
    """Read the values at each level of theory. A faulty column is an error."""
    index = IdIndex.of(molecules)
    matched = match_rows(paired_with_frames(table, molecules), index)
    joined = join(matched, index, ignore=NOT_RESULTS)
    for fault in filter(None, (unreadable_status(matched.table, only_codes=False), *joined.faults)):
        raise InputError(fault)
    for note in joined.notes:
        announce(note.message)
    missing = {split_unit(note.heading)[0]: note.message for note in joined.notes}
    if temperature and table.temperature and abs(temperature - table.temperature) > 0.5:
        missing |= {
            name: f"{table.name} gives {name} at {table.temperature:g} K, and the mean is for "
            f"{temperature:g} K; make it again for that temperature, or name the outputs themselves"
            for name, _ in map(split_unit, table.header)
            if THERMAL_LABEL.match(name)
        }
    results = []
    for level, quantities in joined.by_level.items():
        stated = Calculation.from_label(level or default_level)
        usable = {name: each for name, each in quantities.items() if name not in missing}
        units = {name: each.unit for name, each in usable.items()}
        for row in sorted(set(matched.molecules.tolist())):
            numbers = {name: float(each.values[row]) for name, each in usable.items()}
            results.append(
                Result(index.ids[row], stated, table.name, numbers, units=units, missing=missing)
            )
        for key, why in joined.failures.get(level, {}).items():
            results.append(Result(key, stated, table.name, failure=why))
    return results, list(matched.unknown)


def read_frame(
    frame: "pd.DataFrame", source: str, molecules: Molecules, default_level: str = ""
) -> Found:
    """Read a DataFrame, whose cells may also be per-atom arrays."""
    has_arrays = np.array(
        [column.dtype == object and any(map(_is_array, column)) for _, column in frame.items()],
        bool,
    )
    table = from_frame(frame.loc[:, ~has_arrays], source)
    results, unknown = results_in_table(table, molecules, default_level)
    if not has_arrays.any():
        return results, unknown
    matched, stated = match_rows(table, IdIndex.of(molecules)), frame.attrs.get("units") or {}
    failed = failed_rows(matched.table)
    for row, level in enumerate(row_levels(matched.table)):
        position, cells = (
            matched.molecules[row],
            frame.iloc[matched.table.lines[row] - 1, has_arrays],
        )
        key, size = molecules.ids[position], len(molecules.structures.atoms_of(position)[0])
        arrays, units = {}, {}
        for heading, cell in cells.items():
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
