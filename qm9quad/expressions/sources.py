"""The places that a column can come from: results, the data set's columns, and the structures."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import partial
from typing import Protocol

import numpy as np

from ..errors import InputError
from ..molecules.collection import Molecules
from ..molecules.elements import SYMBOLS
from ..molecules.structures import Array, blocks
from ..units import DIMENSIONLESS, required_factor
from .names import FORCES, FROM_FORCES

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


Readers = dict[str, Callable[[], Column]]
"""For each name in a source, the function that reads its column. A faulty column is an error."""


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


def result_readers(table: ResultTable, molecules: Molecules) -> Readers:
    """The values that were computed for the selected molecules."""

    def matrices(name: str) -> list[Array]:
        """Each molecule's array with a row for each atom. A missing one is filled with NaN."""
        sizes, arrays = np.diff(molecules.structures.offsets), table.arrays[name]
        width = max((each.size // len(each) for each in arrays if each is not None), default=1)
        return [
            np.full((size, width), np.nan) if array is None else np.reshape(array, (size, width))
            for size, array in zip(sizes, arrays, strict=True)
        ]

    def read(name: str) -> Column:
        if name in table.spoiled:
            raise InputError(table.spoiled[name])
        unit = table.units.get(name, "")
        if name in table.columns:
            return Column(name, Origin.RESULT, np.asarray(table.columns[name][:], float), unit)
        if name in table.arrays:
            return Column(name, Origin.RESULT, np.vstack(matrices(name)), unit)
        values = [FROM_FORCES[name](np.linalg.norm(each, axis=1)) for each in matrices(FORCES)]
        return Column(name, Origin.RESULT, np.array(values), table.units[FORCES])

    derived = FROM_FORCES if FORCES in table.arrays else ()
    names = [*table.columns, *table.arrays, *derived, *table.spoiled]
    return {name: partial(read, name) for name in names}


def dataset_readers(molecules: Molecules, in_file: ResultTable | None) -> Readers:
    """The data set's labels and texts. Its file read as results gives the labels ASE's units."""

    def read(name: str) -> Column:
        if name in molecules.categories and name not in molecules.labels:
            return Column(name, Origin.TEXT, np.array(molecules.categories[name].tolist(), str))
        if name in molecules.spoiled:
            raise InputError(molecules.spoiled[name])
        values, unit = np.asarray(molecules.labels[name][:], float), molecules.units.get(name, "")
        if in_file and np.allclose(in_file.columns.get(name, np.inf), values, equal_nan=True):
            unit = unit or in_file.units[name]
        return Column(name, Origin.LABEL, values, unit)

    names = [*molecules.labels, *molecules.categories, *molecules.spoiled]
    return {name: partial(read, name) for name in names}


def count_named(typed: str) -> str | None:
    """The usual spelling of something that every structure has, such as its number of C atoms."""
    if typed.lower() in STRUCTURAL_NAMES:
        return "atoms" if typed.lower() in ATOM_COUNT_NAMES else typed.lower()
    found = ELEMENT_COUNT.fullmatch(typed)
    symbol = found and (found[1] or found[2])
    return f"n_{symbol}" if symbol in SYMBOLS[1:] else None


def read_count(molecules: Molecules, name: str) -> Column:
    structures = molecules.structures
    if name == "atoms":
        counts = np.diff(structures.offsets)
    elif name in ("charge", "multiplicity"):
        counts = structures.charges if name == "charge" else structures.multiplicities
    else:
        counted = range(2, len(SYMBOLS)) if name == "heavy_atoms" else [SYMBOLS.index(name[2:])]
        parts = map(structures.take, blocks(len(structures)))
        counts = np.concatenate([part.sums(np.isin(part.numbers, counted)) for part in parts])
    return Column(name, Origin.STRUCTURE, counts.astype(float), DIMENSIONLESS)
