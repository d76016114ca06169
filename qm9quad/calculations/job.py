"""One molecule's calculation: what is asked for, and under which file name."""

import hashlib
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ..columns.names import find_property
from ..errors import InputError
from ..molecules.elements import SYMBOLS
from .level import Level

THERMOCHEMISTRY = ("zpve", "H", "G")
PROPERTIES = ("energy", "mu", "homo", "lumo", "gap", "alpha", *THERMOCHEMISTRY)

SAFE_NAME = re.compile(r"[A-Za-z0-9][\w-]{0,63}", re.ASCII)
RESERVED_ON_WINDOWS = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


@dataclass(frozen=True)
class Task:
    level: Level
    polarizability: bool = False
    frequencies: bool = False
    states: int = 0
    """How many excited states."""
    cores: int | None = None
    memory: int | None = None
    """In bytes, for the whole job."""

    def __post_init__(self) -> None:
        for name, least in (("states", 0), ("cores", 1)):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, int) and least <= value <= 10_000):
                raise InputError(f"{name} is {value!r}; give a whole number from {least}")
        if self.states and self.level.kind not in ("hf", "dft"):
            raise InputError(f"--states needs HF or a functional, not {self.level.method}")

    @classmethod
    def of(cls, level: Level, properties: Iterable[str] = (), **more: Any) -> "Task":
        """With no properties named, all that come cheaply at this level."""
        wanted = {find_property(name, PROPERTIES, "a calculation") for name in properties}
        usual = not wanted and not more.get("states") and level.kind in ("hf", "dft")
        return cls(
            level, "alpha" in wanted or usual, not wanted.isdisjoint(THERMOCHEMISTRY), **more
        )

    @property
    def steps(self) -> list[str]:
        """For each step of the job, a property that shows it was done."""
        extra = {"alpha": self.polarizability, "zpve": self.frequencies}
        extra[f"e{self.states}"] = self.states > 0
        return ["energy", *(name for name, asked in extra.items() if asked)]

    def megabytes(self, share: float) -> int:
        """The share of the job's memory that a program is told of. It uses some more."""
        return max(int((self.memory or 0) * share / 2**20), 1)


@dataclass(frozen=True)
class Job:
    name: str
    """All that an input holds of a molecule's id."""
    atoms: Any
    task: Task

    @property
    def charge(self) -> int:
        return self.atoms.info["charge"]

    @property
    def multiplicity(self) -> int:
        return self.atoms.info["multiplicity"]

    @property
    def coordinates(self) -> str:
        pairs = zip(self.atoms.numbers, self.atoms.positions, strict=True)
        return "\n".join(f"{SYMBOLS[number]:<2} {vector_text(at)}" for number, at in pairs)


def vector_text(vector: Iterable[float]) -> str:
    return " ".join(f"{value:16.10f}" for value in vector)


def structure_key(atoms: Any) -> str:
    """A short hash of the atoms, the cell, the charge and the spin, to store beside a result."""
    arrays = atoms.numbers, atoms.positions.round(6) + 0.0, atoms.cell.array.round(6) + 0.0
    state = atoms.info["charge"], atoms.info["multiplicity"], atoms.pbc.tolist()
    text = repr(([each.tolist() for each in arrays], state))
    return "s" + hashlib.sha256(text.encode()).hexdigest()[:11]  # never a number to a spreadsheet


def job_names(ids: Sequence[str]) -> list[str]:
    """Names that are harmless in a file name, a deck and a shell, on any file system.

    A plain id is its own name. Any other keeps its plain characters and gains a hash. A name
    depends only on the ids up to its own, so extending a selection renames nothing.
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
