"""Records from ASE's Atoms objects, and from the files that ASE reads."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from ...errors import InputError
from ..charges import statements_from_atoms
from ..file_format import CONVERT, InputFile, quiet
from ..records import DISORDERED, Piece, StructureRecord

if TYPE_CHECKING:
    from ase import Atoms


def record_from_atoms(
    atoms: "Atoms", extra_fields: Mapping[str, object] | None = None
) -> StructureRecord:
    """The structure, with `atoms.info` and any stored energy and dipole as its fields."""
    # ASE moves a file's energy and dipole from `info` to a calculator.
    results = getattr(atoms.calc, "results", {})
    # A real calculator holds the results of whichever structure it computed last.
    is_stored = type(atoms.calc).__name__.startswith("SinglePoint")
    is_stale = bool(results) and not is_stored and not _was_computed_last(atoms)
    if is_stale:
        results = {}
    fields = {
        name: results[name] for name in ("energy", "free_energy", "dipole") if name in results
    }
    for key, value in {**atoms.info, **(extra_fields or {})}.items():
        fields[str(key)] = value
    sites = fields.pop("occupancy") if isinstance(fields.get("occupancy"), dict) else {}
    statements = statements_from_atoms(
        atoms.get_initial_charges().sum(), atoms.get_initial_magnetic_moments().sum()
    )
    record = StructureRecord(atoms.numbers, atoms.positions, fields, statements=statements)
    shares = (share for site in sites.values() for share in site.values())
    if any(isinstance(each, float | int) and each < 0.99 for each in shares):
        record.objections += (DISORDERED,)
    if is_stale:
        record.remarks += (
            "its calculator holds the energy of another geometry, which is left out; keep each "
            "structure's energy in atoms.info, or in a SinglePointCalculator of its own",
        )
    # A real calculator works in eV. A SinglePointCalculator may hold a file's numbers in any unit.
    if type(atoms.calc).__name__ != "SinglePointCalculator":
        record.units = {name: "eV" for name in ("energy", "free_energy") if name in results}
    if atoms.pbc.any():
        record.cell, record.periodic = atoms.cell.array, tuple(atoms.pbc.tolist())
    return record


def _was_computed_last(atoms: "Atoms") -> bool:
    """Whether the structure is the one that its calculator last saw, if that keeps a copy."""
    last = getattr(atoms.calc, "atoms", None)
    return last is None or last == atoms


def read_with_ase(path: Path) -> Iterator[StructureRecord]:
    """Every structure in a file, in the format that ASE detects."""
    from ase.io import iread

    yield from map(record_from_atoms, iread(path, index=":"))


def pieces_from_copy(
    file: InputFile, read: Callable[[Path], Iterator[StructureRecord]]
) -> Iterator[Piece]:
    """Run a reader that needs a path on a copy of the file, and explain any failure of ASE's."""
    with file.temporary_copy() as path:
        count = 0
        try:
            for count, record in enumerate(quiet(read(path)), start=1):
                yield Piece(file.name, count, record, counting="structure")
        except Exception as error:  # ASE's readers raise exceptions of every type.
            raise InputError(
                f"{file.name}, structure {count + 1}: ASE cannot read it ({type(error).__name__}: "
                f"{error}). If the file is whole, {CONVERT}"
            ) from error
