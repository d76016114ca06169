"""The Typer application and its list of commands."""

from collections.abc import Callable
from copy import copy
from dataclasses import fields, is_dataclass
from functools import wraps
from inspect import Parameter, Signature, signature

import typer

from ..version import __version__
from .commands.compare import compare
from .commands.compute import compute
from .commands.estimate import estimate
from .commands.extend import extend
from .commands.fetch import fetch
from .commands.inspect import inspect
from .commands.jobs import jobs
from .commands.predict import predict
from .commands.report import report
from .commands.run import run
from .commands.select import select
from .commands.spectrum import spectrum
from .commands.status import status
from .messages import plain_messages

# The commands in the order of use, which is also their order in `--help` and in the manual. Each
# has the parameters that most people need, which its help lists first.
COMMANDS: dict[Callable[..., None], str] = {
    run: "n properties calculator level_of_theory units tolerance temperature output",
    inspect: "labels parent skip_bad",
    select: "n output labels parent temperature proxy",
    jobs: "program level_of_theory properties queue header",
    compute: "calculator level_of_theory properties optimize",
    status: "",
    estimate: "properties units by versus tolerance",
    predict: "output properties units",
    spectrum: "width axis intensity",
    extend: "n",
    report: "properties units by versus output export",
    compare: "sizes methods properties output",
    fetch: "archive",
}

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode="markdown",
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(requested: bool) -> None:
    if requested:
        print(f"qm9quad {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, help="Print the version and exit."
    ),
) -> None:
    """Choose a few hundred molecules for DFT, and estimate data set means with error bars.

    A study usually takes three steps: select, then jobs or compute, then estimate. The run command
    does all three. To try it on the built-in sample of QM9: qm9quad run -p alpha
    """


def _register(command: Callable[..., None], common: list[str]) -> None:
    """Add a command, with each field of its option groups as an option of its own.

    The `common` options get Typer's first panel, which has no heading, and no others do.
    """
    parameters, groups = list[Parameter](), dict[str, type]()
    for name, parameter in signature(command).parameters.items():
        members = [parameter]
        if isinstance(parameter.annotation, type) and is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            members = list(signature(parameter.annotation).parameters.values())
        for each in members:
            declared = copy(each.default)  # Commands share their options.
            if each.name in common:
                declared.rich_help_panel = None
            parameters.append(each.replace(kind=Parameter.KEYWORD_ONLY, default=declared))

    @wraps(command)
    def wrapper(**arguments: object) -> None:
        with plain_messages():
            for name, group in groups.items():
                arguments[name] = group(**{x.name: arguments.pop(x.name) for x in fields(group)})
            command(**arguments)

    wrapper.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {each.name: each.annotation for each in parameters}
    app.command()(wrapper)


for _command, _common in COMMANDS.items():
    _register(_command, _common.split())
