"""The zero-point energy, enthalpy and Gibbs energies of an ideal gas, from harmonic frequencies.

The partition functions are those of a rigid rotor and harmonic oscillators (RRHO), as in McQuarrie
and Simon, Molecular Thermodynamics (1999), chapter 4. The standard state is the gas at 1 atm.
docs/calculations.md states the conventions for users.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from ..constants import (
    BOLTZMANN_IN_HARTREE_PER_KELVIN,
    HARTREE_IN_JOULE,
    HARTREE_IN_WAVENUMBERS,
)
from ..molecules.collection import Molecules
from ..molecules.structures import Array

THERMOCHEMISTRY = ("zpve", "H", "G", "qh_G")
STANDARD_TEMPERATURE = 298.15
THERMAL_LABEL = re.compile(r"(qh[-_]|Δ)?(G(tot|solv|mRRHO)?|H)(?![A-Za-z])|T\.|Boltz")
"""The start of a name whose values depend on the temperature: ours, GoodVibes' or CENSO's."""
LABELS_TEMPERATURE = "thermochemistry"
"""A data set's text column that says which temperature those labels are for: "at 298.15 K"."""

# In SI units, from CODATA 2018.
PLANCK, DALTON, ATMOSPHERE = 6.62607015e-34, 1.66053906660e-27, 101325.0

ROTOR_CUTOFF = 100.0
"""In 1/cm. Softer modes get the entropy of a free rotor (Grimme, Chem. Eur. J. 18, 9955, 2012)."""
LARGEST_MOMENT = 1e-44
"""In kg m^2: the limit that the same paper sets to the moment of inertia of such a rotor."""
IMAGINARY_NOISE = 20.0
"""In 1/cm. A smaller imaginary frequency is numerical noise, and counts as real, as in xtb."""
LARGEST_FORCE = 5e-3
"""In hartree per bohr, at a stationary point: twice the threshold of Gaussian's Opt=Loose."""
SAME_PLACE = 0.1
"""In angstrom: how far from an equivalent atom a symmetry operation may leave an atom."""
ON_THE_AXIS = 0.01
"""In angstrom. If no atom is farther from one line, the molecule cannot count as bent."""


def for_temperature(molecules: Molecules, temperature: float | None) -> Molecules:
    """Mark a data set's H and G as unusable, unless all are for this temperature or for one."""
    if LABELS_TEMPERATURE not in molecules.categories:
        return molecules
    texts = "\n".join(set(molecules.categories[LABELS_TEMPERATURE].tolist()))
    stated = sorted(map(float, re.findall(r"(?m)^at (\d+\.?\d*) K$", texts)))
    if all(abs(each - (temperature or stated[0])) < 0.006 for each in stated):
        return molecules
    wanted = f", and the mean is for {temperature:g} K" if temperature else ""
    spoiled = {
        name: f"the data set gives {name} at {' and '.join(f'{each:g}' for each in stated)} K"
        f"{wanted}; take it from the outputs, with --reweight-by {name} in place of --energy, or "
        "name them as results, so that it is computed again from their frequencies"
        for name in filter(THERMAL_LABEL.match, molecules.labels)
    }
    return molecules.annotated(spoiled=molecules.spoiled | spoiled)


def saddle_fault(wavenumbers: Array, is_transition_state: bool = False) -> str:
    """Why these frequencies give no thermochemistry, or "" if they do."""
    count = np.count_nonzero(wavenumbers < -IMAGINARY_NOISE)
    if count <= is_transition_state:
        return ""
    return (
        f"the geometry is a saddle point, with {count} imaginary "
        f"{'frequencies' if count > 1 else 'frequency'}; displace it along that mode, and "
        "optimize it again"
    )


