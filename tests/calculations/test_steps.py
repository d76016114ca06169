"""Calculations in steps: an optimization, and others that start from its geometries."""

import json
import subprocess
import sys
from pathlib import Path

import ase.io
import numpy as np
import pandas as pd
import pytest
from ase import Atoms
from ase.build import molecule
from ase.calculators.emt import EMT
from ase.optimize import BFGS
from helpers import CASES, census, named, values_of

import qm9quad
from qm9quad import InputError
from qm9quad.calculations.calculation import Calculation
from qm9quad.calculations.geometries import bond_change
from qm9quad.calculations.local.calculators import Calculator, calculator_for
from qm9quad.calculations.local.optimizer import _model_hessian
from qm9quad.calculations.local.outcome import Outcome
from qm9quad.calculations.local.results_file import ResultsFile, read_results
from qm9quad.calculations.local.runner import Runner
from qm9quad.calculations.options import CalculationOptions
from qm9quad.calculations.result import Result
from qm9quad.results.gather import gather
from qm9quad.runtime.resources import Resources
from qm9quad.study.folder_state import final_geometries
from qm9quad.study.status import status

KCAL = 627.5095


def run(calculator, atoms, **options):
    atoms.info |= {"charge": 0, "multiplicity": 1}
    return calculator_for(calculator, CalculationOptions(**options)).function(atoms)


def length(atoms):
    return {"length (A)": atoms.get_distance(0, 1)}


@pytest.mark.parametrize(("formula", "rigid"), [("CH3CH2OH", 6), ("CH3CN", 6), ("C2H2", 5)])
def test_the_model_hessian_resists_all_but_rigid_motions(formula, rigid):
    atoms = molecule(formula)
    curvatures = np.linalg.eigvalsh(_model_hessian(atoms.numbers, atoms.positions / 0.529177))
    assert np.count_nonzero(curvatures < 1e-6) == rigid


def test_any_calculator_with_forces_reaches_the_minimum_that_ase_finds():
    cluster = Atoms("Cu4", [(0, 0, 0), (2.6, 0, 0), (1.2, 2.1, 0), (1.3, 0.8, 2.2)])
    found = run(EMT(), cluster.copy(), optimize=True)
    cluster.calc = EMT()
    BFGS(cluster, logfile=None).run(fmax=1e-4)
    # The criterion of convergence is 5e-6 Ha, or 1e-4 eV.
    assert found.values["energy (eV)"] == pytest.approx(cluster.get_potential_energy(), abs=2e-4)


def test_an_ase_calculator_gives_no_g_without_optimizing():
    with pytest.raises(InputError, match="add --optimize"):
        run(EMT(), molecule("N2"), properties=("G",))


def test_xtb_leaves_a_saddle_point_and_gives_the_xtb_programs_frequencies():
    planar = ase.io.read(CASES / "calculations" / "planar_ammonia.xyz")
    found = run("xtb", planar, optimize=True, properties=("G",))
    # From `xtb --ohess vtight` 6.7.1 on pyramidal ammonia, which has no soft mode to treat apart.
    assert found.values["energy (Ha)"] == pytest.approx(-4.426244, abs=1e-6)
    assert found.wavenumbers == pytest.approx([1160, 1593, 1593, 3426, 3478, 3478], abs=3)
    assert found.values["G (Ha)"] == pytest.approx(-4.410707, abs=0.02 / KCAL)


def test_g_is_brought_to_another_temperature_from_the_stored_frequencies(tmp_path):
    selection = census(["a"], tmp_path)
    assert selection.compute("xtb", properties="G")["calculator"].item() == "GFN2-xTB, optimized"
    (cold,) = read_results(tmp_path / "results.csv", selection.molecules, 195)
    direct = run("xtb", *named(["a"]), optimize=True, properties=("G",), temperature=195)
    assert cold.numbers["G"] == pytest.approx(direct.values["G (Ha)"], abs=1e-7)


def test_a_composite_energy_runs_its_single_points_at_the_optimized_geometries(tmp_path):
    selection = qm9quad.select(CASES / "calculations" / "formic.xyz", 2, recipe="paper")
    selection.save(tmp_path)
    rough = {"level_of_theory": "HF/STO-3G", "optimize": True, "properties": "energy"}
    selection.compute("pyscf", **rough, name="rough")
    fine = selection.compute("pyscf", level_of_theory="HF/6-31G", properties="mu", name="fine")
    assert set(fine["calculator"]) == {"PySCF HF/6-31G//HF/STO-3G"}
    total = KCAL * fine["energy (Ha)"]
    assert total["E"] - total["Z"] == pytest.approx(7.27, abs=0.02)
    assert fine["mu (D)"]["Z"] == pytest.approx(1.241, abs=0.003)


