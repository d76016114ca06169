"""With `sample`, only the sampled molecules are embedded, and they come out as they would have."""

from dataclasses import replace

import pytest
from helpers import load, told
from rdkit import Chem

import qm9quad
from qm9quad.loading.formats import rdkit_molecules
from qm9quad.loading.load import load_again
from qm9quad.runtime.resources import Resources

SMILES = ["CCO", "OCCC", "CC(=O)[O-].[Na+]", "[CH3]", "c1ccccc1", "C[NH3+]", "F/C=C\\F", "CN", "CS"]
TABLE = "id,smiles,gap\n" + "".join(f"m{i},{text},{i}\n" for i, text in enumerate(SMILES))
SDF = "".join(Chem.MolToMolBlock(Chem.MolFromSmiles(text)) + "$$$$\n" for text in SMILES)
IMPOSSIBLE = "C" * 200  # It has more atoms than are ever embedded.


@pytest.mark.parametrize(
    ("name", "content"), [("a.csv", TABLE), ("a.sdf", SDF)], ids=["csv", "sdf"]
)
@pytest.mark.parametrize("frames", ["", "@::-1"])
def test_only_the_sample_is_embedded(name, content, frames, tmp_path, monkeypatch):
    (tmp_path / name).write_text(content)
    path, options = f"{tmp_path / name}{frames}", {"largest_fragment": True, "embed": True}
    embed, calls = rdkit_molecules._embedded, []
    monkeypatch.setattr(rdkit_molecules, "_embedded", lambda *each: calls.append(1) or embed(*each))
    sample = qm9quad.load(path, sample=5, seed=3, **options)
    assert 0 < len(calls) <= 5
    expected = qm9quad.load(path, **options).sample(5, seed=3)
    assert sample.fingerprint == expected.fingerprint
    assert (sample.smiles, sample.sampled_from) == (expected.smiles, len(SMILES))
    assert sample.properties.equals(expected.properties)


def test_a_sampled_molecule_that_cannot_be_embedded_is_reported(tmp_path):
    text = f"CCO a\n{IMPOSSIBLE} b\nCN c\n"
    with pytest.raises(qm9quad.InputError, match="b: RDKit finds no 3D geometry"):
        load(tmp_path / "a.smi", text, sample=3)
    sample, warnings = told(load, tmp_path / "a.smi", text, sample=3, skip_bad=True)
    assert sample.ids == ["a", "c"]
    assert "a.smi, b:" in warnings


def test_a_sample_that_was_drawn_after_embedding_is_found_again(tmp_path):
    text = f"{IMPOSSIBLE}\n" + "".join(f"{'C' * size}O\n" for size in range(1, 8))
    whole = load(tmp_path / "a.smi", text, skip_bad=True)
    earlier = whole.sample(3, seed=1)
    source = replace(
        whole.source, sample=3, seed=1, reading=replace(whole.source.reading, version=1)
    )
    assert load_again(source, Resources.of(), earlier.fingerprint).ids == earlier.ids


def test_a_slice_that_was_taken_after_embedding_is_found_again(tmp_path):
    whole = load(tmp_path / "a.smi", f"{IMPOSSIBLE} a\nCO b\nCN c\nCS d\n", skip_bad=True)
    reading = replace(whole.source.reading, version=1)
    source = replace(whole.source, dataset=f"{whole.source.dataset}@:2", reading=reading)
    assert load_again(source, Resources.of(), whole[:2].fingerprint).ids == ["b", "c"]


def test_a_file_is_embedded_once_however_its_path_is_typed(tmp_path, monkeypatch):
    (tmp_path / "a.smi").write_text("CCO ethanol\n")
    first = qm9quad.load("a.smi")
    monkeypatch.delattr(rdkit_molecules, "_embedded")
    assert qm9quad.load(tmp_path / "a.smi").fingerprint == first.fingerprint


def test_only_a_slice_is_embedded(tmp_path):
    whole = load(tmp_path / "a.smi", "CCO a\nCN b\n")
    (tmp_path / "b.smi").write_text(f"CCO a\nCN b\n{IMPOSSIBLE} c\n")
    assert qm9quad.load("b.smi@:2").fingerprint == whole.fingerprint