@dataclass(frozen=True, eq=False)
class Vibrations:
    """A molecule at a stationary point, with its harmonic frequencies."""

    numbers: Array
    positions: Array
    """In angstrom."""
    multiplicity: int
    wavenumbers: Array
    """In 1/cm, without translations and rotations. An imaginary frequency is negative."""
    masses: Array | None = None
    """In daltons. The default is the standard atomic weights."""
    is_transition_state: bool = False
    """Whether a saddle point was searched for, so that one imaginary frequency is expected."""

    @property
    def fault(self) -> str:
        """Why there is no thermochemistry, or "" if there is."""
        return saddle_fault(np.asarray(self.wavenumbers), self.is_transition_state)

    @property
    def is_complete(self) -> bool:
        """Whether each vibration has its frequency, which is not so if atoms were frozen."""
        centred = np.asarray(self.positions) - np.mean(self.positions, axis=0)
        across = centred @ np.linalg.svd(centred)[2][1:].T
        if len(centred) == 1 or np.abs(across).max() < ON_THE_AXIS:
            return self._rotations == min(2, 2 * len(centred) - 2)
        return self._rotations == 3 or (self._rotations == 2 and np.abs(across).max() < SAME_PLACE)

    def values(self, energy: float, temperature: float) -> dict[str, float]:
        """zpve, H, G and qh_G in hartree, for this electronic energy. Empty if there is a fault."""
        if self.fault:
            return {}
        enthalpy = energy + self.thermal_enthalpy(temperature)
        return {
            "zpve": float(self._quanta.sum() / 2),
            "H": enthalpy,
            "G": enthalpy - temperature * self.entropy(temperature),
            "qh_G": enthalpy - temperature * self.entropy(temperature, ROTOR_CUTOFF),
        }

    def thermal_enthalpy(self, temperature: float) -> float:
        """The enthalpy above the electronic energy, with the zero-point energy, in hartree."""
        kt = BOLTZMANN_IN_HARTREE_PER_KELVIN * temperature
        vibration = self._quanta @ (0.5 + _occupations(self._quanta / kt))
        return float(vibration + (5 + self._rotations) / 2 * kt)

    def entropy(self, temperature: float, rotor_cutoff: float = 0.0) -> float:
        """In hartree per kelvin. A `rotor_cutoff` in 1/cm makes it the quasi-RRHO entropy."""
        kt = BOLTZMANN_IN_HARTREE_PER_KELVIN * temperature
        joules = kt * HARTREE_IN_JOULE
        per_mass = 2 * np.pi * joules / PLANCK**2
        translation = 2.5 + np.log((per_mass * self._kilograms.sum()) ** 1.5 * joules / ATMOSPHERE)

        moments = self._principal_moments[3 - self._rotations :]
        rotation = np.sum(1 + np.log(4 * np.pi * per_mass * moments)) / 2
        rotation += np.log(np.pi) / 2 * (self._rotations == 3) - np.log(self.symmetry_number)

        x = self._quanta / kt
        harmonic = x * _occupations(x) - np.log1p(-np.exp(-x))
        # Equations 4 to 8 of Grimme's paper.
        own_moments = PLANCK**2 / (8 * np.pi**2 * self._quanta * HARTREE_IN_JOULE)
        limited = own_moments * LARGEST_MOMENT / (own_moments + LARGEST_MOMENT)
        free_rotor = (1 + np.log(4 * np.pi**2 * per_mass * limited)) / 2
        weights = 1 / (1 + (rotor_cutoff / HARTREE_IN_WAVENUMBERS / self._quanta) ** 4)
        vibration = weights @ harmonic + (1 - weights) @ free_rotor

        total = translation + rotation + vibration + np.log(self.multiplicity)
        return float(BOLTZMANN_IN_HARTREE_PER_KELVIN * total)

    @cached_property
    def symmetry_number(self) -> int:
        """How many rotations turn the molecule into itself, within `SAME_PLACE`."""
        from scipy.spatial import KDTree

        numbers, points = np.asarray(self.numbers), self._about_the_centre
        tree, kinds = KDTree(points), np.column_stack([numbers, self._kilograms])

        def permutation(moved: Array) -> Array | None:
            order = tree.query(moved)[1]
            is_valid = len(set(order)) == len(order) and np.array_equal(kinds[order], kinds)
            return order if is_valid else None

        if self._rotations < 3:
            order = permutation(-points) if self._rotations else None
            return 1 if order is None or np.abs(points[order] + points).max() > SAME_PLACE else 2
        # A rotation is fixed by where it takes two atoms that are not in line with the centre.
        radii = np.linalg.norm(points, axis=1)
        first = radii.argmax()
        anchors = [first, np.linalg.norm(np.cross(points, points[first]), axis=1).argmax()]
        like_each = (
            np.flatnonzero((numbers == numbers[atom]) & (abs(radii - radii[atom]) < SAME_PLACE))
            for atom in anchors
        )
        found = {tuple(range(len(points)))}
        for pair in product(*like_each):
            order = permutation(points @ _best_rotation(points[anchors], points[list(pair)]))
            if order is not None:
                misfits = points @ _best_rotation(points, points[order]) - points[order]
                if np.linalg.norm(misfits, axis=1).max() < SAME_PLACE:
                    found.add(tuple(order))
        return len(found)

    @property
    def _rotations(self) -> int:
        """The rotational degrees of freedom: 0 for an atom, 2 if it is linear, and else 3."""
        return 3 * len(self.numbers) - 3 - len(self.wavenumbers)

    @cached_property
    def _quanta(self) -> Array:
        """The energies of the real modes, in hartree. The lowest that counts is 1/cm."""
        wavenumbers = np.sort(self.wavenumbers)
        real = np.abs(wavenumbers[wavenumbers >= -IMAGINARY_NOISE])
        return np.maximum(real, 1.0) / HARTREE_IN_WAVENUMBERS

    @cached_property
    def _kilograms(self) -> Array:
        from ase.data import atomic_masses

        return DALTON * (atomic_masses[self.numbers] if self.masses is None else self.masses)

    @cached_property
    def _about_the_centre(self) -> Array:
        return self.positions - np.average(self.positions, axis=0, weights=self._kilograms)

    @cached_property
    def _principal_moments(self) -> Array:
        """In kg m^2, in ascending order."""
        metres = 1e-10 * self._about_the_centre
        second_moments = (self._kilograms * metres.T) @ metres
        return np.linalg.eigvalsh(np.trace(second_moments) * np.eye(3) - second_moments)


