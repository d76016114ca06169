"""Results reach the right structures and levels of theory, or are refused."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from ase.calculators.emt import EMT
from ase.io import read
from ase.optimize import BFGS
from helpers import CASES, told, values_of

import qm9quad
from qm9quad import InputError
from qm9quad.calculations.calculation import Calculation
from qm9quad.calculations.requested_level import NamedCalculation
from qm9quad.calculations.result import Result
from qm9quad.results.levels import Results

TABLES = CASES / "tables"


def census_of(dataset, **options):
    molecules = qm9quad.load(dataset, **options)
    return qm9quad.select(molecules, len(molecules))


@pytest.fixture(scope="module")
def twenty():
    return census_of(TABLES / "twenty.xyz", labels=TABLES / "model_no_unit.csv")


@pytest.mark.parametrize("name", ["status_preempted.csv", "status_blank.csv"])
def test_runs_that_did_not_complete_are_failed(name, twenty):
    rows = pd.read_csv(TABLES / name, index_col="id")
    completed = rows[rows["status"] == "COMPLETED"].drop(columns="status")
    found, expected = (told(twenty.estimate, each)[0] for each in (TABLES / name, completed))
    assert found["n_used"].item() == 17
    assert found["mean"].item() == pytest.approx(expected["mean"].item())


@pytest.mark.parametrize("units", [None, "eV"])
def test_a_label_without_a_unit_is_not_given_the_display_unit(units, twenty):
    with pytest.raises(InputError, match="model, which has no unit"):
        twenty.estimate(TABLES / "gaps.csv", properties="mae(gap - model)", units=units)


def test_a_table_without_a_level_is_not_averaged_with_results_that_have_one(twenty):
    stated = pd.DataFrame({"gap": 1.0, "level_of_theory": "GFN2-xTB"}, twenty.ids[:8])
    both = [stated, pd.DataFrame({"gap": 2.0}, twenty.ids[8:])]
    with pytest.raises(InputError, match=r"(?s)several levels.*GFN2-xTB.*unstated"):
        twenty.estimate(both)
    table, _ = told(twenty.estimate, both, level_of_theory="unstated")
    assert table["mean"].item() == pytest.approx(2)
    table = twenty.estimate(both, level_of_theory=["xtb", "unstated"])
    assert table["mean"].item() == pytest.approx(1.6)
    assert table.attrs["level_of_theory"] == "GFN2-xTB and a level that is not stated"


def test_a_plain_xyz_file_is_not_given_ases_units(twenty):
    assert twenty.estimate(TABLES / "hartree_results.xyz")["unit"].item() == ""


def test_the_energies_of_a_data_set_that_ase_wrote_are_in_ev():
    selection = qm9quad.select(TABLES / "other_run/hot_results.xyz", 10, sample=10)
    model = (selection.molecules.properties["energy"] + 0.25).to_frame("energy (meV)") * 1000
    table = selection.estimate(model, properties="mae(energy - dataset.energy)")
    assert (table["mean"].item(), table["unit"].item()) == (pytest.approx(250), "meV")


def test_another_runs_frames_are_refused():
    with pytest.raises(InputError, match="other geometries than the selected ones"):
        census_of(TABLES / "other_run/cold.xyz").estimate(TABLES / "other_run/hot_results.xyz")


def test_optimized_frames_are_accepted():
    frames = read(TABLES / "other_run/hot_results.xyz", ":3")
    selection = census_of(frames)
    for atoms in frames:
        atoms.calc = EMT()
        BFGS(atoms, logfile=None).run(fmax=0.05)
    expected = np.mean([atoms.get_potential_energy() for atoms in frames])
    table = selection.estimate(frames, properties="energy")
    assert table["mean"].item() == pytest.approx(expected)
    assert "optimized" in table.attrs["level_of_theory"]
    for atoms in frames:
        atoms.info["energy"], atoms.calc = atoms.get_potential_energy(), None
    with pytest.raises(InputError, match="add optimized=T"):
        selection.estimate(frames)
    for atoms in frames:
        atoms.info["optimized"] = True
    assert selection.estimate(frames)["mean"].item() == pytest.approx(expected)


def test_an_optimization_that_broke_a_bond_is_a_failed_run(twenty):
    frames = twenty.to_atoms()
    for atoms in frames:
        atoms.info |= {"x": 1.0, "optimized": True}
    frames[0].positions[-1] += 5
    values = values_of(twenty, frames)
    assert list(values.failures) == [twenty.ids[0]]
    assert "broke" in values.failures[twenty.ids[0]]


def test_an_ions_dipole_is_about_its_centre_of_nuclear_charge():
    selection = census_of(TABLES / "shifted_ions/ions.xyz")
    table = selection.estimate(TABLES / "shifted_ions/results.xyz", properties="mu", units="D")
    assert table["mean"].item() == pytest.approx(3.59, abs=0.005)


def results_at(*labels, failed=()):
    runs = [
        Result("a", Calculation.from_label(label), label, {"energy": float(number)})
        for number, label in enumerate(labels)
    ]
    runs += [Result("b", Calculation.from_label(each), each, failure="lost") for each in failed]
    return Results(["a", "b"], runs)


def test_a_single_point_is_preferred_to_the_optimization_before_it():
    relaxed, final = "GFN2-xTB, optimized", "PySCF PBE0/def2-SVP//GFN2-xTB"
    results = results_at(relaxed, final, failed=[relaxed])
    assert list(results.names) == ["xtb", "pbe0"]
    values = results.select_level()
    assert (values.label, values.failures) == (final, {"b": "its geometry: lost"})
    assert results.select_level(["xtb"]).label == relaxed


def test_the_optimization_does_not_stand_in_for_single_points_that_are_still_to_come():
    request = NamedCalculation(Calculation.from_label("ORCA PBE0/def2-SVP//GFN2-xTB"))
    results = replace(results_at("GFN2-xTB, optimized"), requests=[request])
    with pytest.raises(InputError, match="still to come"):
        results.select_level()
    assert results.select_level(["xtb"]).finished == {"a"}


@pytest.mark.parametrize(
    ("typed", "expected"),
    [("HF/6-31G", 0), ("hf/6-31g//xtb", 1), ("HF/6-31G//HF/STO-3G", 2), ("STO-3G", 3)],
)
def test_a_level_is_chosen_with_its_geometry(typed, expected):
    geometries = ("//MMFF94", "//GFN2-xTB", "//HF/STO-3G")
    labels = [*(f"PySCF HF/6-31G{each}" for each in geometries), "PySCF HF/STO-3G, optimized"]
    assert results_at(*labels).select_level([typed]).columns["energy"][0] == expected


def test_an_optimization_and_a_single_point_have_names_of_their_own():
    assert list(results_at("GFN2-xTB", "GFN2-xTB, optimized").names) == ["xtb", "xtb_optimized"]


def test_a_step_without_a_value_matters_only_if_its_property_is_used(twenty):
    results = [Result(key, Calculation(), "r", {"gap": 1.5, "G": 2.5}) for key in twenty.ids]
    results[0] = replace(results[0], numbers={"gap": 1.5}, missing={"G": "a saddle point"})
    assert "no G" not in told(twenty.estimate, results, properties="gap")[1]
    assert "no G: a saddle point" in told(twenty.estimate, results, properties="g - gap")[1]


def test_outputs_at_two_temperatures_never_give_g_for_the_one_that_was_selected(tmp_path):
    (logs := tmp_path / "logs").mkdir()
    for name, kelvin, length in (("a", 350, 0.8), ("b", 350, 0.9), ("c", 400, 1.0)):
        (logs / f"{name}.out").write_text(
            "O   R   C   A\n|  1> ! PBE Opt Freq\nGEOMETRY OPTIMIZATION CYCLE\n"
            "THE OPTIMIZATION HAS CONVERGED\nCARTESIAN COORDINATES (ANGSTROEM)\n---\n"
            f" H 0.0 0.0 0.0\n H 0.0 0.0 {length}\n\nFINAL SINGLE POINT ENERGY -1.1\n"
            f"VIBRATIONAL FREQUENCIES\n 5: 4400.00 cm**-1\nTHERMOCHEMISTRY AT {kelvin}.00K\n"
            "Total Enthalpy ... -1.0867 Eh\nFinal Gibbs free energy ... -1.1016 Eh\n"
            "ORCA TERMINATED NORMALLY"
        )
    selection = qm9quad.select(qm9quad.load(logs)[:2], 2, recipe="paper")
    assert [each.temperature for each in values_of(selection, logs).calculations] == [298.15]
    assert selection.estimate(logs, properties="G")["mean"]["G"] > -1.1016 + 1e-3
    with pytest.raises(InputError, match="at 350 and 400 K"):
        selection.estimate(properties="G")
