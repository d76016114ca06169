"""Hashing a user's function or ASE calculator, so that a changed one does not reuse old results.

The hash is part of the label in results.csv. Changing how it is computed would make every stored
result of a user's calculator look like the result of another calculator.
"""

from functools import partial
from numbers import Number
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType

import numpy as np

from ...runtime.cache import digest

MAX_DEPTH = 6
"""How many references are followed from the function, which also ends circular references."""


def identity(thing: object) -> str:
    """Hash the code and the parameters of a function or a calculator into eight characters."""
    return digest(_described(thing, MAX_DEPTH))[:8]


def _described(thing: object, depth: int) -> object:
    """Describe an object by strings, bytes and lists that are the same in every process."""
    if thing is None or isinstance(thing, str | bytes | Number | PurePath):
        return repr(thing)
    if isinstance(thing, np.ndarray) and thing.dtype != object:
        return digest(thing.tobytes())
    kind, inner = type(thing).__name__, partial(_described, depth=depth - 1)
    if not depth:
        return kind
    if isinstance(thing, dict):
        return sorted((repr(inner(key)), repr(inner(value))) for key, value in thing.items())
    if isinstance(thing, set | frozenset):
        return sorted(repr(inner(each)) for each in thing)
    if isinstance(thing, list | tuple):
        return list(map(inner, thing))
    if isinstance(thing, partial):
        return _described(thing.func, depth), inner(thing.args), inner(thing.keywords)
    if isinstance(thing, MethodType):
        return _described(thing.__func__, depth), inner(thing.__self__)
    if isinstance(thing, CodeType):
        return thing.co_code, thing.co_names, [_described(each, depth) for each in thing.co_consts]
    if isinstance(thing, FunctionType):
        return _described_function(thing, depth)
    if hasattr(thing, "get_potential_energy"):
        return kind, inner(_settings(thing)), _method_code(type(thing), "calculate", depth)
    if callable(thing) and not isinstance(thing, type):
        return (
            kind,
            inner(getattr(thing, "__dict__", {})),
            _method_code(type(thing), "__call__", depth),
        )
    return getattr(thing, "__name__", kind)


def _described_function(function: FunctionType, depth: int) -> object:
    """Describe a function's code, defaults, closure and the globals that it uses.

    A function from another module is described by its name alone.
    """
    known = function.__globals__
    used = {name: known[name] for name in _names_used(function.__code__) if name in known}
    used = {
        name: name if isinstance(each, FunctionType) and each.__globals__ is not known else each
        for name, each in used.items()
    }
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    parts = function.__code__, function.__defaults__, function.__kwdefaults__, cells, used
    return [_described(each, depth - 1) if depth > 1 else "" for each in parts]


def _names_used(code: CodeType) -> set[str]:
    """Collect the global and attribute names that the code, or any code inside it, uses."""
    nested = (_names_used(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*nested)


def _method_code(kind: type, method: str, depth: int) -> object:
    return _described(getattr(getattr(kind, method, None), "__code__", None), depth)


def _settings(calculator: object) -> dict[str, object]:
    """Collect an ASE calculator's parameters, and its public numbers, strings and paths."""
    plain = {
        name: value
        for name, value in vars(calculator).items()
        if isinstance(value, str | Number | PurePath) and name[0] != "_" and name != "directory"
    }
    return plain | dict(getattr(calculator, "parameters", None) or {})
