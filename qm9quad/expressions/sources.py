"""The places that a column can come from: results, the data set's columns, and the structures.

Each is a `ColumnSource`. To add one, write its class here and add it to the list in `Resolver`.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import Protocol

import numpy as np

from ..errors import InputError
from ..molecules.collection import Molecules
from ..molecules.elements import SYMBOLS
from ..molecules.structures import Array, blocks
from ..units import DIMENSIONLESS, required_factor
from .names import FORCES, FROM_FORCES, match_property

ATOM_COUNT_NAMES = ("atoms", "size", "n_atoms", "natoms")
STRUCTURAL_NAMES = (*ATOM_COUNT_NAMES, "heavy_atoms", "charge", "multiplicity")
# A bare symbol is no count: H, U, B and C are also QM9's enthalpy, energy and rotational constants.
ELEMENT_COUNT = re.compile(r"n_?([A-Z][a-z]?)|([A-Z][a-z]?)[ _]count")


class Origin(Enum):
    """Where a column comes from."""

    RESULT = "a result"
    """Known for the selected molecules only."""
    LABEL = "a numeric column of the data set"
    TEXT = "a text column of the data set"
    STRUCTURE = "a count that follows from the structure"


@dataclass(frozen=True, eq=False)
class Column:
    """What a name resolves to."""

    name: str
    """As its source spells it."""
    origin: Origin
    values: Array
    """One for each molecule: floats with NaN where one is missing, or texts.

    A per-atom column is a matrix instead, with a row for each atom of each molecule in turn.
    """
    unit: str = ""
    """Empty if it is not known."""

    @property
    def is_from_dataset(self) -> bool:
        """Whether it is one of the data set's own columns, in which duplicates may differ."""
        return self.origin in (Origin.LABEL, Origin.TEXT)

    @property
    def is_per_atom(self) -> bool:
        """Whether it has a row for each atom, as forces and shieldings do."""
        return self.values.ndim == 2

    def for_each_atom(self, sizes: Array) -> "Column":
        """The per-atom column in which each molecule's value is repeated for all of its atoms."""
        if self.is_per_atom:
            return self
        return replace(self, values=np.repeat(self.values, sizes)[:, None])

    def converted(self, unit: str) -> "Column":
        """The same column in another unit."""
        if unit == self.unit:
            return self
        scale = required_factor(self.name, self.unit, unit)
        return replace(self, values=scale * self.values, unit=unit)


class ColumnSource(Protocol):
    """A set of named columns."""

    @property
    def names(self) -> list[str]:
        """The names to offer when a name is not found."""

    def match(self, typed: str) -> str | None:
        """This source's spelling of a typed name, or None if it has no such column."""

    def column(self, name: str) -> Column:
        """The column with a name that `match` returned. One that could not be read is an error."""


class ResultTable(Protocol):
    """What the resolver needs of `results.values.Values`."""

    @property
    def columns(self) -> Mapping[str, Array]: ...

    @property
    def units(self) -> Mapping[str, str]: ...

    @property
    def spoiled(self) -> Mapping[str, str]: ...

    @property
    def arrays(self) -> Mapping[str, Sequence[Array | None]]: ...

    @property
    def named(self) -> Mapping[str, "ResultTable"]: ...

    @property
    def level_names(self) -> Mapping[str, str]: ...


