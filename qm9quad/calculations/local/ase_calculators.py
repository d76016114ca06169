"""Running any ASE calculator on one structure."""

import math
import tempfile
import warnings
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path, PurePath
from typing import TYPE_CHECKING

import numpy as np

from ...errors import warn
from ..cells import with_vacuum
from .calculator_warnings import PerAtom
from .charge_and_spin import (
    class_names,
    is_from_ase,
    is_listed,
    state_passed,
    with_inner_calculators,
)
from .xtb import is_partly_periodic, separated_images, unpaired_valence_electrons

if TYPE_CHECKING:
    from ase import Atoms
    from ase.calculators.calculator import BaseCalculator

ASE_PROPERTIES = ("energy", "mu", "forces")
NEEDING_A_BOX = {"CP2K", "Espresso", "GPAW"}
"""The calculators that need three cell vectors even for a molecule."""

_checked_for_state: set[tuple[type, str]] = set()
"""The classes of calculator that this process has tried with another "charge" or "spin"."""


def run_ase(
    calculator: "BaseCalculator", atoms: "Atoms", steps: Collection[str]
) -> dict[str, float | PerAtom]:
    """Compute the energy, the properties in `steps`, and a dipole moment that comes with them."""
    atoms = _prepared(calculator, atoms)
    values, forces = _single_point(calculator, atoms, steps)
    _warn_if_state_is_ignored(calculator, atoms, values["energy (eV)"])
    return {**values} if forces is None else {**values, "forces (eV/A)": forces}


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


def _single_point(
    calculator: "BaseCalculator", atoms: "Atoms", steps: Collection[str]
) -> tuple[dict[str, float], PerAtom | None]:
    """Return the numbers by heading, and the forces. The caller reports what is missing."""
    from ase.units import Debye

    atoms = atoms.copy()
    with tempfile.TemporaryDirectory() as folder, state_passed(calculator, atoms):
        for each in with_inner_calculators(calculator):  # Parallel runs must not share files.
            takes_path = isinstance(getattr(each, "directory", None), PurePath)
            each.directory = Path(folder) if takes_path else folder
        atoms.calc = calculator
        forces = None
        if "forces" in steps:  # They come first, since the energy then needs no run of its own.
            with suppress(NotImplementedError):
                forces = atoms.get_forces(apply_constraint=False).tolist()
        values = {"energy (eV)": atoms.get_potential_energy()}
        dipole = getattr(calculator, "results", {}).get("dipole")
        if dipole is None and "mu" in steps:
            with suppress(NotImplementedError, AttributeError):
                dipole = atoms.get_dipole_moment()
    if dipole is not None:
        values["mu (D)"] = np.linalg.norm(dipole) / Debye
    return values, forces


def _warn_if_state_is_ignored(calculator: "BaseCalculator", atoms: "Atoms", energy: float) -> None:
    """Try an unfamiliar calculator once with another charge or spin, and compare the energies.

    Many machine-learned potentials accept any charge and ignore it, and nothing else reveals that.
    """
    calculators = with_inner_calculators(calculator)
    if any(map(is_listed, calculators)) or all(map(is_from_ase, calculators)):
        return
    other = atoms.copy()
    if atoms.info["charge"]:
        quantity = "charge"
        other.info |= {"charge": 0, "multiplicity": 1 + atoms.numbers.sum() % 2}
    elif atoms.info["multiplicity"] > 2:  # A neutral doublet is implied by its atoms.
        quantity = "spin"
        other.info["multiplicity"] -= 2
    else:
        return
    if (type(calculator), quantity) in _checked_for_state:
        return
    _checked_for_state.add((type(calculator), quantity))
    try:
        with warnings.catch_warnings(action="ignore"):
            other_energy = _single_point(calculator, other, steps=())[0]["energy (eV)"]
    except Exception:  # A calculator that fails for the other state does distinguish the two.
        return
    if math.isclose(energy, other_energy, rel_tol=1e-9, abs_tol=1e-4):
        warn(
            f"the energy stays the same with another {quantity}, so this calculator ignores the "
            f"{quantity}; choose one that takes it, or pass it yourself in a function of the atoms"
        )
