"""Reading and writing the results.csv that `compute` keeps. `tables` reads a user's own.

Per-atom results are in arrays.jsonl, and final geometries and frequencies in geometries.jsonl. Each
has its version on the first line, and gains one line for a run, so an interruption spoils no other.
"""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError
from ...expressions.names import match_property
from ...molecules.collection import Molecules
from ...molecules.ids import IdIndex
from ...runtime.files import write_text
from ...runtime.numerals import is_missing, parse_number
from ...tables.statuses import SUCCESS
from ...tables.table import split_unit
from ...units import required_factor
from ..calculation import Calculation
from ..job import structure_key
from ..result import Result, has_moved
from ..thermochemistry import STANDARD_TEMPERATURE, THERMOCHEMISTRY, Vibrations
from .outcome import Outcome, PerAtom
from .results_table import CUT_OFF, RUN_COLUMNS, STRUCTURE_KEY, ResultsTable

if TYPE_CHECKING:
    from ase import Atoms

RESULTS, OK, FAILED = "results.csv", "ok", "failed: "
ARRAYS, GEOMETRIES, FORMAT_VERSION = "arrays.jsonl", "geometries.jsonl", 1
POSITIONS, WAVENUMBERS = "positions (A)", "wavenumbers (1/cm)"
START = "start"
"""Not stored: an optimization started from the earlier step's last line before its own."""
IMAGINARY = "imaginary"
"""The step note in which earlier releases counted imaginary frequencies."""


@dataclass(frozen=True)
class StoredRun:
    """One row of results.csv, together with its arrays."""

    id: str
    calculation: Calculation
    structure: str
    """The `structure_key` of the selected structure. The first release stored none."""
    outcome: Outcome
    start: PerAtom | None = None
    """The positions that it took from the optimization before it, if there is one."""

    @property
    def status(self) -> str:
        return FAILED + self.outcome.failure if self.outcome.failure else OK

    def atoms(self, selected: "Atoms") -> "Atoms":
        """The structure as it was computed, in its state and at its final geometry."""
        atoms = self.calculation.state.applied(selected).copy()
        if self.outcome.positions is not None:
            atoms.positions = np.array(self.outcome.positions)
        return atoms

    def result(self, selected: "Atoms", source: str, temperature: float | None = None) -> Result:
        """The typed values of this run, with H and G at the temperature."""
        outcome = self.outcome
        result = Result(self.id, self.calculation, source, core_seconds=outcome.core_seconds)
        if outcome.failure:
            return replace(result, failure=outcome.failure)
        result = replace(
            result,
            numbers={split_unit(key)[0]: each for key, each in outcome.numbers.items()},
            arrays={split_unit(key)[0]: np.array(each) for key, each in outcome.arrays.items()},
            units=dict(map(split_unit, outcome.values)),
            missing={name: why for name, why in outcome.missing.items() if name != IMAGINARY},
            geometry=None if outcome.positions is None else self.atoms(selected),
            start=None if self.start is None else np.array(self.start),
        )
        return self._at_temperature(result, temperature or STANDARD_TEMPERATURE)

    def _at_temperature(self, result: Result, temperature: float) -> Result:
        atoms, wavenumbers = result.geometry, self.outcome.wavenumbers
        energy = match_property("energy", result.numbers)
        if atoms is not None and wavenumbers is not None and energy and "zpve" in result.numbers:
            hartrees = required_factor(energy, result.units[energy] or "eV", "Ha")
            state = atoms.numbers, atoms.positions, atoms.info["multiplicity"]
            vibrations = Vibrations(*state, np.array(wavenumbers))
            values = vibrations.values(hartrees * result.numbers[energy], temperature)
            units = {**result.units, **dict.fromkeys(values, "Ha")}
            result = replace(result, calculation=replace(self.calculation, temperature=temperature))
            return replace(result, numbers={**result.numbers, **values}, units=units)
        if self.calculation.program != "PySCF" or "zpve" not in result.numbers:
            return result
        # Earlier releases stored no frequencies, and gave G at any geometry.
        if IMAGINARY in self.outcome.missing or not self.calculation.optimizes:
            fault = "the geometry is not a minimum"
        elif abs(temperature - STANDARD_TEMPERATURE) > 0.005:
            fault = f"it was stored for {STANDARD_TEMPERATURE} K, without its frequencies"
        else:
            return result
        kept = {name: each for name, each in result.numbers.items() if name not in THERMOCHEMISTRY}
        missing = {**result.missing, "G": f"{fault}; repeat `qm9quad compute` with -p G"}
        return replace(result, numbers=kept, missing=missing)


