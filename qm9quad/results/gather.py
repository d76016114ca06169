"""Collecting a selection's results from tables, outputs, structures and Python objects."""

import json
import os
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, TypeGuard

import numpy as np

from ..calculations.job import structure_key
from ..calculations.level import label_key
from ..calculations.local.array_file import ARRAYS, read_arrays
from ..calculations.programs.output import ProgramOutput
from ..calculations.programs.pyscf_output import add_notes
from ..calculations.requested_level import RequestedLevel, is_reserved
from ..errors import InputError, listing, warn
from ..molecules.collection import EMBEDDING_FAILED, Molecules
from ..molecules.ids import IdIndex
from ..tables.frames import as_frame, from_frame
from ..tables.join import Matched, join, match_rows, table_for
from ..tables.levels import row_levels
from ..tables.statuses import failed_rows, unreadable_status
from ..tables.table import Table, split_unit
from .from_outputs import UNRELAXED, OutputCollector, add_doubts, holds_outputs
from .from_outputs import outputs_in as outputs_in
from .from_structures import holds_structures, read_structure_results
from .level_names import name_of_file
from .levels import Results

if TYPE_CHECKING:
    import pandas as pd
    from ase import Atoms

NOT_RESULTS = ("weight", "formula", "smiles", "structure", "step_notes")
OWN_COLUMNS = (*NOT_RESULTS, "calculator", "status")
"""What qm9quad itself writes into selection.csv and results.csv, besides ids and results."""
RESULTS_NAME = "results_name"
"""The key in a DataFrame's `attrs` under which `compute` passes its `name` on."""
STRUCTURE_KEY = re.compile(r"s[0-9a-f]{11}")
"""What `structure_key` returns. A user's own column `structure` may hold anything else."""


def gather(
    sources: Iterable[object],
    molecules: Molecules,
    requests: Sequence[RequestedLevel] = (),
    prefixes: Collection[str] = (),
) -> Results:
    """Read results from paths, DataFrames, Series and dictionaries, keeping their levels apart.

    `requests` are those that the folder remembers. A file whose stem is one of the `prefixes` that
    expressions use gives its results that name, and is a level of its own if it states none.
    """
    results, index = Results(molecules.ids, list(requests)), IdIndex.of(molecules)
    tables = _TableCollector(molecules, index, results)
    outputs = OutputCollector(molecules, index, results)
    for source in sources:
        if is_atoms_list(source):
            tables.add_structures(source, "the structures")
        elif not isinstance(source, str | os.PathLike):
            tables.add_frame(_frame_of_values(source, molecules.ids), "the values")
        elif holds_structures(path := Path(source)) or not holds_outputs(path):
            name = _name_in_use(path, prefixes)
            if holds_structures(path):
                levels = tables.add_structures(path, str(path), name)
            else:
                levels = tables.add_file(path, name)
            if name and len(levels) == 1:
                results.give_name(name, *levels)
        else:
            outputs.add_path(path)
    results.at("").failures |= dict.fromkeys(molecules.unembedded, EMBEDDING_FAILED)
    outputs.finish()

    found_any = any(each.names or each.failures for each in results.by_level.values())
    if outputs.unknown and not tables.unknown and not found_any:
        raise InputError(
            f"no output is named after a selected molecule: {listing(outputs.unknown)}. "
            f"Name each like its input, such as {next(iter(outputs.jobs))}.out"
        )
    if unknown := list(dict.fromkeys([*tables.unknown, *outputs.unknown])):
        results.at("").doubt(
            "unknown_ids",
            f"ignored {len(unknown):,} unknown id(s), which are not in the selection: "
            f"{listing(unknown)}",
        )
    return results


def is_atoms_list(source: object) -> TypeGuard[Sequence["Atoms"]]:
    if not isinstance(source, list | tuple) or not source:
        return False
    return all(hasattr(each, "get_chemical_symbols") for each in source)


def _name_in_use(path: Path, prefixes: Collection[str]) -> str:
    """The file's name for expressions if one of them uses it, and else ""."""
    name = name_of_file(path)
    if name in prefixes and is_reserved(name):
        warn(f"{name}.NAME does not mean {path}; to reach that file by a prefix, rename it")
        return ""
    return name if name in prefixes else ""


def _frame_of_values(values: object, ids: list[str]) -> "pd.DataFrame":
    frame = as_frame(values, ids)
    if frame.index.nlevels == 1 and set(ids) <= set(frame.index[frame.index.isin(ids)]):
        frame = frame[frame.index.isin(ids)]  # this spares converting a whole data set's rows
    return frame


def _is_array(cell: object) -> bool:
    return isinstance(cell, list | tuple) or (isinstance(cell, np.ndarray) and cell.ndim > 0)


