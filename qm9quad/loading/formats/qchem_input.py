"""Q-Chem's input files, whose atoms are between $molecule and $end."""

import re

from ..file_format import Format
from ..parsing.input_decks import FLAGS, Deck, lines_of, parse_block
from ..records import Record

BLOCK = re.compile(r"^[ \t]*\$molecule[^\n]*\n(.*?)\$end", FLAGS)


def _parse(block: re.Match[str], file: str) -> Record:
    return parse_block(lines_of(block, 1), context=block.string)


def _continues_earlier_job(block: re.Match[str], file: str, is_later_job: bool) -> bool:
    return "read" in block[0].lower().split()


DECK = Deck(BLOCK, _parse, _continues_earlier_job)
FORMAT = Format(description="Q-Chem input", detect=DECK.detect, read=DECK.read)
