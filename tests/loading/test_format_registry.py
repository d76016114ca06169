"""A format is one file, and reading options that do not apply to a format are refused."""

import inspect
import sys
from dataclasses import fields, replace

import pytest
from helpers import WATER, load, named

import qm9quad
from qm9quad import InputError
from qm9quad.loading import format_registry, formats
from qm9quad.loading.load import load_again
from qm9quad.molecules.read_options import ReadOptions
from qm9quad.runtime.resources import Resources

NEW_FORMAT = '''
"""Diatomics, one on each line, with their bond length's scale in a file beside them."""

from pathlib import Path

from ..file_format import Format, Match
from ..parsing.atom_names import record_from_names
from ..records import parsed_piece


def _parse(line, scale):
    first, second, length = line.split()
    return record_from_names([first, second], [[0, 0, 0], [0, 0, scale * float(length)]])


def _read(file):
    scale = float(Path(file.name).with_name("scale").read_text())
    for number, line in enumerate(file.lines(), start=1):
        if not line.startswith("#"):
            yield parsed_piece(file.name, number, _parse, line, scale)


FORMAT = Format(
    description="list of diatomics",
    suffixes=(".diatomics",),
    detect=lambda start: Match.SIGNATURE if start.text.startswith("#diatomics") else Match.NONE,
    side_files=lambda path, options: [path.with_name("scale")],
    read=_read,
)
'''


@pytest.fixture
def new_format(tmp_path, monkeypatch):
    """Put one more module into the package `formats`, and change nothing else."""
    folder = tmp_path / "module"
    folder.mkdir()
    (folder / "diatomics.py").write_text(NEW_FORMAT)
    monkeypatch.setattr(formats, "__path__", [*formats.__path__, str(folder)])
    format_registry.all_formats.cache_clear()
    yield
    format_registry.all_formats.cache_clear()
    sys.modules.pop(f"{formats.__name__}.diatomics", None)


def test_a_new_format_is_one_new_file(new_format, tmp_path):
    data = tmp_path / "data"
    data.mkdir()
    (data / "scale").write_text("1")
    assert load(data / "a.diatomics", "H F 0.9\nN N 1.1\n").formulas == ["FH", "N2"]
    assert load(data / "b.txt", "#diatomics\nC O 1.0\n").formulas == ["CO"]
    assert qm9quad.load(data).formulas == ["FH", "N2", "CO"]
    (data / "scale").write_text("1.25")
    assert qm9quad.load(data / "b.txt")[0].get_distance(0, 1) == 1.25
    with pytest.raises(InputError, match=r"no block of atoms.*list of diatomics"):
        load(data / "c.inp", "nothing that is known\n")


def test_no_two_formats_claim_a_suffix():
    suffixes = [suffix for each in format_registry.all_formats() for suffix in each.suffixes]
    assert len(suffixes) == len(set(suffixes))


def test_atoms_are_found_after_a_long_preamble(tmp_path):
    text = "! HF\n" + "# a remark\n" * 8000 + "* xyz -1 1\nO 0 0 0\nH 0 0 0.97\n*\n"
    assert load(tmp_path / "a.inp", text).formulas == ["HO"]


def test_load_lists_every_reading_option():
    assert {each.name for each in fields(ReadOptions)} < set(
        inspect.signature(qm9quad.load).parameters
    )


@pytest.mark.parametrize(
    ("name", "content", "option"),
    [
        ("a.xyz", WATER.format(""), {"embed": True}),
        ("a.xyz", WATER.format(""), {"smiles_column": "structure"}),
        ("a.xyz", WATER.format(""), {"glob": "*.xyz"}),
        ("a.smi", "CCO\n", {"length_unit": "bohr"}),
        ("a.smi", "CCO\n", {"types": "O,H"}),
        ("a.smi", "CCO\n", {"topology": "a.pdb"}),
    ],
)
def test_an_option_that_does_not_apply_to_a_file_is_refused(name, content, option, tmp_path):
    with pytest.raises(InputError, match="--" + next(iter(option)).replace("_", "-")):
        load(tmp_path / name, content, **option)


@pytest.mark.parametrize("option", [{"embed": True}, {"types": "O,H"}, {"glob": "*.xyz"}])
def test_an_option_that_does_not_apply_to_objects_is_refused(option):
    for dataset in (named(["water"]), "qm9-sample"):
        with pytest.raises(InputError, match=next(iter(option))):
            qm9quad.load(dataset, **option)


def test_a_stored_option_that_never_applied_is_still_accepted(tmp_path):
    molecules = load(tmp_path / "a.xyz", WATER.format(""))
    source = replace(molecules.source, reading=ReadOptions(embed=True))
    again = load_again(source, Resources.of(), molecules.fingerprint)
    assert again.fingerprint == molecules.fingerprint
