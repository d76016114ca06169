"""From files, folders and Python objects to the values of a selection's molecules."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..calculations.job import job_names, structure_key
from ..errors import InputError, listing
from ..loading.archives import files_in
from ..loading.embedding import EMBEDDING_FAILED
from ..molecules.collection import Molecules
from ..molecules.ids import IdIndex
from ..support.files import from_text
from ..support.progress import track
from ..tables.files import TABLE_SUFFIXES, from_frame
from ..tables.join import id_column, join, table_for
from ..tables.statuses import status_columns, verdicts
from ..tables.table import Table, normalize_heading
from .levels import Results
from .outputs.output import ProgramOutput, unit_of
from .outputs.pyscf import add_notes
from .outputs.registry import OUTPUT_NAMES, OUTPUT_SUFFIXES, program_of, read_output
from .structure_check import SAME_GEOMETRY, check_state, geometry_gap
from .values import Values

# What selection.csv and results.csv hold besides results.
OWN_COLUMNS = ("weight", "formula", "smiles", "calculator", "status", "structure", "step_notes")
SAME_RESULT = 2e-5
"""In hartree: two runs of one job agree within this."""
UNRELAXED = (
    "zpve, H and G come from frequencies at a geometry that was not optimized at this level, "
    "where they mean little; add --optimize"
)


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
        self.jobs = {name: row for row, name in enumerate(job_names(molecules.ids))}
        self.unknown: list[str] = []
        self.strays = 0
        self.outputs: list[tuple[Path, int, ProgramOutput]] = []

    def add_path(self, path: Path) -> None:
        if path.is_dir():
            outputs = outputs_in(path)
            if not outputs:
                raise InputError(f"{path} holds no program outputs (.out or .log); name the files")
            for output in track(outputs, "Reading outputs", len(outputs)):
                self.add_output(output)
        elif path.suffix.lower() in OUTPUT_SUFFIXES or (
            path.suffix.lower() not in TABLE_SUFFIXES and program_of(path)
        ):
            self.add_output(path)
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
                    _add_doubts(values, name, noted)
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

    def add_output(self, path: Path) -> None:
        path.stat()  # a missing file is an error, whatever it is called
        rows = (
            self.jobs.get(name, self.index.find(name)) for name in (path.stem, path.parent.name)
        )
        row = next((row for row in rows if row is not None), None)
        if row is None:
            self.unknown.append(path.name)
            self.strays += 1
        elif (output := read_output(path)).failure:
            self.results.at("").failures[self.index.ids[row]] = f"{output.failure} ({path})"
        else:
            check_state(path, output, self.molecules[row])
            self.outputs.append((path, row, output))

    def finish(self) -> Results:
        self.results.at("").failures |= dict.fromkeys(self.molecules.unembedded, EMBEDDING_FAILED)
        relaxed: dict[int, list[ProgramOutput]] = {}
        for _, row, output in self.outputs:
            relaxed.setdefault(row, []).extend(
                [output] * (output.relaxed and output.positions is not None)
            )
        for path, row, output in self.outputs:
            if not output.relaxed and self._is_at_an_optimum(path, row, output, relaxed[row]):
                output.label, output.relaxed = f"{output.label}, optimized", True
            self._add_values(path, row, output)
        if self.strays == len(self.unknown) > 0 and not any(
            each.columns or each.failures for each in self.results.by_level.values()
        ):
            raise InputError(
                f"no output is named after a selected molecule: {listing(self.unknown)}. "
                f"Name each like its input, such as {next(iter(self.jobs))}.out"
            )
        if unknown := list(dict.fromkeys(self.unknown)):
            self.results.at("").doubt(
                "unknown_ids",
                f"ignored {len(unknown):,} unknown id(s), which are not in the selection: "
                f"{listing(unknown)}",
            )
        return self.results

    def _is_at_an_optimum(
        self, path: Path, row: int, output: ProgramOutput, optima: list[ProgramOutput]
    ) -> bool:
        """A single point is at the selected geometry, or at one that another output optimized."""
        atoms = self.molecules[row]
        if output.positions is None:
            return False
        gap = geometry_gap(output, atoms.numbers, atoms.positions, atoms)
        if gap < SAME_GEOMETRY:
            return False
        for optimum in optima:
            assert optimum.positions is not None
            if (
                geometry_gap(output, np.array(optimum.numbers), optimum.positions, atoms)
                < SAME_GEOMETRY
            ):
                return True
        raise InputError(
            f"{path} has another geometry than {atoms.info['id']} (distances differ by up to "
            f"{gap:.2f} angstrom), and did not optimize it; check that it belongs to this "
            "structure. If you moved the atoms on purpose, name the optimization's output too, or "
            "give the values in a table"
        )

    def _add_values(self, path: Path, row: int, output: ProgramOutput) -> None:
        name, values = self.index.ids[row], self.results.at(output.label)
        here = np.where(np.arange(len(self.index.ids)) == row, 1.0, np.nan)
        columns = {key: here * each for key, each in output.values.items()}
        values.add(str(path), columns, {key: unit_of(key) for key in columns}, SAME_RESULT)
        values.files.setdefault(name, []).append(path)
        _add_doubts(values, name, output)
        if "zpve" in columns and not output.relaxed:
            values.doubt("not_optimized", UNRELAXED)
        if not output.numbers:
            values.doubt("unchecked", "the output lists no atoms, so it cannot be checked", name)


def _add_doubts(values: Values, name: str, output: ProgramOutput) -> None:
    for kind, message in output.doubts.items():
        values.doubt(kind, message, name)
    for lacking, why in output.lacking.items():
        if lacking not in output.values:
            values.lacking.setdefault(name, set()).add(lacking)
            values.doubt("no_value", f"no {lacking}: {why}", name)


def outputs_in(folder: Path) -> list[Path]:
    """Files that end in .out, .log or the like, and those that programs name themselves."""
    return [
        path
        for path in files_in(folder)
        if (path.suffix.lower() in OUTPUT_SUFFIXES and not path.name.startswith("slurm-"))
        or path.name in OUTPUT_NAMES
    ]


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
