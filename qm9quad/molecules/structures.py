"""The arrays that hold many structures or strings.

Sequences of different lengths are stored end to end in one flat array, with an array of offsets
that says where each starts. A flat array may be an HDF5 data set, which is read a slice at a time.
A row is the index of one structure in a set.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Stored = Any
"""A NumPy array, or an HDF5 data set that can be sliced like one."""

ROWS_AT_A_TIME = 32768
SLOTS = 2048
"""The length of the Morgan fingerprint in which `Graphs` count atomic environments."""
SAME_GEOMETRY = 0.02
"""In angstrom: more than programs change by rounding and symmetrizing, less than thermal motion."""
SAME_DISTANCE = 1e-4
"""In angstrom. Structures whose distances all agree this closely are identical."""


def in_memory(flat: Stored) -> int:
    """How many of the array's entries are held in memory."""
    return flat.size if isinstance(flat, np.ndarray) else 0


def offsets_of(lengths: Array | list[int]) -> Array:
    """Where each of these sequences starts when they are laid end to end, and then the total."""
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def _gather(offsets: Array, rows: Array, *flats: Stored) -> tuple[Array, ...]:
    """The new offsets, and then each flat array, for these rows alone.

    Arrays in memory are indexed atom by atom. HDF5 is far faster with slices of consecutive rows.
    """
    starts, stops = offsets[rows], offsets[rows + 1]
    new = offsets_of(stops - starts)
    breaks = np.flatnonzero(starts[1:] != stops[:-1]) + 1
    if not len(rows) or (len(breaks) and in_memory(flats[0])):
        places = np.arange(new[-1]) + np.repeat(starts - new[:-1], stops - starts)
        return new, *(flat.take(places, axis=0) if len(rows) else flat[:0] for flat in flats)
    runs = [slice(starts[a], stops[b - 1]) for a, b in pairwise([0, *breaks, len(rows)])]
    return new, *(np.concatenate([flat[run] for run in runs]) for flat in flats)


def blocks(count: int, size: int = ROWS_AT_A_TIME) -> Iterator[Array]:
    """The rows from 0 to `count`, in consecutive blocks of `size`."""
    return (np.arange(start, min(start + size, count)) for start in range(0, count, size))


def shape_of(numbers: Array, positions: Array) -> Array:
    """The sorted interatomic distances, which do not depend on orientation or atom order.

    Each distance is shifted by an amount that depends on its pair of elements, so that exchanging
    two different elements changes the result.
    """
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    return np.sort(distances + np.add.outer(np.sqrt(numbers + 0.5), np.sqrt(numbers + 0.5)), None)


@dataclass(frozen=True, eq=False)
class Texts:
    """A column of strings, as their UTF-8 bytes end to end."""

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
    """The atoms, charges and multiplicities of many molecules.

    The fields are stored by name, and are hashed in this order for `Molecules.fingerprint`.
    """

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
        """One molecule's atomic numbers, positions, charge and multiplicity."""
        return *self.atoms_of(row), int(self.charges[row]), int(self.multiplicities[row])

    def are_identical(self, first: int, second: int) -> bool:
        """Whether two rows differ only by rotation, translation, reflection or atom order."""
        one, other = self.molecule(first), self.molecule(second)
        if one[2:] != other[2:] or not np.array_equal(np.sort(one[0]), np.sort(other[0])):
            return False
        return np.abs(shape_of(*one[:2]) - shape_of(*other[:2])).max() < SAME_DISTANCE

    def cell_of(self, row: int) -> dict[str, Array]:
        """The keywords `cell` and `pbc` of ase.Atoms. A molecule has none."""
        return {}

    def sums(self, values: Array) -> Array:
        """Sum a per-atom array over the atoms of each molecule."""
        if not len(self):
            return np.zeros(0, dtype=int)
        return np.add.reduceat(values, self.offsets[:-1], dtype=np.result_type(values, int))

    def rows_by_element(self) -> dict[int, Array]:
        """For each atomic number in the set, the rows of the molecules that contain it."""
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
    """(structures, 3, 3): lattice vectors as rows, in angstrom. A non-periodic one may be 0."""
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
        """Whether two rows have equal arrays. Two cells of the same crystal count as different."""
        one, other = (vars(self.take(np.array([row]))).values() for row in (first, second))
        return all(
            a.shape == b.shape and np.allclose(a, b, 0, SAME_DISTANCE)
            for a, b in zip(one, other, strict=True)
        )


@dataclass(frozen=True, eq=False)
class Graphs(Structures):
    """Molecules that are known by their bonds alone. Their positions have no columns."""

    slots: Stored
    """Each molecule's Morgan hashes, one for every heavy atom at each radius of 0, 1 and 2."""
    slot_offsets: Array
    """(molecules + 1,): where each molecule's hashes start."""

    def take(self, rows: Array) -> "Graphs":
        offsets, numbers = _gather(self.offsets, rows, self.numbers)
        states = self.charges[rows], self.multiplicities[rows]
        slot_offsets, slots = _gather(self.slot_offsets, rows, self.slots)
        return Graphs(numbers, np.zeros((len(numbers), 0)), offsets, *states, slots, slot_offsets)

    def are_identical(self, first: int, second: int) -> bool:
        """Different rows never count as identical, because stereoisomers share their hashes."""
        return first == second
