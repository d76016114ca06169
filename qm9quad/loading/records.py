"""What readers hand over: pieces of files, which parse into records or faults."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..molecules.read_options import ReadOptions
from ..molecules.structures import Array
from ..support.numerals import parse_number
from .charges import Statement

MOST_ATOMS, MOST_ATOMS_IN_A_CELL = 2000, 20_000
# The load of a piece that must be embedded in 3D, which is slow enough to be done in parallel.
EMBEDDING = 4001
# And that of one whose graph alone is read.
GRAPH = 51


class BadRecord(Exception):
    """The cause and the remedy. `offset` counts lines from the start of the record."""

    def __init__(self, message: str, offset: int = 0) -> None:
        super().__init__(message)
        self.offset = offset

    def __reduce__(self) -> tuple[Any, ...]:
        return BadRecord, (str(self), self.offset)


@dataclass(slots=True)
class Record:
    numbers: Array
    positions: Array
    fields: dict[str, Any]
    """Ids, charge, multiplicity and labels, under the file's own names."""
    title: str = ""
    units: dict[str, str] = field(default_factory=dict)
    statements: tuple[Statement, ...] = ()
    """What the format says of charge and spin, apart from the fields."""
    cell: Array | None = None
    """(3, 3), if any direction is periodic."""
    periodic: tuple[bool, ...] = (True, True, True)
    length_unit: str | None = None
    """Of the positions and the cell, if the file states one."""
    comment_name: str = ""
    smiles: str = ""
    """For a record whose fields have none."""
    drawn: bool = False
    """Whether it came with bonds, which then decide its fragments and formal charges."""
    is_fragment: bool = False
    remarks: tuple[str, ...] = ()
    slots: Array | None = None
    """As in `Graphs`, for a record that is not embedded yet."""
    drawing: str = ""
    """What to embed then, if that is not its SMILES."""


Outcome = Record | BadRecord
Parser = Callable[[Sequence[Any]], Iterable[Outcome]]


class Piece(NamedTuple):
    """One molecule's part of a file, not yet parsed."""

    file: str
    line: int
    parser: Parser
    """Takes the contents of many pieces, and gives an outcome for each."""
    content: Any
    load: int = 30
    """What it adds to a batch: its lines, or EMBEDDING."""
    counting: str = "line"
    member: str = ""
    """The file's path within a folder or an archive."""
    statements: tuple[Statement, ...] = ()
    """From the files beside it."""

    def place(self, offset: int = 0) -> str:
        return f"{self.file}, {self.counting} {self.line + offset}"


@dataclass(frozen=True)
class OneByOne:
    """A parser from a function of one piece's content, which may raise BadRecord."""

    parse: Callable[[Any], Record]

    def __call__(self, contents: Sequence[Any]) -> Iterable[Outcome]:
        for content in contents:
            try:
                yield self.parse(content)
            except BadRecord as fault:
                yield fault


def load_of(reading: ReadOptions) -> int:
    """Of a piece that has no geometry."""
    return GRAPH if reading.graphs_only else EMBEDDING


def already_parsed(contents: Sequence[Outcome]) -> Iterable[Outcome]:
    return contents


def parsed_piece(file: str, line: int, parse: Callable[..., Record], *content: Any) -> Piece:
    """A piece that is parsed at once, for formats that are seldom large."""
    try:
        return Piece(file, line, already_parsed, parse(*content))
    except BadRecord as fault:
        return Piece(file, line, already_parsed, fault)


def number_in(word: str, offset: int = 0) -> float:
    value = parse_number(word)
    if value is None:
        remedy = "use a decimal point" if "," in word else "correct it"
        raise BadRecord(f"{word[:30]!r} is not a finite number; {remedy}", offset)
    return value


def check_size(atoms: int, is_periodic: bool = False) -> None:
    if not 0 < atoms <= (MOST_ATOMS_IN_A_CELL if is_periodic else MOST_ATOMS):
        raise BadRecord(
            f"it has {atoms:,} atoms; a molecule may have 1 to {MOST_ATOMS:,}, and a periodic "
            f"cell up to {MOST_ATOMS_IN_A_CELL:,}"
        )
