"""Errors, warnings and cautions."""

import os
import sys
import warnings
from collections.abc import Collection, Iterable
from dataclasses import dataclass


class InputError(ValueError):
    """Bad input or options. The message gives the place, the cause and the remedy."""


class QuadratureWarning(UserWarning):
    """Something that does not stop the work, but should be known before trusting the result."""


@dataclass(frozen=True)
class Caution:
    """A reason to distrust an estimate. The table, the JSON and the report all show it."""

    kind: str
    message: str
    ids: tuple[str, ...] = ()


def warn(message: str) -> None:
    """Issue a `QuadratureWarning` that points to the first caller outside the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(os.path.dirname(__file__)):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, QuadratureWarning, stacklevel=level)


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join the first few items for a message, and say how many more there are."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def check_choice(name: str, value: object, allowed: Collection[str]) -> None:
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{name} is {value!r}; choose from {', '.join(allowed)}")
