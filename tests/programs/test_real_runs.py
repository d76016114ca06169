"""PySCF and the xtb program really run our inputs, and our readers read what they print."""

import os
import shutil
import subprocess
from dataclasses import replace

import ase.io
import numpy as np
import pytest
from helpers import CASES

import qm9quad
from qm9quad import InputError
from qm9quad.calculations.calculation import Calculation
from qm9quad.calculations.job import Job, Task
from qm9quad.calculations.programs import PROGRAMS
from qm9quad.calculations.programs.pyscf import run_pyscf
from qm9quad.calculations.programs.registry import read_output
from qm9quad.results.from_outputs import read_outputs

KCAL_PER_MOL = 1 / 627.509474
needs_xtb = pytest.mark.skipif(not shutil.which("xtb"), reason="needs the xtb program")


def case(name):
    return qm9quad.load(CASES / "programs" / f"{name}.xyz")


def task_of(level, properties, **fields):
    return Task.of(replace(Calculation.parse(level), **fields), properties)


def pyscf(atoms, properties=("G",), **fields):
    task = task_of("HF/STO-3G", properties, **fields)
    return run_pyscf(task, atoms.numbers, atoms.positions, 0, 1)


def xtb(atoms, folder, properties=("G",), **fields):
    """Run our input, and return its output's path."""
    task, name = task_of("xtb", properties, **fields), atoms.info["id"]
    (folder / f"{name}.xtb.sh").write_text(
        PROGRAMS["xtb"].input_writer(task)(Job(name, atoms, task))
    )
    environment = os.environ | {"name": name}
    subprocess.run(["bash", "-c", PROGRAMS["xtb"].command], cwd=folder, env=environment, check=True)
    assert PROGRAMS["xtb"].has_ended(folder / f"{name}.out")
    return folder / f"{name}.out"


def test_noise_does_not_cost_methane_its_symmetry():
    exact, nudged = (pyscf(case(name)[0], optimizes=True) for name in ("methane", "methane_nudged"))
    assert nudged.vibrations.symmetry_number == 12
    assert nudged.values["G"] == pytest.approx(exact.values["G"], abs=0.01 * KCAL_PER_MOL)


def test_pyscf_leaves_a_saddle_point_and_agrees_with_its_own_thermochemistry():
    from pyscf import gto
    from pyscf.hessian import thermo

    output = pyscf(case("planar_ammonia")[0], optimizes=True, temperature=195)
    assert output.values["mu"] > 1.5
    atoms = list(zip(output.numbers, output.positions, strict=True))
    scf = gto.M(atom=atoms, basis="STO-3G", verbose=0).RHF().run()
    modes = thermo.harmonic_analysis(scf.mol, scf.Hessian().kernel())
    own = thermo.thermo(scf, modes["freq_au"], 195, 101325)
    symmetry = 3.166811563e-6 * 195 * np.log(3 / own["sym_number"][0])
    assert output.values["G"] == pytest.approx(own["G_tot"][0] + symmetry, abs=1e-6)


def test_frequencies_away_from_a_stationary_point_give_no_g():
    atoms = case("methane")[0]
    atoms.positions *= 1.05
    assert "not optimized" in pyscf(atoms).missing["G"]


def test_smd_in_pyscf_has_the_cost_of_the_cavity():
    """Methane's free energy of hydration is +2.0 kcal/mol, which no electrostatic model gives."""
    atoms = case("methane")[0]
    gas = pyscf(atoms, ["energy"]).values["energy"]
    wet = pyscf(atoms, ["energy"], solvent="water", solvent_model="SMD").values["energy"]
    assert (wet - gas) / KCAL_PER_MOL == pytest.approx(2.0, abs=0.8)


@needs_xtb
def test_xtb_leaves_a_saddle_point(tmp_path):
    output = read_output(xtb(case("planar_ammonia")[0], tmp_path, optimizes=True))
    assert output.wavenumbers.min() > 500
    assert sorted(each.name for each in tmp_path.iterdir()) == ["flat.out", "flat.xtb.sh"]


@needs_xtb
def test_xtbs_g_at_another_temperature_is_the_one_that_it_prints_there(tmp_path):
    molecules = case("ethanol")
    cold = read_output(xtb(molecules[0], tmp_path, optimizes=True, temperature=195))
    path = xtb(molecules[0], tmp_path, optimizes=True)
    (moved,), _ = read_outputs([path], molecules, temperature=195)
    assert cold.calculation.temperature == 195
    assert moved.numbers["G"] == pytest.approx(cold.values["G"], abs=0.01 * KCAL_PER_MOL)
    assert moved.geometry.positions == pytest.approx(cold.positions)


@needs_xtb
def test_xtbs_forces_and_solvent(tmp_path):
    atoms, step = case("ethanol")[0], 0.005
    options = {"solvent": "water", "solvent_model": "ALPB"}
    output = read_output(xtb(atoms, tmp_path, ["forces"], **options))
    assert output.calculation.label == "xtb GFN2-xTB in water (ALPB)"
    energies = []
    for shift in (step, -2 * step):
        atoms.positions[0, 0] += shift
        energies.append(read_output(xtb(atoms, tmp_path, ["energy"], **options)).values["energy"])
    slope = 27.211386 * (energies[0] - energies[1]) / (2 * step)
    assert output.arrays["forces"][0, 0] == pytest.approx(-slope, abs=2e-3)


@needs_xtb
@pytest.mark.parametrize(("shift", "keeps_input"), [(0, False), (9, True), (9, False)])
def test_an_ions_dipole_from_xtb_is_about_its_centre_or_refused(tmp_path, shift, keeps_input):
    ions = case("ions")
    atoms, name = ions[0], ions.ids[0]

    def run(offset):
        ase.io.write(tmp_path / "in.xyz", ase.Atoms(atoms.numbers, atoms.positions + offset), "xyz")
        command = ["xtb", "in.xyz", "--chrg", str(atoms.info["charge"]), "--norestart"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)

    centred = run(-np.average(atoms.positions, axis=0, weights=atoms.numbers)).stdout
    expected = float(centred.partition("full:")[2].split()[3])
    (tmp_path / f"{name}.out").write_text(run(shift).stdout)
    if not keeps_input:
        (tmp_path / "in.xyz").unlink()
    selection = qm9quad.select([atoms], 1)
    if shift and not keeps_input:
        with pytest.raises(InputError, match="depends on the origin"):
            selection.estimate(tmp_path, properties=["mu"])
    else:
        assert selection.estimate(tmp_path)["mean"]["mu"] == pytest.approx(expected, abs=5e-3)
