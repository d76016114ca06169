"""NWChem's input files, which state charge and spin outside the geometry block."""

import re

from ..file_format import Format, Match
from ..parsing.input_decks import FLAGS, Deck, lines_of, parse_block
from ..parsing.input_geometry import VARIABLE, charge_line_statements
from ..records import Record

BLOCK = re.compile(r"^[ \t]*geometry\b([^\n]*)\n(.*?)^[ \t]*end\b", FLAGS)
TASK = re.compile(r"^\s*task\b", FLAGS)
SPIN_STATES = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet")


def _parse(block: re.Match[str], file: str) -> Record:
    atoms, assignments = [], []
    for offset, line in lines_of(block, 2):
        words = line.replace("=", " ").split()
        if len(words) == 2 and VARIABLE.fullmatch(line):
            assignments.append((offset, "=".join(words)))
        elif line.strip().lower() != "variables":
            atoms.append((offset, line))
    record = parse_block(atoms + assignments, context=block[1])

    # The settings in force are the last ones before the task that follows this geometry.
    task = TASK.search(block.string, block.end())
    settings = block.string[: task.start() if task else None]
    multiplicity = _last_value("mult", settings)
    if names := re.findall(rf"(?:^|;)\s*({'|'.join(SPIN_STATES)})\b", settings, FLAGS):
        multiplicity = SPIN_STATES.index(names[-1].lower()) + 1
    if (unpaired := _last_value("nopen", settings)) is not None:
        multiplicity = unpaired + 1
    record.statements = charge_line_statements(_last_value("charge", settings), multiplicity)
    return record


def _last_value(keyword: str, settings: str) -> int | None:
    values = re.findall(rf"(?:^|;)\s*{keyword}\s+([-+]?\d+)", settings, FLAGS)
    return int(values[-1]) if values else None


# Other programs' inputs may also have lines that start with "geometry" and "end".
DECK = Deck(BLOCK, _parse, strength=Match.LOOSE_CONTENT)
FORMAT = Format(description="NWChem input", detect=DECK.detect, read=DECK.read)
