"""The rules that the help of every command and option follows."""

import inspect
import re
import subprocess
import sys
from dataclasses import fields

import pytest
from typer.main import get_command

import qm9quad
from qm9quad.cli import app
from qm9quad.cli.options.calculation import JobOptions, TheoryOptions
from qm9quad.cli.options.dataset import DatasetOptions
from qm9quad.cli.options.estimate import PropertyOptions
from qm9quad.cli.options.resources import ResourceOptions
from qm9quad.cli.options.selection import SelectionOptions

COMMANDS = get_command(app).commands
every_command = pytest.mark.parametrize("command", COMMANDS.values(), ids=list(COMMANDS))

# For each placeholder of a quantity, the words with which the help must give its unit.
UNITS = {
    "EV": "in eV",
    "FACTOR": "as a multiple of",
    "FRACTION": "between 0 and 1",
    "FRACTIONS": "between 0 and 1",
    "KELVIN": "in kelvin",
    "M": "2S + 1",
    "N": "number",
    "NAME=WIDTH": "in the unit of",
    "Q": "in elementary charges",
    "SECONDS": "seconds",
    "SIZE": "GB",
}


def takes_a_number(command, parameter):
    value_type = command.callback.__annotations__[parameter.name]
    return value_type in (int, float, int | None, float | None)


@every_command
def test_a_command_has_a_summary_and_a_description(command):
    summary, description = inspect.cleandoc(command.help).split("\n\n", 1)
    assert summary.endswith(".")
    assert len(description.split()) >= 20


@every_command
def test_each_help_text_is_made_of_full_sentences(command):
    for parameter in command.params:
        first_sentence = parameter.help.split(". ")[0]
        assert re.fullmatch(r"[A-Z].*\.", parameter.help), parameter.name
        assert len(first_sentence.split()) >= 5, parameter.name
        # These words lean on the help of the option above.
        assert not re.match(r"(The same|Theirs?|For (that|each)|Such as)\b", parameter.help)


@every_command
def test_each_help_text_gives_the_default(command):
    for parameter in command.params:
        if parameter.required:
            continue
        if parameter.default is None or parameter.default is False:
            assert re.search("Default: |By default ", parameter.help), parameter.name
        else:
            assert f"Default: {parameter.default}." in parameter.help, parameter.name


@every_command
def test_each_help_text_gives_the_unit(command):
    for parameter in command.params:
        if takes_a_number(command, parameter) or parameter.metavar in UNITS:
            assert UNITS[parameter.metavar] in parameter.help, parameter.name


@every_command
def test_help_lists_every_option_with_its_whole_text(cli, command):
    printed = cli(command.name, "--help").stdout
    assert f" {command.name} [OPTIONS]" in printed
    for parameter in command.params:
        is_option = parameter.param_type_name == "option"
        for spelling in parameter.opts if is_option else [parameter.metavar]:
            assert spelling in printed
        # Typer reads the text as Markdown, which could swallow a pair of asterisks.
        assert [word for word in parameter.help.split() if word not in printed] == []


def test_help_imports_nothing_heavy():
    """Every command is imported and built for any one's help, so one stands for all."""
    arguments = [sys.executable, "-X", "importtime", "-m", "qm9quad", "run", "--help"]
    result = subprocess.run(arguments, capture_output=True, text=True, check=True)
    assert "Usage: qm9quad run" in result.stdout
    assert "numpy" not in result.stderr


@pytest.mark.parametrize(
    ("group", "function"),
    [
        (DatasetOptions, qm9quad.load),
        (ResourceOptions, qm9quad.load),
        (SelectionOptions, qm9quad.select),
        (TheoryOptions, qm9quad.Selection.jobs),
        (JobOptions, qm9quad.Selection.compute),
        (PropertyOptions, qm9quad.Selection.estimate),
    ],
)
def test_an_option_has_the_name_and_the_default_of_its_python_keyword(group, function):
    keywords = inspect.signature(function).parameters
    for field in fields(group):
        assert (field.default.default or None) == (keywords[field.name].default or None), field.name


def test_the_list_of_commands_shows_each_summary_whole(cli):
    assert "..." not in cli("--help").stdout.split("Commands")[1]


@every_command
def test_the_first_panel_holds_only_a_few_options(command):
    options = [each for each in command.params if each.param_type_name == "option"]
    first = [each for each in options if not each.rich_help_panel]
    assert len(first) <= 8
    assert all(each in first for each in options if each.required)
