"""Numbers that describe a molecule's electronic structure, from an xTB run that is done anyway.

They tell apart molecules whose frontier orbitals are of different kinds, for which xTB's own gap
errs in different ways. docs/benchmarks/pool.md measures what they add.
"""

from typing import NamedTuple

import numpy as np

from ...molecules.structures import Array

ELECTRONIC_PREFIX = "electronic structure: "
"""Starts the heading of each of these numbers, to set them apart from the proxies."""


class Wavefunction(NamedTuple):
    """The parts of a converged calculation that are described, in atomic units."""

    numbers: Array
    charges: Array
    gradient: Array
    levels: Array
    """The orbital energies in ascending order. Both spins share them."""
    coefficients: Array
    """A row for each basis function, and a column for each orbital."""
    atoms: Array
    """The atom that each basis function is centred on."""
    angular_momenta: Array
    majority: int
    """The number of electrons with the majority spin."""
    minority: int


def electronic_structure(wavefunction: Wavefunction) -> dict[str, float]:
    """Describe the orbitals near the frontier, the atomic charges and the forces."""
    levels, charges = wavefunction.levels, wavefunction.charges
    heaviest = wavefunction.numbers == wavefunction.numbers.max()

    def orbital(index: int) -> int:
        """The smallest molecules lack some of the orbitals, and repeat the nearest one."""
        return min(max(index, 0), len(levels) - 1)

    homo, lumo = orbital(wavefunction.majority - 1), orbital(wavefunction.majority)
    forces = np.linalg.norm(wavefunction.gradient, axis=1)
    values = {
        "homo spacing": levels[homo] - levels[orbital(homo - 1)],
        "homo second spacing": levels[homo] - levels[orbital(homo - 2)],
        "lumo spacing": levels[orbital(lumo + 1)] - levels[lumo],
        "lumo second spacing": levels[orbital(lumo + 2)] - levels[lumo],
        "minority homo": levels[orbital(wavefunction.minority - 1)],
        "minority lumo": levels[orbital(wavefunction.minority)],
        "lowest charge": charges.min(),
        "highest charge": charges.max(),
        "rms charge": np.sqrt(np.mean(charges**2)),
        "heaviest element's charge": charges[heaviest].mean(),
        "mean force": forces.mean(),
        "largest force": forces.max(),
    }
    by_atom = {}
    for name, index in (("homo", homo), ("lumo", lumo)):
        # The squared-coefficient populations of Ros and Schuit, Theor. Chim. Acta 4, 1 (1966).
        populations = np.square(wavefunction.coefficients[:, index])
        populations /= populations.sum()
        by_atom[name] = np.bincount(wavefunction.atoms, populations, len(charges))
        values[f"{name} on heaviest element"] = by_atom[name][heaviest].sum()
        values[f"{name} d character"] = populations[wavefunction.angular_momenta == 2].sum()
        values[f"{name} localization"] = np.sqrt(np.sum(by_atom[name] ** 2))
    values["homo-lumo overlap"] = np.sqrt(by_atom["homo"] * by_atom["lumo"]).sum()
    return {ELECTRONIC_PREFIX + name: float(value) for name, value in values.items()}
