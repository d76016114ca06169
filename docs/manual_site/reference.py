"""Generate the reference pages from the code.

A page in docs/reference holds only an introduction. The commands or the names of a module are
appended to it here. Typer carries its own copy of Click, which Sphinx's Click extension rejects.
"""

import inspect
import re
from importlib import import_module

from sphinx.application import Sphinx
from typer.main import get_command

from qm9quad.cli import app as command_line

from .public_names import MODULES, public_members


def append_reference(app: Sphinx, page: str, source: list[str]) -> None:
    """Complete reference/commands.md, and reference/MODULE.md for each public module."""
    if page == "reference/commands":
        source[0] += _command_reference()
    for module in MODULES:
        if page == f"reference/{module.rpartition('.')[2]}":
            source[0] += _module_reference(module)


def _command_reference() -> str:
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
    return "\n\n" + "\n\n".join(parts) + "\n"


def _escaped(text: str) -> str:
    """Help text as Markdown, with the names of options set as code."""
    text = re.sub(r"[\\*_<>\[\]`]", r"\\\g<0>", text)
    return re.sub(r"(?<![\w-])--?[a-z][a-z-]*", r"`\g<0>`", text)


def _module_reference(module_name: str) -> str:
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
    text = f"\n\n```{{eval-rst}}\n.. module:: {module_name}\n```\n"
    for heading, directives in (("Functions", functions), ("Classes", classes)):
        if directives:
            text += f"\n## {heading}\n\n```{{eval-rst}}\n" + "\n\n".join(directives) + "\n```\n"
    return text


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", append_reference)
    return {"parallel_read_safe": True}
