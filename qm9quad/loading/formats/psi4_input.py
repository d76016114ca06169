"""Psi4's input files, whose atoms are in `molecule NAME { ... }`."""

import re

from ..file_format import Format
from ..parsing.input_decks import FLAGS, Deck, lines_of, parse_block
from ..records import Record

BLOCK = re.compile(r"^[ \t]*molecule[ \t]*(\w*)[ \t]*\{(.*?)\}", FLAGS)


def _parse(block: re.Match[str], file: str) -> Record:
    record = parse_block(lines_of(block, 2))
    record.comment_name = block[1]
    return record


DECK = Deck(BLOCK, _parse)
FORMAT = Format(description="Psi4 input", detect=DECK.detect, read=DECK.read)
