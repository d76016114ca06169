"""The names of the files in a selection folder, which docs/reference/storage.md describes."""

from itertools import count
from pathlib import Path

from ...calculations.local.results_file import RESULTS as RESULTS

TABLE, STRUCTURES, STATE = "selection.csv", "molecules.extxyz", "selection.h5"
JOBS, REPORT, SPECTRUM = "jobs", "report.html", "spectrum.csv"
EDITED_TABLES, PREVIOUS = "selection-edited-*.csv", "previous-*"


def unused(folder: Path, pattern: str) -> Path:
    """Replace the * in a name by the lowest number that gives a new path."""
    paths = (folder / pattern.replace("*", str(number)) for number in count(1))
    return next(path for path in paths if not path.exists())
