"""Let a command take a dataclass of options as one parameter, which Typer cannot do itself."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps


def with_groups_expanded(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command so that Typer sees each field of its dataclass parameters as an option."""
    parameters: list[inspect.Parameter] = []
    groups: dict[str, Callable[..., object]] = {}
    for name, parameter in inspect.signature(command).parameters.items():
        if isinstance(parameter.annotation, type) and is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            parameters += inspect.signature(parameter.annotation).parameters.values()
        else:
            parameters.append(parameter)

    @wraps(command)
    def wrapper(**arguments: object) -> None:
        for name, group in groups.items():
            fields = {field: arguments.pop(field) for field in inspect.signature(group).parameters}
            arguments[name] = group(**fields)
        command(**arguments)

    expanded = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    wrapper.__signature__ = inspect.Signature(expanded)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in expanded}
    return wrapper
