"""ASE's Atoms, its databases, and every other format that it reads."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import IO, Any

from ...errors import InputError
from ...support.constants import BOHR_IN_ANGSTROM
from ..charges import Statement, on_atoms
from ..parsing.input_geometry import stated
from ..records import Piece, Record, already_parsed

# How Gaussian, ORCA, GAMESS, NWChem and Gaussian's formatted checkpoint print the state.
STATE_IN_OUTPUT = re.compile(
    rb"Charge = *(-?\d+) Multiplicity = *(\d+)|"
    rb"Total Charge +Charge +\.+ +(-?\d+)\s+Multiplicity +Mult +\.+ +(\d+)|"
    rb"CHARGE OF MOLECULE += *(-?\d+)\s+SPIN MULTIPLICITY += *(\d+)|"
    rb"Charge +: +(-?\d+)\s+Spin multiplicity: +(\d+)"
)


def from_atoms(atoms: Any, extra: dict[str, Any] | None = None) -> Record:
    # ASE moves a file's energy and dipole from `info` to a calculator.
    results = getattr(atoms.calc, "results", {})
    fields = {
        name: results[name] for name in ("energy", "free_energy", "dipole") if name in results
    }
    fields.update({str(key): value for key, value in (atoms.info | (extra or {})).items()})
    charge, moment = atoms.get_initial_charges().sum(), atoms.get_initial_magnetic_moments().sum()
    record = Record(atoms.numbers, atoms.positions, fields, statements=on_atoms(charge, moment))
    if type(atoms.calc).__name__ != "SinglePointCalculator":  # that one may hold a file's numbers
        record.units = {name: "eV" for name in ("energy", "free_energy") if name in results}
    if atoms.pbc.any():
        record.cell, record.periodic = atoms.cell.array, tuple(atoms.pbc.tolist())
    return record


def ase_reads(name: str) -> bool:
    from ase.io.formats import UnknownFileTypeError, filetype, ioformats

    try:
        return filetype(PurePath(name).name, read=False) in ioformats
    except UnknownFileTypeError:
        return False


def split_ase(
    stream: IO[bytes], file: str, *, is_output: bool = False, last_only: bool = False
) -> Iterator[Piece]:
    with tempfile.TemporaryDirectory() as folder:
        # ASE goes by the name, but a member's own path is never used for writing.
        path = Path(
            folder, "copy_" + "".join(c for c in PurePath(file).name if c.isalnum() or c in "._")
        )
        with path.open("wb") as copy:
            shutil.copyfileobj(stream, copy)
        count = 0
        try:
            records = _database(path) if path.suffix.lower() == ".db" else _frames(path)
            if is_output:
                records = _of_output(path, last_only)
            for count, record in enumerate(records, start=1):
                yield Piece(file, count, already_parsed, record, counting="structure")
        except Exception as error:  # ASE's many readers fail in as many ways
            raise InputError(
                f"{file}, structure {count + 1}: ASE cannot read it ({type(error).__name__}: "
                f"{error}); check the file, or convert it to XYZ or SDF"
            ) from error


def _frames(path: Path) -> Iterator[Record]:
    from ase.io import iread

    return map(from_atoms, iread(path, index=":"))


def _of_output(path: Path, last_only: bool) -> Iterator[Record]:
    """A program's geometries, with the charge and multiplicity that ASE leaves out."""
    try:
        records = list(_frames(path))
    except Exception:  # cclib knows other programs
        records = []
    statements: tuple[Statement, ...] = ()
    if match := STATE_IN_OUTPUT.search(path.read_bytes()):
        statements = stated(*(text.decode() for text in match.groups() if text is not None))
    for record in records[-1:] if last_only else records:
        record.statements = statements or record.statements
        record.units = dict.fromkeys(("energy", "free_energy"), "eV")
        yield record
    if not records:
        yield _by_cclib(path)


def _by_cclib(path: Path) -> Record:
    from cclib.io import ccread

    data = ccread(str(path), loglevel=100)
    if not hasattr(data, "atomcoords"):
        raise ValueError("no geometry was found")
    state = (
        str(int(getattr(data, key))) if hasattr(data, key) else None for key in ("charge", "mult")
    )
    return Record(data.atomnos, data.atomcoords[-1], {}, statements=stated(*state))


def _database(path: Path) -> Iterator[Record]:
    from ase.db import connect

    database = connect(str(path), type="db")
    database.count()  # metadata is read with the first query
    units = database.metadata.get("_property_unit_dict", {})
    length = database.metadata.get("_distance_unit", "Ang")
    scale = {"ang": 1.0, "angstrom": 1.0, "bohr": BOHR_IN_ANGSTROM, "nm": 10.0}[length.lower()]
    for row in database.select():
        record = from_atoms(row.toatoms(), {**row.data, **row.key_value_pairs})
        record.positions, record.units = record.positions * scale, record.units | units
        record.cell = None if record.cell is None else record.cell * scale
        yield record
