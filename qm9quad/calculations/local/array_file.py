"""arrays.jsonl and geometries.jsonl: what `compute` keeps of a run besides its row of results.csv.

The first line states the format's version. Each further line is the JSON object of one run. A line
is appended as its run ends, so an interruption can spoil only that line.
"""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ...runtime.files import write_text
from ..calculation import Calculation
from .outcome import PerAtom

ARRAYS, GEOMETRIES, FORMAT_VERSION = "arrays.jsonl", "geometries.jsonl", 1


class StoredArrays(NamedTuple):
    """One line of a file. The first three fields equal the cells of the run in results.csv."""

    id: str
    calculator: str
    structure: str
    arrays: Mapping[str, PerAtom]
    """By heading, such as "forces (eV/A)"."""


def read_arrays(path: Path) -> list[StoredArrays]:
    """Read each run once. A later line for the same run adds to an earlier one, or replaces it.

    A damaged line is left out, so `compute` gets its values again.
    """
    if not path.exists():
        return []
    header, *lines = path.read_bytes().splitlines() or [b""]
    _check_version(path, header)
    runs: dict[tuple[str, Calculation, str], StoredArrays] = {}
    for line in lines:
        with suppress(ValueError, TypeError, AttributeError):
            run = StoredArrays(**json.loads(line))
            key = run.id, Calculation.from_label(run.calculator), run.structure
            runs[key] = run._replace(arrays={**runs.get(key, run).arrays, **run.arrays})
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