def is_results_file(path: Path) -> bool:
    """Whether `compute` wrote this file. Any other table may need guesses about its layout."""
    table = ResultsTable.read(path) if path.suffix.lower() == ".csv" else None
    if table is None:
        return False
    if any(STRUCTURE_KEY.fullmatch(row.get("structure", "")) for row in table.records()):
        return True
    # The first release stored no structure keys.
    is_in_a_study = path.name == RESULTS and path.with_name("selection.h5").exists()
    return is_in_a_study and table.headings[:3] == list(RUN_COLUMNS[:3])


def read_results(
    path: Path, molecules: Molecules, temperature: float | None = None
) -> list[Result]:
    """Read the results that belong to these structures, whatever their ids were then."""
    file = ResultsFile(path, molecules)
    return [run.result(file.structures[run.id], str(path), temperature) for _, run in file.matched]


class ResultsFile:
    """A results.csv, which need not exist yet, as it concerns the selected structures."""

    def __init__(self, path: Path, molecules: Molecules) -> None:
        self.path = path
        self.structures = dict(zip(molecules.ids, molecules, strict=True))
        self.keys = {name: structure_key(atoms) for name, atoms in self.structures.items()}
        self._index = IdIndex.of(molecules)
        self.read()

    def read(self) -> None:
        self._stamp = self._stamp_on_disk()
        self._table = _table_at(self.path)
        self.every_run = _runs_in(self._table, self.path)
        self.matched = self._matched(self.every_run)
        """The runs of the selected structures under their present ids, each with its row."""
        self._runs = {(run.id, run.calculation): (row, run) for row, run in self.matched}

    def _stamp_on_disk(self) -> tuple[int, int] | None:
        status = self.path.stat() if self.path.exists() else None
        return status and (status.st_mtime_ns, status.st_size)

    def _matched(self, runs: list[StoredRun]) -> list[tuple[int, StoredRun]]:
        """Match rows by structure. The id decides only among equal structures, or without a key."""
        own, renamed = [], dict[tuple[str, Calculation], tuple[int, StoredRun]]()
        places = self._index.find_all([run.id for run in runs])
        for row, (run, place) in enumerate(zip(runs, places, strict=True)):
            name = "" if place is None else self._index.ids[place]
            if name and run.structure in ("", self.keys[name]):
                own.append((row, replace(run, id=name)))
            else:
                renamed[run.structure, run.calculation] = row, run
        found = {(run.id, run.calculation) for _, run in own}
        for calculation in dict.fromkeys(each for _, each in renamed):
            for name, key in self.keys.items():
                if (name, calculation) not in found and (key, calculation) in renamed:
                    row, run = renamed.pop((key, calculation))
                    own.append((row, replace(run, id=name)))
        return own

    def runs(self, calculation: Calculation) -> dict[str, StoredRun]:
        """The runs of one calculation, by id, in the order of the selection."""
        keys = ((name, calculation) for name in self.keys)
        return {key[0]: self._runs[key][1] for key in keys if key in self._runs}

    def store(self, start: "Atoms", calculation: Calculation, outcome: Outcome) -> None:
        """Save a run in the row of any earlier one, and keep the user's latest edits."""
        if self._stamp_on_disk() not in (self._stamp, None):
            self.read()
        name = start.info["id"]
        run = StoredRun(name, calculation, self.keys[name], outcome)
        before = calculation.geometry
        if calculation.optimizes and before and (name, before) not in self._runs:
            # That step was a job, so no line says yet where this optimization has started.
            line = replace(run, calculation=before), {POSITIONS: start.positions.tolist()}
            _append_arrays(self.path.with_name(GEOMETRIES), *line)
        row, earlier = self._runs.get((name, calculation)) or (self._table.add_row(), run)
        was, now = earlier.outcome.positions, outcome.positions
        if earlier.outcome.failure or has_moved(was, now) or (was is None) != (now is None):
            outdated = [each for each in earlier.outcome.numbers if split_unit(each)[1]]
            self._table.update(row, dict.fromkeys(outdated, ""))
        _write(run, self._table, row, self.path)
        self._table.save(self.path)
        self._stamp, self._runs[name, calculation] = self._stamp_on_disk(), (row, run)


