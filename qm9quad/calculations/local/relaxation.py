"""Relaxing a structure with any calculator that gives forces: conformers, minimum, frequencies."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...constants import BOHR_IN_ANGSTROM, HARTREE_IN_WAVENUMBERS
from ...expressions.names import FORCE_UNIT, FORCES, match_property
from ...molecules.structures import Array
from ...tables.table import split_unit
from ...units import required_factor
from ..calculation import Calculation
from ..geometries import bond_change
from ..thermochemistry import IMAGINARY_NOISE, ON_THE_AXIS, STANDARD_TEMPERATURE, Vibrations
from .optimizer import Surface, optimized
from .outcome import Function, Outcome

if TYPE_CHECKING:
    from ase import Atoms

SurfaceMaker = Callable[["Atoms"], Surface]
ConformerSearch = Callable[["Atoms", int], list["Atoms"]]
"""Gives up to this many conformers of a molecule."""

DISPLACEMENT = 5e-3
"""The step, in bohr, for central differences of the gradient."""
OFF_THE_SADDLE, MOST_SADDLES = 0.2, 4
"""How far, in angstrom, and how often a structure is displaced along an imaginary mode."""
DALTON = 1822.888486
"""In electron masses."""


def surface_of(function: Function, atoms: "Atoms") -> Surface:
    """The surface of a calculator whose values include the energy and the forces."""

    def surface(positions: Array) -> tuple[float, Array]:
        moved = atoms.copy()
        moved.positions = positions * BOHR_IN_ANGSTROM
        outcome = function(moved)
        gradient = -_converted(outcome, FORCES, FORCE_UNIT, "Ha/bohr")
        return float(_converted(outcome, "energy", "eV", "Ha")), gradient

    return surface


def _converted(outcome: Outcome, name: str, usual_unit: str, unit: str) -> Array:
    headings = {split_unit(heading)[0]: heading for heading in outcome.values}
    found = match_property(name, headings)
    if found is None:
        raise ValueError(f"--optimize needs the energy and the forces, and there is no {name}")
    own_unit = split_unit(headings[found])[1] or usual_unit
    return required_factor(name, own_unit, unit) * np.array(outcome.values[headings[found]])


def relaxed(
    single_point: Function,
    surface_for: SurfaceMaker,
    search: ConformerSearch | None,
    calculation: Calculation,
    frequencies: bool,
    atoms: "Atoms",
) -> Outcome:
    """Compute a structure at its minimum, or at that of the lowest of its conformers."""
    starts = search(atoms, calculation.conformers) if search and calculation.conformers else [atoms]
    minima, errors = [], []
    for start in starts:
        try:
            minima.append(optimized(start, surface_for(start), frequencies))
        except RuntimeError as error:
            errors.append(error)
    if not minima:
        raise errors[0]
    # Where some conformer keeps its bonds, no lower isomer takes its place.
    _, final = min(minima, key=lambda each: (bool(bond_change(atoms, each[1])), each[0]))
    if not frequencies:
        return replace(single_point(final), positions=final.positions.tolist())
    energy, vibrations = _off_saddles(final, surface_for(final))
    final.positions = vibrations.positions
    outcome = single_point(final)
    thermal = vibrations.values(energy, calculation.temperature or STANDARD_TEMPERATURE)
    return Outcome(
        {**outcome.values, **{f"{name} (Ha)": each for name, each in thermal.items()}},
        {"zpve": vibrations.fault} if vibrations.fault else {},
        final.positions.tolist(),
        vibrations.wavenumbers.tolist(),
    )


def _off_saddles(atoms: "Atoms", surface: Surface) -> tuple[float, Vibrations]:
    """Follow imaginary modes down to a minimum, and return its energy and its vibrations."""
    wavenumbers, modes = _normal_modes(atoms, surface)
    for _ in range(MOST_SADDLES):
        if wavenumbers.min(initial=0) > -IMAGINARY_NOISE:
            break
        atoms = atoms.copy()
        atoms.positions += OFF_THE_SADDLE * modes[0] / np.linalg.norm(modes[0], axis=1).max()
        _, atoms = optimized(atoms, surface, is_tight=True)
        wavenumbers, modes = _normal_modes(atoms, surface)
    energy, _ = surface(atoms.positions / BOHR_IN_ANGSTROM)
    return energy, Vibrations(
        atoms.numbers, atoms.positions, atoms.info["multiplicity"], wavenumbers
    )


def _normal_modes(atoms: "Atoms", surface: Surface) -> tuple[Array, Array]:
    """The wavenumbers in ascending order, negative if imaginary, and each mode's displacements."""
    positions = atoms.positions / BOHR_IN_ANGSTROM
    steps = DISPLACEMENT * np.eye(positions.size).reshape(-1, len(atoms), 3)
    rows = [surface(positions + step)[1] - surface(positions - step)[1] for step in steps]
    hessian = np.reshape(rows, (positions.size, -1)) / (2 * DISPLACEMENT)
    roots = np.sqrt(DALTON * atoms.get_masses())[:, None]
    # The rigid motions are projected out. A rotation about the axis of a linear molecule is none.
    arms = atoms.positions - atoms.get_center_of_mass()
    axes = np.linalg.svd(roots * arms)[2]
    rigid = [roots * axis for axis in axes] + [roots * np.cross(axis, arms) for axis in axes]
    rigid = [each.ravel() for each in rigid if np.abs(each / roots).max() > ON_THE_AXIS]
    internal = np.linalg.svd(rigid)[2][len(rigid) :] / np.repeat(roots, 3)
    curvatures, modes = np.linalg.eigh(internal @ (hessian + hessian.T) / 2 @ internal.T)
    wavenumbers = HARTREE_IN_WAVENUMBERS * np.sign(curvatures) * np.sqrt(np.abs(curvatures))
    return wavenumbers, (modes.T @ internal).reshape(-1, len(atoms), 3)
