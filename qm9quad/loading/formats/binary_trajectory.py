"""DCD, XTC, TRR and Amber NetCDF trajectories, whose atoms are named by a topology file.

MDAnalysis' file classes are used, because its readers would write an index of the frames beside an
XTC or TRR file, and would turn a CHARMM cell against its coordinates.
"""

import struct
from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...molecules.read_options import LENGTH_UNITS
from ...molecules.structures import Array
from ...runtime.extras import require
from ..archives import DECOMPRESSORS
from ..file_format import Format, InputFile, Role, quiet
from ..records import BadRecord, Clock, ClockKind, Piece, parse_cell
from .elements import frame_of
from .topology_files import possible_names, topology_for, with_includes

NETCDF = (".nc", ".ncdf", ".netcdf")
SUFFIXES = (".dcd", ".xtc", ".trr", *NETCDF)


def _read(file: InputFile) -> Iterator[Piece]:
    require("MDAnalysis", f"{file.name}: reading {file.suffix}")
    is_on_disk = Path(file.name).is_file()
    unit = (file.suffix == ".dcd" and file.options.length_unit) or "angstrom"
    with nullcontext(Path(file.name)) if is_on_disk else file.temporary_copy() as path:
        for number, frame in enumerate(_frames_in(path, file), start=1):
            if isinstance(frame, BadRecord):
                yield Piece(file.name, number, frame, counting="frame")
                return
            if number == 1:
                lattice = None if frame.cell is None else LENGTH_UNITS[unit] * frame.cell
                topology = topology_for(file, LENGTH_UNITS[unit] * frame.positions, lattice)
            record = frame_of(topology, frame.positions, frame.cell)
            record.clock = frame.clock
            if frame.cell is not None:  # A side of length zero does not repeat.
                record.periodic = tuple(bool(vector.any()) for vector in frame.cell)
            record.length_unit = None if file.suffix == ".dcd" else "angstrom"
            yield Piece(file.name, number, record, len(topology), "frame")


def _side_files(path: Path) -> list[Path]:
    suffix = Path(path.stem).suffix if path.suffix in DECOMPRESSORS else path.suffix
    names = possible_names(path.name) if suffix.lower() in SUFFIXES else []
    return [file for name in names for file in with_includes(path.with_name(name))]


FORMAT = Format(
    description="DCD, XTC, TRR and NetCDF",
    suffixes=SUFFIXES,
    read=_read,
    role=Role.TRAJECTORY,
    side_files=_side_files,
    options=("length_unit", "topology", "types"),
)


NETCDF_UNITS = {"angstrom": 1.0, "nanometer": 10.0, "picosecond": 1.0, "femtosecond": 1e-3}
AKMA_IN_PICOSECONDS = 0.04888821
"""CHARMM's unit of time, in which a DCD file gives its time step."""
LAST_CHARMM_WITH_ANGLES = 25
"""Later versions write a DCD file's cell as a symmetric matrix. Other programs claim to be 24."""


class Frame(NamedTuple):
    positions: Array
    cell: Array | None
    clock: Clock


def _frames_in(path: Path, file: InputFile) -> Iterator[Frame | BadRecord]:
    """The frames, and then the fault if the file is damaged after its first."""
    read = _netcdf_frames if file.suffix in NETCDF else partial(_gromacs_frames, suffix=file.suffix)
    frame = None
    try:
        for frame in quiet(_dcd_frames(path) if file.suffix == ".dcd" else read(path)):
            yield frame
    except Exception as error:  # MDAnalysis' readers raise exceptions of every type.
        cause = f"it is cut short or damaged ({error})"
        if frame is None:
            raise InputError(f"{file.name}: {cause}; check its format") from error
        yield BadRecord(f"{cause}, so the rest of the file cannot be read")


