"""Trajectories of molecular dynamics: LAMMPS dumps, XDATCAR, and binary ones with a topology.

Each is read a frame at a time.
"""

import io
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...molecules.elements import SYMBOLS, atomic_number
from ...molecules.read_options import ReadOptions
from ...support.extras import require
from ..records import BadRecord, OneByOne, Piece, Record, already_parsed, number_in
from .ase_formats import from_atoms

BINARY = (".dcd", ".xtc", ".trr", ".nc", ".ncdf")
TOPOLOGIES = (".pdb", ".gro", ".psf", ".prmtop", ".parm7")


def split_lammps(lines: Iterator[str], file: str, reading: ReadOptions) -> Iterator[Piece]:
    parser, start, frame = OneByOne(_lammps_frame), 1, list[str]()
    types = _types(reading.types)
    for number, line in enumerate(chain(lines, ["ITEM: TIMESTEP"]), start=1):
        if line.startswith("ITEM: TIMESTEP"):
            if frame:
                yield Piece(file, start, parser, (frame, types), len(frame))
            start, frame = number, [line]
        elif frame and line.strip():
            if line.startswith("ITEM: ATOMS") and "element" not in line.split() and not types:
                raise InputError(
                    f"{file}, line {number}: its atoms have type numbers and no elements; name "
                    "those in the types' order, as in --types O,H"
                )
            frame.append(line)


def _types(given: str | None) -> list[str]:
    names = re.findall(r"[^\s,]+", given or "")
    if unknown := [name for name in names if not atomic_number(name)]:
        raise InputError(f"--types has {unknown[0]!r}, which is no element; write it as O,H")
    return [SYMBOLS[atomic_number(name)] for name in names]


def _lammps_frame(content: tuple[list[str], list[str]]) -> Record:
    from ase.io.lammpsrun import read_lammps_dump_text

    lines, types = content
    try:
        at = next(place for place, line in enumerate(lines) if line.startswith("ITEM: ATOMS"))
        columns, rows = lines[at].split()[2:], lines[at + 1 : at + 1 + int(lines[3])]
        if len(rows) < int(lines[3]) or len(rows[-1].split()) < len(columns):
            raise BadRecord(f"the frame is cut short of its {int(lines[3])} atoms; complete it")
        if types and "type" in columns:  # LAMMPS calls every atom C unless it is told otherwise
            kinds = {int(row.split()[columns.index("type")]) for row in rows}
            if not 0 < min(kinds) <= max(kinds) <= len(types):
                raise BadRecord(
                    f"it has the type {max(kinds)}, and --types names {len(types)}; add the rest"
                )
            columns = [name if name not in ("element", "mass") else f"_{name}" for name in columns]
        text = "\n".join([*lines[:at], f"ITEM: ATOMS {' '.join(columns)}", *rows, ""])
        atoms = read_lammps_dump_text(io.StringIO(text), specorder=types or None)
    except (ValueError, IndexError, StopIteration, TypeError) as error:
        raise BadRecord(f"it is no frame of a LAMMPS dump ({error}); check it") from None
    atoms.calc, atoms.info = None, {}
    return from_atoms(atoms)


def split_xdatcar(lines: Iterator[str], file: str) -> Iterator[Piece]:
    """A run whose cell changes repeats the seven lines of its header before each frame."""
    parser, numbered, header = OneByOne(_xdatcar_frame), enumerate(lines, start=1), list[str]()
    for number, line in numbered:
        if "configuration" not in line.lower() and (line.strip() or len(header) == 7):
            header = [*header, line][-7:]
        elif line.strip():
            if len(header) < 7 or not all(map(str.isdecimal, header[6].split() or [""])):
                header = ["", *header][-7:]  # the title may be blank
            if len(header) < 7 or not all(map(str.isdecimal, header[6].split() or [""])):
                raise InputError(
                    f"{file}, line {number}: expected a cell, the elements and their counts before "
                    "it, as VASP 5 and later write them; add the line of elements"
                )
            rows = [row for _, row in islice(numbered, sum(map(int, header[6].split())))]
            yield Piece(file, number, parser, (header, rows), len(rows))


def _xdatcar_frame(content: tuple[list[str], list[str]]) -> Record:
    header, rows = content
    symbols = [atomic_number(re.split("[_/]", word)[0]) for word in header[5].split()]
    counts = list(map(int, header[6].split()))
    vectors = [line.split()[:3] for line in (*header[2:5], *rows)]
    if len(symbols) != len(counts) or len(rows) < sum(counts) or min(map(len, vectors)) < 3:
        raise BadRecord("the frame is cut short, or does not fit its header; complete it")
    values = np.array([[number_in(word) for word in words] for words in vectors])
    scale = number_in("".join(header[1].split()[:1]))
    cell = values[:3] * (
        scale if scale > 0 else (-scale / abs(np.linalg.det(values[:3]))) ** (1 / 3)
    )
    return Record(np.repeat(symbols, counts), values[3:] @ cell, {}, cell=cell)


def topology_of(path: Path, reading: ReadOptions) -> Path:
    beside = (each for each in map(path.with_suffix, TOPOLOGIES) if each.is_file())
    if found := Path(reading.topology) if reading.topology else next(beside, None):
        return found
    raise InputError(
        f"{path} does not name its atoms; give a PDB, GRO, PSF or prmtop file as --topology"
    )


def split_binary(path: Path, reading: ReadOptions) -> Iterator[Piece]:
    require("mdtraj", f"{path}: reading {path.suffix}")
    import mdtraj

    source, count = topology_of(path, reading), 0
    try:
        topology = mdtraj.load_topology(str(source))
        numbers = np.array([atom.element.number if atom.element else 0 for atom in topology.atoms])
        remarks = ("sites that are no atoms were left out",) * (0 in numbers)
        remarks += (f"the elements are those of {source.name}, which states no charge",)
        for chunk in mdtraj.iterload(str(path), top=topology, chunk=64):
            for place, frame in enumerate(chunk.xyz):
                record = Record(numbers[numbers > 0], 10.0 * frame[numbers > 0].astype(float), {})
                if chunk.unitcell_vectors is not None and chunk.unitcell_lengths[place].max() > 0.1:
                    record.cell = 10.0 * chunk.unitcell_vectors[place].astype(float)
                record.remarks, count = remarks, count + 1
                yield Piece(str(path), count, already_parsed, record, len(frame), "frame")
    except Exception as error:  # MDTraj's readers fail in many ways
        raise InputError(
            f"{path}, frame {count + 1}: MDTraj cannot read it with {source} ({error}); check that "
            "the two belong together"
        ) from error
