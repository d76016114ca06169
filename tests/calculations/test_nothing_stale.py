"""A stored result is reused exactly when it is still that of the structure and the calculation."""

import json
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
from ase.calculators.emt import EMT
from helpers import CASES, SAVED_FORMS, census, named, values_of

import qm9quad
from qm9quad import InputError
from qm9quad.calculations.job import structure_key
from qm9quad.calculations.local.proxies import proxy_calculator, proxy_values
from qm9quad.calculations.local.results_file import copy_runs, read_results
from qm9quad.runtime.resources import Resources
from qm9quad.study.storage.level_file import read_orders

HF = {"level_of_theory": "HF/STO-3G", "properties": "energy"}


@pytest.fixture
def case(tmp_path, monkeypatch):
    """Work in a copy of a case's folder, from which its own model.py is imported."""

    def enter(name):
        shutil.copytree(CASES / "calculations" / name, tmp_path, dirs_exist_ok=True)
        monkeypatch.chdir(tmp_path)
        monkeypatch.syspath_prepend(tmp_path)
        monkeypatch.delitem(sys.modules, "model", raising=False)
        return census(["a", "b"], tmp_path / "s")

    return enter


def test_a_retrained_model_is_run_again_and_its_old_results_are_kept_apart(case, tmp_path):
    selection = case("retrained")
    for weight, rows in ((1.0, 2), (2.0, 4), (1.0, 4)):
        (tmp_path / "weights.txt").write_text(str(weight))
        selection.compute("model:make", workers=1)
        assert selection.estimate()["mean"]["energy"] == pytest.approx(-3.5 * weight)
        assert len(pd.read_csv("s/results.csv")) == rows


def test_a_retrained_proxy_with_a_large_offset_is_run_again(case, tmp_path, cache):
    molecules = case("retrained").molecules
    emt = np.array([EMT().get_potential_energy(atoms) for atoms in molecules])
    offsets = [-44640.0 * len(atoms) for atoms in molecules]
    for weight in (1.0, 1.001):
        (tmp_path / "weights.txt").write_text(str(weight))
        found = proxy_values(molecules, proxy_calculator("offset_model:make"), Resources.of(1))
        # The sum with the offset rounds to 1e-10 eV.
        assert found["energy (eV)"] - offsets == pytest.approx(weight * emt, abs=1e-8)


def test_weights_that_change_for_one_rare_element_are_noticed(tmp_path, cache):
    weights = tmp_path / "fluorine.txt"

    def model(atoms):
        return len(atoms) + float(weights.read_text()) * atoms.symbols.count("F")

    selection = census(["a", "b", "c"], tmp_path / "s", ["CH3CONH2", "HF", "H2O"])
    for weight in (1, 2):
        weights.write_text(str(weight))
        assert selection.compute(model, workers=1)["value"]["b"] == 2 + weight
        found = proxy_values(selection.molecules, proxy_calculator(model), Resources.of(1))
        assert found["value"][selection.ids.index("b")] == 2 + weight


def test_a_run_that_timed_out_is_repeated_once_it_gets_more_time(tmp_path):
    selection, path = census(["a"], tmp_path), tmp_path / "results.csv"
    path.write_text(stored(selection).replace("ok,-1.25", "failed: timed out after 500 s,"))
    assert "timed out" in selection.compute("xtb", timeout=500)["status"].item()
    assert selection.compute("xtb", timeout=600, workers=1)["status"].item() == "ok"


def test_a_run_takes_no_geometry_from_its_folder(tmp_path):
    options = {"calculator": "xtb", "folder": tmp_path, "recipe": "paper", "properties": "energy"}
    relaxed, given = (
        qm9quad.run(named(["a"]), 1, optimize=each, **options)["mean"].item()
        for each in (True, False)
    )
    assert relaxed + 1e-4 < given


def test_neither_noise_nor_a_spreadsheets_rounding_is_taken_for_retraining(tmp_path):
    def noisy(atoms):
        return {"exact": len(atoms) * np.pi, "noisy": np.random.default_rng().choice(1000) / 1e3}

    selection, path = census(["a"], tmp_path), tmp_path / "results.csv"
    selection.compute(noisy, workers=1)
    table = pd.read_csv(path).assign(noisy=0.5)  # Three draws cannot all be far on one side.
    table.to_csv(path, index=False, float_format="%.9g")
    selection.compute(noisy, workers=1)
    assert len(pd.read_csv(path)) == 1


@pytest.mark.parametrize("model", ["model:make", len], ids=["ASE", "function"])
def test_the_runs_of_a_model_that_ignores_the_charge_fail(case, model):
    table = case("no_charge").compute(model, add_charge=1, workers=1)
    assert table["status"].str.contains("failed: .* ignores the charge").all()


def test_two_names_for_one_calculation_are_refused(tmp_path):
    selection, template = census(["a"], tmp_path / "s"), tmp_path / "own.inp"
    selection.jobs("pyscf", **HF, solvent="water", name="aq")
    for command in (selection.jobs, selection.compute):
        with pytest.raises(InputError, match=r"gas would be a second name for aq.*--solvent none"):
            command("pyscf", name="gas")
    assert selection.jobs("pyscf", name="gas", solvent="none")
    template.write_text("! HF\n* xyz {{ charge }} {{ multiplicity }}\n{{ coordinates }}\n*\n")
    selection.jobs("orca", template=template, name="one")
    with pytest.raises(InputError, match="two would be a second name for one"):
        selection.jobs("orca", name="two")


