"""Which reader takes which file."""

import posixpath
from collections.abc import Callable, Iterator
from pathlib import Path, PurePath
from typing import IO

from ..errors import InputError
from ..molecules.read_options import ReadOptions
from ..support.text import read_lines
from ..tables.files import delimited_tables, read_table, tables_in_parts
from .archives import SIDE_FILES, files_in, holds_several, members
from .charges import Statement
from .file_survey import member_name, side_statement, surveyed
from .formats.ase_formats import split_ase
from .formats.detection import Kind, is_empty, kind_of, start_of
from .formats.gaussian_input import split_gaussian
from .formats.mol2 import split_mol2
from .formats.npz import split_npz
from .formats.pdb import split_pdb
from .formats.program_inputs import files_named_by, split_deck
from .formats.tinker import split_tinker
from .formats.trajectories import BINARY, split_binary, split_lammps, split_xdatcar, topology_of
from .formats.xyz import split_xyz
from .parsing.cp2k_cells import cell_files, with_cells
from .records import Piece

Note = Callable[[str], None]
PLAIN_READERS = {
    Kind.XYZ: split_xyz,
    Kind.TINKER: split_tinker,
    Kind.PDB: split_pdb,
    Kind.MOL2: split_mol2,
    Kind.XDATCAR: split_xdatcar,
}


def files_behind(path: Path, reading: ReadOptions) -> list[Path]:
    """Every file that has a say in what is read from this path."""
    files = files_in(path)
    for file in [file for file in files if file.suffix.lower() == ".inp"]:
        with file.open("rb", buffering=2**16) as stream:
            files += [file.parent / name for name in files_named_by(start_of(stream))]
    sides = [] if path.is_dir() else [path.with_name(name) for name in SIDE_FILES]
    sides += [topology_of(path, reading)] if path.suffix.lower() in BINARY else cell_files(path)
    return [file for file in (*files, *sides) if file.is_file()]


def read_path(path: Path, reading: ReadOptions, note: Note) -> Iterator[Piece]:
    if holds_several(path):
        survey = surveyed(path, reading.glob, note)
        for name, stream in members(path):
            if (member := member_name(name, path)) in survey.wanted:
                beside = survey.beside.get(posixpath.dirname(member), ())
                for piece in _split(name, stream, reading, note, alone=False):
                    yield piece._replace(member=member, statements=beside)
        return
    if reading.glob:
        raise InputError(f"{path} is one file; --glob chooses among those of a folder or archive")
    if path.suffix.lower() in BINARY:
        yield from split_binary(path, reading)
        return
    statements = _beside(path)
    for name, stream in members(path):
        pieces = _split(name, stream, reading, note, alone=True)
        yield from (
            (each._replace(statements=statements) for each in pieces) if statements else pieces
        )


def _beside(path: Path) -> tuple[Statement, ...]:
    statements: tuple[Statement, ...] = ()
    for side in filter(Path.is_file, map(path.with_name, SIDE_FILES)):
        with side.open("rb") as stream:
            statements += side_statement(stream, str(side))
    return statements


def _split(
    name: str, stream: IO[bytes], reading: ReadOptions, note: Note, alone: bool
) -> Iterator[Piece]:
    start, suffix = start_of(stream), PurePath(name).suffix.lower()
    kind, lines = kind_of(name, start), read_lines(stream, name, note)
    if is_empty(start):
        return iter(())
    if kind == Kind.XYZ and "-pos-" in PurePath(name).name:
        return with_cells(split_xyz(lines, name), Path(name), note)
    if kind == Kind.LAMMPS:
        return split_lammps(lines, name, reading)
    if kind in PLAIN_READERS:
        return PLAIN_READERS[kind](lines, name)
    if kind == Kind.GAUSSIAN:
        return split_gaussian(lines, name, note)
    if kind == Kind.DECK or (kind == Kind.OTHER and suffix in (".inp", ".in")):
        return split_deck(lines, name, note)
    if kind == Kind.NPZ:
        return split_npz(stream, name)
    if kind == Kind.SDF:
        from .formats.sdf import split_sdf

        return split_sdf(lines, name, reading)
    if kind not in (Kind.SMILES, Kind.TABLE) and suffix != ".txt":
        return split_ase(stream, name, is_output=kind == Kind.OUTPUT, last_only=not alone)
    from .formats.smiles import header_keys, split_smiles, split_tables

    if kind != Kind.TABLE:
        return split_smiles(lines, name, reading, note)
    if suffix in (".csv", ".tsv", ".tab"):
        return split_tables(delimited_tables(lines, name, header_keys(reading)), reading, note)
    if suffix in (".parquet", ".pq", ".jsonl"):
        return split_tables(tables_in_parts(stream, name, header_keys(reading)), reading, note)
    return split_tables([read_table(stream, name, header_keys(reading))], reading, note)
