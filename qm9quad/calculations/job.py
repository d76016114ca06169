"""One structure's calculation: what is asked for, and under which file name."""

import hashlib
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..errors import InputError
from ..expressions.names import FROM_FORCES, find_property
from ..molecules.elements import SYMBOLS
from .calculation import Calculation
from .thermochemistry import THERMOCHEMISTRY

if TYPE_CHECKING:
    from ase import Atoms

PER_ATOM = ("forces", "nmr")
PROPERTIES = ("energy", "mu", "homo", "lumo", "gap", "alpha", *THERMOCHEMISTRY, *PER_ATOM)

SAFE_NAME = re.compile(r"[A-Za-z0-9][\w-]{0,63}", re.ASCII)
RESERVED_ON_WINDOWS = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


@dataclass(frozen=True)
class Task:
    """What to compute for every structure, and with which resources."""

    calculation: Calculation
    polarizability: bool = False
    alpha_is_optional: bool = False
    """Whether nobody asked for the polarizability, so that a program may leave it out."""
    frequencies: bool = False
    forces: bool = False
    nmr: bool = False
    states: int = 0
    """The number of excited states."""
    cores: int | None = None
    memory: int | None = None
    """The memory of one whole job, in bytes."""

    def __post_init__(self) -> None:
        for name, value, least in (("states", self.states, 0), ("cores", self.cores, 1)):
            if value is not None and not (isinstance(value, int) and least <= value <= 10_000):
                raise InputError(f"{name} is {value!r}; give a whole number from {least}")
        if self.states and self.calculation.kind not in ("hf", "dft"):
            raise InputError(f"--states needs HF or a functional, not {self.calculation.method}")
        if self.forces and self.calculation.optimizes:
            raise InputError(
                "-p forces does not go with --optimize, after which all forces are zero; leave "
                "one out. To forget a remembered --optimize, give --level-of-theory again"
            )

    @classmethod
    def of(cls, calculation: Calculation, names: Iterable[str] = (), states: int = 0) -> "Task":
        """Plan the steps for these properties. Without any, HF and DFT add the polarizability."""
        wanted = set(steps_for(names, PROPERTIES, "a calculation"))
        is_default = not wanted and not states and calculation.kind in ("hf", "dft")
        return cls(
            calculation,
            polarizability="alpha" in wanted or is_default,
            alpha_is_optional=is_default,
            frequencies=not wanted.isdisjoint(THERMOCHEMISTRY),
            forces="forces" in wanted,
            nmr="nmr" in wanted,
            states=states,
        )

    @property
    def steps(self) -> list[str]:
        """One property for each step of the job, whose presence shows that the step was done."""
        steps = ["energy"]
        if self.polarizability:
            steps.append("alpha")
        if self.frequencies:
            steps.append("zpve")
        if self.forces:
            steps.append("forces")
        if self.nmr:
            steps.append("nmr")
        if self.states:
            steps.append(f"e{self.states}")
        return steps

    @property
    def needs_derivatives(self) -> bool:
        """Whether it has an optimization, frequencies or a polarizability."""
        return self.calculation.optimizes or self.frequencies or self.polarizability

    def megabytes(self, fraction: float) -> int:
        """Return a fraction of the job's memory, in MiB.

        Programs use more memory than their input allows, so inputs state only a fraction.
        """
        return max(int((self.memory or 0) * fraction / 2**20), 1)


def steps_for(wanted: Iterable[str], available: Sequence[str], where: str) -> list[str]:
    """Spell each wanted property as `available` does. A summary of the forces means the forces."""
    names = [*available, *FROM_FORCES] if "forces" in available else available
    found = (find_property(name, names, where) for name in wanted)
    return ["forces" if name in FROM_FORCES else name for name in found]


@dataclass(frozen=True)
class Job:
    """A task for one structure."""

    name: str
    """The job's name, from `job_names`. The structure's id itself never enters an input file."""
    atoms: "Atoms"
    task: Task

    @property
    def charge(self) -> int:
        return self.atoms.info["charge"]

    @property
    def multiplicity(self) -> int:
        return self.atoms.info["multiplicity"]

    @property
    def coordinates(self) -> str:
        """One line for each atom, with its symbol and its position in angstrom."""
        return "\n".join(
            f"{SYMBOLS[number]:<2} {vector_text(position)}"
            for number, position in zip(self.atoms.numbers, self.atoms.positions, strict=True)
        )


def vector_text(vector: Iterable[float]) -> str:
    return " ".join(f"{value:16.10f}" for value in vector)


def structure_key(atoms: "Atoms") -> str:
    """Hash the atoms, cell, charge and spin, to tie a stored result to its structure."""
    # Adding 0.0 turns -0.0 into 0.0.
    arrays = atoms.numbers, atoms.positions.round(6) + 0.0, atoms.cell.array.round(6) + 0.0
    state = atoms.info["charge"], atoms.info["multiplicity"], atoms.pbc.tolist()
    text = repr(([each.tolist() for each in arrays], state))
    # The leading letter keeps a spreadsheet from reading the key as a number.
    return "s" + hashlib.sha256(text.encode()).hexdigest()[:11]


def job_names(ids: Sequence[str]) -> list[str]:
    """Name each job so that the name is safe in a file system, an input file and a shell.

    An id of letters, digits, "_" and "-" is its own name. Any other id keeps its letters and
    digits and gains a hash. A name depends only on the ids before it, so extending a selection
    renames no job.
    """
    names, taken = [], set()
    for name in ids:
        original = name
        while (
            not SAFE_NAME.fullmatch(name)
            or RESERVED_ON_WINDOWS.fullmatch(name)
            or name.lower() in taken
        ):
            stem = re.sub(r"[^A-Za-z0-9]+", "_", original).strip("_")[:40] or "molecule"
            name = f"{stem}-{hashlib.sha256(name.encode()).hexdigest()[:10]}"
        names.append(name)
        taken.add(name.lower())
    return names