def test_a_new_calculation_takes_the_one_optimization_and_asks_among_several(tmp_path):
    selection = census(["a"], tmp_path)

    def measured(**options):
        return selection.compute(length, workers=1, **options)["length (A)"].item()

    given = measured(name="given")
    selection.compute("xtb", optimize=True, name="neutral", workers=1)
    assert measured(name="given") == given == selection.molecules[0].get_distance(0, 1)
    (exported,) = ase.io.read(tmp_path / "geometries" / "neutral.xyz", ":")
    assert measured(name="relaxed") == pytest.approx(exported.get_distance(0, 1), abs=1e-7)
    assert measured(name="relaxed") == pytest.approx(0.959, abs=1e-3)  # GFN2-xTB's O-H

    ions = selection.compute("xtb", optimize=True, add_charge=1, name="cation", workers=1)
    assert ions["calculator"].item() == "GFN2-xTB, optimized, charge +1, from GFN2-xTB"
    with pytest.raises(InputError, match=r"(?s)--geometry NAME.*neutral.*cation.*dataset"):
        measured(name="third")
    (ion,) = final_geometries(tmp_path, selection.molecules, "cation")
    assert measured(name="third", geometry="cation") == ion.get_distance(0, 1) > 0.98
    assert measured(geometry="dataset") == given
    wet = selection.compute("xtb", name="neutral", solvent="water", workers=1)
    assert wet["calculator"].item() == "GFN2-xTB in water (ALPB), optimized"


@pytest.mark.parametrize("optimize", [False, True])
def test_a_result_goes_stale_with_the_geometry_that_it_started_from(optimize, tmp_path):
    selection = census(["a", "b"], tmp_path)
    selection.compute("xtb", optimize=True, name="gas", workers=1)
    later = {"solvent": "water", "optimize": optimize, "name": "wet", "workers": 1}
    selection.compute("xtb", **later)
    assert values_of(selection).finished == {"a", "b"}
    path = tmp_path / "geometries.jsonl"
    line = next(x for x in map(json.loads, path.read_text().splitlines()) if x.get("id") == "a")
    line["arrays"]["positions (A)"][0][2] += 0.05  # as if the first step had been run again
    path.write_text(path.read_text() + json.dumps(line) + "\n")
    assert values_of(selection).finished == {"b"}
    assert "no longer the optimized one" in values_of(selection).failures["a"]
    assert set(selection.compute("xtb", **later)["status"]) == {"ok"}
    assert values_of(selection).finished == {"a", "b"}


def test_an_optimization_remembers_the_geometry_that_a_job_gave_it(tmp_path):
    molecules, path = census(["a"]).molecules, tmp_path / "results.csv"
    job = Calculation.from_label("ORCA HF/STO-3G, optimized")
    own = Calculation("GFN2-xTB", optimizes=True, geometry=job)
    start, moved = molecules[0], molecules[0]
    moved.rattle(0.05, seed=1)
    outcome = Outcome({"energy (Ha)": -5.0}, positions=moved.positions.tolist())
    ResultsFile(path, molecules).store(start, own, outcome)
    for final, is_stale in ((start, False), (moved, True)):
        results = gather([path, Result("a", job, "a.out", {"e": 1}, geometry=final)], molecules)
        assert bool(results.at(own).failures) == is_stale


def test_an_optimization_that_gives_no_value_has_failed(tmp_path):
    molecules, calculation = census(["a"]).molecules, Calculation("model", optimizes=True)
    calculator = Calculator(calculation, lambda atoms: Outcome(positions=atoms.positions.tolist()))
    file = ResultsFile(tmp_path / "results.csv", molecules)
    Runner(file, Resources.of(1)).run(calculator, {"a": molecules[0]}, 1, needs_geometries=False)
    assert file.runs(calculation)["a"].status == "failed: it gave no finite value"


def test_a_molecule_that_changes_its_bonds_is_reported_and_left_out(tmp_path):
    water, zwitterion = named(["a"])[0], qm9quad.load(["[NH3+]CC(=O)[O-]"])[0]
    zwitterion.info["id"] = "glycine"
    selection = qm9quad.select([water, zwitterion], 2, recipe="paper")
    selection.save(tmp_path)
    table = selection.compute(length, level_of_theory="//xtb", workers=1)
    assert table["status"]["a"] == "ok"
    assert "its geometry: the optimization changed its bonds: N1-H" in table["status"]["glycine"]
    assert list(values_of(selection).failures) == ["glycine"]
    found = status(tmp_path, selection.record)
    assert [each.failed for each in found.levels] == [1, 1]
    assert found.next_command.startswith("qm9quad estimate")


