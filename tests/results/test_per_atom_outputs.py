"""Forces and shieldings from outputs, in the selected structure's order and orientation."""

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, molecule
from ase.calculators.emt import EMT
from cclib.io import ccread
from helpers import named, values_of

import qm9quad
from qm9quad import InputError
from qm9quad.calculations.local.calculators import calculator_for
from qm9quad.calculations.options import CalculationOptions
from qm9quad.results.alignment import align

ATOMIC_FORCE = 51.42206748  # eV/A, CODATA 2018
SHIELDINGS = np.array([130.5, 320.25, 28.0, 31.0, 28.5, 28.75])


def methanol():
    atoms = named(["m"], ["CH3OH"])[0]
    atoms.rattle(0.05, seed=1)
    return atoms


def turned(atoms, angle):
    atoms = atoms.copy()
    atoms.rotate(angle, (1, -2, 1))
    atoms.translate((1, 2, 3))
    return atoms


def rows(template, atoms, vectors):
    return "".join(
        template.format(i=atom.index, n=atom.index + 1, z=atom.number, s=atom.symbol)
        + "".join(f" {each:15.9f}" for each in np.atleast_1d(vector))
        + "\n"
        for atom, vector in zip(atoms, vectors, strict=True)
    )


def orca(atoms, forces, shieldings):
    return (
        "* O   R   C   A *\n|  1> ! PBE def2-SVP EnGrad NMR\nCARTESIAN COORDINATES (ANGSTROEM)\n"
        + rows("  {s}", atoms, atoms.positions)
        + "\nFINAL SINGLE POINT ENERGY -115.0\n\nCARTESIAN GRADIENT\n------------------\n\n"
        + rows("   {n}   {s}   :", atoms, -forces)
        + "\nCHEMICAL SHIELDING SUMMARY (ppm)\n----\n\n\n  Nucleus  Element  Isotropic\n  ----\n"
        + rows("  {i}  {s}", atoms, shieldings)
        + "\n\nORCA TERMINATED NORMALLY\n"
    )


def gaussian(atoms, forces, shieldings):
    line = " " + "-" * 60 + "\n"
    return (
        f" Entering Gaussian System\n{line} # PBEPBE/Def2SVP Force\n{line} Input orientation:\n"
        + rows("  {n}  {z}  0", atoms, atoms.positions)
        + f"{line} Standard orientation:\n"
        + rows("  {n}  {z}  0", atoms, turned(atoms, 100).positions)
        + f"{line} SCF Done:  E(RPBE-PBE) =  -115.0\n SCF GIAO Magnetic shielding tensor (ppm):\n"
        + rows("  {n}  {s}  Isotropic =", atoms, shieldings)
        + f" Center  Atomic  Forces (Hartrees/Bohr)\n Number  Number  X  Y  Z\n{line}"
        + rows("  {n}  {z}", atoms, forces)
        + f"{line} Normal termination of Gaussian\n"
    )


@pytest.mark.parametrize("write", [orca, gaussian])
@pytest.mark.parametrize("order", [range(6), [5, 1, 3, 0, 4, 2]])
def test_a_turned_and_reordered_molecule_is_brought_back(write, order, tmp_path):
    atoms = methanol()
    other = turned(atoms, 40)[list(order)]
    text = write(other, EMT().get_forces(other) / ATOMIC_FORCE, SHIELDINGS[list(order)])
    (tmp_path / "m.out").write_text(text)
    values = values_of(qm9quad.select([atoms], 1, recipe="paper"), tmp_path)
    np.testing.assert_allclose(values.arrays["forces"][0], EMT().get_forces(atoms), atol=1e-6)
    np.testing.assert_array_equal(values.arrays["nmr"][0], SHIELDINGS)


@pytest.mark.parametrize("formula", ["C6H6", "CH4", "CO2", "H2", "H", "C2H6"])
def test_symmetric_molecules_are_superimposed_in_any_order(formula):
    atoms = molecule(formula)
    other = turned(atoms, 75)[np.random.default_rng(0).permutation(len(atoms))]
    other.positions *= -1
    outward = align(other, atoms, 1e-6).applied(other.positions - other.positions.mean(axis=0))
    np.testing.assert_allclose(outward, atoms.positions - atoms.positions.mean(axis=0), atol=1e-6)


