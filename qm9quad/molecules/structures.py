"""Many short sequences as one flat array plus offsets.

The flat arrays may be HDF5 data sets, which are then read a slice at a time.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Stored = Any
"""An array, or an HDF5 data set."""

ROWS_AT_A_TIME = 32768
SLOTS = 2048
"""How many values a hash of an atom's surroundings can have."""
SAME_DISTANCE = 1e-4
"""In angstrom."""


def in_memory(flat: Stored) -> int:
    """How many of the array's entries are held in memory."""
    return flat.size if isinstance(flat, np.ndarray) else 0


def offsets_of(lengths: Array | list[int]) -> Array:
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def _gather(offsets: Array, rows: Array, *flats: Stored) -> tuple[Array, ...]:
    """The offsets and flat arrays of these rows alone."""
    starts, stops = offsets[rows], offsets[rows + 1]
    new = offsets_of(stops - starts)
    breaks = np.flatnonzero(starts[1:] != stops[:-1]) + 1
    if not len(rows) or (len(breaks) and in_memory(flats[0])):
        places = np.arange(new[-1]) + np.repeat(starts - new[:-1], stops - starts)
        return new, *(flat.take(places, axis=0) if len(rows) else flat[:0] for flat in flats)
    runs = [slice(starts[a], stops[b - 1]) for a, b in pairwise([0, *breaks, len(rows)])]
    return new, *(np.concatenate([flat[run] for run in runs]) for flat in flats)


def blocks(count: int, size: int = ROWS_AT_A_TIME) -> Iterator[Array]:
    return (np.arange(start, min(start + size, count)) for start in range(0, count, size))


def shape_of(numbers: Array, positions: Array) -> Array:
    """All distances in order, each shifted by an amount that tells its pair of elements."""
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    return np.sort(distances + np.add.outer(np.sqrt(numbers + 0.5), np.sqrt(numbers + 0.5)), None)


@dataclass(frozen=True, eq=False)
class Texts:
    utf8: Stored
    offsets: Array

    @classmethod
    def of(cls, texts: Iterable[str]) -> "Texts":
        encoded = [text.encode(errors="replace") for text in texts]
        return cls(np.frombuffer(b"".join(encoded), np.uint8), offsets_of(list(map(len, encoded))))

    @classmethod
    def blank(cls, count: int) -> "Texts":
        return cls(np.zeros(0, np.uint8), np.zeros(count + 1, np.int64))

    def take(self, rows: Array) -> "Texts":
        offsets, utf8 = _gather(self.offsets, rows, self.utf8)
        return Texts(utf8, offsets)

    def tolist(self) -> list[str]:
        data = self.utf8[:].tobytes()
        return [data[start:stop].decode() for start, stop in pairwise(self.offsets.tolist())]


@dataclass(frozen=True, eq=False)
class Structures:
    numbers: Stored
    """(atoms,): atomic numbers."""
    positions: Stored
    """(atoms, 3), in angstrom."""
    offsets: Array
    """(molecules + 1,): where each molecule's atoms start."""
    charges: Array
    """(molecules,): net charges."""
    multiplicities: Array
    """(molecules,): 2S + 1."""

    def __len__(self) -> int:
        return len(self.charges)

    def take(self, rows: Array) -> "Structures":
        offsets, numbers, positions = _gather(self.offsets, rows, self.numbers, self.positions)
        return Structures(
            numbers, positions, offsets, self.charges[rows], self.multiplicities[rows]
        )

    def atoms_of(self, row: int) -> tuple[Array, Array]:
        """One molecule's atomic numbers and positions."""
        atoms = slice(self.offsets[row], self.offsets[row + 1])
        return self.numbers[atoms], self.positions[atoms]

    def molecule(self, row: int) -> tuple[Array, Array, int, int]:
        """The same, and its charge and multiplicity."""
        return *self.atoms_of(row), int(self.charges[row]), int(self.multiplicities[row])

    def are_identical(self, first: int, second: int) -> bool:
        """Whether two differ only by a turn, a shift, a mirror or the order of their atoms."""
        one, other = self.molecule(first), self.molecule(second)
        if one[2:] != other[2:] or not np.array_equal(np.sort(one[0]), np.sort(other[0])):
            return False
        return np.abs(shape_of(*one[:2]) - shape_of(*other[:2])).max() < SAME_DISTANCE

    def cell_of(self, row: int) -> dict[str, Array]:
        """The keywords `cell` and `pbc` of ase.Atoms. A molecule has none."""
        return {}

    def sums(self, values: Array) -> Array:
        """Each molecule's sum of a value that every atom has."""
        if not len(self):
            return np.zeros(0, dtype=int)
        return np.add.reduceat(values, self.offsets[:-1], dtype=np.result_type(values, int))

    def rows_by_element(self) -> dict[int, Array]:
        """For each element, the molecules that have it."""
        found: dict[int, list[Array]] = {}
        for rows in blocks(len(self)):
            starts = self.offsets[rows]
            numbers = self.numbers[starts[0] : self.offsets[rows[-1] + 1]]
            for number in np.flatnonzero(np.bincount(numbers)).tolist():
                has = np.logical_or.reduceat(numbers == number, starts - starts[0])
                found.setdefault(number, []).append(rows[has].astype(np.uint32))
        return {number: np.concatenate(found[number]) for number in sorted(found)}


@dataclass(frozen=True, eq=False)
class Crystals(Structures):
    """Structures that repeat in one, two or three directions."""

    cells: Array
    """(structures, 3, 3): a vector a row, in angstrom. One that does not repeat may be zero."""
    periodic: Array
    """(structures, 3): whether each vector repeats."""

    def take(self, rows: Array) -> "Crystals":
        taken = vars(super().take(rows))
        return Crystals(**taken, cells=self.cells[rows], periodic=self.periodic[rows])

    def cell_of(self, row: int) -> dict[str, Array]:
        return {"cell": self.cells[row], "pbc": self.periodic[row]}

    @property
    def lattices(self) -> Array:
        """The cells, with zeros for the vectors that do not repeat."""
        return self.cells * self.periodic[:, :, None]

    def are_identical(self, first: int, second: int) -> bool:
        """Whether two are the same numbers. Another cell for the same crystal is not seen."""
        one, other = (vars(self.take(np.array([row]))).values() for row in (first, second))
        return all(
            a.shape == b.shape and np.allclose(a, b, 0, SAME_DISTANCE)
            for a, b in zip(one, other, strict=True)
        )


@dataclass(frozen=True, eq=False)
class Graphs(Structures):
    """Molecules that are known by their bonds alone. Their positions have no columns."""

    slots: Stored
    """For each heavy atom, the hashes of its surroundings to 0, 1 and 2 bonds, end to end."""
    slot_offsets: Array

    def take(self, rows: Array) -> "Graphs":
        offsets, numbers = _gather(self.offsets, rows, self.numbers)
        states = self.charges[rows], self.multiplicities[rows]
        slot_offsets, slots = _gather(self.slot_offsets, rows, self.slots)
        return Graphs(numbers, np.zeros((len(numbers), 0)), offsets, *states, slots, slot_offsets)

    def are_identical(self, first: int, second: int) -> bool:
        """Stereoisomers have the same hashes, so only a molecule itself is known to be."""
        return first == second
