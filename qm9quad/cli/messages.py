"""How a running command shows progress, warnings and errors on standard error."""

import errno
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from ..errors import InputError, QuadratureWarning, on_command_line
from ..runtime import progress


@contextmanager
def plain_messages() -> Iterator[None]:
    """Show a command's progress, and report its problems without a traceback.

    Each distinct warning is printed once. A mistake that the user can correct is printed as one
    message and ends the program with status 1. Any other exception is a bug, and is not caught.
    """
    printed: set[str] = set()

    def print_warning(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in printed:
            printed.add(str(message))
            typer.echo(f"Warning: {message}", err=True)

    token, spelling = progress.shown.set(True), on_command_line.set(True)
    try:
        with warnings.catch_warnings(action="always", category=QuadratureWarning):
            warnings.showwarning = print_warning
            yield
    except BrokenPipeError:
        raise  # The output was piped into a program such as `head`. Typer exits quietly.
    except (InputError, OSError, MemoryError) as error:
        typer.echo(f"Error: {_error_message(error)}", err=True)
        raise typer.Exit(1) from None
    finally:
        progress.shown.reset(token)
        on_command_line.reset(spelling)


def _error_message(error: Exception) -> str:
    """The error's text, with a remedy added to those that the operating system raises."""
    if isinstance(error, MemoryError):
        return "out of memory; use fewer --workers or a smaller -n"
    if isinstance(error, OSError) and error.filename:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            remedy = "free some space there (the variable QM9QUAD_CACHE moves the cache)"
        else:
            remedy = "check the path and its permissions"
        return f"{error.filename}: {error.strerror}; {remedy}"
    return str(error)
