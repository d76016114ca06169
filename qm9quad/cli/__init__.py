"""The command line: it parses options, calls the library and prints the result.

`commands` holds one command a file, `options` the options that commands share, and `printing`
the text that they print. A command imports the library inside its function, so that `--help`
does not wait for NumPy.
"""

import atexit
import gc
import io
import sys

from .application import app


def main() -> None:
    """Run the `qm9quad` program."""
    # Most objects are those of imported libraries, among which collections find nothing to free.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):  # An id may have letters that the locale lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="qm9quad")
