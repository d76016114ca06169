"""Running a calculator on the selected structures, and saving each result as its run ends."""

import json
import math
import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...errors import InputError, listing, warn
from ...expressions.names import FORCES, FROM_FORCES, match_property
from ...molecules.collection import EMBEDDING_FAILED, Molecules
from ...runtime.progress import track
from ...runtime.resources import Resources
from ...runtime.sandbox import Failure, isolated, tidying
from ...tables.table import split_unit
from ..job import structure_key
from ..level import label_key
from ..state_change import StateChange
from .array_file import ARRAYS, StoredArrays, append_arrays, read_arrays
from .calculator_warnings import PerAtom, Run, WarningDisplay, run_recording_warnings
from .calculators import Calculator
from .old_results_file import OWN_COLUMNS, ResultsFile, Row

if TYPE_CHECKING:
    from ase import Atoms

SUCCESS = "ok"

FullRow = dict[str, str | float | PerAtom]
"""A row of results.csv, together with the run's per-atom results."""


class Attempt(NamedTuple):
    """One structure's run. The status is `SUCCESS`, or "failed: " and the reason."""

    id: str
    status: str
    run: Run


def check_can_run(molecules: Molecules, calculator: Calculator, timeout: float | None) -> None:
    """Refuse a request that cannot succeed, before anything is stored."""
    if timeout is not None and not 0 < timeout < math.inf:
        raise InputError(f"timeout is {timeout}; give a number of seconds above 0")
    if molecules.is_periodic and not calculator.takes_cells:
        raise InputError(
            f"these structures are periodic, and {calculator.label} would take them for isolated "
            "molecules; use an ASE calculator, or `jobs` with vasp, espresso or cp2k"
        )


def compute(
    path: Path,
    molecules: Molecules,
    calculator: Calculator,
    resources: Resources,
    timeout: float | None,
    retry_failed: bool,
    state: StateChange,
) -> list[FullRow]:
    """Run each structure that has no result of this calculator in the CSV file at `path`.

    Per-atom results go into a file beside it. Returns the row of every structure, whether it is
    new or was there before.
    """
    structures = dict(zip(molecules.ids, molecules, strict=True))
    keys = {name: structure_key(atoms) for name, atoms in structures.items()}
    table = ResultsFile(path)
    indices = _rows_of(table, calculator.label, keys)
    arrays = {
        run.id: dict(run.arrays)
        for run in read_arrays(path.with_name(ARRAYS))
        if label_key(run.calculator) == label_key(calculator.label)
        and run.structure == keys.get(run.id)
    }

    def full_row(name: str) -> FullRow:
        row = table.row(indices[name])
        return {**row, **arrays.get(name, {})} if row.get("status") == SUCCESS else {**row}

    waiting = [
        state.applied(atoms)
        for name, atoms in structures.items()
        if name not in indices or _must_run_again(full_row(name), calculator, retry_failed)
    ]
    display = WarningDisplay(calculator.label)
    with tidying():
        attempts = resources.map(partial(_attempt, calculator, timeout), waiting, ordered=False)
        for attempt in track(attempts, f"Running {calculator.label}", len(waiting)):
            if table.reload_if_edited():
                indices = _rows_of(table, calculator.label, keys)
            if attempt.id not in indices:
                indices[attempt.id] = table.add_row()
            earlier = full_row(attempt.id)
            if new := dict(attempt.run.arrays):
                stored = StoredArrays(attempt.id, calculator.label, keys[attempt.id], new)
                append_arrays(path.with_name(ARRAYS), stored)
                arrays.setdefault(attempt.id, {}).update(new)
            table.update(indices[attempt.id], _cells(attempt, earlier, calculator, keys))
            table.save()
            display.show(attempt.id, attempt.run.warnings)
    rows = [full_row(name) for name in structures if name in indices]
    _check_required(rows, calculator, path)
    return _for_the_caller(rows)


