"""`ProgramOutput`, what is read from one output, and `OutputFormat`, which declares a reader."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...constants import BOHR_IN_ANGSTROM, E_BOHR_IN_DEBYE, HARTREE_IN_EV
from ...expressions.names import FORCE_UNIT
from ...molecules.structures import Array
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


class Excitation(NamedTuple):
    """An electronic excitation from the ground state."""

    energy: float
    """In eV."""
    oscillator_strength: float
    spin_forbidden: bool = False
    rotatory_strength: float | None = None
    """In 1e-40 cgs units, if the output has it."""


@dataclass
class ProgramOutput:
    """The result of one job: either a failure, or values with their structure and level."""

    failure: str = ""
    """Why the job gave no result. If this is set, the other fields are empty."""
    label: str = ""
    """The program and the level of theory."""
    relaxed: bool = False
    """Whether the values are at an optimized geometry."""
    numbers: list[int] = field(default_factory=list)
    """The atomic numbers. Empty if the output does not give them."""
    positions: Array | None = None
    """The geometry that the values belong to, in angstrom."""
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
    cautions: dict[str, str] = field(default_factory=dict)
    """Messages for the user, by kind of caution."""
    periodic_level: PeriodicLevel | None = None
    """The settings behind `label`, for a program whose settings depend on the elements."""

    def set_periodic_level(self, level: PeriodicLevel) -> None:
        """Store the level, and the label that it has when no other output is considered."""
        self.periodic_level, self.label = level, level.label(self.relaxed)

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
                self.cautions["dipole_origin"] = "an ion's dipole is about the program's own origin"
            else:
                centre = np.average(self.positions, axis=0, weights=self.numbers)
                shift = (centre - np.array(list(origin))) / BOHR_IN_ANGSTROM
                vector -= self.charge * E_BOHR_IN_DEBYE * shift
        self.values["mu"] = float(np.linalg.norm(vector))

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

        Spin-forbidden ones are used only if the job computed no others.
        """
        states = sorted(excitations, key=lambda state: (state.energy, state.oscillator_strength))
        allowed = [state for state in states if not state.spin_forbidden]
        if states and not allowed:
            self.note_partly_read("e1, e2 ... are spin-forbidden (triplet) excitations")
        elif len(allowed) < len(states):
            self.note_partly_read(
                "spin-forbidden (triplet) excitations are left out of e1, e2 ...; to average "
                "them, give them in a table"
            )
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

    def note_imaginary_frequencies(self, count: int) -> None:
        """Add a caution if there are any."""
        if count:
            noun = "frequencies" if count > 1 else "frequency"
            self.cautions["imaginary_frequencies"] = (
                f"{count} imaginary {noun}, so the geometry is not a minimum, and zpve, H and G "
                "are not those of a minimum"
            )

    def note_reference_dipole(self) -> None:
        """Add a caution that a correlated method's job gave the dipole of its SCF reference."""
        if "mu" in self.values:
            self.cautions["reference_dipole"] = "mu is the SCF reference's, not the correlated one"

    def note_partly_read(self, message: str) -> None:
        """Add a caution that part of the output is not used, after any earlier one."""
        earlier = self.cautions.get("partly_read")
        self.cautions["partly_read"] = f"{earlier}. Also, {message}" if earlier else message


@dataclass(frozen=True)
class OutputFormat:
    """How one program's output is recognized and read."""

    program: str
    banner: str
    """A pattern that matches near the start of the program's output."""
    read: Callable[[str], ProgramOutput]
    """Takes the whole text."""
    suffixes: tuple[str, ...] = ()
    """Its usual file suffixes, besides .out and .log."""
    file_names: tuple[str, ...] = ()
    """Names that the program itself gives to its output."""


def unit_of(name: str) -> str:
    """The unit of a property in `ProgramOutput.values` or `ProgramOutput.arrays`."""
    if re.fullmatch(r"e\d+", name):
        return "eV"
    if re.fullmatch(r"f\d+", name):
        return ""
    if re.fullmatch(r"r\d+", name):
        return "1e-40 cgs"
    return {"mu": "D", "alpha": "bohr^3", "forces": FORCE_UNIT, "nmr": "ppm"}.get(name, "Ha")