def test_only_a_bond_that_breaks_or_forms_is_a_change():
    ethanol = molecule("CH3CH2OH")
    moved = ethanol.copy()
    moved.rattle(0.05, seed=1)
    assert bond_change(ethanol, moved) == ""
    moved.positions[2:4] += 2 * (moved.positions[2] - moved.positions[1])
    assert bond_change(ethanol, moved).endswith("C2-O3 broke")
    assert bond_change(moved, ethanol).endswith("C2-O3 formed")


def test_the_lowest_conformer_is_kept_whatever_else_is_selected():
    found = []
    for library in (["OCCO"], ["C", "OCCO"]):
        selection = qm9quad.select(library, len(library), recipe="paper", seed=len(library))
        table = selection.compute("xtb", conformers=8, workers=1)
        found.append(table["energy (Ha)"].min())
    assert table["calculator"].iloc[0] == "GFN2-xTB, optimized, lowest of 8 conformers"
    assert found[0] == found[1] <= selection.compute("xtb", optimize=True)["energy (Ha)"].min()
    assert selection.compute("xtb")["calculator"].iloc[0] == "GFN2-xTB//MMFF94"
    with pytest.raises(InputError, match="came with their geometries"):
        census(["a"]).compute("xtb", conformers=3)


def test_jobs_are_written_at_the_geometries_that_xtb_optimizes_here(tmp_path):
    selection = census(["a"], tmp_path)
    with pytest.raises(InputError, match="optimized at their own level"):
        selection.jobs("orca", level_of_theory="PBE0/def2-TZVP//xtb", properties="G")
    with pytest.raises(InputError, match="needs a basis set"):
        selection.jobs("orca", level_of_theory="PBE0//xtb")
    assert not (tmp_path / "results.csv").exists()
    (path,) = selection.jobs("orca", level_of_theory="PBE0/def2-TZVP//xtb")
    (final,) = final_geometries(tmp_path, selection.molecules)
    assert path.parent.name == "jobs" and f"{final.positions[1, 1]:.10f}" in path.read_text()
    assert selection.jobs("orca") == [path]
    assert len(pd.read_csv(tmp_path / "results.csv")) == 1
    latest = status(tmp_path, selection.record).levels[0]
    assert (latest.level_of_theory, latest.waiting) == ("ORCA PBE0/def2-TZVP//GFN2-xTB", 1)


def test_status_finishes_an_optimization_before_it_goes_on(tmp_path):
    selection = census(["a", "b"], tmp_path, ["H2", "HF"])
    first, _ = selection.jobs("pyscf", level_of_theory="HF/6-31G//HF/STO-3G")
    first.with_suffix(".out").write_bytes(subprocess.check_output([sys.executable, first]))
    found = status(tmp_path, selection.record)
    assert [(each.finished, each.waiting) for each in found.levels] == [(0, 2), (1, 1)]
    assert found.next_command.endswith("jobs && sbatch submit.sh")


def test_two_rounds_of_jobs_give_what_compute_gives(tmp_path):
    selection = census(["a"], tmp_path, ["H2"])
    options = {"level_of_theory": "HF/6-31G//HF/STO-3G", "properties": "energy"}
    for repeat, folder in (({}, "jobs"), (dict.fromkeys(options), "step-2")):
        (path,) = selection.jobs("pyscf", **options | repeat)
        assert path.parent.name == folder
        assert "submit.sh" in status(tmp_path, selection.record).next_command
        path.with_suffix(".out").write_bytes(subprocess.check_output([sys.executable, path]))
        expected = "qm9quad jobs" if folder == "jobs" else "qm9quad estimate"
        assert status(tmp_path, selection.record).next_command.startswith(expected)
    here = census(["a"], formulas=["H2"]).compute("pyscf", **options)["energy (Ha)"].item()
    assert selection.estimate()["mean"]["energy"] == pytest.approx(here, abs=1e-8)
    assert selection.compute("pyscf")["energy (Ha)"].item() == pytest.approx(here, abs=1e-8)
    assert not (tmp_path / "results.csv").exists()  # The outputs were reused.


def test_finished_jobs_are_repeated_only_for_a_property_that_is_named(cli):
    selection = census(["a"], "s", ["H2"])
    level = "--program", "pyscf", "--level-of-theory", "HF/STO-3G"
    (path,) = map(Path, cli.json("jobs", "s", *level, "-p", "gap")["files"])
    path.with_suffix(".out").write_bytes(subprocess.check_output([sys.executable, path]))
    assert cli.json("jobs", "s", *level)["files"] == []
    assert selection.status().levels[0].finished == 1
    assert "since they lack alpha" in cli("jobs", "s", *level, "-p", "alpha").stderr