def copy_runs(
    source: Path, target: Path, before: Mapping[str, str], after: Mapping[str, str]
) -> None:
    """Add the runs of one results.csv to another, unless that has a success for them.

    Each mapping has a selection's structure keys by id. Only the runs of the structures `after` are
    copied, under their ids there.
    """
    table, id_of = _table_at(target), {key: name for name, key in after.items()}
    known = {_identity(run): (row, run) for row, run in enumerate(_runs_in(table, target))}
    runs = _runs_in(_table_at(source), source)
    finals = {(run.id, run.calculation): run.outcome.positions for run in runs}
    for run in runs:
        if (step := run.calculation.geometry) and has_moved(run.start, finals.get((run.id, step))):
            continue
        key = run.structure or before.get(run.id, "")
        name = run.id if after.get(run.id) == key else id_of.get(key, "")
        run = replace(run, id=name, structure=key)
        row, earlier = known.get(_identity(run), (None, None))
        if name and key and (earlier is None or earlier.outcome.failure):
            row = table.add_row() if row is None else row
            _write(run, table, row, target)
            known[_identity(run)] = row, run
    if table.rows:
        table.save(target)


def _identity(run: StoredRun) -> tuple[str, Calculation, str]:
    return run.id, run.calculation, run.structure


def _table_at(path: Path) -> ResultsTable:
    table = ResultsTable.read(path) if path.exists() and path.stat().st_size else ResultsTable()
    if table is None:
        raise InputError(
            f"{path} was not written by compute, since it lacks the columns id, calculator and "
            "status; move it, so that it is not lost"
        )
    return table


def _write(run: StoredRun, table: ResultsTable, row: int, path: Path) -> None:
    """Append the run's arrays to their files, and fill in its row."""
    outcome, label = run.outcome, run.calculation.label
    geometry = {POSITIONS: outcome.positions, WAVENUMBERS: outcome.wavenumbers}
    stated = {heading: each for heading, each in geometry.items() if each is not None}
    for name, arrays in ((ARRAYS, outcome.arrays), (GEOMETRIES, stated)):
        if arrays:
            _append_arrays(path.with_name(name), run, arrays)
    notes = json.dumps(outcome.missing) if outcome.missing else ""
    cells = run.id, label, run.status, outcome.core_seconds or "", run.structure, notes
    table.update(row, {**outcome.numbers, **dict(zip(RUN_COLUMNS, cells, strict=True))})


