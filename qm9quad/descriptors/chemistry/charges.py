"""Rough atomic charges and dipole moments, from a Lewis structure and electronegativities.

Both are sums of bond increments, like the charges of MMFF94 (Halgren, J. Comput. Chem. 17, 490,
1996). The increments depend on an element only through its electronegativity and its period, so
they extend to all elements.
"""

from typing import NamedTuple

import numpy as np

from ...molecules.elements import IS_METAL
from ...molecules.geometry import compiled
from ...molecules.structures import Array, Structures
from .element_data import ELECTRONEGATIVITY, VALENCE
from .lewis import Bonds


class ChargeParameters(NamedTuple):
    """In elementary charges. Bond terms are per unit difference of electronegativity."""

    formal: float = 0.65
    """The share of a formal charge that stays on its atom."""
    sigma_bond: float = 0.16
    pi_bond: float = 0.3
    bond_to_hydrogen: float = 0.1
    """Added to `sigma_bond`."""


class DipoleParameters(NamedTuple):
    """Contributions to the dipole in debye, fitted by least squares to DFT dipoles."""

    formal: float = 3.15
    """For a formal charge that is one angstrom from the centre."""
    sigma_bond: float = 1.05
    """Per unit difference of electronegativity."""
    pi_bond: float = 2.1
    """Per unit difference of electronegativity."""
    lone_pair: float = 0.3
    """Along each bond of an atom of the second period that has a lone pair."""
    heavy_lone_pair: float = 1.4
    """The same for an atom of a later period."""
    dative: float = 2.8
    """Along a bond from a metal to a donor. The next four are added to it."""
    donor_charge: float = -4.9
    donor_electronegativity: float = -3.0
    heavy_donor: float = -3.9
    carbon_donor: float = -2.8


CHARGE_PARAMETERS, DIPOLE_PARAMETERS = ChargeParameters(), DipoleParameters()


def atomic_charges(
    structures: Structures, bonds: Bonds, parameters: ChargeParameters = CHARGE_PARAMETERS
) -> Array:
    """The partial charge of every atom."""
    return _charges(structures.numbers, bonds, parameters, ELECTRONEGATIVITY, IS_METAL)


def moments(
    structures: Structures,
    bonds: Bonds,
    charges: Array,
    parameters: DipoleParameters = DIPOLE_PARAMETERS,
) -> Array:
    """Three moments of each molecule about the centre of its nuclear charge, as columns.

    They are the second moment of the nuclear charges, the second moment of the partial charges, and
    the magnitude of the dipole moment.
    """
    atoms = structures.numbers, structures.positions, structures.offsets
    return _moments(*atoms, bonds, charges, parameters, ELECTRONEGATIVITY, VALENCE, IS_METAL)


@compiled
def _charges(
    z: Array, bonds: Bonds, p: ChargeParameters, electronegativity: Array, is_metal: Array
) -> Array:
    charges = p.formal * bonds.formal_charges
    for i in range(len(z)):
        for k in range(bonds.starts[i], bonds.starts[i + 1]):
            j = bonds.partners[k]
            if not (is_metal[z[i]] or is_metal[z[j]]):
                increment = p.sigma_bond + p.pi_bond * bonds.pi_orders[k]
                increment += p.bond_to_hydrogen * (z[i] == 1 or z[j] == 1)
                charges[i] += increment * (electronegativity[z[j]] - electronegativity[z[i]])
    return charges


@compiled
def _moments(
    z: Array,
    x: Array,
    offsets: Array,
    bonds: Bonds,
    charges: Array,
    p: DipoleParameters,
    electronegativity: Array,
    valence: Array,
    is_metal: Array,
) -> Array:
    out, weighted_sum, dipole = np.zeros((len(offsets) - 1, 3)), np.zeros(3), np.zeros(3)
    for molecule in range(len(offsets) - 1):
        nuclear_charge = 0.0
        for axis in range(3):
            weighted_sum[axis], dipole[axis] = 0.0, 0.0
        for i in range(offsets[molecule], offsets[molecule + 1]):
            nuclear_charge += z[i]
            for axis in range(3):
                weighted_sum[axis] += z[i] * x[i, axis]
        for i in range(offsets[molecule], offsets[molecule + 1]):
            for axis in range(3):
                offset = x[i, axis] - weighted_sum[axis] / nuclear_charge
                out[molecule, 0] += z[i] * offset * offset
                out[molecule, 1] += charges[i] * offset * offset
                dipole[axis] += p.formal * bonds.formal_charges[i] * offset
            for k in range(bonds.starts[i], bonds.starts[i + 1]):
                j = bonds.partners[k]
                if is_metal[z[j]]:
                    continue
                if is_metal[z[i]]:
                    bond_dipole = p.dative + p.donor_charge * bonds.formal_charges[j]
                    bond_dipole += p.donor_electronegativity * (electronegativity[z[j]] - 2.5)
                    bond_dipole += p.heavy_donor * (z[j] > 10) + p.carbon_donor * (z[j] == 6)
                else:  # a polar bond is counted once, from its more electronegative end
                    difference = max(electronegativity[z[i]] - electronegativity[z[j]], 0)
                    bond_dipole = difference * (p.sigma_bond + p.pi_bond * bonds.pi_orders[k])
                    if z[i] > 5 and valence[z[i]] < 4 and bonds.degrees[i] < 4:
                        bond_dipole += p.heavy_lone_pair if z[i] > 10 else p.lone_pair
                for axis in range(3):
                    dipole[axis] += bond_dipole * (x[j, axis] - x[i, axis]) / bonds.lengths[k]
        out[molecule, 2] = np.sqrt(dipole[0] ** 2 + dipole[1] ** 2 + dipole[2] ** 2)
    return out
