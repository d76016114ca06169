"""`ProgramOutput`: what is read from one job of any program."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...constants import BOHR_IN_ANGSTROM, E_BOHR_IN_DEBYE, HARTREE_IN_EV
from ...expressions.names import FORCE_UNIT
from ...molecules.structures import Array
from ..calculation import Calculation
from ..thermochemistry import (
    STANDARD_TEMPERATURE,
    THERMOCHEMISTRY,
    PrintedThermochemistry,
    Vibrations,
    saddle_fault,
)
from .periodic_level import PeriodicLevel

ATOMIC_FORCE = HARTREE_IN_EV / BOHR_IN_ANGSTROM
"""One hartree per bohr, in eV per angstrom."""

# The failures that all programs share.
CUT_OFF = "the output is cut off"
SCF_NOT_CONVERGED = "the SCF did not converge"
OPTIMIZATION_NOT_CONVERGED = "the optimization did not converge"
MANY_GEOMETRIES = (
    "it is a scan or a path (such as molecular dynamics or a NEB), which has no one energy"
)
NOT_SELF_CONSISTENT = "it is a non-self-consistent run, such as for bands, with no total energy"

NO_ORIGIN = (
    "an ion's dipole depends on the origin, and this output does not tell where its atoms are "
    "from that; give mu in a table"
)
NOT_STATIONARY = (
    "its frequencies are at a geometry that is not optimized at this level; use --optimize"
)


class Excitation(NamedTuple):
    """An electronic excitation from the ground state."""

    energy: float
    """In eV."""
    oscillator_strength: float
    spin_forbidden: bool = False
    rotatory_strength: float | None = None
    """In 1e-40 cgs units, if the output has it."""


class LooseDipole(NamedTuple):
    """What xtb prints of a structure in place of its geometry."""

    debye: Array
    """The dipole about the origin of the input's coordinates."""
    charges: Array
    """The atomic charges, to three decimals."""
    of_charges: Array
    """Their dipole in e bohr, which shows whether some coordinates are the input's."""


