"""What formats hand to the importer: pieces of files, which parse into records.

Splitting a file into pieces is quick and serial. Parsing the pieces is slower, and is done in
batches, by several processes where that pays.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum, StrEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..molecules.read_options import LENGTH_UNITS, ReadOptions
from ..molecules.structures import Array
from ..runtime.numerals import parse_number
from .charges import Statement

WHOLE_CHARGE = 0.05
"""A sum of partial charges counts as a whole number within this. Files round each charge."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Topology:
    """Every array has one entry for each particle, which is an atom or a virtual site."""

    attributes: dict[str, Array]
    """What a selection may refer to, under MDAnalysis' names: names, resnames, resids and so on."""
    symbols: Array | None = None
    """The elements that the file states, with "" where it states none."""
    masses: Array | None = None
    charges: Array | None = None
    has_formal_charges: bool = False
    """Whether `charges` are formal ones, which a file may give for only some of its ions."""
    bonds: Array | None = None
    """(bonds, 2): the particles of each bond, if the file lists all of them."""
    numbers: Array = field(default_factory=lambda: np.zeros(0, int))
    """The atomic numbers, with 0 for a virtual site. `formats/elements.py` finds them."""
    lacks_hydrogens: Array | None = None
    """Whether each particle is a carbon atom that stands for a CH, CH2 or CH3 group."""

    def __len__(self) -> int:
        return len(self.attributes["names"])

    @cached_property
    def residues(self) -> Array:
        """Each particle's residue, counted from 0. Residue numbers in a file may repeat."""
        changes = np.zeros(len(self), bool)
        for name in self.attributes.keys() & {"resids", "resnames", "segids", "chainIDs"}:
            changes[1:] |= self.attributes[name][1:] != self.attributes[name][:-1]
        return np.cumsum(changes)


MAX_ATOMS = 2000
MAX_ATOMS_IN_CELL = 20_000
FARTHEST_ATOM = 1e6
"""In angstrom. A larger coordinate comes from a simulation that blew up."""
DISORDERED = (
    "it has partly occupied sites, so no one set of atoms has its composition; give an ordered "
    "supercell instead, or leave it out with --skip-bad"
)
UNITED_ATOMS = (
    "its carbon atoms lack hydrogens, as in a united-atom model or an X-ray structure; add them, "
    "or if it is a carbene or a carbon cluster, give its --multiplicity"
)

# A batch is full at a total load of 250,000, and an ordinary piece's load is its number of lines.
# These two loads give batches of a few seconds' work.
EMBEDDING_LOAD = 4001
"""The load of a piece that must be embedded in 3D."""
GRAPH_LOAD = 51
"""The load of a piece of which only the molecular graph is read."""


class BadRecord(Exception):
    """One structure cannot be used. The message gives the cause and the remedy.

    `offset` is the number of lines from the start of the record to the fault.
    """

    def __init__(self, message: str, offset: int = 0) -> None:
        super().__init__(message)
        self.offset = offset

    def __reduce__(self) -> tuple[type["BadRecord"], tuple[str, int]]:
        return type(self), (str(self), self.offset)


class NeedsOption(BadRecord):
    """A record can be used once an option is given, so skipping it is not suggested."""


class ParentChange(StrEnum):
    """What `--parent` did to a record, as the text column `parent` says it."""

    NONE = "unchanged"
    STRIPPED = "stripped"
    NEUTRALIZED = "neutralized"
    UNDECIDED = "undecided"


class ClockKind(IntEnum):
    """What a frame's time is counted in, and who wrote it."""

    PICOSECONDS = 0
    STEPS = 1
    COPIED = 2
    """Picoseconds, in a file that the simulation did not append to, so that it has no restarts."""


class Clock(NamedTuple):
    """Marks a record as a frame of a simulation, and gives its time if that is known."""

    time: float = np.nan
    kind: ClockKind = ClockKind.PICOSECONDS


