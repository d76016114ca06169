"""Recognize the tables that a command wrote earlier, which it may therefore replace."""

import re
from pathlib import Path


def has_header(path: Path, pattern: str) -> bool:
    """Whether the whole first line of the file matches this regular expression."""
    with path.open("rb") as file:
        header = file.readline(2**16).strip()
    return re.fullmatch(pattern.encode(), header) is not None