@dataclass(frozen=True, eq=False)
class ResultColumns:
    """The values that were computed for the selected molecules."""

    table: ResultTable
    molecules: Molecules

    @property
    def names(self) -> list[str]:
        derived = FROM_FORCES if FORCES in self.table.arrays else ()
        return list(dict.fromkeys([*self.table.columns, *self.table.arrays, *derived]))

    def match(self, typed: str) -> str | None:
        return match_property(typed, dict.fromkeys([*self.names, *self.table.spoiled]))

    def column(self, name: str) -> Column:
        table = self.table
        if name in table.spoiled:
            raise InputError(table.spoiled[name])
        unit = table.units.get(name, "")
        if name in table.columns:
            values = np.asarray(table.columns[name][:], float)
        elif name in table.arrays:
            values = np.vstack(self._matrices(name))
        else:
            lengths = (np.linalg.norm(forces, axis=1) for forces in self._matrices(FORCES))
            values = np.array([FROM_FORCES[name](each) for each in lengths])
            unit = table.units[FORCES]
        return Column(name, Origin.RESULT, values, unit)

    def _matrices(self, name: str) -> list[Array]:
        """Each molecule's array with a row for each atom. A missing one is filled with NaN."""
        sizes, arrays = np.diff(self.molecules.structures.offsets), self.table.arrays[name]
        width = max((each.size // len(each) for each in arrays if each is not None), default=1)
        return [
            np.full((size, width), np.nan) if array is None else np.reshape(array, (size, width))
            for size, array in zip(sizes, arrays, strict=True)
        ]


@dataclass(frozen=True, eq=False)
class Prefixed:
    """Another source's columns, under names such as `xtb.energy`."""

    prefix: str
    source: ColumnSource

    @property
    def names(self) -> list[str]:
        return [f"{self.prefix}.{name}" for name in self.source.names]

    def match(self, typed: str) -> str | None:
        prefix, dot, rest = typed.partition(".")
        name = self.source.match(rest) if dot and prefix.lower() == self.prefix.lower() else None
        return name and f"{self.prefix}.{name}"

    def column(self, name: str) -> Column:
        return replace(self.source.column(name.partition(".")[2]), name=name)


@dataclass(frozen=True, eq=False)
class DatasetColumns:
    """The data set's labels and its columns of text."""

    molecules: Molecules
    in_file: ResultTable | None = None
    """The data set's file read as results, which gives ASE's units to the labels in it."""

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.molecules.labels, *self.molecules.categories]))

    def match(self, typed: str) -> str | None:
        return match_property(typed, dict.fromkeys([*self.names, *self.molecules.spoiled]))

    def column(self, name: str) -> Column:
        molecules = self.molecules
        is_text = name in molecules.categories and name not in molecules.labels
        if is_text:
            return Column(name, Origin.TEXT, np.array(molecules.categories[name].tolist(), str))
        if name in molecules.spoiled:
            raise InputError(molecules.spoiled[name])
        values = np.asarray(molecules.labels[name][:], float)
        unit, read = molecules.units.get(name, ""), self.in_file
        if (
            not unit
            and read
            and np.allclose(read.columns.get(name, np.inf), values, equal_nan=True)
        ):
            unit = read.units[name]
        return Column(name, Origin.LABEL, values, unit)


@dataclass(frozen=True, eq=False)
class StructuralCounts:
    """What every structure has: its size, charge, multiplicity and element counts."""

    molecules: Molecules

    @property
    def names(self) -> list[str]:
        return ["atoms", "heavy_atoms", "charge", "multiplicity"]

    def match(self, typed: str) -> str | None:
        if typed.lower() in STRUCTURAL_NAMES:
            return "atoms" if typed.lower() in ATOM_COUNT_NAMES else typed.lower()
        found = ELEMENT_COUNT.fullmatch(typed)
        symbol = found and (found[1] or found[2])
        return f"n_{symbol}" if symbol in SYMBOLS[1:] else None

    def column(self, name: str) -> Column:
        return Column(name, Origin.STRUCTURE, self._counts(name).astype(float), DIMENSIONLESS)

    def _counts(self, name: str) -> Array:
        structures = self.molecules.structures
        if name == "atoms":
            return np.diff(structures.offsets)
        if name == "charge":
            return structures.charges
        if name == "multiplicity":
            return structures.multiplicities
        if name == "heavy_atoms":
            counted = list(range(2, len(SYMBOLS)))
        else:
            counted = [SYMBOLS.index(name.removeprefix("n_"))]
        parts = map(structures.take, blocks(len(structures)))
        return np.concatenate([part.sums(np.isin(part.numbers, counted)) for part in parts])