def _rows_of(table: ResultsFile, label: str, keys: Mapping[str, str]) -> dict[str, int]:
    """Find the row of each selected structure that has one for this calculator."""
    if table.restore_ids(keys):
        table.save()
    without_code = re.sub(r" \(code \w+\)$", "", label)  # The first release stored no hash.
    accepted = {label_key(label), label_key(without_code)}
    indices, lacks_code = {}, False
    for index in range(len(table)):
        row = table.texts(index)
        is_selected = row["id"] in keys and row["structure"] in ("", keys[row["id"]])
        if is_selected and label_key(row["calculator"]) in accepted:
            indices[row["id"]] = index
            lacks_code |= row["calculator"] == without_code != label
            table.update(index, {"calculator": label})
    if lacks_code:
        warn(
            f"earlier results of {without_code} are reused, though they do not say what its code "
            "was; if it has changed, move results.csv away"
        )
    return indices


def _properties_in(row: FullRow) -> set[str]:
    return {
        split_unit(heading)[0]
        for heading, value in row.items()
        if isinstance(value, list) or (isinstance(value, float) and not math.isnan(value))
    }


def _step_notes(row: FullRow) -> dict[str, str]:
    """Read why steps failed, by property. A cell that the user has overwritten gives nothing."""
    try:
        return dict(json.loads(str(row.get("step_notes", "{}"))))
    except (ValueError, TypeError):
        return {}


def _must_run_again(row: FullRow, calculator: Calculator, retry_failed: bool) -> bool:
    if row.get("status") != SUCCESS:
        return retry_failed
    settled = _properties_in(row)
    if not retry_failed:
        settled |= set(_step_notes(row))
    return not all(match_property(step, settled) for step in calculator.steps)


def _attempt(calculator: Calculator, timeout: float | None, atoms: "Atoms") -> Attempt:
    try:
        if math.isnan(atoms.positions[0, 0]):
            raise Failure(EMBEDDING_FAILED)
        function = partial(run_recording_warnings, calculator.function, is_proxy=False)
        run = isolated(function, atoms, timeout=timeout)
    except Failure as failure:
        reason = " ".join(str(failure).split())[:300]
        return Attempt(atoms.info["id"], f"failed: {reason}", Run({}, {}, []))
    status = SUCCESS if run.values or run.arrays else "failed: it gave no finite value"
    return Attempt(atoms.info["id"], status, run)


def _cells(
    attempt: Attempt, earlier: FullRow, calculator: Calculator, keys: Mapping[str, str]
) -> Row:
    """Return the cells that an attempt changes. A failure never replaces an earlier success."""
    if earlier.get("status") == SUCCESS and attempt.status != SUCCESS:
        lacking = [step for step in calculator.steps if step not in _properties_in(earlier)]
        notes = _step_notes(earlier) | dict.fromkeys(lacking, attempt.status)
        return {"step_notes": json.dumps(notes)}
    values, notes = _from_forces(attempt.run) | attempt.run.values, attempt.run.notes
    return {
        "id": attempt.id,
        "calculator": calculator.label,
        "status": attempt.status,
        **{heading: value for heading, value in values.items() if heading not in OWN_COLUMNS},
        "structure": keys[attempt.id],
        "step_notes": json.dumps(notes) if notes else "",
    }


def _from_forces(run: Run) -> dict[str, float]:
    """The mean and the largest force, so that results.csv shows something of the forces."""
    values = {}
    for heading, array in run.arrays.items():
        name = split_unit(heading)[0]
        if name == FORCES and np.ndim(array) == 2:
            for summary, function in FROM_FORCES.items():
                lengths = np.linalg.norm(array, axis=1)
                values[heading.replace(name, summary, 1)] = float(function(lengths))
    return values


def _check_required(rows: list[FullRow], calculator: Calculator, path: Path) -> None:
    """Raise an error if a property that the user named came out for no structure at all."""
    finished = [row for row in rows if row.get("status") == SUCCESS]
    if not finished:  # The statuses give the reasons.
        return
    available = sorted(set[str]().union(*map(_properties_in, finished)))
    for name in calculator.required:
        if match_property(name, available) is None:
            reason = _step_notes(finished[0]).get(name)
            remedy = f"it failed with {reason}" if reason else "ask for one of those"
            raise InputError(
                f"{calculator.label} gave no {name!r} for any structure. It gave "
                f"{listing(available)}, which {path} keeps; {remedy}"
            )


def _for_the_caller(rows: list[FullRow]) -> list[FullRow]:
    """Leave out the structure keys, and give every row its step notes if any row has some."""
    has_notes = any("step_notes" in row for row in rows)
    for row in rows:
        row.pop("structure", None)
        row.setdefault("status", "")
        if has_notes:
            row.setdefault("step_notes", "")
    return rows
