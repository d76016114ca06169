"""Finding the formats in `formats/`, and detecting which of them a file has."""

import pkgutil
from functools import cache
from importlib import import_module
from io import BufferedReader
from typing import IO, cast

from . import formats
from .file_format import FileStart, Format, Match, decoded

START_BYTES = 2**16
DOCUMENT_SUFFIXES = (".txt", ".md", ".py", ".html", ".sh", ".png", ".pdf")
"""In a folder, such a file is not read merely because it quotes a structure."""


@cache
def all_formats() -> tuple[Format, ...]:
    """The `FORMAT` of every module in `formats/`, in the order of the modules' names."""
    names = sorted(module.name for module in pkgutil.iter_modules(formats.__path__))
    return tuple(import_module(f"{formats.__name__}.{name}").FORMAT for name in names)


def start_of(name: str, stream: IO[bytes]) -> FileStart:
    """Look at the beginning of a buffered stream without consuming it."""
    return FileStart(name, decoded(cast(BufferedReader, stream).peek(START_BYTES)[:START_BYTES]))


def is_empty(start: FileStart) -> bool:
    # A character takes up to four bytes, so a longer blank start may not be the whole file.
    return not start.text.strip() and len(start.text) < START_BYTES // 4


def format_of(start: FileStart, *, is_alone: bool) -> Format | None:
    """The format that matches a file best, or None. `is_alone` is as in `InputFile`."""
    if is_empty(start):
        return None
    suffix = start.suffix
    best, strongest = None, Match.NONE
    for candidate in all_formats():
        match = candidate.detect(start) if candidate.detect else Match.NONE
        if suffix in candidate.suffixes:
            match = max(match, Match.SUFFIX)
        if match > strongest:
            best, strongest = candidate, match
    if is_alone:
        return best
    needed = Match.SUFFIX if suffix in DOCUMENT_SUFFIXES else Match.NAME
    return best if strongest >= needed else None
