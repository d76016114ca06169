from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, told
from rdkit import Chem

import qm9quad
from qm9quad import InputError, Selection
from qm9quad.loading.importer import assembly
from qm9quad.loading.importer import batches as importing

LIBRARY = Path(__file__).parents[2] / "data" / "examples" / "library.smi"
LINES = [*LIBRARY.read_text().splitlines()[:60], "CC(=O)[O-] acetate", "[2H]O[CH2] radical"]


@pytest.mark.parametrize("suffix", [".smi", ".sdf", ".parquet", ".jsonl"])
def test_the_chosen_get_the_conformers_that_they_would_have_had(suffix, tmp_path):
    path, table = (
        tmp_path / f"a{suffix}",
        pd.DataFrame(map(str.split, LINES), columns=["smiles", "id"]),
    )
    writers = {
        ".smi": lambda: path.write_text("\n".join(LINES)),
        ".sdf": lambda: path.write_text(
            "".join(
                f"{b}{Chem.MolToMolBlock(Chem.MolFromSmiles(a))}$$$$\n" for a, b in table.values
            )
        ),
        ".parquet": lambda: table.to_parquet(path),
        ".jsonl": lambda: table.to_json(path, orient="records", lines=True),
    }
    writers[suffix]()
    qm9quad.select(path, 12, recipe="graph", include=["acetate", "radical"]).save(tmp_path / "out")
    selection, whole = Selection.load(tmp_path / "out").extend(4), qm9quad.load(path, embed=True)
    assert_same(selection.molecules, whole[selection.indices])
    assert (
        qm9quad.select(whole, 12, recipe="graph", include=["acetate", "radical"]).ids
        == selection.ids[:12]
    )


def test_a_molecule_that_cannot_be_embedded_is_a_failed_run(tmp_path):
    impossible = "[C@@H]12CC[C@H](C1)CC2"  # norbornane, with a hydrogen inside the cage
    selection, warnings = told(
        qm9quad.select,
        [impossible, *(x.split()[0] for x in LINES)],
        12,
        recipe="graph",
        include="frame_0",
    )
    assert "frame_0: RDKit finds no 3D" in warnings
    selection.save(tmp_path)
    assert len(selection.jobs("orca")) == len(qm9quad.load(tmp_path / "molecules.extxyz")) == 11
    table = selection.estimate(selection.compute(len))
    assert (table["n_used"]["value"], list(table.attrs["failures"])) == (11, ["frame_0"])


def test_what_the_graph_recipe_cannot_do_is_said(molecules):
    with pytest.raises(InputError, match="give SMILES or SDF"):
        qm9quad.select(
            [ase for ase in qm9quad.load(["CCO"]) if ase.info.pop("smiles")], 1, recipe="graph"
        )


def test_workers_import_what_one_process_does(molecules, tmp_path, monkeypatch):
    import ase.io

    monkeypatch.setattr(assembly, "BATCH", 300)
    path = tmp_path / "a.xyz"
    ase.io.write(path, list(molecules[: 20 * importing.WORTH_PROCESSES]))
    path.write_text(path.read_text().replace("\nN ", "\nXy ", 2))
    found = []
    for workers in (1, 2):
        monkeypatch.setenv("QM9QUAD_CACHE", str(tmp_path / str(workers)))
        found.append(qm9quad.load(path, skip_bad=True, workers=workers))
    assert_same(*found)
    assert found[0].skipped == found[1].skipped != ()


def test_refining_in_blocks_lowers_the_error_at_any_thread_count(molecules, monkeypatch):
    from qm9quad.quadrature import refinement

    monkeypatch.setattr(refinement, "MOST_AT_ONCE", 50)
    monkeypatch.setattr(refinement, "BLOCK", 50)
    one, two = (
        qm9quad.select(molecules, 200, workers=each, include=molecules.ids[:3]) for each in (1, 2)
    )
    assert (one.ids[:3], len(set(one.ids))) == (molecules.ids[:3], 200)
    np.testing.assert_array_equal(one.indices, two.indices)
    assert (
        one.worst_case_error < 0.8 * qm9quad.select(molecules, 200, refine=False).worst_case_error
    )
