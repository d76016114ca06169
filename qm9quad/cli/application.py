"""The Typer application and its list of commands."""

from typing import Annotated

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
from .messages import with_plain_messages
from .options.groups import with_groups_expanded

# In the order of use, which is also their order in `--help` and in the manual.
COMMANDS = (
    run,
    inspect,
    select,
    jobs,
    compute,
    status,
    estimate,
    predict,
    spectrum,
    extend,
    report,
    compare,
    fetch,
)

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
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version and exit.")
    ] = False,
) -> None:
    """Choose a few hundred molecules for DFT, and estimate data set means with error bars.

    A study usually takes three steps: select, then jobs or compute, then estimate. The run command
    does all three. To try it on the built-in sample of QM9: qm9quad run -p alpha
    """


for _command in COMMANDS:
    app.command()(with_plain_messages(with_groups_expanded(_command)))