@dataclass
class ProgramOutput:
    """The result of one job: either a failure, or values with their structure and level."""

    failure: str = ""
    """Why the job gave no result. If this is set, the other fields are empty."""
    calculation: Calculation = field(default_factory=Calculation)
    """As far as the output states it."""
    relaxed: bool = False
    """Whether the job optimized the geometry."""
    numbers: list[int] = field(default_factory=list)
    """The atomic numbers. Empty if the output does not give them."""
    positions: Array | None = None
    """The geometry that the values belong to, in angstrom."""
    start_positions: Array | None = None
    """The geometry that an optimization started from."""
    cell: Array | None = None
    """The lattice vectors as rows, in angstrom."""
    charge: int | None = None
    multiplicity: int | None = None
    values: dict[str, float] = field(default_factory=dict)
    """The job's final values by property, in the units that `unit_of` gives."""
    arrays: dict[str, Array] = field(default_factory=dict)
    """Its per-atom results, in the output's own order of atoms."""
    force_positions: Array | None = None
    """The geometry in the orientation of the forces, if that is not the one of `positions`."""
    missing: dict[str, str] = field(default_factory=dict)
    """For each property that the job should have given and did not, the reason."""
    periodic_level: PeriodicLevel | None = None
    """The settings behind `calculation`, for a program whose settings depend on the elements."""
    wavenumbers: Array | None = None
    """The harmonic frequencies in 1/cm. An imaginary one is negative."""
    masses: Array | None = None
    """In daltons, if the frequencies are not for the standard atomic weights."""
    printed: PrintedThermochemistry | None = None
    is_transition_state: bool = False
    """Whether the job searched for a saddle point."""
    is_stationary: bool | None = None
    """Whether the gradient is small where the frequencies were computed, if the output tells."""
    loose_dipole: LooseDipole | None = None
    structure_file: str = ""
    """The file that holds the geometry, if the output only names it."""
    core_seconds: float | None = None
    """The processor time of the whole output, with any jobs that are chained to this one."""

    def set_level(self, calculation: Calculation) -> None:
        self.calculation = replace(calculation, optimizes=self.relaxed)

    def set_periodic_level(self, level: PeriodicLevel) -> None:
        """Store the level, and the calculation that it is when no other output is considered."""
        self.periodic_level, self.calculation = level, level.calculation(self.relaxed)

    def set_dipole(
        self, debye: Iterable[float], origin: Iterable[float] | None = (0, 0, 0)
    ) -> None:
        """Set `mu` from a dipole vector about `origin` (in angstrom; None if it is unknown).

        An ion's dipole depends on the origin, so it is shifted to the centre of nuclear charge.
        The charge and the geometry must have been set already.
        """
        vector = np.array(list(debye), float)
        if self.charge:
            if origin is None or self.positions is None or not self.numbers:
                self.missing["mu"] = NO_ORIGIN
                return
            centre = np.average(self.positions, axis=0, weights=self.numbers)
            shift = (centre - np.array(list(origin))) / BOHR_IN_ANGSTROM
            vector -= self.charge * E_BOHR_IN_DEBYE * shift
        self.values["mu"] = float(np.linalg.norm(vector))
        self.missing.pop("mu", None)

    def set_dipole_apart(self) -> None:
        """Rename `mu` as `scf_mu`, since a correlated method's job gave its reference's dipole."""
        if "mu" in self.values:
            self.values["scf_mu"] = self.values.pop("mu")
            self.missing["mu"] = "it has only the dipole of the SCF reference, which is scf_mu"

    def try_positions(self, numbers: Sequence[int], positions: Array) -> None:
        """Take these coordinates for the job's own, if they give the dipole of its charges."""
        loose, bohr = self.loose_dipole, positions / BOHR_IN_ANGSTROM
        if loose is None or self.positions is not None or list(numbers) != self.numbers:
            return
        # The sum of the charges is exact, so only distances from the centre magnify their rounding.
        centre = bohr.mean(axis=0)
        found = loose.charges @ (bohr - centre) + (self.charge or 0) * centre
        if (abs(found - loose.of_charges) < 5e-4 * (2 + abs(bohr - centre).sum(axis=0))).all():
            self.positions = positions
            self.set_dipole(loose.debye)

    def set_forces(self, rows: Sequence[Sequence[str | float]], to_ev_per_angstrom: float) -> None:
        """Set `forces` from a row for each atom. A negative factor converts a gradient.

        Those of an optimized geometry are zero within the job's threshold, and are left out.
        """
        if len(rows) and not self.relaxed:
            self.arrays["forces"] = to_ev_per_angstrom * np.array(rows, float)

    def set_shieldings(self, by_atom: Mapping[int, float]) -> None:
        """Set `nmr` from isotropic shieldings in ppm, by the atom's place. Others get NaN."""
        if by_atom:
            count = max(len(self.numbers), max(by_atom) + 1)
            self.arrays["nmr"] = np.array([by_atom.get(atom, np.nan) for atom in range(count)])

    def set_frontier_orbitals(self, occupied: list[float], virtual: list[float]) -> None:
        """Set `homo`, `lumo` and `gap` from the orbital energies of both spins, in hartree."""
        if occupied and virtual:
            homo, lumo = max(occupied), min(virtual)
            self.values |= {"homo": homo, "lumo": lumo, "gap": lumo - homo}

    def set_excitations(self, excitations: Iterable[Excitation]) -> None:
        """Set `e1`, `f1`, `r1`, `e2` ... from the spin-allowed excitations, in order of energy.

        Spin-forbidden ones are used only if the job computed no others, and its level then says so.
        """
        states = sorted(excitations, key=lambda state: (state.energy, state.oscillator_strength))
        allowed = [state for state in states if not state.spin_forbidden]
        if states and not allowed:
            self.calculation = replace(self.calculation, details="with triplet states")
        for number, state in enumerate(allowed or states, start=1):
            self.values |= {f"e{number}": state.energy, f"f{number}": state.oscillator_strength}
            if state.rotatory_strength is not None:
                self.values[f"r{number}"] = state.rotatory_strength

    def set_energy(self, energy: float | None, method: str) -> None:
        """Set `energy`, in hartree. None records that this method's energy was not found."""
        if energy is None:
            self.missing["energy"] = (
                f"qm9quad cannot tell which line holds the final energy of {method or 'this job'}; "
                "give the energies in a table"
            )
        else:
            self.values["energy"] = energy

    def set_frequencies(
        self, wavenumbers: Iterable[float], printed: PrintedThermochemistry | None = None
    ) -> None:
        """Store what `at_temperature` needs. Translations and rotations must be left out."""
        self.wavenumbers = np.array(list(wavenumbers), float)
        self.printed = printed

    @property
    def vibrations(self) -> Vibrations | None:
        """None unless the output has the geometry and all of its frequencies."""
        if self.wavenumbers is None or self.positions is None:
            return None
        vibrations = Vibrations(
            np.array(self.numbers),
            self.positions,
            self.multiplicity or 1,
            self.wavenumbers,
            self.masses if self.masses is None or len(self.masses) == len(self.numbers) else None,
            self.is_transition_state,
        )
        return vibrations if vibrations.is_complete else None

    def at_temperature(self, temperature: float | None = None) -> "ProgramOutput":
        """A copy with zpve, H, G and qh_G, or with the reason why each is missing.

        The default temperature is the job's own.
        """
        if self.wavenumbers is None:
            return self
        own = self.temperature
        temperature, vibrations, found = temperature or own, self.vibrations, {}
        fault = saddle_fault(self.wavenumbers, self.is_transition_state)
        if self.is_stationary is False and not self.relaxed:
            fault = NOT_STATIONARY
        if not fault and vibrations is not None and "energy" in self.values:
            found = vibrations.values(self.values["energy"], temperature)
        if not fault and self.printed is not None:
            found |= self.printed.at(temperature, vibrations)
        reason = fault or (
            f"it gives H and G for {own:g} K, and lacks the geometry or some of the frequencies "
            f"from which they and qh_G at {temperature:g} K would be computed"
        )
        lacking = {name: reason for name in THERMOCHEMISTRY if name not in found}
        return replace(
            self,
            values=self.values | found,
            missing=lacking | self.missing,
            calculation=replace(self.calculation, temperature=temperature),
        )

    @property
    def temperature(self) -> float:
        """That of the job's own thermochemistry."""
        own = self.printed.temperature if self.printed else self.calculation.temperature
        return own or STANDARD_TEMPERATURE


def unit_of(name: str) -> str:
    """The unit of a property in `ProgramOutput.values` or `ProgramOutput.arrays`."""
    if re.fullmatch(r"e\d+", name):
        return "eV"
    if re.fullmatch(r"f\d+", name):
        return ""
    if re.fullmatch(r"r\d+", name):
        return "1e-40 cgs"
    units = {"mu": "D", "scf_mu": "D", "alpha": "bohr^3", "forces": FORCE_UNIT, "nmr": "ppm"}
    return units.get(name, "Ha")
