"""Public functions that share groups of keywords.

Such a function takes `**options: Unpack[Group]`, where the group is a TypedDict. That tells editors
and type checkers the keywords, and `public` shows them to `help` and the manual too.
"""

import inspect
import re
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, TypeVar, cast

from ..errors import in_python_terms

Function = TypeVar("Function", bound=Callable[..., Any])
Group = TypeVar("Group")

PARAMETERS_SECTION = re.compile(r"^Parameters\n-+\n(.*?)(?=\n\n\w[\w ]*\n-+\n|\Z)", re.M | re.S)


def public(
    *sources: Callable[..., Any], keywords: type | None = None
) -> Callable[[Function], Function]:
    """Make a function public, with the `keywords` of that group in place of its `**options`.

    Each parameter is described only once. The others take its default and its numpydoc entry from
    the first of the `sources` that has it.
    """

    def decorate(function: Function) -> Function:
        known: dict[str, inspect.Parameter] = {}
        entries: dict[str, str] = {}
        for source in (*reversed(sources), function):
            known |= inspect.signature(source).parameters
            entries |= _parameter_entries(source)
        signature = inspect.signature(function)
        own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
        shared = [known[name] for name in keywords.__annotations__] if keywords else []
        signature = signature.replace(parameters=own + shared)

        @wraps(function)
        def checked(*arguments: object, **options: object) -> object:
            signature.bind(*arguments, **options)  # This names a misspelt keyword.
            return function(*arguments, **options)

        checked.__signature__ = signature  # type: ignore[attr-defined]
        described = (entries[name] for name in signature.parameters if name in entries)
        section = "\n".join(["Parameters", "----------", *described])
        docstring = PARAMETERS_SECTION.sub(lambda _: section, inspect.getdoc(function) or "")
        if section not in docstring:  # It describes no parameter itself.
            docstring = docstring.replace("\nReturns\n", f"\n{section}\n\nReturns\n")
        checked.__doc__ = f"\n{docstring}\n"
        return cast(Function, in_python_terms(checked))

    return decorate


def picked(group: type[Group], options: Mapping[str, object]) -> Group:
    """Those of the options that belong to this group of keywords."""
    return cast(Group, {name: options[name] for name in group.__annotations__.keys() & options})


def _parameter_entries(function: Callable[..., Any]) -> dict[str, str]:
    section = PARAMETERS_SECTION.search(inspect.getdoc(function) or "")
    entries = re.split(r"\n(?=\w)", section[1]) if section else []
    return {entry.split()[0]: entry.rstrip() for entry in entries}
