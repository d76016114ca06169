"""Detecting formats, and refusing the reading options that do not apply to one."""

import inspect
from dataclasses import fields, replace

import pytest
from helpers import WATER, load, named

import qm9quad
from qm9quad import InputError
from qm9quad.loading.discover import FORMATS
from qm9quad.loading.load import load_again
from qm9quad.molecules.read_options import ReadOptions
from qm9quad.runtime.resources import Resources


def test_no_two_formats_claim_a_suffix():
    suffixes = [suffix for each in FORMATS for suffix in each.suffixes]
    assert len(suffixes) == len(set(suffixes))


def test_atoms_are_found_after_a_long_preamble(tmp_path):
    text = "! HF\n" + "# a remark\n" * 8000 + "* xyz -1 1\nO 0 0 0\nH 0 0 0.97\n*\n"
    assert load(tmp_path / "a.inp", text).formulas == ["HO"]


def test_load_lists_every_reading_option():
    assert {each.name for each in fields(ReadOptions)} - {"version"} < set(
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
