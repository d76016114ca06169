"""The helper that declares an option, and the options about the folder and the output."""

from collections.abc import Iterable
from typing import Any

from typer import Argument, Option

OUTPUT_HEADING = "Output"


def option(
    text: str,
    *flags: str,
    default: object = None,
    metavar: str | None = None,
    minimum: int | None = None,
    heading: str = "More options",
) -> Any:
    """Declare an option, as the default of a parameter. With `default=...` it is required.

    `text` is its help, and `heading` the section of `--help` that lists it. Without `flags`, the
    parameter `skip_bad` becomes the option `--skip-bad`.
    """
    return Option(
        default,
        *flags,
        help=text,
        metavar=metavar,
        min=minimum,
        rich_help_panel=heading,
        show_default=False,
    )


def split_at_commas(texts: Iterable[str] | None) -> list[str]:
    """The items of an option that can be repeated and can also hold a comma-separated list."""
    return [item.strip() for text in texts or () for item in text.split(",")]


SELECTION_FOLDER = Argument(
    ..., metavar="DIR", help="The folder of a selection, as written by select or run -o."
)
JSON = option(
    "Print the result as one JSON object. By default it is printed as text.",
    "--json",
    default=False,
    heading=OUTPUT_HEADING,
)
FORCE = option(
    "Replace the output if it exists already. By default your files are kept.",
    "--force",
    "--overwrite",
    default=False,
    heading=OUTPUT_HEADING,
)
MOVED_DATASET = option(
    "Read the data set from this path, if it has moved since the selection was made. Default: the "
    "path that the folder records.",
    "--dataset",
    metavar="PATH",
)
MOVED_FEATURES = option(
    "Read your own descriptors from this file, if they have moved since the selection was made. "
    "Default: the path that the folder records.",
    "--features",
    metavar="FILE",
)
CONFIRMED_PROXIES = option(
    "Allow qm9quad to import and run this model, written as package.module:factory, which the "
    "folder names as a proxy. Repeat the option for several models. By default only models that "
    "you have named before on this machine are imported.",
    "--proxy",
    metavar="MODEL",
)
