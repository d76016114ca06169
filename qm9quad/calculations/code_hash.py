"""A hash of what a function or a calculator would compute, so that a changed one starts afresh."""

from functools import partial
from numbers import Number
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType
from typing import Any

import numpy as np

from ..support.cache import digest

DEEPEST = 6


def identity(thing: Any) -> str:
    return digest(_described(thing, DEEPEST))[:8]


def _described(thing: Any, depth: int) -> Any:
    """Plain data that is the same in every process."""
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
        return _function(thing, depth)
    if hasattr(thing, "get_potential_energy"):
        return kind, inner(_settings(thing)), _own_code(type(thing), "calculate", depth)
    if callable(thing) and not isinstance(thing, type):
        return (
            kind,
            inner(getattr(thing, "__dict__", {})),
            _own_code(type(thing), "__call__", depth),
        )
    return getattr(thing, "__name__", kind)


def _function(function: FunctionType, depth: int) -> Any:
    """Its code, and what that refers to. Other modules' functions count by their names."""
    known = function.__globals__
    used = {name: known[name] for name in _names(function.__code__) if name in known}
    used = {
        name: name if isinstance(each, FunctionType) and each.__globals__ is not known else each
        for name, each in used.items()
    }
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    parts = function.__code__, function.__defaults__, function.__kwdefaults__, cells, used
    return [_described(each, depth - 1 or 1) if depth > 1 else "" for each in parts]


def _names(code: CodeType) -> set[str]:
    nested = (_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*nested)


def _own_code(kind: type, method: str, depth: int) -> Any:
    return _described(getattr(getattr(kind, method, None), "__code__", None), depth)


def _settings(calculator: Any) -> dict[str, Any]:
    """An ASE calculator's parameters, and the plain attributes that a run does not change."""
    plain = {
        name: value
        for name, value in vars(calculator).items()
        if isinstance(value, str | Number | PurePath) and name[0] != "_" and name != "directory"
    }
    return plain | dict(getattr(calculator, "parameters", None) or {})
