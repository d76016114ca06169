"""Every format that ASE reads and that has no module of its own here."""

import re
from collections.abc import Iterator

from ...errors import InputError
from ..file_format import FileStart, Format, InputFile, Match
from ..parsing.ase_atoms import pieces_from_copy, read_with_ase
from ..parsing.topology_files import FORCE_FIELD_FORMATS
from ..records import Piece
from .program_output import has_output_name

AMBIGUOUS_SUFFIXES = (".inp", ".in", ".dat", ".xml")
"""ASE assigns these to some format, but most files that have them are of other programs."""
AIMS_ESPRESSO_OR_VASP = re.compile(r"(?im)^\s*(atom(_frac)? |ATOMIC_POSITIONS)|<modeling>")
SUFFIXES_LEFT_TO_OTHERS = (".inp", ".in", ".txt")


def _detect(start: FileStart) -> Match:
    if start.suffix == ".json" and start.text.startswith('{"1": {'):
        return Match.SIGNATURE
    if start.suffix in AMBIGUOUS_SUFFIXES and not AIMS_ESPRESSO_OR_VASP.search(start.text):
        is_known = False
    else:
        is_known = not has_output_name(start) and _ase_knows(start.base_name)
    if is_known:
        return Match.NAME
    # ASE also recognizes some formats by their content.
    return Match.NONE if start.suffix in SUFFIXES_LEFT_TO_OTHERS else Match.LAST_RESORT


def _ase_knows(name: str) -> bool:
    from ase.io.formats import UnknownFileTypeError, filetype, ioformats

    try:
        return filetype(name, read=False) in ioformats
    except UnknownFileTypeError:
        return False


def _read(file: InputFile) -> Iterator[Piece]:
    if file.suffix in FORCE_FIELD_FORMATS:
        raise InputError(f"{file.name} is a topology; give it as --topology of its trajectory")
    return pieces_from_copy(file, read_with_ase)


FORMAT = Format(description="any format that ASE reads", detect=_detect, read=_read)
