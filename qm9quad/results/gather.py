"""Collecting the selected molecules' results from tables, program outputs and Python objects."""

import json
import os
import re
from collections.abc import Iterable
from pathlib import Path

from ..calculations.job import structure_key
from ..errors import InputError, listing
from ..loading.embedding import EMBEDDING_FAILED
from ..molecules.collection import Molecules
from ..molecules.ids import IdIndex
from ..tables.frames import as_frame, from_frame
from ..tables.join import Matched, join, match_rows, table_for
from ..tables.levels import row_levels
from ..tables.statuses import read_statuses
from ..tables.table import Table
from .from_outputs import UNRELAXED, OutputCollector, add_doubts, holds_outputs
from .from_outputs import outputs_in as outputs_in
from .levels import Results
from .outputs.output import ProgramOutput
from .outputs.pyscf import add_notes

NOT_RESULTS = ("weight", "formula", "smiles", "structure", "step_notes")
OWN_COLUMNS = (*NOT_RESULTS, "calculator", "status")
"""What qm9quad itself writes into selection.csv and results.csv, besides ids and results."""
STRUCTURE_KEY = re.compile(r"s[0-9a-f]{11}")
"""What `structure_key` returns. A user's own column `structure` may hold anything else."""


def gather(sources: Iterable[object], molecules: Molecules) -> Results:
    """Read results from paths, DataFrames, Series and dictionaries, keeping their levels apart."""
    results, index = Results(molecules.ids), IdIndex.of(molecules)
    tables = _TableCollector(molecules, index, results)
    outputs = OutputCollector(molecules, index, results)
    for source in sources:
        if not isinstance(source, str | os.PathLike):
            tables.add(_table_of_values(source, molecules.ids))
        elif holds_outputs(Path(source)):
            outputs.add_path(Path(source))
        else:
            tables.add(table_for(Path(source), index))
    results.at("").failures |= dict.fromkeys(molecules.unembedded, EMBEDDING_FAILED)
    outputs.finish()

    found_any = any(each.columns or each.failures for each in results.by_level.values())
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


def _table_of_values(values: object, ids: list[str]) -> Table:
    frame = as_frame(values, ids)
    if frame.index.nlevels == 1 and set(ids) <= set(frame.index[frame.index.isin(ids)]):
        frame = frame[frame.index.isin(ids)]  # this spares converting a whole data set's rows
    return from_frame(frame, "the values")


class _TableCollector:
    """Adds the values in tables to `results`, and keeps the ids that match no molecule."""

    def __init__(self, molecules: Molecules, index: IdIndex, results: Results) -> None:
        self.molecules, self.index, self.results = molecules, index, results
        self.unknown: list[str] = []

    def add(self, table: Table) -> None:
        matched = self._without_other_structures(match_rows(table, self.index))
        joined = join(matched, self.index, ignore=NOT_RESULTS)
        if joined.faults:
            raise InputError(joined.faults[0])
        self.unknown += joined.unknown
        for level, quantities in joined.by_level.items():
            values = self.results.at(level)
            values.add(
                table.name,
                {name: each.values for name, each in quantities.items()},
                {name: each.unit for name, each in quantities.items()},
            )
            if level.startswith("PySCF") and "optimized" not in level and "zpve" in quantities:
                values.doubt("not_optimized", UNRELAXED)
        for level, failures in joined.failures.items():
            self.results.at(level).failures |= failures
        for level, caution in joined.cautions:
            self.results.at(level).doubt(caution.kind, caution.message, *caution.ids)
        self._add_step_notes(matched)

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
            levels, (failed, _) = row_levels(matched.table), read_statuses(matched.table)
            for row, text in enumerate(matched.table.texts(column)):
                if row not in failed and (noted := _parse_step_notes(text)):
                    name = self.index.ids[matched.molecules[row]]
                    add_doubts(self.results.at(levels[row]), name, noted)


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
