"""Crystallographic information files, which ASE expands by their symmetry."""

import re
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path

from ..file_format import Format, InputFile
from ..parsing.ase_atoms import pieces_from_copy, record_from_atoms
from ..records import Piece, Record

SETTING = re.compile(
    rb"(?im)^(\s*_(?:symmetry_space_group_name_H-M|space_group_name_H-M_alt)\s+['\"][^:'\"\n]*?)"
    rb"\s*:\s*([12HR])\s*(['\"])"
)
"""A space group's name that ends in its origin or axes, such as 'F d -3 m :2'."""
DISORDER = (
    "it has partly occupied sites, each of which was filled with its most frequent element, so "
    "the composition is not the crystal's; give an ordered supercell instead"
)


def _read(file: InputFile) -> Iterator[Piece]:
    return pieces_from_copy(file, _read_blocks)


def _read_blocks(path: Path) -> Iterator[Record]:
    from ase.io.cif import parse_cif

    for block in parse_cif(BytesIO(SETTING.sub(_with_setting_tag, path.read_bytes()))):
        if block.has_structure():
            atoms = block.get_atoms()
            sites = atoms.info.pop("occupancy", {}).values()
            record = record_from_atoms(atoms)
            shares = (share for site in sites for share in site.values())
            if any(isinstance(share, float | int) and share < 0.99 for share in shares):
                record.remarks += (DISORDER,)
            yield record


def _with_setting_tag(match: re.Match[bytes]) -> bytes:
    """ASE reads the setting only from a tag of its own."""
    setting = b"1" if match[2].upper() in b"1H" else b"2"
    return match[1] + match[3] + b"\n_symmetry_space_group_setting " + setting


FORMAT = Format(description="CIF", suffixes=(".cif",), read=_read)
