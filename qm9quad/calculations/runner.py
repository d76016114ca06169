"""Running a calculator on molecules, with each result saved as it ends."""

import json
import math
import re
from functools import partial
from pathlib import Path
from typing import Any

from ..errors import InputError, warn
from ..loading.embedding import EMBEDDING_FAILED
from ..molecules.collection import Molecules
from ..support.files import csv_text, from_text, write_text
from ..support.progress import track
from ..support.resources import Resources
from ..support.sandbox import Failure, isolated, tidying
from ..tables.files import read_table_file
from ..tables.table import split_unit
from .calculators import Calculator
from .job import structure_key
from .level import label_key

OWN_COLUMNS = ("id", "calculator", "status", "structure", "step_notes")
SUCCESS = "ok"

Row = dict[str, Any]


def compute(
    path: Path,
    molecules: Molecules,
    calculator: Calculator,
    resources: Resources,
    timeout: float | None,
    retry_failed: bool,
) -> list[Row]:
    """Add to the CSV file a row for each molecule without one at this level. Returns theirs."""
    if timeout is not None and not 0 < timeout < math.inf:
        raise InputError(f"timeout is {timeout}; give a number of seconds above 0")
    if molecules.is_periodic and not calculator.takes_cells:
        raise InputError(
            f"these structures are periodic, and {calculator.label} would take them for isolated "
            "molecules; use an ASE calculator, or `jobs` with vasp, espresso or cp2k"
        )
    structures = dict(zip(molecules.ids, molecules, strict=True))
    rows, others = _split(_saved(path), calculator, structures)
    waiting = [
        atoms
        for name, atoms in structures.items()
        if name not in rows or _is_due_again(rows[name], calculator, retry_failed)
    ]
    with tidying():
        outcomes = resources.map(partial(_attempt, calculator, timeout), waiting, ordered=False)
        for outcome in track(outcomes, f"Running {calculator.label}", len(waiting)):
            earlier = rows.get(outcome["id"], {})
            if earlier.get("status") == SUCCESS != outcome["status"]:  # what it had is kept
                notes = dict.fromkeys(calculator.steps[1:], outcome["status"])
                outcome = {"id": outcome["id"], "step_notes": json.dumps(notes)}
            rows[outcome["id"]] = earlier | {"step_notes": ""} | outcome
            _write(path, [*others, *rows.values()])
    found = [rows[name] for name in molecules.ids]
    shown = set(_filled(found)) - {"structure"}
    return [{key: value for key, value in row.items() if key in shown} for row in found]


def _filled(rows: list[Row]) -> list[str]:
    """The columns that hold anything."""
    keys = (key for row in rows for key, value in row.items() if value == value and value != "")
    return list(dict.fromkeys(keys))


def _write(path: Path, rows: list[Row]) -> None:
    header = sorted(_filled(rows), key=lambda key: key in OWN_COLUMNS[3:])
    write_text(path, csv_text([header, *([row.get(key, "") for key in header] for row in rows)]))


def _split(
    saved: list[Row], calculator: Calculator, structures: dict[str, Any]
) -> tuple[dict[str, Row], list[Row]]:
    """The rows of these structures at this level by id, and all the others."""
    rows, others = {}, []
    bare = re.sub(r" \(code \w+\)$", "", calculator.label)
    for row in saved:
        atoms = structures.get(row["id"])
        is_same = atoms is not None and row.get("structure", "") in ("", structure_key(atoms))
        if is_same and label_key(row["calculator"]) in map(label_key, (calculator.label, bare)):
            rows[row["id"]] = row
        else:
            others.append(row)
    if bare != calculator.label and any(row["calculator"] == bare for row in rows.values()):
        warn(
            f"earlier results of {bare} are reused, though they do not say what its code was; "
            "if it has changed, move results.csv away"
        )
    return {name: row | {"calculator": calculator.label} for name, row in rows.items()}, others


def _is_due_again(row: Row, calculator: Calculator, retry_failed: bool) -> bool:
    if row["status"] != SUCCESS:
        return retry_failed
    known = {split_unit(heading)[0] for heading in _filled([row])}
    failed = () if retry_failed else json.loads(row.get("step_notes") or "{}")
    return not known.union(failed).issuperset(calculator.steps)


def _attempt(calculator: Calculator, timeout: float | None, atoms: Any) -> Row:
    try:
        if math.isnan(atoms.positions[0, 0]):
            raise Failure(EMBEDDING_FAILED)
        values, notes = isolated(calculator.function, atoms, timeout=timeout)
        status = SUCCESS if values else "failed: it gave no finite value"
    except Failure as failure:
        values, notes, status = {}, {}, "failed: " + " ".join(str(failure).split())[:300]
    noted = json.dumps(notes) if notes else ""
    cells = atoms.info["id"], calculator.label, status, structure_key(atoms), noted
    own = dict(zip(OWN_COLUMNS, cells, strict=True))
    return own | {key: value for key, value in values.items() if key not in own}


def _saved(path: Path) -> list[Row]:
    if not path.exists():
        return []
    table = read_table_file(path, OWN_COLUMNS)
    if not set(OWN_COLUMNS[:3]) <= set(table.header):
        raise InputError(f"{path} was not written by compute; move it, so that it is not lost")
    columns: dict[str, Any] = {}
    for place, heading in enumerate(table.header):
        numbers = None if heading in OWN_COLUMNS else table.numbers(place)
        columns[heading] = (
            list(map(from_text, table.texts(place))) if numbers is None else numbers.tolist()
        )
    return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
