"""The formats that ASE reads for us: its databases, CIF, and any that has no module here."""

import re
from collections.abc import Iterator
from functools import partial
from io import BytesIO
from pathlib import Path

from ...errors import InputError
from ...molecules.read_options import LENGTH_UNITS
from ..file_format import FileStart, Format, InputFile, Match
from ..records import Piece, StructureRecord
from .ase_atoms import pieces_from_copy, read_with_ase, record_from_atoms
from .program_output import has_output_name
from .topology_files import FORCE_FIELD_FORMATS


def _database_records(path: Path) -> Iterator[StructureRecord]:
    from ase.db import connect

    database = connect(str(path), type="db")
    database.count()  # The metadata is read with the first query.
    units = database.metadata.get("_property_unit_dict", {})
    length_unit = database.metadata.get("_distance_unit", "Ang").lower()
    scale = (LENGTH_UNITS | {"ang": 1.0})[length_unit]
    for row in database.select():
        record = record_from_atoms(row.toatoms(), {**row.data, **row.key_value_pairs})
        record.units = record.units | units
        record.scale(scale)
        yield record


DATABASE = Format(
    description="ASE database",
    suffixes=(".db",),
    read=partial(pieces_from_copy, read=_database_records),
)


SETTING = re.compile(
    rb"(?im)^(\s*_(?:symmetry_space_group_name_H-M|space_group_name_H-M_alt)\s+['\"][^:'\"\n]*?)"
    rb"\s*:\s*([12HR])\s*(['\"])"
)
"""A space group's name that ends in its origin or axes, such as 'F d -3 m :2'."""


def _cif_records(path: Path) -> Iterator[StructureRecord]:
    return cif_structures(path.read_bytes())


def cif_structures(text: bytes) -> Iterator[StructureRecord]:
    """The structure of each block, which ASE expands by its symmetry."""
    from ase.io.cif import parse_cif

    for block in parse_cif(BytesIO(SETTING.sub(_with_setting_tag, text))):
        if block.has_structure():
            yield record_from_atoms(block.get_atoms())


def _with_setting_tag(match: re.Match[bytes]) -> bytes:
    """ASE reads the setting only from a tag of its own."""
    setting = b"1" if match[2].upper() in b"1H" else b"2"
    return match[1] + match[3] + b"\n_symmetry_space_group_setting " + setting


CIF = Format(
    description="CIF", suffixes=(".cif",), read=partial(pieces_from_copy, read=_cif_records)
)


AMBIGUOUS_SUFFIXES = (".inp", ".in", ".dat", ".xml")
"""ASE assigns these to some format, but most files that have them are of other programs."""
AIMS_ESPRESSO_OR_VASP = re.compile(r"(?im)^\s*(atom(_frac)? |ATOMIC_POSITIONS)|<modeling>")
SUFFIXES_LEFT_TO_OTHERS = (".inp", ".in", ".txt")


WRITE_WITH_ASE = "make an ase.Atoms of each structure, and save them with ase.io.write as extxyz"
UNREAD_FORMATS = {
    (".h5", ".hdf5", ".hdf", ".h5md"): "HDF5 files have no common layout, and are not read; open "
    f"it with h5py, {WRITE_WITH_ASE}",
    (".aselmdb",): "LMDB databases are not read; convert it with `pip install ase-db-backends` "
    "and `ase convert FILE set.extxyz`",
    (".lmdb", ".pkl", ".pickle", ".pt", ".msgpack"): "files of Python objects are not read; load "
    f"it with the library that wrote it, {WRITE_WITH_ASE}",
    (".maegz",): "rename it to end in .mae.gz",
    (".7z", ".rar", ".zst"): "such archives are not read; unpack it, and give the folder",
}
"""What to do with common downloads that are not read, by their suffixes."""


def _detect_other(start: FileStart) -> Match:
    is_clear = start.suffix not in AMBIGUOUS_SUFFIXES or AIMS_ESPRESSO_OR_VASP.search(start.text)
    if is_clear and not has_output_name(start) and _ase_knows(start.base_name):
        return Match.NAME
    # ASE also recognizes some formats by their content.
    return Match.NONE if start.suffix in SUFFIXES_LEFT_TO_OTHERS else Match.LAST_RESORT


def _ase_knows(name: str) -> bool:
    from ase.io.formats import UnknownFileTypeError, filetype, ioformats

    try:
        return filetype(name, read=False) in ioformats
    except UnknownFileTypeError:
        return False


def _read_other(file: InputFile) -> Iterator[Piece]:
    if file.suffix in FORCE_FIELD_FORMATS:
        raise InputError(f"{file.name} is a topology; give it as --topology of its trajectory")
    for suffixes, remedy in UNREAD_FORMATS.items():
        if file.suffix in suffixes:
            raise InputError(f"{file.name}: {remedy}")
    return pieces_from_copy(file, read_with_ase)


def _detect_json(start: FileStart) -> Match:
    is_ours = start.suffix == ".json" and start.text.startswith('{"1": {')
    return Match.SIGNATURE if is_ours else Match.NONE


JSON = Format(description="ASE's JSON database", detect=_detect_json, read=_read_other)
OTHER = Format(description="any format that ASE reads", detect=_detect_other, read=_read_other)
