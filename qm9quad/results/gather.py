"""From files, folders and Python objects to the values of a selection's molecules."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..calculations.job import structure_key
from ..errors import InputError, listing
from ..loading.embedding import EMBEDDING_FAILED
from ..molecules.collection import Molecules
from ..molecules.ids import IdIndex
from ..support.files import from_text
from ..tables.files import from_frame
from ..tables.join import id_column, join, table_for
from ..tables.statuses import status_columns, verdicts
from ..tables.table import Table, normalize_heading
from .from_outputs import UNRELAXED, OutputCollector, add_doubts, holds_outputs
from .from_outputs import outputs_in as outputs_in
from .levels import Results
from .outputs.output import ProgramOutput
from .outputs.pyscf import add_notes

# What selection.csv and results.csv hold besides results.
OWN_COLUMNS = ("weight", "formula", "smiles", "calculator", "status", "structure", "step_notes")


def gather(sources: Iterable[Any], molecules: Molecules) -> Results:
    gathering = _Gathering(molecules)
    for source in sources:
        if isinstance(source, str | os.PathLike):
            gathering.add_path(Path(source))
        else:
            frame = _as_frame(source, molecules.ids)
            selected = frame.index.isin(molecules.ids)
            if selected.sum() >= len(molecules):  # spares converting a whole data set's rows
                frame = frame[selected]
            gathering.add_table(from_frame(frame, "the values"), frame.attrs.get("units", {}))
    return gathering.finish()


class _Gathering:
    def __init__(self, molecules: Molecules) -> None:
        self.molecules, self.results = molecules, Results(molecules.ids)
        self.index = IdIndex.of(molecules)
        self.unknown: list[str] = []
        self.outputs = OutputCollector(molecules, self.index, self.results)

    def add_path(self, path: Path) -> None:
        if holds_outputs(path):
            self.outputs.add_path(path)
        else:
            self.add_table(table_for(path, self.index), {})

    def add_table(self, table: Table, units: Mapping[str, str]) -> None:
        key, (failed, unclear) = id_column(table, self.index), verdicts(table)
        rows = [self.index.find(text) for text in table.texts(key)]
        labels, structures, notes = (
            next((table.texts(column) for column in table.find([name])), [""] * len(rows))
            for name in ("calculator", "structure", "step_notes")
        )
        is_ours = bool(table.find(["calculator"]))
        by_label: dict[str, list[int]] = {}
        for place, row in enumerate(rows):
            values = self.results.at(from_text(labels[place]))
            name = "" if row is None else self.index.ids[row]
            if (
                name
                and is_ours
                and structures[place] not in ("", structure_key(self.molecules[row]))
            ):
                values.doubt(
                    "other_structure",
                    f"{table.name} has results for another structure of this id, which are left "
                    "out",
                    name,
                )
            elif name and place in failed:
                values.failures[name] = failed[place]
            else:
                by_label.setdefault(from_text(labels[place]), []).append(place)
                if name and place in unclear:
                    values.doubt(
                        "status",
                        f"{unclear[place]}, which is taken for a success; write failed if it is "
                        "not",
                        name,
                    )
                if name and notes[place]:
                    noted = ProgramOutput()
                    add_notes(json.loads(notes[place]), noted)
                    add_doubts(values, name, noted)
        ignored = (
            *OWN_COLUMNS,
            *(normalize_heading(table.header[each]) for each in status_columns(table)),
        )
        for label, places in by_label.items():
            part = table.subset(places)
            joined, values = join(part, self.index, ignored, key=key), self.results.at(label)
            values.add(table.name, joined.columns, {**units, **joined.units})
            self.unknown += joined.unknown
            if label.startswith("PySCF") and "optimized" not in label and "zpve" in values.columns:
                values.doubt("not_optimized", UNRELAXED)

    def finish(self) -> Results:
        self.results.at("").failures |= dict.fromkeys(self.molecules.unembedded, EMBEDDING_FAILED)
        self.outputs.finish()
        if (
            self.outputs.unknown
            and not self.unknown
            and not any(each.columns or each.failures for each in self.results.by_level.values())
        ):
            raise InputError(
                f"no output is named after a selected molecule: {listing(self.outputs.unknown)}. "
                f"Name each like its input, such as {next(iter(self.outputs.jobs))}.out"
            )
        if unknown := list(dict.fromkeys([*self.unknown, *self.outputs.unknown])):
            self.results.at("").doubt(
                "unknown_ids",
                f"ignored {len(unknown):,} unknown id(s), which are not in the selection: "
                f"{listing(unknown)}",
            )
        return self.results


def _as_frame(values: Any, ids: list[str]) -> Any:
    import pandas as pd

    if isinstance(values, pd.DataFrame):
        return values
    if isinstance(values, pd.Series):
        return values.to_frame(values.name or "value")
    if isinstance(values, Mapping):
        if all(np.isscalar(value) or value is None for value in values.values()):
            return pd.DataFrame({"value": pd.Series(values)})
        if all(isinstance(value, Mapping | pd.Series) for value in values.values()):
            frame = pd.DataFrame(values)
            return frame if set(values).isdisjoint(ids) else frame.T
    raise InputError(
        "values join on id, so give a DataFrame or Series indexed by id, a dictionary by id, or "
        "paths. For an array in the selection's order: pandas.Series(array, selection.ids)"
    )