@dataclass(slots=True)
class StructureRecord:
    """One structure as its file gives it, before any checks."""

    numbers: Array
    """(atoms,): atomic numbers."""
    positions: Array
    """(atoms, 3): in `length_unit`."""
    fields: dict[str, Any] = field(default_factory=dict)
    """Ids, charge, multiplicity and labels, under the file's own names."""
    title: str = ""
    units: dict[str, str] = field(default_factory=dict)
    """The units of fields, where the file or its format states them."""
    statements: tuple[Statement, ...] = ()
    """What the file says about charge and spin outside the fields."""
    cell: Array | None = None
    """(3, 3): the lattice vectors as rows, if any direction is periodic."""
    periodic: tuple[bool, ...] = (True, True, True)
    """Whether each lattice vector repeats."""
    length_unit: str | None = None
    """The unit of the positions and the cell, if it is known. Otherwise the option decides."""
    comment_name: str = ""
    """A word in a comment that may serve as an id."""
    smiles: str = ""
    """Used if no field holds a SMILES."""
    has_bonds: bool = False
    """Whether it came as a molecular graph, which then decides its fragments and its charge."""
    is_fragment: bool = False
    """Whether it is only a part of what the file describes, so the file's charge does not apply."""
    objections: tuple[str, ...] = ()
    """Why it cannot be used as it is read, each with the option that settles that."""
    remarks: tuple[str, ...] = ()
    """Doubts that nothing could settle, which the user is warned of."""
    geometry: str = ""
    """The force field with which we embedded it, if we did."""
    slots: Array | None = None
    """The Morgan hashes of a record that is read as a graph, as in `Graphs`."""
    drawing: str = ""
    """For such a record, what `from_drawing` needs beside its SMILES to embed it later."""
    clock: Clock | None = None
    """Set if the file says that it is a frame of a simulation."""
    topology: Topology | None = None
    """The residues, charges and bonds, if known. `numbers` then has 0 for each virtual site."""
    solute_size: int = 0
    """For a cluster that was cut from a larger system, how many leading atoms are the solute."""

    def lattice(self) -> Array:
        """The cell, with zeros for the vectors that do not repeat. All are zero if it has none."""
        if self.cell is None:
            return np.zeros((3, 3))
        return self.cell * np.array(self.periodic)[:, None]

    def convert_to_angstrom(self, given: str | None) -> None:
        """Convert from the unit that the file states, or else from the one that is `given`."""
        unit = self.length_unit
        if unit and unit not in LENGTH_UNITS:
            unit = None
            if given is None:
                cause = f"its length unit {self.length_unit!r} is not known; give --length-unit"
                self.objections += (cause,)
        if unit := unit or given:
            self.length_unit = "angstrom"
            self.scale(LENGTH_UNITS[unit])

    def scale(self, factor: float) -> None:
        if factor != 1:
            self.positions = self.positions * factor
            self.cell = None if self.cell is None else self.cell * factor

    def check_cell(self) -> None:
        """Raise BadRecord unless the lattice spans all periodic directions."""
        lattice, directions = self.lattice(), sum(self.periodic)
        vectors = lattice[lattice.any(axis=1)]
        is_complete = len(vectors) == directions and np.abs(vectors).max() < FARTHEST_ATOM
        if not is_complete or np.linalg.det(vectors @ vectors.T) < 0.5**directions:
            raise BadRecord(
                "it is periodic, but its cell is missing, flat or tiny; correct the cell, give its "
                "--length-unit, or if it is one molecule add --ignore-cell"
            )


class Piece(NamedTuple):
    """The part of a file that holds one structure."""

    file: str
    line: int
    """Where the piece starts, counted from 1 in the unit that `counting` names."""
    content: StructureRecord | BadRecord | Callable[[], StructureRecord]
    """The record, its fault, or a picklable function that parses it and may raise the fault."""
    load: int = 30
    """How much of a batch it fills: its number of lines, `EMBEDDING_LOAD` or `GRAPH_LOAD`."""
    counting: str = "line"
    member: str = ""
    """The file's path within a folder or an archive."""
    statements: tuple[Statement, ...] = ()
    """What other files say about its charge and spin."""

    def record(self) -> StructureRecord:
        if isinstance(self.content, BadRecord):
            raise self.content
        return self.content() if callable(self.content) else self.content

    def place(self, offset: int = 0) -> str:
        """The file and line, for a message."""
        return f"{self.file}, {self.counting} {self.line + offset}"

    @property
    def is_slow(self) -> bool:
        """Whether RDKit has much to do for it."""
        return self.load in (EMBEDDING_LOAD, GRAPH_LOAD)


def load_of(options: ReadOptions) -> int:
    """The load of a piece that comes without 3D coordinates."""
    return GRAPH_LOAD if options.graphs_only else EMBEDDING_LOAD


def attempt(parse: Callable[..., StructureRecord], *content: object) -> StructureRecord | BadRecord:
    """Parse a piece at once, as formats do that are seldom large or whose frames share a state."""
    try:
        return parse(*content)
    except BadRecord as fault:
        return fault


def number_in(word: str, offset: int = 0) -> float:
    """The finite number that a word spells. `offset` is the word's line within the record."""
    value = parse_number(word)
    if value is None:
        remedy = "use a decimal point" if "," in word else "correct it"
        raise BadRecord(f"{word[:30]!r} is not a finite number; {remedy}", offset)
    return value


def fixed_columns(lines: Sequence[str], offsets: Iterable[int], start: int, width: int) -> Array:
    """The x, y and z that each line has from `start` on, in columns of this width."""
    text = "".join([line[start : start + 3 * width] for line in lines]).encode("ascii", "replace")
    try:
        return np.frombuffer(text, f"S{width}").astype(float).reshape(len(lines), 3)
    except ValueError:  # Find the cell that is at fault.
        starts, rows = range(start, start + 3 * width, width), zip(lines, offsets, strict=False)
        return np.array([[number_in(line[x : x + width], at) for x in starts] for line, at in rows])


def check_size(atoms: int, is_periodic: bool = False) -> None:
    """Raise BadRecord for a structure with no atoms, or with more than the limit."""
    if 0 < atoms <= (MAX_ATOMS_IN_CELL if is_periodic else MAX_ATOMS):
        return
    cause = (
        f"it has {atoms:,} atoms; a molecule may have 1 to {MAX_ATOMS:,}, and a periodic "
        f"cell up to {MAX_ATOMS_IN_CELL:,}"
    )
    if not atoms:
        raise BadRecord(cause)
    raise NeedsOption(
        f'{cause}. Cut out a solute and its nearest molecules, as with --atoms "resname LIG" '
        "--shell 20"
    )


def parse_cell(words: Sequence[str]) -> Array | None:
    """The lattice vectors for a, b, c, alpha, beta and gamma, with the angles in degrees.

    Programs write sides of 1 or 0 where there is no cell, and those give None.
    """
    from ase.geometry import cellpar_to_cell

    values = [number_in(word) for word in words[:6]]
    if len(values) == 6 and max(values[:3]) <= 1:
        return None
    try:
        if len(values) == 6 and min(values) > 0:
            return cellpar_to_cell(values)
    except AssertionError:  # ASE raises this for angles that no cell can have.
        pass
    raise BadRecord(f"{' '.join(words)!r} is not a cell's three lengths and angles; correct it")
