"""Generate the reference pages from the code.

A page in docs/reference holds what the code cannot tell. What the code declares, such as the
commands, formats and units, is appended to it here. Typer carries its own copy of Click, which
Sphinx's Click extension rejects.
"""

import inspect
import re
from collections.abc import Iterable
from functools import partial
from importlib import import_module

from sphinx.application import Sphinx
from typer.main import get_command

from qm9quad.calculations.method_names import METHODS, SOLVENTS
from qm9quad.calculations.programs.registry import ALL_PROGRAMS, PROGRAMS
from qm9quad.cli import app as command_line
from qm9quad.descriptors.registry import VIEW_TYPES
from qm9quad.loading.discover import FORMATS
from qm9quad.unit_symbols import DIPOLES, ENERGIES, FREQUENCIES, LENGTHS

from .public_names import MODULES, public_members


def append_reference(app: Sphinx, page: str, source: list[str]) -> None:
    """Complete a page of the reference, if the code has something to add to it."""
    generators = {
        "commands": _command_reference,
        "formats": _format_reference,
        "programs": _program_reference,
        "units": _unit_reference,
        "views": _view_reference,
        **{name.rpartition(".")[2]: partial(_module_reference, name) for name in MODULES},
    }
    folder, _, name = page.rpartition("/")
    if folder == "reference" and name in generators:
        source[0] += "\n\n" + "\n\n".join(generators[name]()) + "\n"


def _command_reference() -> list[str]:
    """Markdown with the same content as `qm9quad COMMAND --help`, for every command."""
    parts = []
    for name, command in get_command(command_line).commands.items():
        arguments = [each.metavar for each in command.params if each.param_type_name == "argument"]
        usage = " ".join(["qm9quad", name, "[OPTIONS]", *arguments])
        parts += [f"## {name}", f"```text\n{usage}\n```", _escaped(inspect.cleandoc(command.help))]
        sections = {}
        for each in command.params:
            flags = each.opts + each.secondary_opts if each.param_type_name == "option" else []
            spelling = f"{', '.join(flags)} {each.metavar or ''}".strip()
            heading = each.rich_help_panel or ("Options" if flags else "Arguments")
            sections.setdefault(heading, []).append(f"`{spelling}`\n: {_escaped(each.help)}")
        for heading, rows in sections.items():
            parts += [f"```{{rubric}} {heading}\n```", *rows]
    return parts


def _format_reference() -> list[str]:
    rows = [
        (
            each.description,
            _as_code(each.suffixes) or "Known by its name or content",
            _as_code(f"--{option.replace('_', '-')}" for option in each.options),
        )
        for each in FORMATS
    ]
    return ["## All structure formats", _table(("Format", "Suffixes", "Its own options"), rows)]


def _program_reference() -> list[str]:
    rows = []
    for program in ALL_PROGRAMS:
        names = [name for name, each in PROGRAMS.items() if each is program]
        inputs = "Written by qm9quad" if program.input_writer else "From your template"
        outputs = _as_code((".out", ".log", *program.suffixes, *program.file_names))
        rows.append((program.name, _as_code(names), inputs if names else "None", outputs))
    return [
        "## All programs",
        _table(("Program", "`--program`", "Inputs", "Outputs that are looked for"), rows),
        "## Known methods and solvents",
        f"These methods are known, though no program has all: {_as_code(METHODS)}.",
        f"These solvents are known: {_as_code(SOLVENTS)}.",
    ]


def _unit_reference() -> list[str]:
    tables = {"Energy": ENERGIES, "Length": LENGTHS, "Dipole": DIPOLES, "Frequency": FREQUENCIES}
    rows = [
        (quantity, _as_code(spellings.split()), f"{size:.10g} {next(iter(table)).split()[0]}")
        for quantity, table in tables.items()
        for spellings, size in table.items()
    ]
    return ["## All spellings", _table(("Quantity", "Spellings", "Size"), rows)]


def _view_reference() -> list[str]:
    """The docstring of each module of views, under the names of its views."""
    parts = []
    for module in sorted({each.__module__ for each in VIEW_TYPES}):
        names = ", ".join(dict.fromkeys(v.name for v in VIEW_TYPES if v.__module__ == module))
        parts += [f"## {names[0].upper()}{names[1:]}", import_module(module).__doc__]
    return parts


def _table(header: tuple[str, ...], rows: list[tuple[str, ...]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def _as_code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _escaped(text: str) -> str:
    """Help text as Markdown, with the names of options set as code."""
    text = re.sub(r"[\\*_<>\[\]`]", r"\\\g<0>", text)
    return re.sub(r"(?<![\w-])--?[a-z][a-z-]*", r"`\g<0>`", text)


def _module_reference(module_name: str) -> list[str]:
    """Autodoc directives for the public names of a module: functions first, then classes."""
    module = import_module(module_name)
    functions, classes = [], []
    for name in module.__all__:
        value = getattr(module, name)
        if not inspect.isclass(value):
            functions.append(f".. autofunction:: {name}")
        elif members := ", ".join(public_members(value)):
            classes.append(f".. autoclass:: {name}\n   :members: {members}")
        else:
            classes.append(f".. autoclass:: {name}")
    parts = [f"```{{eval-rst}}\n.. module:: {module_name}\n```"]
    for heading, directives in (("Functions", functions), ("Classes", classes)):
        if directives:
            parts += [f"## {heading}", "```{eval-rst}", *directives, "```"]
    return parts


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", append_reference)
    return {"parallel_read_safe": True}