def _occupations(x: Array) -> Array:
    """Bose-Einstein occupations for energies in units of kT, without overflow."""
    return np.exp(-x) / -np.expm1(-x)


def _best_rotation(source: Array, target: Array) -> Array:
    """The proper rotation that best turns rows into rows (Kabsch, Acta Cryst. A32, 922, 1976)."""
    left, _, right = np.linalg.svd(source.T @ target)
    return left * [1, 1, np.linalg.det(left @ right)] @ right


@dataclass(frozen=True)
class PrintedThermochemistry:
    """A program's own zpve, H and G, and the conventions that they follow."""

    values: Mapping[str, float]
    temperature: float = STANDARD_TEMPERATURE
    rotor_cutoff: float = 0.0
    """In 1/cm, if its G is a quasi-RRHO one."""
    counts_noise: bool = False
    """Whether the program takes a small imaginary frequency for real. Most leave that mode out."""
    symmetry_number: int | None = None
    """The one that the program used, if it is to be corrected."""

    def at(self, temperature: float, vibrations: Vibrations | None) -> dict[str, float]:
        """Those of the values that are for this temperature, or can be brought to it.

        The printed enthalpy and entropy change by what the frequencies give. That keeps the job's
        own pressure, frequency scaling and symmetry number. A mode that it left out is added.
        """
        values, own = dict(self.values), self.temperature
        is_same = abs(temperature - own) < 0.006  # Outputs print two decimals.
        if vibrations is None or not values.keys() >= {"H", "G"}:
            return {key: each for key, each in values.items() if is_same or key == "zpve"}
        as_printed, modes = vibrations, vibrations.wavenumbers
        if not self.counts_noise and ((modes >= -IMAGINARY_NOISE) & (modes < 0)).any():
            as_printed = replace(vibrations, wavenumbers=np.where(modes < 0, -np.inf, modes))
        entropy = (values["H"] - values["G"]) / own
        if self.symmetry_number and self.symmetry_number < vibrations.symmetry_number:
            missed = vibrations.symmetry_number / self.symmetry_number
            entropy -= BOLTZMANN_IN_HARTREE_PER_KELVIN * float(np.log(missed))
        elif is_same and as_printed is vibrations:
            return values
        values["H"] += vibrations.thermal_enthalpy(temperature) - as_printed.thermal_enthalpy(own)
        entropy += vibrations.entropy(temperature, self.rotor_cutoff)
        entropy -= as_printed.entropy(own, self.rotor_cutoff)
        return values | {"G": values["H"] - temperature * entropy}
