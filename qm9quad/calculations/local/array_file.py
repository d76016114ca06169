"""arrays.jsonl: the per-atom results of `compute`, such as forces, beside its results.csv.

The first line states the format's version. Each further line is the JSON object of one run. A line
is appended as its run ends, so an interruption can spoil only that line.
"""

import json
import os
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError, warn
from ...runtime.files import write_text
from ..level import label_key
from .calculator_warnings import PerAtom

ARRAYS, FORMAT_VERSION = "arrays.jsonl", 1


class StoredArrays(NamedTuple):
    """One line of the file. The first three fields equal the cells of the run in results.csv."""

    id: str
    calculator: str
    structure: str
    arrays: dict[str, PerAtom]
    """By heading, such as "forces (eV/A)"."""


def read_arrays(path: Path) -> list[StoredArrays]:
    """Read each run once. A later line for the same run adds to an earlier one, or replaces it."""
    if not path.exists():
        return []
    header, _, body = path.read_bytes().partition(b"\n")
    _check_version(path, header)
    runs: dict[tuple[str, str, str], StoredArrays] = {}
    for number, line in enumerate(body.splitlines(keepends=True), start=2):
        try:
            run = StoredArrays(**json.loads(line))
            key = run.id, label_key(run.calculator), run.structure
            runs.setdefault(key, run).arrays.update(run.arrays)
        except (ValueError, TypeError, AttributeError):
            if line.strip() and line.endswith(b"\n"):
                warn(
                    f"{path}, line {number} is damaged and is left out; delete that line, and "
                    "repeat `qm9quad compute` to get its values again"
                )
    return list(runs.values())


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


def append_arrays(path: Path, run: StoredArrays) -> None:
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
        file.write(json.dumps(run._asdict()).encode() + b"\n")
        file.flush()
        os.fsync(file.fileno())
