"""Running any ASE calculator on one structure."""

import tempfile
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path, PurePath
from typing import TYPE_CHECKING

import numpy as np

from ..cells import with_vacuum
from .charge_and_spin import class_names, state_passed, with_inner_calculators
from .outcome import PerAtom
from .xtb import is_partly_periodic, separated_images, unpaired_valence_electrons

if TYPE_CHECKING:
    from ase import Atoms
    from ase.calculators.calculator import BaseCalculator

ASE_PROPERTIES = ("energy", "mu", "forces")
NEEDING_A_BOX = {"CP2K", "Espresso", "GPAW"}
"""The calculators that need three cell vectors even for a molecule."""


def run_ase(
    calculator: "BaseCalculator", atoms: "Atoms", steps: Collection[str]
) -> dict[str, float | PerAtom]:
    """Compute the energy, the properties in `steps`, and a dipole moment that comes with them."""
    from ase.units import Debye

    atoms, forces = _prepared(calculator, atoms), {}
    with tempfile.TemporaryDirectory() as folder, state_passed(calculator, atoms):
        for each in with_inner_calculators(calculator):  # Parallel runs must not share files.
            takes_path = isinstance(getattr(each, "directory", None), PurePath)
            each.directory = Path(folder) if takes_path else folder
        atoms.calc = calculator
        if "forces" in steps:  # They come first, since the energy then needs no run of its own.
            with suppress(NotImplementedError):
                forces["forces (eV/A)"] = atoms.get_forces(apply_constraint=False).tolist()
        values = {"energy (eV)": atoms.get_potential_energy()}
        dipole = getattr(calculator, "results", {}).get("dipole")
        if dipole is None and "mu" in steps:
            with suppress(NotImplementedError, AttributeError):
                dipole = atoms.get_dipole_moment()
    if dipole is not None:
        values["mu (D)"] = np.linalg.norm(dipole) / Debye
    return values | forces


def _prepared(calculator: "BaseCalculator", atoms: "Atoms") -> "Atoms":
    """Copy the structure, with the cell and the origin that the calculator needs."""
    names = {name for each in with_inner_calculators(calculator) for name in class_names(each)}
    atoms = atoms.copy()
    if names & {"TBLite", "XTB"}:
        atoms.info["multiplicity"] = unpaired_valence_electrons(atoms) + 1
        atoms = separated_images(atoms)
    elif names & NEEDING_A_BOX or is_partly_periodic(atoms):
        atoms = with_vacuum(atoms)
    if atoms.info["charge"] and not atoms.cell.any():
        # An ion's dipole moment depends on the origin, which goes to the centre of nuclear charge.
        atoms.translate(-np.average(atoms.positions, axis=0, weights=atoms.numbers))
    return atoms
