"""Binary trajectories, whose atoms are named by a topology file."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...molecules.read_options import ReadOptions
from ...support.extras import require
from ..file_format import Format, InputFile
from ..records import Piece, Record, already_parsed

BINARY = (".dcd", ".xtc", ".trr", ".nc", ".ncdf")
TOPOLOGIES = (".pdb", ".gro", ".psf", ".prmtop", ".parm7")


def topology_of(path: Path, reading: ReadOptions) -> Path:
    beside = (each for each in map(path.with_suffix, TOPOLOGIES) if each.is_file())
    if found := Path(reading.topology) if reading.topology else next(beside, None):
        return found
    raise InputError(
        f"{path} does not name its atoms; give a PDB, GRO, PSF or prmtop file as --topology"
    )


def _read(file: InputFile) -> Iterator[Piece]:
    path, reading = Path(file.name), file.options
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


def _side_files(path: Path, options: ReadOptions) -> list[Path]:
    return list(map(path.with_suffix, TOPOLOGIES)) if path.suffix.lower() in BINARY else []


FORMAT = Format(
    description="DCD, XTC, TRR and NetCDF",
    suffixes=BINARY,
    read=_read,
    side_files=_side_files,
    options=("length_unit", "topology"),
)
