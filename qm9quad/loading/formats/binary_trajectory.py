"""Binary trajectories, whose atoms are named by a topology file."""

from collections.abc import Iterator
from contextlib import nullcontext
from itertools import count
from pathlib import Path

from ...errors import InputError
from ...molecules.read_options import LENGTH_UNITS, ReadOptions
from ...runtime.extras import quietly, require
from ..archives import DECOMPRESSORS
from ..file_format import FileStart, Format, InputFile
from ..parsing.binary_frames import NETCDF, frames_in
from ..parsing.force_field_atoms import frame_of
from ..parsing.topology_files import possible_names, topology_for
from ..records import BadRecord, Piece, already_parsed

SUFFIXES = (".dcd", ".xtc", ".trr", *NETCDF)


def _read(file: InputFile) -> Iterator[Piece]:
    require("MDAnalysis", f"{file.name}: reading {file.suffix}")
    is_on_disk = Path(file.name).is_file()
    with nullcontext(Path(file.name)) if is_on_disk else file.temporary_copy() as path:
        frames, topology = frames_in(path, file.suffix), None
        for number in count(1):
            try:
                with quietly():
                    frame = next(frames, None)
            except Exception as error:  # MDAnalysis' readers raise exceptions of every type.
                cause = f"it is cut short or damaged ({error})"
                if number == 1:
                    raise InputError(f"{file.name}: {cause}; check its format") from error
                fault = BadRecord(f"{cause}, so the rest of the file cannot be read")
                yield Piece(file.name, number, already_parsed, fault, counting="frame")
                return
            if frame is None:
                return
            if topology is None:
                scale = LENGTH_UNITS[file.options.length_unit or "angstrom"]
                scale = scale if file.suffix == ".dcd" else 1.0
                lattice = None if frame.cell is None else scale * frame.cell
                topology = topology_for(file, scale * frame.positions, lattice)
            record = frame_of(topology, frame.positions, frame.cell)
            record.clock = frame.clock
            if frame.cell is not None:  # A side of length zero does not repeat.
                record.periodic = tuple(bool(vector.any()) for vector in frame.cell)
            record.length_unit = None if file.suffix == ".dcd" else "angstrom"
            yield Piece(file.name, number, already_parsed, record, len(topology), "frame")


def _side_files(path: Path, options: ReadOptions) -> list[Path]:
    suffix = Path(path.stem).suffix if path.suffix in DECOMPRESSORS else path.suffix
    return (
        list(map(path.with_name, possible_names(path.name))) if suffix.lower() in SUFFIXES else []
    )


def _companions(start: FileStart) -> list[str]:
    return possible_names(start.base_name)


FORMAT = Format(
    description="DCD, XTC, TRR and NetCDF",
    suffixes=SUFFIXES,
    read=_read,
    side_files=_side_files,
    companions=_companions,
    options=("length_unit", "topology", "types"),
)
