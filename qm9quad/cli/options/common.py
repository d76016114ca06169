"""The helper that declares an option, and the options about the folder and the output."""

from collections.abc import Iterable
from dataclasses import Field, field
from functools import partial
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option
from typer.models import OptionInfo

OUTPUT_HEADING = "Output"


def option(
    text: str,
    *flags: str,
    metavar: str | None = None,
    minimum: int | None = None,
    heading: str | None = None,
) -> OptionInfo:
    """Declare an option, for use inside `Annotated`.

    `text` is its help, and `heading` the section of `--help` that lists it. Without `flags`, the
    parameter `skip_bad` becomes the option `--skip-bad`.
    """
    return Option(
        *flags, help=text, metavar=metavar, min=minimum, rich_help_panel=heading, show_default=False
    )


def member(text: str, *flags: str, default: object = None, **settings: Any) -> Any:
    """Declare an option as a field of an option group. The other arguments are as for `option`."""
    return field(
        default=default, metadata={"option": partial(option, text, **settings), "flags": flags}
    )


def as_parameter(each: Field[Any]) -> Parameter:
    """A field of an option group, in the form that Typer takes."""
    annotation = each.type  # One that commands share is annotated already.
    if each.metadata:
        flags = each.metadata["flags"] or [f"--{each.name.replace('_', '-')}"]
        annotation = Annotated[each.type, each.metadata["option"](*flags)]
    return Parameter(each.name, Parameter.KEYWORD_ONLY, default=each.default, annotation=annotation)


def split_at_commas(texts: Iterable[str] | None) -> list[str]:
    """The items of an option that can be repeated and can also hold a comma-separated list."""
    return [item.strip() for text in texts or () for item in text.split(",")]


SelectionFolder = Annotated[
    Path, Argument(metavar="DIR", help="The folder of a selection, as written by select or run -o.")
]
Json = Annotated[
    bool,
    option(
        "Print the result as one JSON object. By default it is printed as text.",
        "--json",
        heading=OUTPUT_HEADING,
    ),
]
Force = Annotated[
    bool,
    option(
        "Replace the output if it exists already. By default your files are kept.",
        "--force",
        "--overwrite",
        heading=OUTPUT_HEADING,
    ),
]
MovedDataset = Annotated[
    str | None,
    option(
        "Read the data set from this path, if it has moved since the selection was made. "
        "Default: the path that the folder records.",
        "--dataset",
        metavar="PATH",
    ),
]
MovedFeatures = Annotated[
    Path | None,
    option(
        "Read your own descriptors from this file, if they have moved since the selection was "
        "made. Default: the path that the folder records.",
        "--features",
        metavar="FILE",
    ),
]
ConfirmedProxies = Annotated[
    list[str] | None,
    option(
        "Allow qm9quad to import and run this model, written as package.module:factory, which "
        "the folder names as a proxy. Repeat the option for several models. By default only "
        "models that you have named before on this machine are imported.",
        "--proxy",
        metavar="MODEL",
    ),
]
