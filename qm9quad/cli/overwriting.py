"""Recognize the tables that a command wrote earlier, which it may therefore replace."""

from pathlib import Path


def has_header(path: Path, starting: bytes, ending: bytes) -> bool:
    """Whether the first line of the file starts and ends with these bytes."""
    with path.open("rb") as file:
        header = file.readline(2**16).strip()
    return header.startswith(starting) and header.endswith(ending)