def test_the_hydrogens_of_a_nearly_symmetric_water_are_not_confused():
    atoms = molecule("H2O")
    atoms.set_distance(0, 1, 0.98, fix=0)
    assert list(align(turned(atoms, 30)[[0, 2, 1]], atoms, 0.04).order) == [0, 2, 1]


def test_vasps_forces_come_back_from_a_sorted_and_wrapped_cell(tmp_path):
    atoms = bulk("Cu", cubic=True)
    atoms.numbers[[0, 2]], atoms.info["id"] = 79, "m"
    atoms.rattle(0.1, seed=0)
    other = atoms[np.argsort(atoms.numbers, kind="stable")]
    other.wrap()
    (tmp_path / "m").mkdir()
    (tmp_path / "m" / "OUTCAR").write_text(
        " vasp.6.3.0\n POTCAR: PAW_PBE Cu\n POTCAR: PAW_PBE Au\n ions per type = 2 2\n"
        " direct lattice vectors\n"
        + rows("", other[:3], other.cell)
        + " POSITION    TOTAL-FORCE (eV/Angst)\n"
        + rows("", other, np.hstack([other.positions, EMT().get_forces(other)]))
        + f" {'-' * 30}\n FREE ENERGIE OF THE ION-ELECTRON SYSTEM\n energy(sigma->0) = -14.0\n"
        " General timing and accounting\n"
    )
    forces = values_of(qm9quad.select([atoms], 1), tmp_path).arrays["forces"][0]
    np.testing.assert_allclose(forces, EMT().get_forces(atoms), atol=1e-6)


@pytest.mark.parametrize("level", [None, "HF/STO-3G", "MP2/STO-3G"])
def test_forces_are_minus_the_slope_of_the_energy(level):
    pytest.importorskip("pyscf" if level else "tblite")
    run = calculator_for(
        "pyscf" if level else "xtb",
        CalculationOptions(level_of_theory=level, properties=("forces",)),
    ).function
    atoms, step = molecule("H2O"), 2e-3
    atoms.rattle(0.08, seed=2)
    atoms.info |= {"charge": 1, "multiplicity": 2}
    direction = np.random.default_rng(0).normal(size=(3, 3))
    ends = [atoms.copy(), atoms.copy()]
    ends[0].positions += step * direction
    ends[1].positions -= step * direction
    slope = (
        np.subtract(*(run(each).values["energy (Ha)"] for each in ends)) * 27.211386 / (2 * step)
    )
    # The central difference is off by a term in the step's square.
    assert np.vdot(run(atoms).values["forces (eV/A)"], direction) == pytest.approx(-slope, rel=2e-3)


def test_a_real_frequency_job_has_the_forces_that_cclib_finds(samples):
    path = samples / "qc" / "g16_dvb_ir.out"
    # cclib keeps the sign of Gaussian's forces, and turns them into the standard orientation.
    parsed = ccread(str(path))
    atoms = Atoms(parsed.atomnos, parsed.atomcoords[-1], info={"id": path.stem})
    forces = values_of(qm9quad.select([atoms], 1, recipe="paper"), path).arrays["forces"][0]
    np.testing.assert_allclose(forces, ATOMIC_FORCE * parsed.grads[0], atol=1e-7)


@pytest.mark.parametrize(
    ("program", "wanted", "keyword"),
    [("orca", "forces", "EnGrad"), ("orca", "nmr", "NMR"), ("gaussian", "mean_force", "Force"),
     ("gaussian", "nmr", "NMR"), ("psi4", "forces", "gradient(")],
)  # fmt: skip
def test_an_input_asks_for_what_is_wanted(program, wanted, keyword, tmp_path):
    selection = qm9quad.select([methanol()], 1, recipe="paper")
    selection.save(tmp_path)
    assert keyword in selection.jobs(program, properties=wanted)[0].read_text()
    (tmp_path / "own").write_text("{{ coordinates }}")
    with pytest.raises(InputError, match="does not ask"):
        selection.jobs(program, properties=wanted, template=tmp_path / "own")
