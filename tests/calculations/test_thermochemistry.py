"""The formulas against ASE's, and symmetry numbers against the point groups."""

import numpy as np
import pytest
from ase import units
from ase.build import molecule
from ase.thermochemistry import IdealGasThermo

from qm9quad.calculations.thermochemistry import PrintedThermochemistry, Vibrations

KCAL_PER_MOL = 1 / 627.509474


def vibrations(name, wavenumbers=None, multiplicity=1, noise=0.0, **options):
    atoms = molecule(name)
    atoms.rotate(37, (1, 2, 3))
    shifts = np.random.default_rng(0).uniform(-noise, noise, (len(atoms), 3))
    if wavenumbers is None:
        linear = name in ("CO2", "HCN", "C2H2", "OH")
        wavenumbers = np.linspace(40, 3000, max(3 * len(atoms) - 6 + linear, 0))
    positions = atoms.positions + shifts + 5
    return Vibrations(atoms.numbers, positions, multiplicity, np.array(wavenumbers), **options)


@pytest.mark.parametrize("temperature", [20, 195, 1000])
@pytest.mark.parametrize(
    ("name", "shape", "symmetry", "multiplicity"),
    [("CH3CH2OH", "nonlinear", 1, 1), ("CO2", "linear", 2, 1), ("Cl", "monatomic", 1, 2)],
)
def test_h_and_g_are_ases(name, shape, symmetry, multiplicity, temperature):
    ours = vibrations(name, multiplicity=multiplicity)
    gas = IdealGasThermo(
        ours.wavenumbers * units.invcm, shape, 0, molecule(name), symmetry, (multiplicity - 1) / 2
    )
    expected = {
        "zpve": gas.get_ZPE_correction() / units.Ha,
        "H": gas.get_enthalpy(temperature, False) / units.Ha - 7,
        "G": gas.get_gibbs_energy(temperature, 101325, False) / units.Ha - 7,
    }
    found = ours.values(-7, temperature)
    assert ours.is_complete
    # ASE has the constants of CODATA 2014.
    assert {key: found[key] for key in expected} == pytest.approx(expected, abs=1e-7)


def test_the_quasi_rrho_entropy_of_a_soft_mode_is_a_free_rotors():
    def lowered(wavenumber):
        found = vibrations("OH", [wavenumber]).values(0, 298.15)
        return (found["qh_G"] - found["G"]) / KCAL_PER_MOL

    assert lowered(3000) == pytest.approx(0, abs=1e-5)
    # At 10/cm, S/R is 4.031 for the oscillator, and 2.587 for the rotor of Grimme's equation 6.
    assert lowered(10) == pytest.approx((4.031 - 2.587) * 0.59248, abs=2e-3)


@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        *(("CH4", 12), ("C6H6", 12), ("C2H6", 6), ("BF3", 6), ("C2H4", 4), ("NH3", 3), ("H2O", 2)),
        *(("H2O2", 2), ("C2H2", 2), ("HCN", 1), ("CH3OH", 1), ("C60", 60), ("C3H4_D2d", 4)),
    ],
)
def test_symmetry_numbers_tolerate_noise(name, expected, noise):
    assert vibrations(name, noise=noise).symmetry_number == expected


def test_isotopes_lower_the_symmetry():
    assert vibrations("CH4", masses=np.array([12, 1, 1, 1, 2.0])).symmetry_number == 3


def test_a_saddle_point_gives_nothing_unless_it_was_searched_for():
    assert vibrations("H2O", [-500, 1600, 3700]).values(0, 300) == {}
    searched = vibrations("H2O", [-500, 1600, 3700], is_transition_state=True).values(0, 300)
    assert searched["zpve"] == pytest.approx(5300 / 2 / 219474.63)
    assert "2 imaginary" in vibrations("H2O", [-500, -90, 3700], is_transition_state=True).fault
    noisy, clean = (vibrations("H2O", [each, 1600, 3700]).values(0, 300) for each in (-9, 9))
    assert noisy == clean


def test_a_programs_values_move_to_another_temperature_and_gain_the_symmetry_it_missed():
    methane = vibrations("CH4")
    right = methane.values(-40, 298.15)
    own = {key: right[key] for key in ("zpve", "H", "G")}
    assert PrintedThermochemistry(own, symmetry_number=12).at(298.15, methane) == own
    assert PrintedThermochemistry(own).at(195, None) == {"zpve": own["zpve"]}
    own["G"] -= 0.59248 * np.log(12) * KCAL_PER_MOL
    for temperature in (195, 298.15):
        found = PrintedThermochemistry(own, symmetry_number=1).at(temperature, methane)
        assert found["G"] == pytest.approx(methane.values(-40, temperature)["G"], abs=1e-7)