class _TableCollector:
    """Adds the values in tables to `results`, and keeps the ids that match no molecule."""

    def __init__(self, molecules: Molecules, index: IdIndex, results: Results) -> None:
        self.molecules, self.index, self.results = molecules, index, results
        self.unknown: list[str] = []

    def add_file(self, path: Path, default_level: str) -> set[str]:
        """Add a table, and any per-atom results that `compute` stored. Returns its levels."""
        matched = self._add(table_for(path, self.index), default_level)
        rows = _finished_rows(matched, default_level)
        is_from_compute = matched.table.find(["structure"]) and matched.table.find(["calculator"])
        stored = {
            (run.id, label_key(run.calculator)): run
            for run in (read_arrays(path.with_name(ARRAYS)) if is_from_compute else ())
        }
        for row, level in rows if stored else ():
            position = int(matched.molecules[row])
            run = stored.get((self.index.ids[position], label_key(level)))
            if run is not None and run.structure == structure_key(self.molecules[position]):
                self._add_arrays(str(path.with_name(ARRAYS)), level, position, run.arrays)
        return {level for _, level in rows}

    def add_structures(
        self, given: "Path | Sequence[Atoms]", source: str, default_level: str = ""
    ) -> set[str]:
        """Add the results that are stored with structures. Returns their levels."""
        table, cautions = read_structure_results(given, source, self.molecules, self.index)
        levels = self.add_frame(table, source, default_level)
        for level, caution in product(levels, cautions):
            self.results.at(level).doubt(caution.kind, caution.message, *caution.ids)
        return levels

    def add_frame(self, frame: "pd.DataFrame", source: str, default_level: str = "") -> set[str]:
        """Add a DataFrame, whose cells may be per-atom arrays. Returns the levels in it."""
        has_arrays = [
            column.dtype == object and any(map(_is_array, column)) for _, column in frame.items()
        ]
        numbers = frame.loc[:, [not each for each in has_arrays]]
        matched = self._add(from_frame(numbers, source), default_level)
        rows, units = _finished_rows(matched, default_level), frame.attrs.get("units") or {}
        for row, level in rows if any(has_arrays) else ():
            cells = frame.iloc[matched.table.lines[row] - 1, has_arrays]
            arrays = {
                f"{key} ({units[key]})" if units.get(key) else str(key): cell
                for key, cell in cells.items()
                if _is_array(cell)
            }
            self._add_arrays(source, level, int(matched.molecules[row]), arrays)
        levels = {level for _, level in rows}
        if (name := frame.attrs.get(RESULTS_NAME)) and len(levels) == 1:
            self.results.give_name(name, *levels)
        return levels

    def _add_arrays(
        self, source: str, level: str, position: int, arrays: Mapping[str, object]
    ) -> None:
        size = len(self.molecules.structures.atoms_of(position)[0])
        for heading, cell in arrays.items():
            try:
                array = np.asarray(cell, float)
            except (TypeError, ValueError):
                array = np.empty(0)
            if array.shape not in ((size,), (size, 3)) or np.isinf(array).any():
                raise InputError(
                    f"{source}: {heading} of {self.index.ids[position]} is not a finite number or "
                    f"vector for each of its {size} atoms; correct it, or leave it out"
                )
            name, unit = split_unit(heading)
            self.results.at(level).add_array(source, name, position, array, unit)

    def _add(self, table: Table, default_level: str) -> Matched:
        matched = self._without_other_structures(match_rows(table, self.index))
        joined = join(matched, self.index, ignore=NOT_RESULTS)
        if fault := unreadable_status(matched.table, only_codes=False) or [*joined.faults, ''][0]:
            raise InputError(fault)
        self.unknown += joined.unknown
        for level, quantities in joined.by_level.items():
            values = self.results.at(level or default_level)
            values.add(
                table.name,
                {name: each.values for name, each in quantities.items()},
                {name: each.unit for name, each in quantities.items()},
            )
            if level.startswith("PySCF") and "optimized" not in level and "zpve" in quantities:
                values.doubt("not_optimized", UNRELAXED)
        for level, failures in joined.failures.items():
            self.results.at(level or default_level).failures |= failures
        self._add_step_notes(matched)
        return matched

    def _without_other_structures(self, matched: Matched) -> Matched:
        """Leave out the rows that `compute` wrote for another geometry with the same id."""
        columns = matched.table.find(["structure"])
        if not columns:
            return matched
        levels, kept = row_levels(matched.table), []
        for row, key in enumerate(matched.table.texts(columns[0])):
            position = int(matched.molecules[row])
            if STRUCTURE_KEY.fullmatch(key) and key != structure_key(self.molecules[position]):
                self.results.at(levels[row]).doubt(
                    "other_structure",
                    f"{matched.table.name} has results for another structure of this id, which "
                    "are left out",
                    self.index.ids[position],
                )
            else:
                kept.append(row)
        return matched.subset(kept)

    def _add_step_notes(self, matched: Matched) -> None:
        """Pass on what `compute` noted about a run: imaginary frequencies and failed steps."""
        for column in matched.table.find(["step_notes"]):
            levels, failed = row_levels(matched.table), failed_rows(matched.table)
            for row, text in enumerate(matched.table.texts(column)):
                if row not in failed and (noted := _parse_step_notes(text)):
                    name = self.index.ids[matched.molecules[row]]
                    add_doubts(self.results.at(levels[row]), name, noted)


def _finished_rows(matched: Matched, default_level: str) -> list[tuple[int, str]]:
    """The rows that are not marked as failed, each with its level."""
    failed, levels = failed_rows(matched.table), row_levels(matched.table)
    return [(row, level or default_level) for row, level in enumerate(levels) if row not in failed]


def _parse_step_notes(text: str) -> ProgramOutput | None:
    """Return None for a user's own notes, which are not the JSON object that `compute` writes."""
    output = ProgramOutput()
    try:
        notes = json.loads(text)
        if not isinstance(notes, dict):
            return None
        add_notes(notes, output)
    except (TypeError, ValueError):
        return None
    return output
