"""What formats hand to the importer: pieces of files, which parse into records.

Splitting a file into pieces is quick and serial. Parsing the pieces is slower, and is done in
batches, by several processes where that pays.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ..molecules.read_options import ReadOptions
from ..molecules.structures import Array
from ..runtime.numerals import parse_number
from .charges import Statement
from .topology import Topology

MAX_ATOMS = 2000
MAX_ATOMS_IN_CELL = 20_000

# A batch is full at a total load of 250,000, and an ordinary piece's load is its number of lines.
# These two loads give batches of a few seconds' work. They also mark a piece as slow to parse.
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


class TooLarge(BadRecord):
    """A structure has more atoms than the limit. The remedy is to cut it, and not to skip it."""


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
class Record:
    """One structure as its file gives it, before any checks."""

    numbers: Array
    """(atoms,): atomic numbers."""
    positions: Array
    """(atoms, 3): in `length_unit`."""
    fields: dict[str, Any]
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
    remarks: tuple[str, ...] = ()
    """Assumptions that the user should know of."""
    slots: Array | None = None
    """The Morgan hashes of a record that is read as a graph, as in `Graphs`."""
    drawing: str = ""
    """For such a record, the serialized RDKit molecule to embed later, if not from its SMILES."""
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


Outcome = Record | BadRecord
Parser = Callable[[Sequence[Any]], Iterable[Outcome]]
"""Takes the contents of many pieces, and gives one outcome for each."""


class Piece(NamedTuple):
    """The part of a file that holds one structure, not yet parsed."""

    file: str
    line: int
    """Where the piece starts, counted from 1 in the unit that `counting` names."""
    parser: Parser
    content: Any
    """Whatever the parser takes. It must be picklable."""
    load: int = 30
    """How much of a batch it fills: its number of lines, `EMBEDDING_LOAD` or `GRAPH_LOAD`."""
    counting: str = "line"
    member: str = ""
    """The file's path within a folder or an archive."""
    statements: tuple[Statement, ...] = ()
    """What other files say about its charge and spin."""

    def place(self, offset: int = 0) -> str:
        """The file and line, for a message."""
        return f"{self.file}, {self.counting} {self.line + offset}"

    def parse(self) -> Outcome:
        """Parse this piece on its own."""
        (outcome,) = self.parser([self.content])
        return outcome


@dataclass(frozen=True)
class OneByOne:
    """Makes a `Parser` of a function that parses one piece's content or raises BadRecord."""

    parse: Callable[[Any], Record]

    def __call__(self, contents: Sequence[Any]) -> Iterable[Outcome]:
        for content in contents:
            try:
                yield self.parse(content)
            except BadRecord as fault:
                yield fault


def load_of(options: ReadOptions) -> int:
    """The load of a piece that comes without 3D coordinates."""
    return GRAPH_LOAD if options.graphs_only else EMBEDDING_LOAD


def already_parsed(contents: Sequence[Outcome]) -> Iterable[Outcome]:
    """The parser of pieces whose content is the outcome itself."""
    return contents


def parsed_piece(file: str, line: int, parse: Callable[..., Record], *content: object) -> Piece:
    """A piece that is parsed at once by `parse(*content)`, for formats that are seldom large."""
    try:
        return Piece(file, line, already_parsed, parse(*content))
    except BadRecord as fault:
        return Piece(file, line, already_parsed, fault)


def number_in(word: str, offset: int = 0) -> float:
    """The finite number that a word spells. `offset` is the word's line within the record."""
    value = parse_number(word)
    if value is None:
        remedy = "use a decimal point" if "," in word else "correct it"
        raise BadRecord(f"{word[:30]!r} is not a finite number; {remedy}", offset)
    return value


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
    raise TooLarge(
        f'{cause}. Cut out a solute and its nearest molecules, as with --atoms "resname LIG" '
        "--shell 20"
    )
