"""Turbomole's coord files, with the charge and spin that xtb adds to them."""

import re

from ase.units import Bohr

from ..file_format import Format
from ..parsing.input_decks import FLAGS, Deck, lines_of
from ..parsing.input_geometry import charge_line_statements, parse_atoms
from ..records import BadRecord, Record

BLOCK = re.compile(r"^\$coord([^\n]*)\n([^$]*)", FLAGS)
CHARGE = re.compile(r"(?:\$eht[^\n]*charge=|\$chrg)\s*([-+]?\d+)")
UNPAIRED = re.compile(r"(?:\$eht[^\n]*unpaired=|\$spin)\s*(\d+)")


def _parse(block: re.Match[str], file: str) -> Record:
    rows = [(offset, line.split()) for offset, line in lines_of(block, 2)]
    # The element comes after the coordinates.
    record = parse_atoms([(offset, " ".join(words[3:4] + words[:3])) for offset, words in rows])
    if re.search(r"^\$periodic\s+[123]", block.string, FLAGS):
        raise BadRecord("periodic Turbomole files are not read; convert it to extended XYZ")
    # Bohr is the format's own unit. Converting here spares the user a remark about it.
    if "ang" not in block[1].lower():
        record.positions = record.positions * Bohr
    record.length_unit = "angstrom"
    charge, unpaired = CHARGE.search(block.string), UNPAIRED.search(block.string)
    record.statements = charge_line_statements(
        charge[1] if charge else None, int(unpaired[1]) + 1 if unpaired else None
    )
    return record


DECK = Deck(BLOCK, _parse)
FORMAT = Format(description="Turbomole coord", detect=DECK.detect, read=DECK.read, options=())