def _runs_in(table: ResultsTable, path: Path) -> list[StoredRun]:
    """One for each row of the table."""
    calculation_of, split = cache(Calculation.from_label), cache(split_unit)
    arrays, geometries = (_read_arrays(path.with_name(name)) for name in (ARRAYS, GEOMETRIES))
    runs = []
    for line, cells in enumerate(table.records(), start=len(table.above_header) + 2):
        name, label, status, cost, structure, notes = (cells.pop(each, "") for each in RUN_COLUMNS)
        structure = structure if STRUCTURE_KEY.fullmatch(structure) else ""
        failure = _failure(status, path)
        values: dict[str, float | PerAtom] = {}
        for heading, cell in cells.items():
            if (number := parse_number(cell.replace(table.decimal_mark, "."))) is not None:
                values[heading] = number
            elif split(heading)[1] and not failure and not is_missing(cell):
                raise InputError(
                    f"{path}, line {line}: {heading} is {cell!r}, which is not a number; correct "
                    "it, or delete that row to have it computed again"
                )
        calculation = calculation_of(label)
        keys = (name, calculation, structure), ("", calculation, structure)
        own, geometry = (
            each.get(keys[0]) or each.get(keys[1], {}) for each in (arrays, geometries)
        )
        outcome = Outcome(
            {**values, **own},
            _step_notes(notes),
            geometry.get(POSITIONS),
            geometry.get(WAVENUMBERS),
            failure,
            core_seconds=parse_number(cost.replace(table.decimal_mark, ".")),
        )
        start = outcome.positions
        if calculation.optimizes:
            start = None if failure else geometry.get(START)
        runs.append(StoredRun(name, calculation, structure, outcome, start))
    return runs


def _read_arrays(path: Path) -> dict[tuple[str, Calculation, str], dict[str, list]]:
    """A file's arrays by their run, and also without the id, which a spreadsheet may change.

    A later line adds to an earlier one. A damaged line is left out, and so is computed again.
    """
    runs: dict[tuple[str, Calculation, str], dict[str, list]] = {}
    if path.exists():
        header, *lines = path.read_bytes().splitlines() or [b""]
        _check_version(path, header)
        for line in lines:
            with suppress(ValueError, TypeError, KeyError, AttributeError):
                run = json.loads(line)
                calculation = Calculation.from_label(run["calculator"])
                for name in (run["id"], ""):
                    own = runs.setdefault((name, calculation, run["structure"]), {})
                    own.update(run["arrays"])
                    before = calculation.geometry
                    earlier = runs.get((name, before, run["structure"]), {}) if before else {}
                    if POSITIONS in earlier:
                        own[START] = earlier[POSITIONS]
    return runs


def _check_version(path: Path, header: bytes) -> None:
    try:
        is_newer = json.loads(header)["format_version"] > FORMAT_VERSION
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} was not written by compute, since its first line states no format_version; "
            "move it, so that it is not lost"
        ) from None
    if is_newer:
        raise InputError(f"{path} is from a newer qm9quad; upgrade qm9quad")


def _append_arrays(path: Path, run: StoredRun, arrays: Mapping[str, object]) -> None:
    """Add one run. An unfinished last line, which an interruption has left, is removed first."""
    if not path.exists():
        write_text(path, json.dumps({"format_version": FORMAT_VERSION}) + "\n")
    with path.open("rb+") as file:
        file.seek(-1, os.SEEK_END)
        if file.read(1) != b"\n":
            file.seek(0)
            last_line = file.read().rpartition(b"\n")[2]
            try:
                json.loads(last_line)
                file.write(b"\n")
            except ValueError:
                file.truncate(file.seek(-len(last_line), os.SEEK_END))
        cells = {"id": run.id, "calculator": run.calculation.label, "structure": run.structure}
        file.write(json.dumps(cells | {"arrays": arrays}).encode() + b"\n")
        file.flush()
        os.fsync(file.fileno())


def _failure(status: str, path: Path) -> str:
    if status.startswith(FAILED) or status == CUT_OFF:
        return status.removeprefix(FAILED)
    is_success = SUCCESS.fullmatch(status.lower().rstrip("."))
    return "" if is_success else f"its status is {status!r} in {path.name}"


def _step_notes(cell: str) -> dict[str, str]:
    """Read why steps failed, by property. A cell that the user has overwritten gives nothing."""
    try:
        return {name: str(why) for name, why in json.loads(cell).items()}
    except (ValueError, AttributeError):
        return {}
