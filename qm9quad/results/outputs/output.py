"""What is taken from one program output, and what all readers use to find it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ...molecules.structures import Array
from ...support.constants import BOHR_IN_ANGSTROM, E_BOHR_IN_DEBYE

CUT_OFF = "the output is cut off"
NUMBER = r"(-?\d*\.\d+(?:[DEe][-+]?\d+)?)"


@dataclass
class ProgramOutput:
    failure: str = ""
    """Why the job gave no result. If set, the rest is empty."""
    label: str = ""
    """The program and the level of theory."""
    relaxed: bool = False
    numbers: list[int] = field(default_factory=list)
    positions: Array | None = None
    """The last geometry, in angstrom."""
    cell: Array | None = None
    charge: int | None = None
    multiplicity: int | None = None
    values: dict[str, float] = field(default_factory=dict)
    """The job's last values, in the units of `unit_of`."""
    lacking: dict[str, str] = field(default_factory=dict)
    """Why a property that the job was for has no value."""
    doubts: dict[str, str] = field(default_factory=dict)
    """By kind of caution."""

    def set_dipole(
        self, debye: Iterable[float], origin: Iterable[float] | None = (0, 0, 0)
    ) -> None:
        """An ion's dipole depends on the origin. It is moved to the centre of nuclear charge."""
        vector = np.array(list(debye), float)
        if self.charge and (origin is None or self.positions is None or not self.numbers):
            self.doubts["dipole_origin"] = "an ion's dipole is about the program's own origin"
        elif self.charge and origin is not None and self.positions is not None:
            centre = np.average(self.positions, axis=0, weights=self.numbers)
            shift = (centre - np.array(list(origin))) / BOHR_IN_ANGSTROM
            vector -= self.charge * E_BOHR_IN_DEBYE * shift
        self.values["mu"] = float(np.linalg.norm(vector))

    def set_frontier(self, filled: list[float], empty: list[float]) -> None:
        if filled and empty:
            homo, lumo = max(filled), min(empty)
            self.values |= {"homo": homo, "lumo": lumo, "gap": lumo - homo}

    def set_excitations(self, states: Iterable[tuple[float, float]]) -> None:
        """From energies in eV and oscillator strengths."""
        for state, (energy, strength) in enumerate(sorted(states), start=1):
            self.values |= {f"e{state}": energy, f"f{state}": strength}

    def set_energy(self, energy: float | None, method: str) -> None:
        if energy is None:
            self.lacking["energy"] = (
                f"which line holds the final energy of {method or 'this job'} is not known here; "
                "give the energies in a table"
            )
        else:
            self.values["energy"] = energy

    def count_imaginary(self, count: int) -> None:
        if count:
            self.doubts["imaginary_frequencies"] = (
                f"{count} imaginary frequenc{'ies' if count > 1 else 'y'}, so the geometry is no "
                "minimum, and zpve, H and G are not a minimum's"
            )

    def note_reference_dipole(self) -> None:
        if "mu" in self.values:
            self.doubts["reference_dipole"] = "mu is the SCF reference's, not the correlated one"


def unit_of(name: str) -> str:
    if re.fullmatch(r"[ef]\d+", name):
        return "eV" * (name[0] == "e")
    return {"mu": "D", "alpha": "bohr^3"}.get(name, "Ha")


def cause_in(text: str, faults: dict[str, str]) -> str:
    """The cause of the first fault whose sign is in the text; empty if there is none."""
    return next((cause for sign, cause in faults.items() if sign in text), "")


def floats(text: str) -> list[float]:
    return [float(word.replace("D", "e")) for word in re.findall(NUMBER, text)]


def last_number(text: str, start: str) -> float | None:
    """The number after the pattern's last match."""
    found = re.findall(rf"(?:{start})\s*{NUMBER}", text)
    return floats(found[-1])[0] if found else None


def last_numbers(text: str, patterns: dict[str, str]) -> dict[str, float]:
    found = {name: last_number(text, start) for name, start in patterns.items()}
    return {name: number for name, number in found.items() if number is not None}


def last_part(text: str, start: str, end: str = r"\Z") -> str:
    """From the last occurrence of the text `start` to the pattern `end`; empty if there is none."""
    _, found, rest = text.rpartition(start)
    return re.split(end, rest, maxsplit=1)[0] if found else ""


def last_text(text: str, pattern: str) -> str:
    return "".join(re.findall(pattern, text)[-1:])