def test_a_project_that_moves_keeps_its_template(tmp_path):
    selection, template = census(["a"], tmp_path / "old" / "s"), tmp_path / "old" / "own.inp"
    template.write_text("! MINE\n* xyz {{ charge }} {{ multiplicity }}\n{{ coordinates }}\n*\n")
    selection.jobs("orca", template=template)
    assert str(tmp_path) not in (selection.folder / "level.json").read_text()
    (tmp_path / "old").rename(tmp_path / "new")
    (path,) = qm9quad.Selection.load(tmp_path / "new" / "s").jobs("orca")
    assert "MINE" in path.read_text()


def stored(selection):
    """The text of a results.csv with made-up energies, -1.25 and -2.25."""
    rows = [
        f'{atoms.info["id"]},"GFN2-xTB",ok,-{number}.25,{structure_key(atoms)}\n'
        for number, atoms in enumerate(selection.molecules, start=1)
    ]
    return "id,calculator,status,energy (Ha),structure\n" + "".join(rows)


@pytest.mark.parametrize("lost", [4, 14, 17, 26])
def test_a_cut_off_row_is_no_result(tmp_path, lost):
    selection = census(["a", "b"], tmp_path)
    (tmp_path / "results.csv").write_text(stored(selection)[:-lost])
    assert values_of(selection).finished == set(selection.ids[:1])


def test_a_cut_off_row_is_run_again_and_headings_may_be_capitalized(tmp_path):
    selection, path = census(["a", "b"], tmp_path), tmp_path / "results.csv"
    header, rest = stored(selection)[:-17].split("\n", 1)
    path.write_text(f"{header.title()}\n{rest}")
    kept, again = selection.compute("xtb", workers=1)["Energy (Ha)"]
    assert (kept, again < -4) == (-1.25, True)
    assert path.read_text().lower().count("energy") == 1
    assert selection.estimate(properties="energy")["mean"].item() == pytest.approx(
        (kept + again) / 2
    )


@pytest.mark.parametrize("form", [*SAVED_FORMS, "semicolons"])
def test_results_are_read_however_they_were_saved(tmp_path, form):
    selection = census(["a", "b"], tmp_path)
    save = SAVED_FORMS.get(form, lambda text: text.replace(",", ";").replace(".", ","))
    content = save(stored(selection))
    (tmp_path / "results.csv").write_bytes(content if type(content) is bytes else content.encode())
    assert values_of(selection).columns["energy"].tolist() == [-1.25, -2.25]


def test_a_result_follows_its_structure_and_not_its_id(tmp_path):
    selection = census(["a", "b"])
    (tmp_path / "results.csv").write_text(stored(selection))
    water, ammonia = named(["renamed", "b"])
    ammonia.info |= {"charge": 1, "multiplicity": 2}
    (tmp_path / "copy").mkdir()
    keys = {atoms.info["id"]: structure_key(atoms) for atoms in selection.molecules}
    copy_runs(tmp_path / "results.csv", tmp_path / "copy" / "results.csv", keys, keys)
    (found,) = read_results(tmp_path / "copy" / "results.csv", qm9quad.load([water, ammonia]))
    assert (found.id, found.numbers) == ("renamed", {"energy": -1.25 - selection.ids.index("a")})


def test_a_stored_g_without_frequencies_is_only_for_the_standard_temperature(tmp_path):
    path, molecules = tmp_path / "results.csv", census(["a"]).molecules
    path.write_text(
        'id,calculator,status,zpve (Ha),G (Ha)\na,"PySCF HF/STO-3G, optimized",ok,0.02,-74.9\n'
    )
    assert read_results(path, molecules, 298.15)[0].numbers["G"] == -74.9
    (cold,) = read_results(path, molecules, 195)
    assert "G" not in cold.numbers and "298.15 K" in cold.missing["G"]


@pytest.mark.parametrize("version", [1, 2])
def test_earlier_versions_of_level_json_are_continued(tmp_path, version):
    selection = census(["a"], tmp_path)
    (tmp_path / "jobs").mkdir()
    old = {"level_of_theory": "PBE0/def2-SVP", "solvent": "water", "optimize": True}
    old |= {"properties": ["gap"], "states": 0, "cores": 4, "job_memory": 2**31, "template": None}
    old |= {"program": "orca", "label": "ORCA PBE0/def2-SVP in water, optimized"}
    if version == 2:
        old |= {"name": "", "add_charge": 0, "multiplicity": None, "calculator": "", "queue": "lsf"}
        ion = old | {"name": "ion", "add_charge": 1, "label": "GFN2-xTB, charge +1", "program": ""}
        old["requests"] = [ion | {"calculator": "xtb", "solvent": None, "optimize": False}, {**old}]
    (tmp_path / "level.json").write_text(json.dumps({"format_version": version, **old}))
    (path,) = selection.jobs("orca")
    assert all(word in path.read_text() for word in ("PBE0", "Opt", "CPCM", "nprocs 4"))
    assert [each.calculator for each in read_orders(tmp_path)] == ["xtb", ""][2 - version :]
    assert ("#BSUB" in (path.parent / "submit.sh").read_text()) == (version == 2)