def _gromacs_frames(path: Path, suffix: str) -> Iterator[Frame]:
    from MDAnalysis.lib.formats.libmdaxdr import TRRFile, XTCFile

    with (XTCFile if suffix == ".xtc" else TRRFile)(str(path)) as frames:
        has_boxes = repeat(True) if suffix == ".xtc" else _trr_has_boxes(path)
        for frame in frames:
            has_box = next(has_boxes)
            if getattr(frame, "hasx", True):  # A TRR frame may hold only velocities or forces.
                positions, cell = frame.x, 10 * frame.box.astype(float)
                positions *= 10
                is_periodic = has_box and cell.max() > 1
                yield Frame(positions, cell if is_periodic else None, Clock(float(frame.time)))


def _trr_has_boxes(path: Path) -> Iterator[bool]:
    """Whether each frame has a box. Where it has none, MDAnalysis returns arbitrary numbers."""
    with path.open("rb") as stream:
        while len(header := stream.read(76)) == 76:
            *sizes, atoms = struct.unpack(">11i", header[24:68])
            box, vectors = sizes[2], max(sizes[7:])
            yield box > 0
            precision = box // 9 or vectors // (3 * atoms)
            stream.seek(2 * precision + sum(sizes), 1)  # the time, lambda, and the blocks


def _netcdf_frames(path: Path) -> Iterator[Frame]:
    """SciPy reads these, since MDAnalysis refuses all units but angstrom and picoseconds."""
    from scipy.io import netcdf_file

    def values(name: str, frame: int) -> Array:
        variable = file.variables[name]
        unit = getattr(variable, "units", b"").decode().lower().removesuffix("s")
        scale = NETCDF_UNITS[unit] if unit and name != "cell_angles" else 1.0
        return np.array(variable[frame], float) * scale * getattr(variable, "scale_factor", 1.0)

    with netcdf_file(path, mmap=True) as file:
        for frame in range(file.variables["coordinates"].shape[0]):
            cell = None
            if "cell_lengths" in file.variables:
                cell = _cell(np.append(values("cell_lengths", frame), values("cell_angles", frame)))
            time = float(values("time", frame)) if "time" in file.variables else np.nan
            yield Frame(values("coordinates", frame), cell, Clock(time, ClockKind.COPIED))


def _dcd_frames(path: Path) -> Iterator[Frame]:
    from MDAnalysis.lib.formats.libdcd import DCDFile

    with path.open("rb") as stream:
        header = stream.read(88)
        is_from_lammps = b"Written by LAMMPS" in stream.read(200)
    order = "<" if header[0] else ">"
    (version,) = struct.unpack(f"{order}i", header[84:])
    with DCDFile(str(path)) as frames:
        start, stride, step = (frames.header[key] for key in ("istart", "nsavc", "delta"))
        for number, frame in enumerate(frames):
            cell = _dcd_cell(frame.unitcell, version) if frames.header["is_periodic"] else None
            steps = start + number * stride
            clock = Clock(steps * step * AKMA_IN_PICOSECONDS, ClockKind.COPIED)
            if is_from_lammps:  # Its time step is in the unit of a style that the file omits.
                clock = Clock(steps, ClockKind.STEPS)
            yield Frame(frame.xyz[:, :3].copy(), cell, clock)


def _dcd_cell(values: Array, version: int) -> Array | None:
    """The six numbers are a symmetric matrix, or else lengths with angles or with their cosines.

    The coordinates refer to the matrix as it is, so it must not be turned into lengths and angles.
    """
    lengths, angles = values[[0, 2, 5]], values[[4, 3, 1]]
    matrix = values[[0, 1, 3, 1, 2, 4, 3, 4, 5]].reshape(3, 3)
    are_cosines = np.abs(angles).max() <= 1
    is_matrix = version > LAST_CHARMM_WITH_ANGLES or (angles.min() < 0 and not are_cosines)
    if is_matrix and np.linalg.eigvalsh(matrix)[0] > 1:
        return matrix
    return _cell(np.append(lengths, np.degrees(np.arccos(angles)) if are_cosines else angles))


def _cell(parameters: Array) -> Array | None:
    has_side = parameters[:3] > 0
    sides = np.where(has_side, parameters[:3], 1.0)
    cell = parse_cell(list(map(repr, np.append(sides, parameters[3:]).tolist())))
    return None if cell is None else cell * has_side[:, None]
