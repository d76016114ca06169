"""The geometries in quantum chemistry programs' outputs, as ASE or cclib reads them."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from ..charges import charge_line_statements
from ..file_format import FileStart, Format, InputFile, Match, Role
from ..records import Piece, StructureRecord
from .ase_atoms import pieces_from_copy, read_with_ase

OUTPUT_SUFFIXES = (".out", ".log", ".nwo", ".qcout", ".fchk")
PROGRAM_NAME = re.compile(
    r"Gaussian|O   R   C   A|Psi4|Q-Chem|NWChem|Northwest Comp|GAMESS|PWSCF|CP2K|FHI-aims|GPAW|"
    r"MOPAC|MOLPRO|DALTON|Amsterdam|Molcas|ABINIT|Number of atoms +I",
    re.IGNORECASE,
)
CHARGE_AND_MULTIPLICITY = re.compile(
    rb"Charge = *(-?\d+) Multiplicity = *(\d+)|"  # Gaussian
    rb"Total Charge +Charge +\.+ +(-?\d+)\s+Multiplicity +Mult +\.+ +(\d+)|"  # ORCA
    rb"CHARGE OF MOLECULE += *(-?\d+)\s+SPIN MULTIPLICITY += *(\d+)|"  # GAMESS
    rb"Charge +: +(-?\d+)\s+Spin multiplicity: +(\d+)"  # NWChem
)


def has_output_name(start: FileStart) -> bool:
    return start.suffix in OUTPUT_SUFFIXES or start.base_name == "output.dat"


def _detect(start: FileStart) -> Match:
    if has_output_name(start) and PROGRAM_NAME.search(start.text):
        return Match.LOOSE_CONTENT
    return Match.NONE


def _read(file: InputFile) -> Iterator[Piece]:
    """Every geometry of an output that is given alone, and the last of one in a folder."""
    return pieces_from_copy(file, partial(_records, last_only=not file.is_alone))


def _records(path: Path, last_only: bool) -> Iterator[StructureRecord]:
    records: list[StructureRecord] = []
    with suppress(Exception):  # cclib may know a program that ASE does not.
        records = list(read_with_ase(path))
    if not records:
        yield _read_with_cclib(path)
        return
    state = CHARGE_AND_MULTIPLICITY.search(path.read_bytes())  # ASE leaves these out.
    for record in records[-1:] if last_only else records:
        if state:
            charge, multiplicity = (int(text) for text in state.groups() if text is not None)
            record.statements = charge_line_statements(charge, multiplicity)
        record.units = dict.fromkeys(("energy", "free_energy"), "eV")
        yield record


def _read_with_cclib(path: Path) -> StructureRecord:
    from cclib.io import ccread

    data = ccread(str(path), loglevel=100)
    if not hasattr(data, "atomcoords"):
        raise ValueError("no geometry was found")
    statements = charge_line_statements(getattr(data, "charge", None), getattr(data, "mult", None))
    return StructureRecord(data.atomnos, data.atomcoords[-1], {}, statements=statements)


FORMAT = Format(description="program output", detect=_detect, read=_read, role=Role.PROGRAM_OUTPUT)
