"""Errors, warnings and cautions.

A message names options as the command line spells them. Python users get it with their keywords.
"""

import os
import re
import sys
import warnings
from collections.abc import Callable, Collection, Iterable
from contextvars import ContextVar
from dataclasses import dataclass
from functools import wraps
from typing import ParamSpec, TypeVar

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")

on_command_line = ContextVar("on_command_line", default=False)

KEYWORDS = {"-n": "n", "-o": "folder", "-p": "properties", "--force": "overwrite"}
KEYWORDS |= {"--unit": "units", "--term": "terms", "--scheduler": "client"}
"""The keywords that are not simply their option's name with underscores."""
OPTION = re.compile(
    r"(?<![^\s(`])(--[a-z][a-z-]*[a-z]|-[nop])(?![\w=-])"
    r"(?: (-?\d+(?:\.\d+)?|\"[^\"]*\"|[A-Z][\w,]*\b|(?:xtb|pyscf|all|none|bohr|angstrom|eV)\b))?"
)
"""An option, and the value after it if that cannot be a word of the sentence."""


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
    warnings.warn(_for_its_reader(message), QuadratureWarning, stacklevel=level)


def in_python_terms(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """Make a public function's errors name keywords and methods, and not options and commands."""

    @wraps(function)
    def wrapper(*arguments: Parameters.args, **keywords: Parameters.kwargs) -> Returned:
        try:
            return function(*arguments, **keywords)
        except InputError as error:
            error.args = (_for_its_reader(str(error)),)
            raise

    return wrapper


def _for_its_reader(message: str) -> str:
    """Another program's command, which stands between backticks, is left as it is."""
    if on_command_line.get():
        return message
    parts = re.split(r"(`[^`]*`)", message)
    for place, part in enumerate(parts):
        if command := re.fullmatch(r"`qm9quad (\w+) ?(.*)`", part):
            keywords = ", ".join(map(_as_keyword, OPTION.finditer(command[2])))
            parts[place] = f"`{command[1]}({keywords})`"
        elif not re.match(r"`\w", part):
            parts[place] = OPTION.sub(_as_keyword, part)
    return "".join(parts)


def _as_keyword(option: re.Match[str]) -> str:
    flag, value = option[1], option[2] or ""
    is_text = value[:1].isalpha() and not value.isupper()
    name = KEYWORDS.get(flag, flag[2:].replace("-", "_"))
    return f'{name}="{value}"' if is_text else f"{name}={value}"


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join the first few items for a message, and say how many more there are."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def check_choice(name: str, value: object, allowed: Collection[str]) -> None:
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{name} is {value!r}; choose from {', '.join(allowed)}")
