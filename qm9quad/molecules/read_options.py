"""The options that say how a data set is read. A selection stores them, to read it again."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, fields
from numbers import Integral
from typing import TypedDict

from ..constants import BOHR_IN_ANGSTROM
from ..errors import InputError, check_choice
from ..runtime.arguments import as_list
from ..runtime.files import PathLike
from ..runtime.resources import ResourceOptions

LENGTH_UNITS = {"bohr": BOHR_IN_ANGSTROM, "angstrom": 1.0, "nm": 10.0}
"""The size of each unit in angstrom."""


class ReadingKeywords(TypedDict, total=False):
    embed: bool
    skip_bad: bool
    charge: int | None
    multiplicity: int | None
    id_column: str | None
    smiles_column: str | None
    glob: str | None
    length_unit: str | None
    ignore_cell: bool
    largest_fragment: bool
    parent: bool
    types: str | Iterable[str] | None
    topology: PathLike | None
    atoms: str | None
    shell: int | None
    graphs_only: bool


class DatasetOptions(ReadingKeywords, ResourceOptions, total=False):
    """The keywords of every function that reads a data set."""


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The reading options of `qm9quad.load`, which documents them. They are stored by name."""

    embed: bool = False
    skip_bad: bool = False
    charge: int | None = None
    multiplicity: int | None = None
    id_column: str | None = None
    smiles_column: str | None = None
    glob: str | None = None
    length_unit: str | None = None
    ignore_cell: bool = False
    largest_fragment: bool = False
    parent: bool = False
    types: str | None = None
    topology: str | None = None
    atoms: str | None = None
    shell: int | None = None
    graphs_only: bool = False
    version: int = 2
    """1 reads a data set as the releases up to 0.2 did, for the studies that they stored. Those
    did not check embedded geometries, and only warned where an option is now asked for."""

    def __post_init__(self) -> None:
        if self.types is not None:
            object.__setattr__(self, "types", ",".join(as_list(self.types)))
        if self.topology is not None:
            object.__setattr__(self, "topology", os.fspath(self.topology))
        if self.length_unit is not None:
            check_choice("length_unit", self.length_unit, LENGTH_UNITS)
        for name, least in (("charge", -1000), ("multiplicity", 1), ("shell", 0)):
            if (value := getattr(self, name)) is not None:
                if not isinstance(value, Integral) or not least <= int(value) <= 1000:
                    raise InputError(f"{name} is {value!r}; give a whole number, {least} to 1000")
                object.__setattr__(self, name, int(value))
        if self.atoms is None and self.shell is not None:
            raise InputError('--shell needs a solute; name it, as with --atoms "resname LIG"')
        if self.atoms is not None and not (isinstance(self.atoms, str) and self.atoms.strip()):
            raise InputError(f'atoms is {self.atoms!r}; give a selection such as "index 0"')
        if self.atoms and (self.largest_fragment or self.graphs_only):
            other = "--largest-fragment" if self.largest_fragment else "the graph recipe"
            raise InputError(f"--atoms cannot be used with {other}; leave one out")
        if self.parent and self.largest_fragment:
            raise InputError("--parent and --largest-fragment choose differently; leave one out")

    def given(self) -> list[str]:
        """The names of the options that differ from their defaults."""
        return [each.name for each in fields(self) if getattr(self, each.name) != each.default]
