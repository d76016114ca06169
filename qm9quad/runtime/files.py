"""Atomic file writes, and CSV whose text a spreadsheet does not run as formulas.

A killed process or a full disk leaves the old version of a file or the new one, never a part.
"""

import csv
import io
import os
import re
import sys
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError

PathLike = str | os.PathLike[str]

# A spreadsheet takes a cell that starts with one of these for a formula.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """Yield a temporary path, which is flushed to disk and replaces `path` after the block."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".partial-{uuid.uuid4().hex[:12]}-{path.name}")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        # Name the file that the user knows, not the temporary one.
        if error.errno and (error.filename is None or Path(error.filename) == temporary):
            raise OSError(error.errno, os.strerror(error.errno), str(path)) from error
        raise
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_write(path) as temporary:
        temporary.write_bytes(text.encode())


def check_replaceable(path: Path, signature: str, remedy: str) -> None:
    """Refuse a path that holds something which we did not write.

    `signature` is a regular expression that finds a match near the start of our own file.
    """
    if not path.exists():
        return
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(2**16)
        if not start or re.search(signature.encode(), start):
            return
    raise InputError(f"{path} was not written by this command, so it is not overwritten; {remedy}")


def is_locked(path: Path) -> bool:
    """Whether a process holds a BSD lock on the file, as the `flock` command takes one."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """CSV in which text stays text when a spreadsheet opens it. NaN becomes a blank."""
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(map(_csv_cell, row) for row in rows)
    return out.getvalue()


def _csv_cell(value: object) -> object:
    if isinstance(value, str):
        return escape_formula(value)
    is_nan = value != value
    return "" if is_nan else value


def escape_formula(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{cell}" if cell.lstrip("'").startswith(FORMULA_STARTS) else cell


def unescape_formula(cell: str) -> str:
    """Undo `escape_formula`."""
    return cell.removeprefix("'") if cell.lstrip("'").startswith(FORMULA_STARTS) else cell
