"""Structures and levels of theory for which xTB and PySCF need more than their defaults."""

import numpy as np
import pytest
from ase import Atoms
from helpers import CASES, named

import qm9quad
from qm9quad import InputError
from qm9quad.calculations.local.calculators import calculator_for
from qm9quad.calculations.options import CalculationOptions


def case(name):
    return qm9quad.load(CASES / "calculations" / f"{name}.xyz")[0]


def hydrogen():
    return Atoms("H2", [(0, 0, 0), (0, 0, 0.74)], info={"charge": 0, "multiplicity": 1})


def pyscf(atoms, level, properties=("energy",), **options):
    options = CalculationOptions(level_of_theory=level, properties=tuple(properties), **options)
    outcome = calculator_for("pyscf", options).function(atoms)
    assert not outcome.missing
    return outcome.values


def test_a_slab_gets_a_stated_vacuum_in_xtb():
    slab = case("slab")
    calculator = calculator_for("xtb", structures=[slab])
    assert calculator.function(slab).values["energy (Ha)"] == pytest.approx(-16.86, abs=0.01)
    assert calculator.calculation.label == "GFN2-xTB with 15 A of vacuum"


def test_xtb_keeps_the_f_electrons_of_lanthanides_in_the_core():
    run, chloride = calculator_for("xtb").function, case("lanthanide")
    assert run(chloride).values["gap (Ha)"] == pytest.approx(0.090, abs=1e-3)
    for symbol, multiplicity in (("Ce", 2), ("Nd", 4), ("Gd", 8)):
        chloride.symbols[0], chloride.info["multiplicity"] = symbol, multiplicity
        assert run(chloride).values["gap (Ha)"] > 0.03


def test_a_meta_gga_frequency_is_that_of_the_energys_curvature():
    """PySCF's analytic Hessian lacks the grid's response. A script checks BrCl against Psi4."""
    level, step = "M06-2X/STO-3G", 0.01
    chloride = [named(["HCl"], ["HCl"])[0] for _ in range(3)]
    for atoms, length in zip(chloride, 1.331 + step * np.array([0, -1, 1]), strict=True):
        atoms.set_distance(0, 1, length)
        atoms.info |= {"charge": 0, "multiplicity": 1}
    middle = pyscf(chloride[0], level, ["zpve"])
    ends = sum(pyscf(atoms, level, ["energy"])["energy (Ha)"] for atoms in chloride[1:])
    curvature = (ends - 2 * middle["energy (Ha)"]) / (step / 0.529177) ** 2
    reduced_mass = 1822.888 / (1 / chloride[0].get_masses()).sum()
    assert middle["zpve (Ha)"] == pytest.approx(np.sqrt(curvature / reduced_mass) / 2, rel=5e-3)


@pytest.mark.parametrize(
    ("basis", "energy"), [("def2-mTZVP", -297.2), ("ccECP-cc-pVDZ", -11.8), ("BFD-VDZ", -11.8)]
)
def test_a_valence_basis_set_gets_its_core_potentials(basis, energy):
    """Iodine keeps 25 electrons in def2 sets, and 7 in the others."""
    assert pyscf(case("hi"), f"HF/{basis}")["energy (Ha)"] == pytest.approx(energy, abs=0.2)


def test_a_basis_set_for_pseudopotentials_is_refused():
    with pytest.raises(InputError, match="GTH pseudopotentials"):
        pyscf(case("hi"), "PBE/gth-dzvp")


def test_an_excitation_feels_the_solvents_own_refractive_index():
    """In HF/STO-3G, symmetry fixes H2's orbitals, so the solvent's response shifts its excitation.

    In C-PCM that shift is proportional to 1 - 1/n^2. The static field adds a few percent.
    """
    gas, water, toluene = (
        pyscf(hydrogen(), "HF/STO-3G", states=1, solvent=solvent)["e1 (eV)"]
        for solvent in (None, "water", "toluene")
    )
    expected = (1 - 1.4961**-2) / (1 - 1.3328**-2)
    assert np.divide(toluene - gas, water - gas) == pytest.approx(expected, rel=0.05)
