"""Sharing parameters between public functions without hiding them behind `**options`.

`run` takes every parameter of `load`, `select` and `Selection.estimate`. Each function lists its
parameters, so that editors show them and Python names a misspelt one, but each parameter is
documented only once.
"""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

PARAMETERS_SECTION = re.compile(r"^Parameters\n-+\n(.*?)(?=\n\n\w[\w ]*\n-+\n|\Z)", re.M | re.S)


def inherit_parameters(*sources: Callable[..., Any]) -> Callable[[Function], Function]:
    """Complete a numpydoc docstring with the entries of parameters that `sources` document."""

    def complete(function: Function) -> Function:
        docstring = inspect.getdoc(function)
        if not docstring:  # Python was started with -OO
            return function
        entries: dict[str, str] = {}
        for source in (*reversed(sources), function):
            entries |= _parameter_entries(source)
        names = [name for name in inspect.signature(function).parameters if name in entries]
        section = "\n".join(["Parameters", "----------", *(entries[name] for name in names)])
        function.__doc__ = "\n" + PARAMETERS_SECTION.sub(lambda _: section, docstring) + "\n"
        return function

    return complete


def _parameter_entries(function: Callable[..., Any]) -> dict[str, str]:
    section = PARAMETERS_SECTION.search(inspect.getdoc(function) or "")
    entries = re.split(r"\n(?=\w)", section[1]) if section else []
    return {entry.split()[0]: entry.rstrip() for entry in entries}
