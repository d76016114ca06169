"""What the input files of ORCA, Q-Chem, Psi4, NWChem and Turbomole have in common.

Each program marks a block of atoms in its own way, which its format gives as a regular expression.
An input may hold several jobs, each with a block.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ..file_format import FileStart, InputFile, Match
from ..records import Piece, Record, parsed_piece
from .input_geometry import CHARGE_LINE, Lines, charge_line_statements, parse_atoms, parse_variables

FLAGS = re.IGNORECASE | re.MULTILINE | re.DOTALL
INPUT_SUFFIXES = ("", ".inp", ".in", ".dat", ".nw", ".nwi", ".qcin", ".coord", ".tmol")
"""The suffixes that programs' inputs have. None of them tells which program it is."""
DIRECTIVE = re.compile(
    r"\s*(--|(units?|symmetry|no_?com|no_?reorient|no_?center|no_?auto\w+|zmatrix|zmat)\b)", re.I
)
IN_BOHR = re.compile(r"\bunits?[\s=]+(au|a\.u\.|bohr|atomic)|input_bohr[\s=]+(true|1)", re.I)


@dataclass(frozen=True)
class Deck:
    """One program's input syntax. `detect` and `read` serve as those of its `Format`."""

    block: re.Pattern[str]
    """Matches one job's block of atoms."""
    parse: Callable[[re.Match[str], str], Record]
    """Takes a block and the file's name."""
    continues_earlier_job: Callable[[re.Match[str], str, bool], bool] | None = None
    """Whether a block refers to an earlier job's result. The flag says if a job came before."""
    strength: Match = Match.CONTENT

    def detect(self, start: FileStart) -> Match:
        if may_be_input(start) and self.block.search(start.text):
            return self.strength
        return Match.NONE

    def read(self, file: InputFile) -> Iterator[Piece]:
        text = without_comments("\n".join(file.lines()))
        seen: set[tuple[str, ...]] = set()
        continuations = 0
        for block in self.block.finditer(text):
            words = tuple(block[0].lower().split())
            continues = self.continues_earlier_job
            if words in seen or (continues and continues(block, file.name, bool(seen))):
                continuations += 1
            else:
                line = text.count("\n", 0, block.start()) + 1
                yield parsed_piece(file.name, line, self.parse, block, file.name)
            seen.add(words)
        note_continuations(file, continuations)


def may_be_input(start: FileStart) -> bool:
    # Psi4's output.dat repeats its input.
    return start.suffix in INPUT_SUFFIXES and start.base_name != "output.dat"


def note_continuations(file: InputFile, count: int) -> None:
    if count:
        file.note(f"{file.name}: passed over {count} job(s) that reuse an earlier job's structure")


def without_comments(text: str) -> str:
    return re.sub("#.*", "", text)


def lines_of(block: re.Match[str], group: int) -> Lines:
    """The lines of one group of the match, without blank lines and comments after "!"."""
    first = block.string.count("\n", block.start(), block.start(group))
    numbered = enumerate(block[group].split("\n"), start=first)
    stripped = [(offset, line.partition("!")[0]) for offset, line in numbered]
    return [(offset, line) for offset, line in stripped if line.strip()]


def parse_block(lines: Lines, context: str = "") -> Record:
    """The atoms in a block that may also hold charge lines, directives and variables.

    `context` is text outside the block that may state the length unit.
    """
    variables = parse_variables([(offset, line) for offset, line in lines if "=" in line])
    states = [match for _, line in lines if (match := CHARGE_LINE.fullmatch(line))]
    atoms = [
        (offset, line)
        for offset, line in lines
        if not (CHARGE_LINE.fullmatch(line) or DIRECTIVE.match(line) or "=" in line)
    ]
    record = parse_atoms(atoms, variables)
    separators = [offset for offset, line in lines if line.strip() == "--"]
    if states and separators and separators[0] > atoms[0][0]:
        # Psi4 allows a charge line for each fragment and none for the whole, which is high-spin.
        charge = sum(int(state[1]) for state in states)
        multiplicity = 1 + sum(int(state[2]) - 1 for state in states)
        record.statements = charge_line_statements(charge, multiplicity)
    elif states:
        record.statements = charge_line_statements(states[0][1], states[0][2])
    if IN_BOHR.search(" ".join([context, *(line for _, line in lines)])):
        record.length_unit = "bohr"
    return record
